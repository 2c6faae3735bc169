# Checks of arguments. Each returns the checked value, or stops with the remedy.

limits <- list(cells = 5e8, coefficients = 2000, n_null = 1e5, threads = 1024, factors = 50,
               contrasts = 1000, contrast_text = 2000, single_cells = 1e7, cell_parts = 64, sets = 2e5,
               members = 2e7)

#' @param x Any value.
#' @return `logical(1)`: whether `x` is one finite number.
#' @noRd
is_number <- function(x) is.numeric(x) && length(x) == 1 && is.finite(x)

#' @param x Any value.
#' @return `character(1)`, a short rendering for a message.
#' @noRd
describe <- function(x) {
  if (is.atomic(x) && length(x) <= 3) deparse1(x) else paste("an object of class", class(x)[1])
}

#' @param q Should be `numeric(1)` in (0, 1).
#' @param arg `character(1)`, its name for the user.
#' @noRd
check_level <- function(q, arg = "q") {
  if (!is_number(q) || q <= 0 || q >= 1) {
    refuse("{.arg {arg}} must be one number between 0 and 1, not {describe(q)}.",
           "For an FDR of 5%, use {.code {arg} = 0.05}.")
  }
  q
}

#' @param x Should be a whole `numeric(1)` from `least` to `most`.
#' @param arg `character(1)`, its name for the user.
#' @param least,most `numeric(1)`.
#' @noRd
check_whole <- function(x, arg, least = 1, most = .Machine$integer.max) {
  if (!is_number(x) || x != round(x) || x < least || x > most) {
    refuse("{.arg {arg}} cannot be {describe(x)}.",
           "Use one whole number from {least} to the limit of {format(most, scientific = FALSE)}.")
  }
  as.integer(x)
}

#' @param x Should be `TRUE` or `FALSE`.
#' @param arg `character(1)`, its name for the user.
#' @noRd
check_flag <- function(x, arg) {
  if (!isTRUE(x) && !isFALSE(x)) {
    refuse("{.arg {arg}} cannot be {describe(x)}.", "Use {.code TRUE} or {.code FALSE}.")
  }
  x
}

#' @param x Should be one of `choices`, or all of them for the first.
#' @param choices `character`.
#' @param arg `character(1)`, its name for the user.
#' @noRd
check_choice <- function(x, choices, arg) {
  if (identical(x, choices)) {
    return(choices[1])
  }
  if (!rlang::is_string(x, choices)) {
    refuse("{.arg {arg}} cannot be {describe(x)}.", "Use one of {.val {choices}}.")
  }
  x
}

# What other packages call our arguments, in lower case.
foreign_names <- list(
  q = c("alpha", "fdr", "fdrcutoff", "padj", "p.value", "pvalue", "qvalue", "level", "cutoff"),
  samples = c("coldata", "col_data", "metadata", "meta", "targets", "data", "pheno", "pdata", "info",
              "group"),
  design = c("formula", "full", "mod", "model", "modelmatrix"),
  reduced = c("reduced_design", "mod0"),
  threads = c("parallel", "cores", "mc.cores", "ncores", "n_cores", "n.cores", "nthreads", "workers",
              "ncpus"),
  BPPARAM = c("parallel", "cl"),
  lfc_threshold = c("lfcthreshold", "lfc", "fc", "logfc", "log2fc", "fold_change"),
  cluster = c("block", "donor", "subject", "random", "id"),
  controls = c("controlgenes", "cidx", "ctl", "spike_ins", "spikes", "housekeeping"),
  hidden = c("n.sv", "k", "sva", "ruv"),
  n_null = c("b", "nperm", "nperms", "nsim", "nboot"),
  verbose = c("quiet", "progress"),
  alternative = c("althypothesis", "side", "direction", "tail"),
  statistic = "stat", correction = "correct", counts = "countdata"
)

#' @param given `character`, names of arguments; `""` for an unnamed one.
#' @param known `character`, the valid names.
#' @noRd
check_argument_names <- function(given, known) {
  unknown <- setdiff(given, known)
  if ("" %in% unknown) {
    refuse("An argument has no name.", "Name every option, as in {.code coef = 2}.")
  }
  ours <- names(foreign_names)[vapply(foreign_names, function(names) tolower(unknown[1]) %in% names, NA)]
  if (length(intersect(ours, known)) > 0) {
    refuse("There is no argument {.arg {unknown[1]}}.", "Here that is {.or {.arg {intersect(ours, known)}}}.")
  }
  if (length(unknown) > 0) {
    closest <- known[which.min(utils::adist(unknown[1], known, ignore.case = TRUE))]
    refuse("There is no argument {.arg {unknown[1]}}.",
           paste0("Did you mean {.arg ", closest, "}? {.code ?nullstrap} lists them all."))
  }
}

#' Refuse arguments that the input has no use for
#' @param request `list` of arguments.
#' @param unused `character`, their names.
#' @param remedy `character(1)`.
#' @noRd
check_unused <- function(request, unused, remedy) {
  given <- unused[!vapply(request[unused], is.null, logical(1))]
  if (length(given) > 0) {
    refuse("{.arg {given}} cannot be used with this input.", remedy)
  }
}
