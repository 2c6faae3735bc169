# The only calls into Rust. The lists built here are read by src/rust/src/convert.rs.

#' @param reply `list` from Rust.
#' @return `reply`, unless it holds an error.
#' @noRd
unwrap <- function(reply) {
  if (!is.null(reply[["error"]])) {
    refuse("The Rust core failed: {reply$error}.",
           "This is a bug in NullstrapDE. Please report it, with the call that led to it.")
  }
  reply
}

#' Make a threaded call that shows progress and can be interrupted
#'
#' Rust calls `tick` ten times a second. A condition cannot pass through Rust, so `tick` keeps it
#' and stops the job, and it is raised again here.
#' @param settings `list` from `parse_options()`.
#' @param call `function` of the control list.
#' @return `list`.
#' @noRd
supervised <- function(settings, call) {
  state <- new.env()
  bar <- if (settings$verbose) {
    cli::cli_progress_bar("Refitting null data", total = 1000, auto_terminate = FALSE)
  }
  halt <- function(condition) {
    state$condition <- condition
    FALSE
  }
  tick <- function(share) {
    tryCatch({
      # cli cannot close a bar that was interrupted half drawn, so interrupts wait for the sleep.
      if (!is.null(bar)) suspendInterrupts(cli::cli_progress_update(id = bar, set = floor(1000 * share)))
      Sys.sleep(0.001)
      TRUE
    }, interrupt = halt, error = halt)
  }
  reply <- call(list(threads = settings$threads %||% default_threads(), tick = tick,
                     isa = getOption("NullstrapDE.isa")))
  if (inherits(state$condition, "error")) rlang::cnd_signal(state$condition)
  if (identical(reply[["error"]], "interrupted")) rlang::interrupt()
  unwrap(reply)
}

#' @param x `numeric` vector or matrix, or `NULL`.
#' @return `x` in doubles, copied only if it must be.
#' @noRd
as_double <- function(x) {
  if (!is.null(x) && !is.double(x)) storage.mode(x) <- "double"
  x
}

#' @param analysis `list` from `analyse()`.
#' @return `list`: the data and the hypothesis.
#' @noRd
rust_problem <- function(analysis) {
  doubles <- c(analysis$fit[c("scale", "weights", "dispersion")],
               analysis$hypothesis[c("design", "reduced", "contrasts", "tested")])
  c(list(counts = analysis$fit$counts, cleaned = analysis$fit$cleaned, rows = analysis$fit$rows,
         threshold = analysis$hypothesis$threshold * log(2), layout = analysis$layout,
         controls = as.integer(intersect(analysis$study$controls, analysis$fit$rows)),
         leading = analysis$leading), lapply(doubles, as_double))
}

#' @param analysis `list` from `analyse()`.
#' @param statistic `character(1)`.
#' @param reestimate `logical(1)`: whether each data set gets its own dispersions and outliers.
#' @return `list`: the estimator.
#' @noRd
rust_estimator <- function(analysis, statistic, reestimate) {
  estimator <- c(analysis$estimator %||% analysis$test$estimator,
                 statistic = if (statistic == "tagwise") "pvalue" else statistic)
  if (reestimate) estimator else estimator[!names(estimator) %in% c("prior", "outliers")]
}

#' @return `list` of the usable `threads` and instruction sets (`isa`).
#' @noRd
rust_machine <- function() .Call(wrap__rust_machine)

#' Run the Rust estimator on real genes
#' @inheritParams rust_estimator
#' @param settings `list` from `parse_options()`.
#' @param rows `integer`, the genes.
#' @param centre `numeric`, the effect to test against, or `NULL` for zero.
#' @return `list` of `statistic`, `dispersion` and `converged`, by row.
#' @noRd
rust_refit <- function(analysis, statistic, reestimate, settings, rows = analysis$fit$rows, centre = NULL) {
  estimator <- c(rust_estimator(analysis, statistic, reestimate), list(rows = rows))
  supervised(settings, function(control) {
    .Call(wrap__rust_refit, rust_problem(analysis), estimator, as.double(centre), control)
  })
}

