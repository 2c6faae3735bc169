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
#' Rust calls `tick` ten times a second, and the others when it needs the parent. A condition cannot pass
#' through Rust, so all keep it and stop the job, and it is raised again here.
#' @param routine `function` that hands a record to Rust.
#' @param record `list`, its arguments.
#' @param settings `list` with `threads` and `verbose`.
#' @param analysis `list` from `prepare()`, for the core's questions; or `NULL` if it has none.
#' @param label `character(1)`, for the progress bar.
#' @return `list`.
#' @noRd
supervised <- function(routine, record, settings, analysis = NULL, label = "Scoring null data") {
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
  guarded <- function(code) {
    tryCatch({
      outcome <- collect_conditions(code)
      state$said <- c(state$said, outcome$conditions)
      outcome$value
    }, interrupt = halt, error = halt)
  }
  control <- list(threads = settings$threads %||% default_threads(), tick = tick,
                  score = function(sets) guarded(score_sets(sets, analysis, settings)),
                  sizes_are = function(kind) guarded(sizes_are(kind, analysis$study)),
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

#' Choose the method, or follow the one in `analysis$method`, and execute it
#' @param task `list`: what is wanted of the method. By default, the list of genes.
#' @param wish `"sets"` or `"estimates"`, in place of the user's ranking.
#' @return `list` of the `method`, any native `sizes`, the `shift`, the `variability` and the task's `answer`.
#' @noRd
core_run <- function(analysis, settings, task = list_record(analysis, settings), wish = NULL) {
  records <- list(study = study_record, nulls = nulls_record, parent = parent_record,
                  request = request_record)
  record <- lapply(records, function(make) make(analysis, settings))
  record$request$wish <- wish %||% record$request$wish
  record[c("task", "params")] <- list(task, params_record())
  outcome <- supervised(function(call) .Call(wrap__rust_run, call), record, settings, analysis)
  if (!is.null(outcome$refusal)) refuse_list(analysis, outcome$refusal)
  outcome
}

#' @param called,doubted `integer`, genes of the fit.
#' @return `list` of the `deciding` sample of each `doubted` gene, and any `stray` one that holds the list
#'   back.
#' @noRd
core_explain <- function(analysis, settings, called, doubted) {
  record <- list(study = study_record(analysis, settings), called = called, doubted = doubted, q = settings$q)
  c(unwrap(.Call(wrap__rust_explain, record)), list(doubted = doubted))
}

#' @param evidence `list` from `joint_evidence()`.
#' @return `list` of each gene's `pattern`, `contrast`, `statistic` and `qvalue`, and the `changes`.
#' @noRd
core_patterns <- function(evidence, q, threads = NULL) {
  supervised(function(call) .Call(wrap__rust_patterns, call), c(evidence, q = q),
             list(threads = threads, verbose = FALSE))
}

#' A parent's test on the real counts
#' @param mirror `list` from `mirror_record()`.
#' @return `list` of `statistic`, `effect`, `dispersion` and `converged`, for the fit's `rows`.
#' @noRd
core_score <- function(analysis, mirror, settings) {
  supervised(function(call) .Call(wrap__rust_score, call),
             list(study = study_record(analysis, settings), mirror = mirror), settings)
}

#' @param controls `integer`, the genes to normalise on; or `NULL` for the more abundant ones.
#' @param threads `integer(1)`, or `NULL`.
#' @return `numeric`, size factors with a geometric mean of one.
#' @noRd
core_sizes <- function(counts, controls, threads) {
  supervised(function(call) .Call(wrap__rust_sizes, call),
             list(counts = counts, controls = as.integer(controls)),
             list(threads = threads, verbose = FALSE))$sizes
}

#' @param counts `dgCMatrix`.
#' @return `list` of the `sums`, genes by the groups' columns, and the `totals` of the groups' cells.
#' @noRd
core_sum_cells <- function(counts, groups, settings) {
  record <- list(genes = nrow(counts), starts = counts@p, rows = counts@i, values = counts@x,
                 groups = lapply(unname(groups), `[`, c("cells", "weights")))
  reply <- supervised(function(call) .Call(wrap__rust_sum_cells, call), record, settings,
                      label = "Reading cells")
  dim(reply$sums) <- c(nrow(counts), length(reply$sums) / nrow(counts))
  reply
}

#' @param record `list` from `covariate_offsets()`.
#' @return `matrix`, genes by the donors' sums.
#' @noRd
core_fit_cells <- function(record, settings) {
  reply <- supervised(function(call) .Call(wrap__rust_fit_cells, call), record, settings,
                      label = "Fitting the cells")
  matrix(reply$offsets, nrow(record$totals))
}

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

#' @return `numeric`, each gene's q-value.
#' @noRd
core_threshold <- function(observed, null, add) {
  record <- list(observed = as.double(observed), null = as_double(null), added = add)
  unwrap(.Call(wrap__rust_threshold, record))$qvalue
}
