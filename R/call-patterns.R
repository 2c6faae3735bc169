#' Find the genes that are shared, specific, opposite or unchanged across contrasts
#'
#' A gene that is in one list and not in another may only have been missed there, so overlapping lists makes
#' many false claims. Here each pattern has a test of its own, and each pattern's list has an FDR of `q`.
#'
#' | pattern | the claim about a gene's log2 fold changes |
#' |---|---|
#' | `opposite` | two have opposite signs |
#' | `specific` | one is more than twice the size of every other |
#' | `shared` | all have one sign |
#' | `unchanged` | all are smaller than `within` |
#'
#' A gene for which several are shown gets the first of them. One that some contrast cannot test, as in a cell
#' type that does not express it, gets none. Under any parent the claims rest on the native estimates, whose
#' errors are calibrated on null data. Contrasts may have a control group or donors in common.
#'
#' @param x The whole [NullstrapTable] of genes from [nullstrap_contrasts()], [nullstrap_pseudobulk()] or
#'   [nullstrap_cells()].
#' @param object The counts or cells that it was made from.
#' @param within `numeric(1)`, the log2 fold change under which a gene counts as unchanged.
#' @param q `numeric(1)`, the FDR of each pattern's list. By default, that of `x`.
#' @param ... Must be empty.
#' @inheritParams nullstrap
#' @return A [NullstrapPatterns].
#' @examples
#' samples <- data.frame(dose = rep(c("none", "low", "high"), c(5, 2, 3)))
#' counts <- `colnames<-`(example_data$counts, NULL)
#' long <- nullstrap_contrasts(counts, c(low = "low - none", high = "high - none"), samples = samples,
#'                             design = ~dose, parent = "native")
#' patterns <- nullstrap_patterns(long, counts)
#' summary(patterns)
#' plot(patterns)
#' @export
nullstrap_patterns <- function(x, object, within = 1, q = NULL, ..., threads = NULL, verbose = NULL,
                               BPPARAM = NULL) { # nolint: object_name.
  check_argument_names(rlang::names2(list(...)), c("within", "q", "threads", "verbose", "BPPARAM"))
  results <- comparable_results(x)
  if (!is_number(within) || within <= 0 || within > 30) {
    refuse("{.arg within} cannot be {describe(within)}.", "Give a log2 fold change above 0: 1 is twofold.")
  }
  if (missing(object)) refuse("A table does not hold its counts.", "Add what it was made from.")
  info <- metadata(results[[1]])
  settings <- parse_options(q = q %||% info$q, seed = info$settings$seed, threads = threads,
                            verbose = verbose, BPPARAM = BPPARAM)$settings
  force(object)
  withr::local_preserve_seed()
  estimates <- distribute(results, estimate_again, settings, "Contrasts", object = object)
  evidence <- joint_evidence(estimates, within)
  new_patterns(results, names(x)[1], evidence, settings)
}

