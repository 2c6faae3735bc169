# Time and memory, for `speed.R` and `cells.R`.

#' @param code Any expression.
#' @param times `integer(1)`.
#' @return `numeric(1)`, its median elapsed seconds.
seconds <- function(code, times = 3) {
  code <- substitute(code)
  env <- parent.frame()
  stats::median(replicate(times, system.time(eval(code, env))[["elapsed"]]))
}

#' @param work,target `character(1)`.
#' @param numerator,denominator `numeric(1)`.
#' @return `data.frame`, one row.
ratio <- function(work, numerator, denominator, target) {
  data.frame(work, "seconds or MB" = sprintf("%.3g / %.3g", numerator, denominator),
             ratio = format(signif(numerator / denominator, 2), scientific = FALSE), target,
             check.names = FALSE)
}

#' @param code Any expression.
#' @return `numeric(1)`: the megabytes by which it raises the peak resident memory.
extra_memory <- function(code) {
  status <- function(field) {
    as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
  }
  gc()
  cat("5", file = "/proc/self/clear_refs")
  before <- status("VmRSS")
  force(code)
  status("VmHWM") - before
}
