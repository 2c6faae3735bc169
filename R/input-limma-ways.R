# The pipelines that lead from counts to limma's values.

#' The usual ways from counts to the values of a fit, the quickest first
#' @param fit `MArrayLM`.
#' @return `list`, each a `list` of `run(counts, sizes)` and any `prior_count`.
#' @noRd
limma_ways <- function(fit) {
  design <- fit$design
  voom <- function(run, ...) {
    options <- list(...)
    list(run = function(counts, sizes) {
      suppressMessages(do.call(run, c(list(quote(counts), design, lib.size = sizes), options)))
    })
  }
  trend <- function(prior_count) {
    list(prior_count = prior_count, run = function(counts, sizes) {
      methods::new("EList", list(E = limma_logs(counts, sizes, prior_count)))
    })
  }
  weights <- fit$targets[["sample.weights"]] %||% fit$targets[["sample.weight"]]
  adaptive <- formals(limma::voom)$adaptive.span
  blocked <- if (!is.null(fit[["block"]])) list(block = fit[["block"]], correlation = fit[["correlation"]])
  c(
    lapply(c(2, 3, 1, 0.5, 0.25, 4, 5), trend),
    list(voom(limma_voom, weights = weights)),
    if (!is.null(adaptive)) list(voom(limma_voom, weights = weights, adaptive.span = !adaptive)),
    if (!is.null(blocked)) list(do.call(voom, c(list(limma_voom, weights = weights), blocked))),
    list(voom(limma::voomWithQualityWeights),
         voom(limma::voomWithQualityWeights, var.group = row_groups(design)),
         voom(edger_voom, sample_weights = weights, block = fit[["block"]]))
  )
}

#' The values behind `voomLmFit()`, whose trend allows for groups of zeros. Newer versions have it in limma.
#' @param sample_weights `numeric`, those that it found; or `NULL`.
#' @param ... Further arguments of `voomLmFit()`.
#' @return `EList`.
#' @noRd
edger_voom <- function(counts, design, sample_weights, ...) {
  home <- if ("voomLmFit" %in% getNamespaceExports("limma")) "limma" else "edgeR"
  run <- getExportedValue(home, "voomLmFit")
  fit <- run(counts, design, sample.weights = !is.null(sample_weights), keep.EList = TRUE, ...)
  values <- fit$EList
  values$targets$sample.weights <- sample_weights
  values
}

#' voom, with weights of the user's own in its result
#' @param weights One `numeric` per sample, a `matrix`, or `NULL`.
#' @param ... Further arguments of `voom()`.
#' @return `EList`.
#' @noRd
limma_voom <- function(counts, design, weights = NULL, ...) {
  values <- suppressMessages(limma::voom(counts, design, weights = weights, ...))
  if (!is.null(weights)) {
    values$weights <- values$weights * limma::asMatrixWeights(weights, dim(counts))
    if (!is.matrix(weights)) values$targets$sample.weights <- weights
  }
  values
}