#' @param x The user's argument.
#' @return Named `list` of `NullstrapResults`.
#' @noRd
comparable_results <- function(x) {
  if (!is(x, "NullstrapTable") || is_set_result(x) || length(metadata(x)$results) < 2) {
    refuse("Patterns compare the genes of two or more contrasts or cell types.",
           "Give the table of {.fn nullstrap_contrasts}, {.fn nullstrap_pseudobulk} or {.fn nullstrap_cells}.
            For one contrast's unchanged genes, use {.code alternative = \"within\"}.")
  }
  results <- table_parts(x)
  if (length(results) < 2 || any(table(x[[1]])[names(results)] != vapply(results, nrow, integer(1)))) {
    refuse("This table was cut, and patterns are found among all genes of two or more contrasts.",
           "Give the whole table, and cut the patterns.")
  }
  joint <- vapply(results, function(result) ncol(metadata(result)$question$contrasts) > 1, logical(1))
  if (any(joint)) {
    refuse("{.val {names(results)[joint]}} {?is a joint test/are joint tests}, with no one fold change to
            compare.",
           "Test single contrasts.")
  }
  results
}

#' @return `list` from `estimate_effects()` for the result's rows, and how its estimate weighs the `samples`
#'   and any `donors`.
#' @noRd
estimate_again <- function(result, settings, object) {
  asked <- ask_again(result, object, settings)
  analysis <- asked$analysis
  analysis$hypothesis$alternative <- "two.sided"
  found <- estimate_effects(analysis, asked$settings)
  rows <- match(origin(result), asked$places[analysis$study$rows])
  info <- metadata(result)
  weights <- analysis$hypothesis$tested[, 1] * sign(fold_change_map(analysis$hypothesis)[1])
  names(weights) <- sample_names(analysis$study)
  found$tail$found <- pmax(found$tail$found - log(info$findings$doubt * info$method$strictness), 0)
  c(lapply(found[c("effect", "error", "df")], `[`, rows), found["tail"],
    list(samples = weights, of_cells = !is.null(info$question$cells), donors = info$question$cluster))
}

# The null data sets of each kind that give the tail of an estimate over its error.
tail_sets <- 18L

#' @return `list` of the core's `outcome`; by gene of the fit, the native log2 `effect` with its `error` and
#'   `df`; and the `tail`: `-ln p` of their ratio, as `nominal` and as `found` in null data.
#' @noRd
estimate_effects <- function(analysis, settings) {
  settings$n_null <- settings$n_null %||% tail_sets
  outcome <- core_run(analysis, settings, wish = "estimates")
  answer <- outcome$answer
  check_labellings(answer$labellings)
  report <- answer$report
  place <- replace(match(seq_along(answer$statistic), report$rows), is.na(answer$statistic), NA)
  levels <- which(answer$statistic > 0 & is.finite(answer$statistic))
  levels <- levels[order(answer$statistic[levels])]
  levels <- levels[!duplicated(answer$statistic[levels])]
  scatter <- if (outcome$method$beyond_scatter) scatter_as_fold_change(analysis$hypothesis, outcome) else 0
  list(outcome = outcome, effect = report$effects[place] * fold_change_map(analysis$hypothesis)[1],
       error = sqrt((report$error[place] / log(2))^2 + scatter^2), df = report$df[place],
       tail = list(nominal = answer$statistic[levels],
                   found = cummax(pmax(-log(pmax(answer$pvalue[levels], 1e-300) * answer$allowance), 0))))
}

#' @param estimates `list`, for each contrast as from `estimate_again()`.
#' @return `list`, the core's record of them.
#' @noRd
joint_evidence <- function(estimates, within) {
  estimates <- unname(estimates)
  each <- function(field) do.call(cbind, lapply(estimates, function(own) as.double(own[[field]])))
  count <- length(estimates)
  ranges <- mapply(function(k, j) if (k == j) c(1, 1) else correlation_range(estimates[[k]], estimates[[j]]),
                   rep(seq_len(count), count), rep(seq_len(count), each = count))
  list(effects = each("effect"), errors = each("error"), df = each("df"),
       tails = lapply(estimates, `[[`, "tail"), least = matrix(ranges[1, ], count),
       most = matrix(ranges[2, ], count), within = as.double(within))
}

#' Two estimates' errors go together by the samples that they share. Those of the same donors can do so
#' wholly.
#' @param one,other `list` from `estimate_again()`.
#' @return `numeric(2)`, the least and the most correlation.
#' @noRd
correlation_range <- function(one, other) {
  if (one$of_cells) {
    return(c(0, 1))
  }
  by_samples <- sample_correlation(one, other)
  if (is.null(one$donors %||% other$donors)) {
    return(c(by_samples, by_samples))
  }
  same <- identical(one$donors, other$donors) && identical(names(one$samples), names(other$samples))
  by_donors <- if (same) sum(rowsum(one$samples, one$donors) * rowsum(other$samples, one$donors)) else -1
  c(if (min(by_samples, by_donors) < -1e-8) -1 else 0, 1)
}

#' @return `numeric(1)`, were all samples independent.
#' @noRd
sample_correlation <- function(one, other) {
  shared <- intersect(names(one$samples), names(other$samples))
  round(sum(one$samples[shared] * other$samples[shared]), 8)
}

#' The genes that are shown to change by less than a threshold
#' @return `list`, as from `core_run()`.
#' @noRd
test_within <- function(analysis, settings) {
  found <- estimate_effects(analysis, settings)
  calls <- core_patterns(joint_evidence(list(found), analysis$hypothesis$within), settings$q,
                         settings$threads)
  levels <- sort(unique(calls$statistic[which(calls$statistic > 0)]), decreasing = TRUE)
  called <- as.double(cumsum(tabulate(match(calls$statistic, levels), length(levels))))
  qvalue <- calls$qvalue[match(levels, calls$statistic)]
  outcome <- found$outcome
  outcome$answer[c("statistic", "qvalue", "pvalue", "scattered", "curve")] <- list(
    calls$statistic, calls$qvalue, exp(-calls$statistic), integer(),
    list(threshold = levels, called = called, simulated = qvalue * called, residual = qvalue * called,
         fdp = qvalue, qvalue = qvalue, fdp_low = qvalue, fdp_high = qvalue)
  )
  outcome
}
