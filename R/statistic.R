# The observed statistic, and the engine that can reproduce it.

#' Minus the log p-value of an F statistic, finite where the p-value underflows
#' @param f,df,residual_df `numeric`. An infinite `residual_df` gives the chi-squared test.
#' @return `numeric`.
#' @noRd
log_evidence <- function(f, df, residual_df) {
  -stats::pf(f, df, residual_df, lower.tail = FALSE, log.p = TRUE)
}

#' @param analysis `list` from `analyse()`.
#' @return `logical`: the genes that the parent tested.
#' @noRd
parent_tested <- function(analysis) !is.na(analysis$test$statistics[[length(analysis$test$statistics)]])

# The statistics that can stand in for the parent's. The centred ones are no parent's test.
centred_statistics <- c("hidden", "donors")
own_statistics <- c(centred_statistics, "tagwise")

#' The statistic that stands in for the parent's, where the study or the fit calls for one
#' @inheritParams resolve_settings
#' @return One of `own_statistics`, or `NULL`.
#' @noRd
own_statistic <- function(analysis, settings) {
  free <- is.null(settings$statistic) && settings$engine != "parent" && !is.function(analysis$study$parent)
  if (!isFALSE(settings$hidden)) {
    if (!free) {
      refuse("{.arg hidden} ranks by its own statistic, which only the Rust engine computes.",
             "Use a built-in parent, and leave out {.arg statistic} and {.arg engine}.")
    }
    return("hidden")
  }
  if (free && !is.null(analysis$study$cluster) && analysis$study$parent != "wilcoxon") {
    return("donors")
  }
  if (settings$method == "calibrated" && analysis$fit$parent == "edgeR") edger_stand_in(analysis, free)
}

