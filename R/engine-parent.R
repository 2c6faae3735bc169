# The parent engine: Rust draws each null data set, and the parent itself refits it.

#' @param analysis `list` from `analyse()`.
#' @param plan `list` from `null_plan()`.
#' @param settings `list` from `resolve_settings()`.
#' @param counts `matrix`.
#' @param size_sources `integer`: per sample, the sample whose size factor it has.
#' @return `numeric`, the parent's statistic on `counts`.
#' @noRd
parent_statistic <- function(analysis, plan, settings, counts, size_sources = seq_len(ncol(counts))) {
  scale <- move_samples(analysis$fit$scale, size_sources)
  if (plan$recenter) scale <- sweep(scale, 2, exp(analysis$hypothesis$tested %*% plan$shift), "*")
  # Seeding makes a parent that draws random numbers repeatable on any back end.
  statistics <- with_fixed_seed(1, suppressMessages(
    analysis$test$refit(counts, scale, plan$method == "calibrated")
  ))
  statistics[[settings$statistic]]
}

#' Refuse a fit that not even its own package reproduces
#' @inheritParams parent_statistic
#' @noRd
check_parent_agrees <- function(analysis, plan, settings) {
  if (settings$statistic == "custom") {
    return(invisible())
  }
  counts <- if (plan$method == "paper") analysis$fit$cleaned %||% analysis$fit$counts else analysis$fit$counts
  refitted <- parent_statistic(analysis, replace(plan, "recenter", FALSE), settings, counts)
  if (share_within(refitted, analysis$test$statistics[[settings$statistic]], 0.1) < 0.9) {
    refuse("Refitting these counts with {analysis$fit$parent} does not give the statistics of this object, so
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
parent_calibrate <- function(analysis, plan, rule, settings) {
  genes <- nrow(analysis$fit$counts)
  if (3 * genes * rule$n_null > limits$cells) {
    refuse("The parent engine would keep {3 * genes * rule$n_null} null statistics, past the limit
            of {limits$cells}.", "Lower {.arg n_null}.")
  }
  check_parent_agrees(analysis, plan, settings)
  n_residual <- count_relabellings(analysis, rule$n_null, plan$seed)
  run <- function(replicates) {
    distribute(replicates, parent_replicate, settings, "Refitting null data", analysis = analysis,
               plan = plan, n_residual = n_residual)
  }
  sets <- run(seq_len(if (rule$adaptive) 8 else rule$n_null))
  outcome <- threshold_sets(sets, rule)
  while (length(sets) < rule$n_null &&
           !rust_settled(outcome$curve, outcome$n_simulated, outcome$n_residual, rule$level)) {
    sets <- c(sets, run(seq(length(sets) + 1, min(2 * length(sets), rule$n_null))))
    outcome <- threshold_sets(sets, rule)
  }
  if (!analysis$fit$takes_offsets && n_residual > 0) warn_of_own_shift(outcome$curve, rule$level)
  outcome
}

#' @param sets `list` of the results of `parent_replicate()`.
#' @inherit parent_calibrate params return
#' @noRd
threshold_sets <- function(sets, rule) {
  genes <- length(rule$observed)
  gather <- function(kind) matrix(as.double(unlist(lapply(sets, `[[`, kind))), genes)
  certain <- sets[[1]]$certain
  nulls <- lapply(stats::setNames(nm = c("simulated", "residual", "switched")), function(kind) {
    `[<-`(gather(kind), certain, , NA)
  })
  rust_threshold(c(nulls, list(switchable = sets[[1]]$switchable %||% logical(genes), certain = certain)),
                 rule)
}

#' A parent's own normalisation shift reaches only the simulated null, so a large one shows as a gap
#' @param curve `list` from `rust_threshold()`.
#' @param level `numeric(1)`.
#' @noRd
warn_of_own_shift <- function(curve, level) {
  edge <- sum(curve$qvalue <= level)
  if (edge > 0 && curve$simulated[edge] > 1 + 3 * curve$residual[edge]) {
    caution("The normalisation of the function in {.arg parent} shifts the unchanged genes so far
             that the FDR can exceed {.arg q}.",
            "Give the function an argument {.arg offset}, and use that as its log library sizes.")
  }
}

#' The null statistics of one replicate
#' @param replicate,n_residual `integer(1)`.
#' @inheritParams parent_statistic
#' @return `list` of `simulated` and the `certain` genes, and for the first `n_residual` replicates
#'   `residual`, `switched` and `switchable`.
#' @noRd
parent_replicate <- function(replicate, settings, analysis, plan, n_residual) {
  draw <- function(kind) rust_null_counts(analysis, plan, kind, replicate, settings)
  refit <- function(null) parent_statistic(analysis, plan, settings, null$counts, null$size_sources)
  null <- draw("simulated")
  own_shift <- !analysis$fit$takes_offsets && plan$method == "calibrated"
  result <- list(simulated = if (own_shift) refit_with_real_shift(null, analysis, refit) else refit(null),
                 certain = analysis$fit$rows[null$certain])
  if (replicate > n_residual) {
    return(result)
  }
  # Effects left in would inflate a prior that the parent learns across genes, so the genes that
  # are never switched are scored in the data set where the others are.
  switchable <- replace(logical(nrow(analysis$fit$counts)), analysis$fit$rows, null$switchable)
  switched <- refit(draw("switched"))
  c(result, list(residual = ifelse(switchable, refit(draw("residual")), switched),
                 switched = switched, switchable = switchable))
}

#' Score a simulated null with a parent that normalises for itself
#'
#' Such a parent would remove a shift that all genes share. So the genes that drive a normalisation,
#' the clearly changed and the most abundant, keep their real counts, and the parent makes the shift
#' that it made on the real data. Each borrows the null statistic of a gene of like abundance.
#' @param null `list` from `rust_null_counts()`.
#' @param analysis `list` from `analyse()`.
#' @param refit `function` of `null`.
#' @return `numeric`, one statistic per gene.
#' @noRd
refit_with_real_shift <- function(null, analysis, refit) {
  abundance <- rank(rowSums(analysis$fit$counts)[analysis$fit$rows], ties.method = "first")
  is_real <- stats::p.adjust(null$p_value, "BH") < 0.05 | abundance > 0.98 * length(abundance)
  if (all(is_real)) {
    return(refit(null))
  }
  real <- analysis$fit$rows[is_real]
  null$counts[real, ] <- analysis$fit$counts[real, ]
  statistic <- refit(null)
  simulated <- sort(abundance[!is_real])
  nearest <- simulated[pmax(1, findInterval(abundance[is_real], simulated))]
  replace(statistic, real, statistic[analysis$fit$rows[match(nearest, abundance)]])
}
