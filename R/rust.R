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
  c(list(counts = analysis$fit$counts, cleaned = analysis$fit$cleaned, rows = analysis$fit$rows), lapply(doubles, as_double))
}

#' @param analysis `list` from `analyse()`.
#' @param statistic `character(1)`.
#' @param reestimate `logical(1)`: whether each data set gets its own dispersions and outliers.
#' @return `list`: the estimator.
#' @noRd
rust_estimator <- function(analysis, statistic, reestimate) {
  estimator <- c(analysis$test$estimator, statistic = statistic)
  if (!reestimate) estimator$outliers <- NULL
  if (!reestimate || is.null(estimator$dispersion)) {
    estimator$dispersion <- list(type = "fixed", values = estimator$fitted_dispersion)
  }
  estimator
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
#' @return `list` of `effect`, in the tested basis, and whether it is `ambiguous`.
#' @noRd
rust_shift <- function(analysis, settings) {
  supervised(settings, function(control) .Call(wrap__rust_shift, rust_problem(analysis), control))
}

#' @param hypothesis `list` from `new_hypothesis()`.
#' @param most,seed `numeric(1)`.
#' @return `list` of at most `most` sample orders, each a different test from the real one.
#' @noRd
rust_relabellings <- function(hypothesis, most, seed) {
  spaces <- lapply(hypothesis[c("reduced", "tested")], as_double)
  unwrap(.Call(wrap__rust_relabellings, spaces, as.integer(most), as.double(seed)))$orders
}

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
#' @return `list` of `counts`, like the fit's; the sample that lent each its size factor
#'   (`lenders`); and `p_value` and `switchable` for `fit$rows`.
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
#'   sets, and the `logical` vector `switchable`.
#' @inherit rust_calibrate params return
#' @noRd
rust_threshold <- function(nulls, rule) unwrap(.Call(wrap__rust_threshold, nulls, rule))
