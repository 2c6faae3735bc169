# A negative binomial model of the counts, for parents that have none. The nulls are drawn from it.

#' @param parent `character(1)`, for the user to read.
#' @param counts,scale `matrix`.
#' @param study `list` from `new_study()`.
#' @param request `list` from `parse_options()`.
#' @param model `list`, what the adapter needs. It gains the `coefficients` for the paper's method.
#' @param ... Further arguments of `new_fit()`.
#' @return `list` from `new_fit()`.
#' @noRd
count_model_fit <- function(parent, counts, scale, study, request, model, ...) {
  fit <- new_fit(parent, counts, scale, rep(0.1, nrow(counts)), model, ...)
  if (request$method == "calibrated") {
    return(replace(fit, "dispersion", list(quick_dispersions(fit, study$design, request))))
  }
  fit$dispersion <- in_parent("edgeR", edger_disperse(counts, scale, NULL, study$design))$tagwise.dispersion
  fit$model$coefficients <- edgeR::glmFit(counts, study$design, fit$dispersion,
                                          log(drop_shared(scale)))$coefficients
  fit
}

#' Each gene's Cox-Reid estimate from Rust, moderated towards the trend on the scale of its variance
#' @param fit `list` from `new_fit()`.
#' @param design `matrix`.
#' @inheritParams count_model_fit
#' @return `numeric`, one per gene.
#' @noRd
quick_dispersions <- function(fit, design, request) {
  ones <- matrix(1, nrow(design))
  fit[c("scale", "weights")] <- list(fit$scale / mean(fit$scale), NULL)
  own <- rust_refit(list(
    fit = fit,
    hypothesis = list(design = design, reduced = ones, contrasts = matrix(1, ncol(design)), tested = ones,
                      threshold = 0),
    estimator = list(type = "DESeq2", min_mean = 0.01, far_tail = FALSE, dispersion = fit$dispersion,
                     prior = flat_prior(nrow(fit$counts)))
  ), "lfc", TRUE, list(threads = request$threads, verbose = FALSE))$dispersion
  means <- rowMeans(fit$counts)[fit$rows]
  trend <- rep(stats::median(own), length(own))
  if (length(own) >= 50) {
    curve <- stats::lowess(log(means), pmin(own, 4), f = 0.3, iter = 0)
    trend[order(means)] <- pmax(curve$y, 1e-6)
  }
  expected <- 1 / means + trend
  ratio <- (1 / means + own) / expected
  # Low counts say little of how far genes differ, so the prior comes from the larger half.
  df <- nrow(design) - ncol(design)
  prior <- if (length(own) >= 50) limma::fitFDist(ratio[means >= stats::median(means)], df)
  scale <- prior$scale %||% 1
  moderated <- scale + (ratio - scale) * df / (df + (prior$df2 %||% df))
  replace(fit$dispersion, fit$rows, pmax(moderated * expected - 1 / means, 0))
}
