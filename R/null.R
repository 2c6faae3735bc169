# How the null data are made, and how their statistics become a threshold.

#' @param analysis `list` from `analyse()`.
#' @param settings `list` from `parse_options()`.
#' @return `list` that tells Rust which null to make.
#' @noRd
null_plan <- function(analysis, settings) {
  plan <- list(method = settings$method, seed = settings$seed, recenter = isTRUE(settings$recenter),
               resample = settings$size_factors == "resample", weights_are_replicates = analysis$fit$averages,
               weights_are_estimated = FALSE)
  if (settings$method == "paper") {
    contrasts <- analysis$hypothesis$contrasts
    coefficients <- analysis$test$coefficients
    tested <- coefficients %*% contrasts %*% solve(crossprod(contrasts), t(contrasts))
    return(c(plan, list(coefficients = coefficients - tested, adapts = FALSE)))
  }
  residuals <- log_residuals(analysis)
  plan$weights_are_estimated <- weights_look_estimated(analysis$fit$weights, residuals)
  cluster <- analysis$study$cluster
  if (!is.null(residuals)) {
    if (is.null(cluster)) warn_of_clusters(analysis$study, residuals)
    warn_of_estimated_covariates(analysis, residuals)
  }
  share <- if (!is.null(cluster)) max(0, if (is.null(residuals)) 0.5 else alikeness(residuals, cluster))
  shift <- shift_plan(analysis, settings)
  # Where unchanged genes have effects of their own, ranks and p-values cannot tell how many they are.
  # Nor can they under a parent that normalises for itself, whose relabelled data lose the shift.
  adapts <- analysis$hypothesis$threshold == 0 && shift$scatter == 0 && analysis$fit$takes_offsets
  c(plan, shift, list(adapts = adapts, variability = learn_variability(analysis, residuals),
                      donor_share = if (!is.null(share)) min(share, 1)))
}

#' Settle which genes and which exchanges the nulls cover
#'
#' The paper's null covers the genes that the parent tested. The calibrated one covers every gene with
#' a count, and filters its own outliers.
#' @inheritParams null_plan
#' @return `analysis`, with its `layout` under the calibrated method.
#' @noRd
with_layout <- function(analysis, settings) {
  if (settings$method == "calibrated") {
    return(replace(analysis, "layout", list(sample_layout(analysis))))
  }
  if (!is.null(analysis$study$cluster)) refuse_extension("cluster")
  if (analysis$hypothesis$threshold > 0) refuse_extension("lfc_threshold")
  analysis$fit$rows <- intersect(analysis$fit$rows, which(parent_tested(analysis)))
  analysis
}

#' @inheritParams null_plan
#' @param most `integer(1)`.
#' @param seed `numeric(1)`.
#' @return `integer(1)`: how many other labellings there are, up to `most`.
#' @noRd
count_relabellings <- function(analysis, most, seed) {
  if (is.null(analysis$layout)) {
    return(0L)
  }
  length(rust_relabellings(analysis$hypothesis, analysis$layout, most, seed)$moves)
}

#' @param observed `numeric`, the statistic of each gene.
#' @param samples `integer(1)`.
#' @param plan `list` from `null_plan()`.
#' @inheritParams null_plan
#' @return `list` that tells Rust how many nulls to make and how to count them. The estimated FDP
#'   is held to `level`, which is `q` over the correction's `factor`.
#' @noRd
threshold_rule <- function(observed, samples, plan, settings) {
  genes <- max(1, sum(!is.na(observed)))
  factor <- switch(settings$correction, none = 1, half = 2, ratio = 1 + sqrt(log(genes) / samples))
  level <- settings$q / factor
  calibrated <- settings$method == "calibrated"
  # A lone discovery can have an estimated FDP of 1 / n_null, so that must lie below the level.
  default <- if (!calibrated) {
    1
  } else if (settings$engine == "rust") {
    min(max(64, ceiling(4 / level)), limits$adaptive)
  } else {
    min(max(10, ceiling(1 / level)), 100)
  }
  list(observed = observed, level = level, factor = factor, n_null = settings$n_null %||% default,
       adaptive = calibrated && is.null(settings$n_null), adapts = plan$adapts, extrapolates = calibrated,
       to_count = as.double(calibrated), to_estimate = as.double(settings$conservative))
}

#' Warn where no threshold can be trusted
#' @param observed `numeric`, the statistic of each gene.
#' @param plan `list` from `null_plan()`.
#' @inheritParams null_plan
#' @noRd
warn_of_limits <- function(analysis, plan, observed) {
  genes <- sum(!is.na(observed))
  if (genes < 100) {
    caution("Only {genes} gene{?s} {?was/were} tested, too few to learn the null from, so the FDR
             may differ from {.arg q}.",
            "Run {.fn nullstrap} on all genes, and subset the result.")
  }
  if (plan$method == "paper") {
    return(invisible())
  }
  if (plan$ambiguous) {
    caution("The fold changes form two clusters of similar size, so the data cannot tell which
             genes are the unchanged ones. The list may be wrong.",
            "Name genes that are known to be unchanged in {.arg controls}.")
  }
  relabellings <- count_relabellings(analysis, 5, plan$seed)
  if (relabellings == 0) {
    caution("The design has no other labelling, so only the simulated null is used. The FDR holds
             only as far as the counts are negative binomial.", "More replicates would help.")
  } else if (relabellings < 5) {
    caution("The design has only {relabellings} other labelling{?s}, so a chance difference between
             the samples cannot be told from a real one, and the FDR can exceed {.arg q}.",
            "Treat the list as provisional. Three samples or donors per group, or four pairs, are enough.")
  }
}
