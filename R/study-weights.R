# Weights that depend on the labels. A null that kept them fixed would miss how they favour those labels.

#' No object records where its weights came from, so unless the user says, their values must tell
#' @param analysis `list` from `analyse()`, with its `groups`.
#' @return `list` of their `kind`, and the part of each sample's that is its group's (`by_group`).
#' @noRd
weighting <- function(analysis, settings) {
  weights <- analysis$fit$weights
  if (is.null(weights)) {
    check_unused(settings, "weight_kind", "It has no weights.")
    return(list(kind = "fixed"))
  }
  own <- sample_weights(weights)
  kind <- settings$weight_kind %||% if (is.null(own)) {
    if (weights_follow_residuals(analysis)) "robust"
  } else if (weights_look_estimated(own, analysis)) {
    "estimated"
  }
  list(kind = kind %||% "fixed",
       by_group = if (!identical(kind, "robust")) group_weights(own, analysis$groups))
}

#' @param weights `matrix`.
#' @return `numeric`, one per sample. `NULL` unless the genes have the same weights, but for masked counts.
#' @noRd
sample_weights <- function(weights) {
  some <- weights[evenly_spaced(nrow(weights), 500), , drop = FALSE]
  typical <- unname(apply(some, 2, stats::median))
  departs <- some > 0 & abs(some - rep(typical, each = nrow(some))) > 1e-8 * some
  if (mean(rowSums(departs) > 0) < 0.01) typical
}

#' @return `list` of some well-expressed genes' `rows`, the `values` of the residuals of their log counts as
#'   samples by genes, and each sample's share of a degree of freedom (`slack`).
#' @noRd
log_residuals <- function(analysis) {
  fit <- analysis$fit
  rows <- telling_genes(fit$counts, max(500, min(3000, 2e5 / ncol(fit$counts))))
  scale <- t(fit$scale[pmin(rows, nrow(fit$scale)), , drop = FALSE])
  logs <- log(t(fit$counts[rows, , drop = FALSE]) / (scale / rep(colMeans(scale), each = nrow(scale))) + 0.5)
  basis <- span_basis(analysis$hypothesis$design)
  list(rows = rows, values = project_out(logs, basis), slack = 1 - rowSums(basis^2))
}

#' @param own `numeric` from `sample_weights()`.
#' @return `logical(1)`: whether each sample's weight seems to come from its residuals.
#' @noRd
weights_look_estimated <- function(own, analysis) {
  # Weights that are set by hand or by group have few values.
  if (length(unique(signif(as.double(own), 6))) <= max(2, length(own) / 2)) {
    return(FALSE)
  }
  residuals <- log_residuals(analysis)
  squares <- residuals$values^2
  slack <- residuals$slack
  known <- own > 0 & slack > 1e-6
  variances <- drop(squares %*% (1 / pmax(colSums(squares), 1e-12)))[known] / slack[known]
  # On real counts, limma's weights give 0.7 or more, and nearly always 0.9.
  !isTRUE(suppressWarnings(stats::cor(log(own[known]), -log(variances))) < 0.5)
}

#' The part of each sample's weight that its whole group has
#'
#' Such a weight is right for the typical gene only. If it followed its sample into the other group, the
#' null would hide how far the test rests on one group's variance.
#' @param weights `numeric` from `sample_weights()`, or `NULL`.
#' @param groups `factor`, or `NULL`.
#' @return `numeric`, one per sample. `NULL` if the groups do not differ in it.
#' @noRd
group_weights <- function(weights, groups) {
  if (is.null(weights) || is.null(groups)) {
    return(NULL)
  }
  # The median leaves one poor sample's weight its own.
  typical <- stats::ave(weights, groups, FUN = function(x) exp(stats::median(log(x[x > 0]))))
  if (all(is.finite(typical)) && max(typical) > min(typical)) typical * mean(1 / typical)
}

#' Whether single counts have less weight the further they lie from their fit, as in edgeR's robust fit
#' @return `logical(1)`.
#' @noRd
weights_follow_residuals <- function(analysis) {
  fit <- analysis$fit
  residuals <- log_residuals(analysis)
  distances <- abs(t(residuals$values)) / sqrt(pmax(colMeans(residuals$values^2), 1e-12))
  weights <- fit$weights[residuals$rows, , drop = FALSE]
  # A weight on a zero count stands for dropout, and a zero weight for a count that the user masked.
  judged <- fit$counts[residuals$rows, ] > 0 & weights > 0
  lowered <- (weights < row_max(weights))[judged]
  ratio <- mean(distances[judged][lowered]) / mean(distances[judged][!lowered])
  # Robust weights leave most counts at full weight, and the rest lie about three times as far out.
  isTRUE(mean(lowered) > 0.002 && mean(lowered) < 0.5 && ratio > 1.5)
}

#' The weights that a study would have been given under the labels that it now has
#' @param weights `matrix`, whose columns moved with their samples.
#' @param real,moved `list` of a `fit` and a `hypothesis`: under the real labels, and under these.
#' @param order `integer`, the sample whose data each position has.
#' @return `matrix`, or `NULL` for robust weights, which no ranking uses.
#' @noRd
reweigh <- function(weights, real, moved, order) {
  kind <- real$weighting$kind
  if (is.null(weights) || kind == "robust") {
    return(NULL)
  }
  part <- real$weighting$by_group %||% rep(1, ncol(weights))
  if (kind == "estimated") {
    need_package("limma")
    estimate <- function(x) {
      limma::arrayWeights(t(log_residuals(x)$values), x$hypothesis$design, method = "genebygene")
    }
    return(sweep(weights, 2, estimate(moved) / estimate(real)[order], "*"))
  }
  sweep(weights, 2, part / part[order], "*")
}
