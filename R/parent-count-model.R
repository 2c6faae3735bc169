# A negative binomial model of the counts, for parents that have none. The paper's null is drawn from it.

#' @param parent `character(1)`, for the user to read.
#' @param counts,scale `matrix`.
#' @param model `list`, what the adapter needs. It gains the `coefficients` for the paper's method.
#' @param ... Further arguments of `new_fit()`.
#' @noRd
count_model_fit <- function(parent, counts, scale, study, request, model, ...) {
  fit <- new_fit(parent, counts, scale, NULL, model, ...)
  if (request$method == "calibrated") {
    return(fit)
  }
  fit$dispersion <- in_parent("edgeR", edger_disperse(counts, scale, NULL, study$design))$tagwise.dispersion
  fit$model$coefficients <- edgeR::glmFit(counts, study$design, fit$dispersion,
                                          log(drop_shared(scale)))$coefficients
  fit
}