#' @inheritParams rust_refit
#' @return `list` of `effect`, in the tested basis, its `standard_error`, the controls' `scatter`,
#'   and whether it is `ambiguous`.
#' @noRd
rust_shift <- function(analysis, settings) {
  supervised(settings, function(control) .Call(wrap__rust_shift, rust_problem(analysis), control))
}

#' @inheritParams rust_refit
#' @return `list` of the hidden factors that are `adjusted` for and `left_in`, with their slopes,
#'   and the number of `minor` directions among the former.
#' @noRd
rust_factors <- function(analysis, settings, centre) {
  supervised(settings, function(control) {
    .Call(wrap__rust_factors, rust_problem(analysis), analysis$estimator, as.double(centre), control)
  })
}

#' @param hypothesis `list` from `new_hypothesis()`.
#' @param layout `list` from `sample_layout()`.
#' @param most,seed `numeric(1)`.
#' @return `list` of at most `most` `moves`, each a different test from the real one, and their mean
#'   `overlap` with it. A move has the order of the `samples`, which is `whole` if every donor could
#'   take its source's samples, and that of the `units`.
#' @noRd
rust_relabellings <- function(hypothesis, layout, most, seed) {
  record <- list(tested = as_double(hypothesis$tested), layout = layout)
  unwrap(.Call(wrap__rust_relabellings, record, as.integer(most), as.double(seed)))
}

#' @param curve `list` or `data.frame` from `rust_calibrate()`.
#' @param n_simulated,n_residual `integer(1)`, the data sets behind it.
#' @param q `numeric(1)`.
#' @return `logical(1)`: whether more data sets would leave the list at `q` as it is.
#' @noRd
rust_settled <- function(curve, n_simulated, n_residual, q) {
  # A residual null with fewer data sets has used all that it has.
  record <- list(called = as.double(curve$called), simulated = curve$simulated, n_simulated = n_simulated,
                 residual = replace(curve$residual, is.na(curve$residual), 0),
                 n_residual = if (n_residual == n_simulated) n_residual)
  unwrap(.Call(wrap__rust_settled, record, q))$settled
}

#' Scale the core's tuned constants, for `bench/constants.R`
#' @param factors Named `list` of numbers. Constants that it does not name return to their values.
#' @return `character`, the names of them all.
#' @noRd
rust_tune <- function(factors = list()) .Call(wrap__rust_tune, factors)$names

#' @inheritParams rust_refit
#' @param plan `list` from `null_plan()`.
#' @param rule `list` from `threshold_rule()`.
#' @return `list` of `qvalue`, `curve`, `n_simulated` and `n_residual`.
#' @noRd
rust_calibrate <- function(analysis, plan, rule, settings) {
  estimator <- rust_estimator(analysis, settings$statistic, settings$method == "calibrated")
  supervised(settings, function(control) {
    .Call(wrap__rust_calibrate, rust_problem(analysis), estimator, plan, rule, control)
  })
}

#' @inheritParams rust_calibrate
#' @param kind `"simulated"`, `"residual"` or `"switched"`.
#' @param replicate `integer(1)`.
#' @return `list` of `counts`, like the fit's; the sample whose size factor each has
#'   (`size_sources`); and `p_value`, `switchable` and `certain` for `fit$rows`.
#' @noRd
rust_null_counts <- function(analysis, plan, kind, replicate, settings) {
  null <- supervised(settings, function(control) {
    .Call(wrap__rust_null_counts, rust_problem(analysis), plan, kind, as.integer(replicate), control)
  })
  counts <- array(0, dim(analysis$fit$counts), dimnames(analysis$fit$counts))
  counts[analysis$fit$rows, ] <- null$counts
  if (max(counts) <= .Machine$integer.max && all(counts == round(counts))) {
    storage.mode(counts) <- "integer"
  }
  replace(null, "counts", list(counts))
}

#' @param nulls `list` of the matrices `simulated`, `residual` and `switched`, each genes by data
#'   sets, the `logical` vector `switchable`, and the rows of the genes that are `certain` to have changed.
#' @inherit rust_calibrate params return
#' @noRd
rust_threshold <- function(nulls, rule) unwrap(.Call(wrap__rust_threshold, nulls, rule))
