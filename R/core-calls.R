# The only calls into Rust.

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
#' Rust calls `tick` ten times a second, and `score` when it needs the parent. A condition cannot pass through
#' Rust, so both keep it and stop the job, and it is raised again here.
#' @param routine `function` that hands a record to Rust.
#' @param record `list`, its arguments.
#' @param settings `list` with `threads` and `verbose`.
#' @param score `function` of a list of data sets.
#' @param label `character(1)`, for the progress bar.
#' @return `list`.
#' @noRd
supervised <- function(routine, record, settings, score = NULL, label = "Scoring null data") {
  state <- new.env()
  advance <- progress_bar(label, settings$verbose)
  halt <- function(condition) {
    state$condition <- condition
    FALSE
  }
  tick <- function(share) {
    tryCatch({
      advance(share)
      Sys.sleep(0.001)
      TRUE
    }, interrupt = halt, error = halt)
  }
  # The parent's warnings wait too, since a handler for them could leave by a jump across Rust's frames.
  guarded <- function(sets) {
    tryCatch({
      outcome <- collect_conditions(score(sets))
      state$said <- c(state$said, outcome$conditions)
      outcome$value
    }, interrupt = halt, error = halt)
  }
  control <- list(threads = settings$threads %||% default_threads(), tick = tick, score = guarded,
                  isa = getOption("NullstrapDE.isa"))
  reply <- routine(c(record, list(control = control)))
  repeat_conditions(state$said)
  if (inherits(state$condition, "error")) rlang::cnd_signal(state$condition)
  if (identical(reply[["error"]], "interrupted")) rlang::interrupt()
  unwrap(reply)
}

#' @return `list` of the usable `threads` and instruction sets (`isa`), and the chosen `params`.
#' @noRd
core_defaults <- function() .Call(wrap__rust_defaults, list())

#' The whole method
#' @inheritParams study_record
#' @return `list` of the chosen `method`, the `shift`, the `variability`, and unless nothing can rank the
#'   genes, the `answer`.
#' @noRd
core_run <- function(analysis, settings) {
  records <- list(study = study_record, nulls = nulls_record, effort = effort_record, offer = offer_record,
                  request = request_record)
  record <- c(lapply(records, function(make) make(analysis, settings)), list(params = params_record()))
  supervised(function(call) .Call(wrap__rust_run, call), record, settings, parent_scorer(analysis, settings))
}

#' A parent's test on the real counts
#' @inheritParams study_record
#' @param mirror `list` from `mirror_record()`.
#' @return `list` of `statistic`, `effect`, `dispersion` and `converged`, for the fit's `rows`.
#' @noRd
core_score <- function(analysis, mirror, settings) {
  supervised(function(call) .Call(wrap__rust_score, call),
             list(study = study_record(analysis, settings), mirror = mirror), settings)
}

#' @inheritParams study_record
#' @param kind `"simulated"` or `"residual"`.
#' @param replicates `integer`.
#' @return `list` of data sets, for `read_data_set()`.
#' @noRd
core_null_data <- function(analysis, kind, replicates, settings) {
  record <- list(study = study_record(analysis, settings), nulls = nulls_record(analysis, settings),
                 params = params_record(), kind = kind, replicates = as.integer(replicates))
  supervised(function(call) .Call(wrap__rust_null_data, call), record, settings)$sets
}

#' @param counts `matrix`.
#' @param rows `integer`, the genes to normalise on. Every sample has reads of them.
#' @param threads `integer(1)`, or `NULL`.
#' @return `numeric`, size factors with a geometric mean of one.
#' @noRd
core_sizes <- function(counts, rows, threads) {
  supervised(function(call) .Call(wrap__rust_sizes, call), list(counts = counts, rows = as.integer(rows)),
             list(threads = threads, verbose = FALSE))$sizes
}

#' @param counts `dgCMatrix`.
#' @param groups `list` of `integer` columns.
#' @inheritParams supervised
#' @return `list` of the `sums`, genes by groups, and an `audit` of the positive, the fractional and the
#'   invalid values.
#' @noRd
core_sum_cells <- function(counts, groups, settings) {
  record <- list(genes = nrow(counts), starts = counts@p, rows = counts@i, values = counts@x,
                 groups = unname(groups))
  reply <- supervised(function(call) .Call(wrap__rust_sum_cells, call), record, settings,
                      label = "Reading cells")
  dim(reply$sums) <- c(nrow(counts), length(groups))
  reply
}

#' @param hypothesis `list` from `new_hypothesis()`.
#' @param layout `list` from `sample_layout()`.
#' @param most,seed `numeric(1)`.
#' @return `list` of at most `most` `moves`, each a different test from the real one, and their mean
#'   `overlap` with it. A move has the order of the `samples`, which is `whole` if every donor could
#'   take its source's samples, and that of the `units`.
#' @noRd
core_relabellings <- function(hypothesis, layout, most, seed) {
  record <- list(tested = as_double(hypothesis$tested), layout = layout_record(layout), most = most,
                 seed = seed)
  unwrap(.Call(wrap__rust_relabellings, record))
}

#' @param curve `data.frame`, that of a result.
#' @param n_simulated,n_relabelled `integer(1)`, the data sets behind it.
#' @param q `numeric(1)`.
#' @return `logical(1)`: whether more data sets would leave the list at `q` as it is.
#' @noRd
core_settled <- function(curve, n_simulated, n_relabelled, q) {
  # A relabelled null with fewer data sets has used all that it has.
  record <- list(called = as.double(curve$called), simulated = curve$simulated, n_simulated = n_simulated,
                 relabelled = replace(curve$residual, is.na(curve$residual), 0), q = q,
                 n_relabelled = if (n_relabelled == n_simulated) n_relabelled)
  unwrap(.Call(wrap__rust_settled, record))$settled
}

#' @inheritParams null_threshold
#' @return `numeric`, each gene's q-value.
#' @noRd
core_threshold <- function(observed, null, add) {
  record <- list(observed = as.double(observed), null = as_double(null), added = add)
  unwrap(.Call(wrap__rust_threshold, record))$qvalue
}
