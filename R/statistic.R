# The observed statistic, and the engine that can reproduce it.

#' Minus the log p-value of an F statistic, finite where the p-value underflows
#' @param f,df,residual_df `numeric`. An infinite `residual_df` gives the chi-squared test.
#' @return `numeric`.
#' @noRd
log_evidence <- function(f, df, residual_df) {
  -stats::pf(f, df, residual_df, lower.tail = FALSE, log.p = TRUE)
}

#' Settle the defaults that depend on the parent
#' @param fit `list`, a parent fit.
#' @param settings `list` from `parse_options()`.
#' @return `settings`, with a `statistic`, and `"rust"` or `"parent"` as its `engine`.
#' @noRd
resolve_settings <- function(fit, settings) {
  if (fit$defaults[[1]] == "custom") {
    check_unused(settings, "statistic", "The function in {.arg parent} defines the statistic.")
  }
  if (!fit$takes_offsets && (settings$recenter || settings$size_factors == "resample")) {
    refuse("{.arg recenter} and {.arg size_factors} act through offsets, which the function in
            {.arg parent} does not take.",
           "Give it an argument {.arg offset}, and use that as its log library sizes.")
  }
  default <- fit$defaults[[settings$method]]
  # Only Rust computes the Wald statistic of a likelihood ratio fit.
  if (is.null(fit$statistics[[default]]) && (is.null(fit$estimator) || settings$engine == "parent")) {
    default <- "pvalue"
  }
  settings$statistic <- settings$statistic %||% default
  settings$engine <- choose_engine(fit, settings)
  if (settings$engine == "parent" && is.null(fit$statistics[[settings$statistic]])) {
    refuse("{fit$parent} does not compute the statistic {.val {settings$statistic}} for this test,
            so it cannot refit the nulls with it.",
           "Set {.arg statistic} to one of {.val {names(fit$statistics)}}.")
  }
  settings
}

#' @inheritParams resolve_settings
#' @return `"rust"` or `"parent"`.
#' @noRd
choose_engine <- function(fit, settings) {
  if (settings$engine == "parent") {
    return("parent")
  }
  obstacle <- if (is.null(fit$estimator)) {
    paste("The Rust engine does not mirror", fit$unsupported %||% fit$parent)
  } else if (!rust_agrees(fit, settings)) {
    paste0("The Rust engine does not reproduce ", fit$parent, "'s statistics on these genes")
  }
  if (is.null(obstacle)) {
    return("rust")
  }
  if (settings$engine == "rust") {
    refuse("{obstacle}.", "Use {.code engine = \"auto\"} or {.code engine = \"parent\"}.")
  }
  if (!is.null(fit$estimator %||% fit$unsupported)) {
    note("{obstacle}, so the parent engine refits each null with {fit$parent} itself. That is
          slower; {.arg BPPARAM} spreads it over workers.")
  }
  "parent"
}

#' Refit a sample of the real genes in Rust, first at the parent's dispersions and then at its own
#' @inheritParams resolve_settings
#' @return `logical(1)`.
#' @noRd
rust_agrees <- function(fit, settings) {
  name <- if (is.null(fit$statistics[[settings$statistic]])) "pvalue" else settings$statistic
  observed <- fit$statistics[[name]]
  ranked <- intersect(order(observed, decreasing = TRUE), fit$rows)
  ranked <- ranked[which(observed[ranked] > 0)]
  # Spacing by the square samples the strong genes, which decide the list, most densely.
  rows <- unique(ranked[ceiling((seq_len(400) / 400)^2 * length(ranked))])
  agrees <- function(reestimate, tolerance) {
    refit <- rust_refit(fit, name, reestimate, settings, rows)
    share_within(refit$statistic, observed[rows], tolerance) >= 0.9
  }
  agrees(FALSE, 0.01) && (settings$method == "paper" || agrees(TRUE, 0.1))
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
observed_statistic <- function(fit, plan, settings) {
  observed <- fit$statistics[[settings$statistic]]
  if (is.null(observed) || plan$recenter) {
    if (settings$engine == "rust") {
      refit <- rust_refit(fit, settings$statistic, FALSE, settings,
                          centre = if (plan$recenter) plan$shift)
      observed <- replace(rep(NA_real_, nrow(fit$counts)), fit$rows, refit$statistic)
    } else {
      observed <- parent_statistic(fit, plan, settings, fit$counts)
    }
    observed[is.na(fit$statistics[[length(fit$statistics)]])] <- NA
  }
  replace(observed, is.nan(observed), NA)
}
