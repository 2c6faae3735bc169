# edgeR fits whose dispersions are a trend or a constant, on counts that need one for each gene.
# Their statistic ranks the most variable genes first. That finds few real changes, and with covariates
# no relabelling shows its tails in full, since the covariates absorb part of those genes' variance.

#' @param analysis `list` from `analyse()`, under edgeR.
#' @return `logical(1)`: whether edgeR pooled its dispersions, and many genes vary more than they allow.
#' @noRd
pooled_dispersions_fail <- function(analysis) {
  fit <- analysis$fit
  recipe <- fit$model$recipe
  # Past this prior, a gene's own variance counts for little in a small study.
  pooled <- is.null(recipe$shrinkage) && (recipe$test == "lrt" || stats::median(fit$model$glm$df.prior) > 30)
  df <- -diff(dim(analysis$hypothesis$design))
  residuals <- if (pooled && df > 0) log_residuals(analysis)
  if (is.null(residuals)) {
    return(FALSE)
  }
  squares <- colSums(residuals$values^2) / (colMeans(residuals$noise) + fit$dispersion[residuals$rows])
  refuted <- stats::pchisq(squares, df, lower.tail = FALSE) < 1e-3
  # On real counts, up to 0.5% of the genes refute tagwise dispersions, and 2% or more refute a trend.
  sum(refuted) >= max(5, 0.015 * length(refuted))
}

#' @param analysis `list` from `analyse()`.
#' @return `analysis`, whose nulls and estimator are those of a likelihood ratio test at tagwise
#'   dispersions. Its table stays the parent's.
#' @noRd
with_tagwise_dispersions <- function(analysis) {
  fit <- analysis$fit
  design <- analysis$hypothesis$design
  estimates <- in_parent("edgeR", edger_disperse(fit$counts, fit$scale, fit$weights, design))
  model <- list(counts = fit$counts, design = design, dispersion = estimates$tagwise.dispersion)
  recipe <- edger_recipe(model, "lrt", estimates)
  analysis$test$estimator <- edger_estimator(model, analysis$test$table, recipe)
  analysis$fit$dispersion <- model$dispersion
  analysis
}

#' @return `NULL`, after a warning.
#' @noRd
warn_of_pooled_dispersions <- function() {
  caution("Many genes vary more than this fit's pooled dispersions allow. Its ranking finds few real changes,
           and with covariates the FDR can be three times {.arg q}.",
          "Leave out {.arg statistic} and {.arg engine}, or run {.fn estimateDisp} on the genes that
           {.fn filterByExpr} keeps and use its tagwise dispersions.")
}
