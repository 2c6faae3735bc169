# The parent engine: Rust draws each null data set, and the parent itself refits it.

#' @param fit `list`, a parent fit.
#' @param plan `list` from `null_plan()`.
#' @param settings `list` from `resolve_settings()`.
#' @param counts `matrix`.
#' @param lenders `integer`: per sample, the sample whose size factor it has.
#' @return `numeric`, the parent's statistic on `counts`.
#' @noRd
parent_statistic <- function(fit, plan, settings, counts, lenders = seq_len(ncol(counts))) {
  scale <- move_samples(fit$scale, lenders)
  if (plan$recenter) scale <- sweep(scale, 2, exp(fit$hypothesis$tested %*% plan$shift), "*")
  # Seeding makes a parent that draws random numbers repeatable on any back end.
  statistics <- with_fixed_seed(1, suppressMessages(
    fit$refit(counts, scale, plan$method == "calibrated")
  ))
  statistics[[settings$statistic]]
}

#' Refuse a fit that not even its own package reproduces
#' @inheritParams parent_statistic
#' @noRd
check_parent_agrees <- function(fit, plan, settings) {
  if (settings$statistic == "custom") {
    return(invisible())
  }
  counts <- if (plan$method == "paper") fit$cleaned %||% fit$counts else fit$counts
  refitted <- parent_statistic(fit, replace(plan, "recenter", FALSE), settings, counts)
  if (share_within(refitted, fit$statistics[[settings$statistic]], 0.1) < 0.9) {
    refuse("Refitting these counts with {fit$parent} does not give the statistics of this object, so
            there is no estimator to calibrate against.",
           "If its samples, counts, design or normalisation changed after the dispersions were
            estimated, estimate them again. For your own pipeline, give a function in
            {.arg parent}.")
  }
}

#' @inheritParams parent_statistic
#' @param rule `list` from `threshold_rule()`.
#' @return `list`, as from `rust_calibrate()`.
#' @noRd
parent_calibrate <- function(fit, plan, rule, settings) {
  genes <- nrow(fit$counts)
  if (3 * genes * rule$n_null > limits$cells) {
    refuse("The parent engine would keep {3 * genes * rule$n_null} null statistics, past the limit
            of {limits$cells}.", "Lower {.arg n_null}.")
  }
  check_parent_agrees(fit, plan, settings)
  n_residual <- if (plan$method == "calibrated") {
    length(rust_relabellings(fit$hypothesis, rule$n_null, plan$seed))
  } else {
    0
  }
  sets <- distribute(seq_len(rule$n_null), parent_replicate, settings, "Refitting null data",
                     fit = fit, plan = plan, n_residual = n_residual)
  gather <- function(kind) matrix(as.double(unlist(lapply(sets, `[[`, kind))), genes)
  nulls <- lapply(stats::setNames(nm = c("simulated", "residual", "switched")), gather)
  rust_threshold(c(nulls, list(switchable = sets[[1]]$switchable %||% logical(genes))), rule)
}

#' The null statistics of one replicate
#' @param replicate,n_residual `integer(1)`.
#' @inheritParams parent_statistic
#' @return `list` of `simulated`, and for the first `n_residual` replicates `residual`, `switched`
#'   and `switchable`.
#' @noRd
parent_replicate <- function(replicate, settings, fit, plan, n_residual) {
  draw <- function(kind) rust_null_counts(fit, plan, kind, replicate, settings)
  refit <- function(null) parent_statistic(fit, plan, settings, null$counts, null$lenders)
  null <- draw("simulated")
  # A parent that normalises for itself would remove a shift that all genes share. Where the clearly
  # changed genes keep their real counts, it makes the same shift as it did on the real data.
  carriers <- if (!fit$takes_offsets) fit$rows[which(stats::p.adjust(null$p_value, "BH") < 0.05)]
  if (length(carriers) > 0) null$counts[carriers, ] <- fit$counts[carriers, ]
  result <- list(simulated = replace(refit(null), carriers, NA))
  if (replicate > n_residual) {
    return(result)
  }
  # Effects left in would inflate a prior that the parent learns across genes, so the genes that
  # are never switched are scored in the data set where the others are.
  switchable <- replace(logical(nrow(fit$counts)), fit$rows, null$switchable)
  switched <- refit(draw("switched"))
  c(result, list(residual = ifelse(switchable, refit(draw("residual")), switched),
                 switched = switched, switchable = switchable))
}
