# Weights that depend on the labels. A null that kept them fixed would miss how they favour those labels.

#' @param weights `matrix`, or `NULL`.
#' @return `numeric`, one per sample. `NULL` unless every gene has the same weights.
#' @noRd
sample_weights <- function(weights) {
  if (is.null(weights)) {
    return(NULL)
  }
  some <- t(weights[evenly_spaced(nrow(weights), 500), , drop = FALSE])
  if (all(abs(some - some[, 1]) <= 1e-8 * some[, 1])) unname(some[, 1])
}

#' Whether each sample's weight seems to come from its residuals, which no object records
#' @inheritParams sample_weights
#' @param residuals `list` from `log_residuals()`, or `NULL`.
#' @return `logical(1)`.
#' @noRd
weights_look_estimated <- function(weights, residuals) {
  own <- sample_weights(weights)
  # Weights that are set by hand or by group have few values.
  if (length(unique(signif(as.double(own), 6))) <= max(2, length(own) / 2)) {
    return(FALSE)
  }
  if (is.null(residuals)) {
    return(TRUE)
  }
  squares <- project_out(residuals$logs, residuals$basis)^2
  slack <- 1 - rowSums(residuals$basis^2)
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
#' @param analysis `list` from `analyse()`.
#' @return `logical(1)`.
#' @noRd
weights_follow_residuals <- function(analysis) {
  fit <- analysis$fit
  residuals <- if (!is.null(fit$weights) && is.null(sample_weights(fit$weights))) log_residuals(analysis)
  if (is.null(residuals)) {
    return(FALSE)
  }
  distances <- abs(t(project_out(residuals$logs, residuals$basis))) /
    sqrt(t(residuals$noise) + fit$dispersion[residuals$rows])
  weights <- fit$weights[residuals$rows, , drop = FALSE]
  # A weight on a zero count stands for dropout, and a zero weight for a count that the user masked.
  judged <- fit$counts[residuals$rows, ] > 0 & weights > 0
  lowered <- (weights < row_max(weights))[judged]
  ratio <- mean(distances[judged][lowered]) / mean(distances[judged][!lowered])
  # Robust weights leave most counts at full weight, and the rest lie about three times as far out.
  isTRUE(mean(lowered) > 0.002 && mean(lowered) < 0.5 && ratio > 1.5)
}

#' No null can estimate robust weights again, so a statistic of ours goes without them
#' @inheritParams weights_follow_residuals
#' @param settings `list` from `resolve_settings()`.
#' @return `analysis`, whose table stays the parent's.
#' @noRd
without_robust_weights <- function(analysis, settings) {
  if (settings$method == "paper" || !weights_follow_residuals(analysis)) {
    return(analysis)
  }
  if (!settings$statistic %in% own_statistics) {
    caution("These weights discount the counts that disagree with their group, as those of
             {.fn estimateGLMRobustDisp} do. Ranking with them can give an FDR of twice {.arg q}.",
            "Remove the weights, or use edgeR and leave out {.arg statistic} and {.arg engine}.")
    return(analysis)
  }
  note("These weights discount the counts that disagree with their group, which raises the FDR, so genes are
        ranked without them. The parent's columns are unchanged.")
  analysis$fit["weights"] <- list(NULL)
  analysis
}