#' @inheritParams resolve_settings
#' @param free `logical(1)`: whether the user left the statistic open.
#' @return `"tagwise"` if the fit's own ranking cannot be calibrated, or `NULL`.
#' @noRd
edger_stand_in <- function(analysis, free) {
  if (weights_follow_residuals(analysis)) {
    return(if (free) "tagwise")
  }
  if (!pooled_dispersions_fail(analysis)) {
    return(NULL)
  }
  if (!free) {
    return(warn_of_pooled_dispersions())
  }
  note("Many genes vary more than this fit's pooled dispersions allow, so genes are ranked by edgeR's
        likelihood ratio test at tagwise ones. The parent's columns are unchanged.")
  "tagwise"
}

#' Settle the defaults that depend on the parent
#' @param analysis `list` from `analyse()`.
#' @param settings `list` from `parse_options()`.
#' @return `settings`, with a `statistic`, `recenter`, and `"rust"` or `"parent"` as its `engine`.
#' @noRd
resolve_settings <- function(analysis, settings) {
  test <- analysis$test
  study <- analysis$study
  if (test$defaults[[1]] == "custom") {
    check_unused(settings, "statistic", "The function in {.arg parent} defines the statistic.")
  }
  own <- own_statistic(analysis, settings)
  # The shift comes out wherever there is no parent's ranking to keep, or the controls overrule it.
  settings$recenter <- settings$recenter %||% (settings$method == "calibrated" && (
    any(own %in% centred_statistics) || identical(study$parent, "wilcoxon") ||
      !is.null(study$controls) && !normalises_on_controls(study)
  ))
  if (!analysis$fit$takes_offsets && (settings$recenter || settings$size_factors == "resample")) {
    refuse("{.arg recenter} and {.arg size_factors} act through offsets, which the function in
            {.arg parent} does not take.",
           "Give it an argument {.arg offset}, and use that as its log library sizes.")
  }
  if (!is.null(own)) {
    return(replace(settings, c("statistic", "engine"), list(own, "rust")))
  }
  default <- test$defaults[[settings$method]]
  # Only Rust computes the Wald statistic of a likelihood ratio fit.
  if (is.null(test$statistics[[default]]) && (is.null(test$estimator) || settings$engine == "parent")) {
    default <- "pvalue"
  }
  settings$statistic <- settings$statistic %||% default
  settings$engine <- choose_engine(analysis, settings)
  if (settings$engine == "parent" && is.null(analysis$test$statistics[[settings$statistic]])) {
    refuse("{analysis$fit$parent} does not compute the statistic {.val {settings$statistic}} for this test,
            so it cannot refit the nulls with it.",
           "Set {.arg statistic} to one of {.val {names(analysis$test$statistics)}}.")
  }
  settings
}

#' @inheritParams resolve_settings
#' @return `list` that describes the estimator of the statistic to Rust, or `NULL`.
#' @noRd
choose_estimator <- function(analysis, settings) {
  expressed <- intersect(analysis$fit$rows, which(rowMeans(analysis$fit$counts) >= 10))
  switch(settings$statistic,
    hidden = hidden_estimator(analysis, settings),
    donors = list(type = "donors", df = analysis$layout$donors$df,
                  dispersion = stats::median(c(analysis$fit$dispersion[expressed], 0.1))),
    analysis$test$estimator
  )
}

#' @inheritParams resolve_settings
#' @return `"rust"` or `"parent"`.
#' @noRd
choose_engine <- function(analysis, settings) {
  if (settings$engine == "parent") {
    return("parent")
  }
  obstacle <- if (is.null(analysis$test$estimator)) {
    paste("The Rust engine does not mirror", analysis$test$unsupported %||% analysis$fit$parent)
  } else if (!rust_agrees(analysis, settings)) {
    paste0("The Rust engine does not reproduce ", analysis$fit$parent, "'s statistics on these genes")
  }
  if (is.null(obstacle)) {
    return("rust")
  }
  if (settings$engine == "rust") {
    refuse("{obstacle}.", "Use {.code engine = \"auto\"} or {.code engine = \"parent\"}.")
  }
  if (!is.null(analysis$test$estimator %||% analysis$test$unsupported)) {
    note("{obstacle}, so the parent engine refits each null with {analysis$fit$parent} itself. That is
          slower; {.arg BPPARAM} spreads it over workers.")
  }
  "parent"
}

#' Refit a sample of the real genes in Rust, first at the parent's dispersions and then at its own
#' @inheritParams resolve_settings
#' @return `logical(1)`.
#' @noRd
rust_agrees <- function(analysis, settings) {
  name <- if (is.null(analysis$test$statistics[[settings$statistic]])) "pvalue" else settings$statistic
  observed <- analysis$test$statistics[[name]]
  ranked <- intersect(order(observed, decreasing = TRUE), analysis$fit$rows)
  ranked <- ranked[which(observed[ranked] > 0)]
  # Spacing by the square samples the strong genes, which decide the list, most densely.
  rows <- unique(ranked[ceiling((seq_len(400) / 400)^2 * length(ranked))])
  agrees <- function(reestimate, tolerance, rows) {
    refit <- rust_refit(analysis, name, reestimate, settings, rows)
    share_within(refit$statistic, observed[rows], tolerance) >= 0.9
  }
  # Where the parent's own optimiser stopped early, only the looser comparison is fair.
  agrees(FALSE, 0.01, setdiff(rows, analysis$test$estimator$inexact)) &&
    (settings$method == "paper" || agrees(TRUE, 0.1, rows))
}

#' @param values,reference `numeric`.
#' @param tolerance `numeric(1)`: relative, or absolute below 1.
#' @return `numeric(1)`, the share of the positive `reference` values that `values` match.
#' @noRd
share_within <- function(values, reference, tolerance) {
  close <- values == reference | abs(values - reference) <= tolerance * pmax(reference, 1)
  judged <- which(reference > 0)
  if (length(judged) == 0) 1 else mean(close[judged] %in% TRUE)
}

#' @inheritParams resolve_settings
#' @param plan `list` from `null_plan()`.
#' @return `numeric`, one per gene: the parent's own values wherever it has them.
#' @noRd
observed_statistic <- function(analysis, plan, settings) {
  observed <- analysis$test$statistics[[settings$statistic]]
  if (is.null(observed) || plan$recenter) {
    if (settings$engine == "rust") {
      refit <- rust_refit(analysis, settings$statistic, FALSE, settings,
                          centre = if (plan$recenter) plan$shift)
      observed <- replace(rep(NA_real_, nrow(analysis$fit$counts)), analysis$fit$rows, refit$statistic)
    } else {
      observed <- parent_statistic(analysis, plan, settings, analysis$fit$counts)
    }
    observed[!parent_tested(analysis)] <- NA
  }
  replace(observed, is.nan(observed), NA)
}
