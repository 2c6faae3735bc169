#' Run jobs on the user's BiocParallel back end, or one after another with a progress bar
#'
#' Several workers get one Rust thread each, unless the user asked for more.
#' @param jobs `list` or vector.
#' @param work `function(job, settings, ...)` from this package.
#' @param settings `list` from `parse_options()`.
#' @param label `character(1)`, for the progress bar.
#' @param ... Further arguments of `work`.
#' @param fork `logical(1)`: without a back end, whether to give each thread a process of its own. That
#'   suits work that is mostly a parent's, and is only done on Linux, where forking is safe.
#' @return `list`, one element per job.
#' @noRd
distribute <- function(jobs, work, settings, label, ..., fork = FALSE) {
  backend <- settings$BPPARAM
  inner <- replace(settings, c("BPPARAM", "verbose"), list(NULL, FALSE))
  workers <- min(settings$threads %||% default_threads(), length(jobs))
  if (is.null(backend) && fork && workers > 1 && Sys.info()[["sysname"]] == "Linux") {
    if (settings$verbose) cli::cli_progress_step("{label} in {workers} processes")
    inner$threads <- 1L
    return(forked(jobs, function(job) work(job, inner, ...), workers))
  }
  if (is.null(backend)) {
    steps <- if (settings$verbose) cli::cli_progress_along(jobs, label) else seq_along(jobs)
    return(lapply(steps, function(i) work(jobs[[i]], inner, ...)))
  }
  if (BiocParallel::bpnworkers(backend) > 1) inner$threads <- settings$threads %||% 1L
  BiocParallel::bplapply(jobs, work, inner, ..., BPPARAM = backend)
}

#' @inheritParams distribute
#' @param work `function(job)`.
#' @param workers `integer(1)`.
#' @return `list`, one element per job. An error in any is raised here.
#' @noRd
forked <- function(jobs, work, workers) {
  values <- parallel::mclapply(jobs, function(job) tryCatch(work(job), error = identity), mc.cores = workers)
  for (value in values) {
    if (is.null(value)) refuse("A worker process ended, perhaps for want of memory.", "Lower {.arg threads}.")
    if (inherits(value, "error")) stop(value)
  }
  values
}

#' Evaluate code and keep its warnings and messages, which back ends treat differently
#' @param code Any expression.
#' @return `list` of its `value` and its `conditions`.
#' @noRd
collect_conditions <- function(code) {
  state <- new.env()
  keep <- function(make, restart) {
    function(condition) {
      state$conditions <- c(state$conditions, list(make(conditionMessage(condition))))
      tryInvokeRestart(restart)
    }
  }
  value <- withCallingHandlers(code, warning = keep(simpleWarning, "muffleWarning"),
                               message = keep(simpleMessage, "muffleMessage"))
  list(value = value, conditions = state$conditions)
}

#' Signal each distinct condition once
#' @param conditions `list` from `collect_conditions()`.
#' @param prefix `character(1)`, put before each text.
#' @noRd
repeat_conditions <- function(conditions, prefix = "") {
  for (condition in unique(conditions)) {
    text <- paste0(prefix, trimws(conditionMessage(condition)))
    if (inherits(condition, "warning")) {
      rlang::warn(text, class = "nullstrap_warning")
    } else {
      rlang::inform(text, class = "nullstrap_message")
    }
  }
}
