# The records that the core reads, in src/rust/src/convert.rs. Each has exactly the fields named there.

#' @param x `numeric` vector or matrix, or `NULL`.
#' @return `x` in doubles, copied only if it must be.
#' @noRd
as_double <- function(x) {
  if (!is.null(x) && !is.double(x)) storage.mode(x) <- "double"
  x
}

#' @param layout `list` from `sample_layout()`, or `NULL` for free samples.
#' @return `list`, or `NULL`.
#' @noRd
layout_record <- function(layout) layout[c("units", "blocks", "slots", "between", "idle", "reflects")]

#' @param analysis `list` from `prepare()`. A bare `fit` and `hypothesis` will do for free samples.
#' @return `list`: the data and the question.
#' @noRd
study_record <- function(analysis, settings) {
  fit <- analysis$fit
  hypothesis <- analysis$hypothesis
  doubles <- c(fit[c("scale", "weights")], hypothesis[c("design", "reduced", "contrasts", "tested")])
  c(lapply(doubles, as_double), list(
    counts = fit$counts, cleaned = fit$cleaned, rows = as.integer(fit$rows),
    weighting = list(kind = analysis$weighting$kind %||% "fixed", averages = fit$averages,
                     by_group = analysis$weighting$by_group),
    threshold = hypothesis$threshold * log(2), alternative = hypothesis$alternative,
    layout = layout_record(analysis$layout), groups = as.integer(analysis$groups),
    compared = analysis$compared %||% seq_len(ncol(fit$counts)),
    controls = as.integer(intersect(analysis$study$controls, fit$rows)),
    related = related_columns(analysis$study$design, hypothesis$contrasts),
    shift = given_shift(hypothesis, settings$shift)
  ))
}

#' @return `list`: how the null data are made.
#' @noRd
nulls_record <- function(analysis, settings) {
  contrasts <- analysis$hypothesis$contrasts
  paper <- if (settings$method == "paper") {
    coefficients <- analysis$test$coefficients
    coefficients - coefficients %*% contrasts %*% solve(crossprod(contrasts), t(contrasts))
  }
  list(paper = paper, seed = settings$seed, resample = settings$size_factors == "resample")
}

#' @return `numeric(1)`: the estimated FDP is held to `q` over this.
#' @noRd
correction_factor <- function(analysis, settings, units = length(analysis$fit$rows)) {
  genes <- max(1, units)
  switch(settings$correction, none = 1, half = 2, ratio = 1 + sqrt(log(genes) / ncol(analysis$fit$counts)))
}

#' @return `list`, the task of making a list of genes.
#' @noRd
list_record <- function(analysis, settings, checks = NULL) {
  list(type = "list",
       level = settings$q / correction_factor(analysis, settings) / doubt_factor(checks, settings),
       replicates = settings$n_null, added = as.double(settings$conservative))
}

#' @param mirror `list` that describes a parent's test, or `NULL`.
#' @param statistic `character(1)`.
#' @param reestimate `logical(1)`: whether each data set gets its own dispersions and outliers.
#' @return `list`, or `NULL`.
#' @noRd
mirror_record <- function(mirror, statistic, reestimate) {
  if (is.null(mirror)) {
    return(NULL)
  }
  if (!reestimate) mirror[intersect(c("prior", "outliers"), names(mirror))] <- list(NULL)
  c(mirror, statistic = statistic)
}

#' @return `list`: the parent's test, and its statistics to check that against.
#' @noRd
parent_record <- function(analysis, settings) {
  test <- analysis$test
  statistic <- parent_statistic(test, settings)
  # Only the core computes the Wald statistic of a likelihood ratio fit.
  checked <- if (is.null(test$statistics[[statistic]])) "pvalue" else statistic
  describe <- function(name) mirror_record(test$mirror, name, settings$method == "calibrated")
  list(mirror = describe(statistic), stand_in = if (checked != statistic) describe(checked),
       reported = as_double(test$statistics[[checked]]), pooled = as_double(analysis$fit$pooled))
}

#' @return `list`: what the user asked of the ranking.
#' @noRd
request_record <- function(analysis, settings) {
  study <- analysis$study
  ranks <- identical(study$parent, "wilcoxon")
  wish <- if (!isFALSE(settings$hidden)) {
    "hidden"
  } else if (asks_for_native(study, settings)) {
    "native"
  } else if (is.null(settings$statistic) && !is.function(study$parent) && !ranks) {
    "open"
  }
  list(wish = wish %||% "parent", factors = if (is.numeric(settings$hidden)) settings$hidden,
       paper = if (settings$method == "paper") as.double(analysis$fit$dispersion), engine = settings$engine,
       recenter = if (analysis$fit$takes_offsets) settings$recenter else FALSE, follow = analysis$method,
       prefers_recenter = ranks || !is.null(study$controls) && !normalises_on_controls(study))
}

#' The core's chosen constants. For `bench/constants.R`, the option `NullstrapDE.params` replaces any.
#' @return Named `list` of numbers.
#' @noRd
params_record <- function() utils::modifyList(core_defaults()$params, getOption("NullstrapDE.params", list()))
