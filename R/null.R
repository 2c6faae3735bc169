# How the null data are made, and how their statistics become a threshold.

#' @param analysis `list` from `analyse()`.
#' @param settings `list` from `parse_options()`.
#' @return `list` that tells Rust which null to make.
#' @noRd
null_plan <- function(analysis, settings) {
  plan <- list(method = settings$method, seed = settings$seed, recenter = settings$recenter,
               resample = settings$size_factors == "resample",
               weights_are_replicates = analysis$fit$parent == "edgeR")
  if (settings$method == "paper") {
    contrasts <- analysis$hypothesis$contrasts
    tested <- analysis$test$coefficients %*% contrasts %*% solve(crossprod(contrasts), t(contrasts))
    return(c(plan, list(coefficients = analysis$test$coefficients - tested)))
  }
  shift <- rust_shift(analysis, settings)
  c(plan, list(shift = shift$effect, ambiguous = shift$ambiguous))
}

#' The paper's null covers the genes that the parent tested
#'
#' The calibrated null covers every gene with a count, and filters its own outliers.
#' @inheritParams null_plan
#' @return `analysis`.
#' @noRd
select_null_genes <- function(analysis, settings) {
  if (settings$method == "paper") {
    tested <- !is.na(analysis$test$statistics[[length(analysis$test$statistics)]])
    analysis$fit$rows <- analysis$fit$rows[tested[analysis$fit$rows]]
  }
  analysis
}

#' @param observed `numeric`, the statistic of each gene.
#' @param samples `integer(1)`.
#' @inheritParams null_plan
#' @return `list` that tells Rust how many nulls to make and how to count them. The estimated FDP
#'   is held to `level`, which is `q` over the correction's `factor`.
#' @noRd
threshold_rule <- function(observed, samples, settings) {
  genes <- max(1, sum(!is.na(observed)))
  factor <- switch(settings$correction, none = 1, half = 2, ratio = 1 + sqrt(log(genes) / samples))
  level <- settings$q / factor
  calibrated <- settings$method == "calibrated"
  # A lone discovery has an estimated FDP of at least 1 / n_null, so that must lie below the level.
  default <- if (!calibrated) {
    1
  } else if (settings$engine == "rust") {
    min(max(64, ceiling(4 / level)), 4096)
  } else {
    min(max(10, ceiling(1 / level)), 100)
  }
  list(observed = observed, level = level, factor = factor, n_null = settings$n_null %||% default,
       adaptive = calibrated && is.null(settings$n_null),
       to_count = as.double(calibrated), to_estimate = as.double(settings$conservative))
}

#' @param hypothesis `list` from `new_hypothesis()`.
#' @param shift `numeric` in its tested basis, or `NULL`.
#' @return Named `numeric`: the shift as a log2 fold change per contrast, or `NULL`.
#' @noRd
shift_as_fold_change <- function(hypothesis, shift) {
  if (!is.null(shift)) {
    coefficients <- qr.coef(qr(hypothesis$design), hypothesis$tested %*% shift)
    stats::setNames(drop(crossprod(hypothesis$contrasts, coefficients)) / log(2),
                    apply(hypothesis$contrasts, 2, contrast_label))
  }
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
            "Normalise to spike-ins or control genes, and check that the shift is then near zero.")
  }
  relabellings <- length(rust_relabellings(analysis$hypothesis, 5, plan$seed))
  if (relabellings == 0) {
    caution("The design has no other labelling, so only the simulated null is used. The FDR holds
             only as far as the counts are negative binomial.", "More replicates would help.")
  } else if (relabellings < 5) {
    caution("The design has only {relabellings} other labelling{?s}, so a chance difference between
             the samples cannot be told from a real one, and the FDR can exceed {.arg q}.",
            "Treat the list as provisional. Three samples per group, or four pairs, are enough.")
  }
}
