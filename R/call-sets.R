#' Call gene sets at a calibrated false discovery rate
#'
#' Asks of each set whether its genes moved, in one direction, more than other genes of like abundance
#' did. The genes of a
#' pathway vary together, so tests that take them as independent make lists from noise. Here each set is
#' compared with itself under other labels, which keeps that correlation, and with sets of random genes.
#'
#' Every input gets the same statistic, from its counts, normalisation and weights, so no parent is fitted:
#' `parent` only says what the coefficients are called. [nullstrap_contrasts()], [nullstrap_pseudobulk()] and
#' [nullstrap_cells()] take `sets`, `min_size`, `max_size`, `id` and `universe` too.
#'
#' Several rows with one ID, such as the peaks or transcripts of a gene, count as one gene.
#'
#' A joint test has no direction, and is refused. The limits are 200,000 sets and 20 million members.
#'
#' @inheritParams nullstrap
#' @param object As for [nullstrap()]; or a result of genes, with what it was made from in `counts`. The sets
#'   are then tested for that result's own question, at its own `q` unless you give one.
#' @param sets A named `list` of gene IDs; the path of a GMT or GMX file; a `GeneSetCollection`; or a table
#'   with a row for each gene of each set, as from msigdbr, biomaRt, decoupleR or eggNOG. A column `mor`,
#'   `sign` or `weight` gives each member a sign, so that a regulon is up when its repressed targets fall.
#' @param universe The genes that sets are compared with: `"annotated"` for those that are in any set,
#'   `"all"`, or their IDs. By default, the first if the collection covers ten typical sets, and 1,000 genes
#'   or half of all.
#' @param ... Further arguments of [nullstrap()], such as `samples`, `design`, `contrast`, `cluster`,
#'   `controls` and `alternative`.
#' @param min_size,max_size `integer(1)`. A set with fewer or more tested genes keeps its row, untested.
#' @param id `character(1)`, the column of the genes' annotation that has the sets' kind of ID. By default,
#'   the row names or the column that matches best. Ensembl's version suffixes are ignored.
#' @return A [NullstrapSets].
#' @examples
#' genes <- rownames(example_data$counts)
#' res <- nullstrap(example_data$counts, samples = example_data$colData, design = ~condition,
#'                  parent = "native")
#' sets <- split(genes, paste0("set", seq_along(genes) %% 40))
#' sets$rising <- genes[order(-res$logFC)[1:30]]
#' found <- nullstrap_sets(example_data$counts, sets, samples = example_data$colData, design = ~condition)
#' discoveries(found)
#' plot(found, set = "rising")
#' @export
nullstrap_sets <- function(object, sets, q = 0.05, ..., min_size = 10, max_size = 500, id = NULL,
                           universe = NULL) {
  options <- parse_options(q = q, ...)
  wanted <- set_options(sets %||% list(), min_size, max_size, id, universe, options)
  force(object)
  withr::local_preserve_seed()
  if (is(object, "NullstrapResults") || is(object, "NullstrapTable")) {
    check_unused(options$request, setdiff(request_names, "counts"), "The result says what is tested.")
    check_unused(options$settings, c("shift", "weight_kind"), "The result says what is tested.")
    counts <- options$request$counts %||%
      refuse("A result does not hold its counts.", "Add what it was made from, as in {.code counts = dds}.")
    return(sets_of_result(object, counts, wanted, options$settings, if (!missing(q)) q))
  }
  with_ledger({
    study <- new_study(object, without_default_parent(options$request, object))
    test_sets(study, options$request, study_hypothesis(study, options$request), options$settings,
              locate_sets(wanted, study))
  })
}

#' @param x A result of genes, or a long table of such.
#' @param q `numeric(1)`, or `NULL` for its own.
#' @return `NullstrapSets`, or a `NullstrapTable` of such.
#' @noRd
sets_of_result <- function(x, object, wanted, settings, q = NULL) {
  if (is_set_result(x)) {
    refuse("This is already a result of gene sets.", "Give a result of genes, or the counts.")
  }
  long <- is(x, "NullstrapTable")
  sets <- NULL
  found <- list()
  for (result in if (long) table_parts(x) else list(check_results(x))) {
    if (result_extent(result) != "whole") refuse("Sets are tested among all genes.", "Give the whole result.")
    info <- metadata(result)
    asked <- ask_again(result, object, replace(settings, "q", q %||% info$q))
    sets <- sets %||% locate_sets(wanted, asked$analysis$study)
    found <- c(found, with_ledger(calibrate_sets(asked$analysis, asked$settings, sets, info$findings$checks),
                                  info$findings$warnings))
  }
  if (long) stack_results(stats::setNames(found, names(table_parts(x))), names(x)[1]) else found[[1]]
}

#' Loading DESeq2 takes longer than the test, so plain counts get it only to name their coefficients
#' @return `request`.
#' @noRd
without_default_parent <- function(request, object) {
  named <- is.character(request$coef) || is.list(request$contrast) || rlang::is_string(request$contrast) ||
    !is.null(names(request$contrast) %||% rownames(request$contrast) %||% request$test)
  plain <- is.matrix(object) || is.data.frame(object) || is(object, "Matrix")
  if (plain && !named) request$parent <- request$parent %||% "native"
  request
}

#' @return `list` from `set_options()`, under the defaults of [nullstrap_sets()].
#' @noRd
default_set_options <- function(sets, options) {
  defaults <- formals(nullstrap_sets)
  set_options(sets, defaults$min_size, defaults$max_size, NULL, NULL, options)
}

#' @return `list` from `read_sets()`, with the `sizes`, the `id` and the `universe`. `NULL` without `sets`.
#' @noRd
set_options <- function(sets, min_size, max_size, id, universe, options) {
  if (is.null(sets)) {
    given <- list(min_size = if (!identical(min_size, 10)) min_size,
                  max_size = if (!identical(max_size, 500)) max_size, id = id, universe = universe)
    check_unused(given, names(given), "Give {.arg sets} too.")
    return(NULL)
  }
  settings <- options$settings
  given <- c(
    hidden = !isFALSE(settings$hidden), method = settings$method == "paper",
    engine = settings$engine == "parent",
    statistic = !identical(settings$statistic %||% "native", "native"), recenter = isFALSE(settings$recenter),
    size_factors = settings$size_factors != "fixed", lfc_threshold = !is.null(options$request$lfc_threshold),
    cooksCutoff = !is.null(options$request$cooksCutoff), parent = is.function(options$request$parent)
  )
  if (any(given)) {
    refuse("Gene sets have a statistic of their own, which this {.arg {names(which(given))}} cannot change.",
           "Leave that out.")
  }
  if (identical(max_size, Inf)) max_size <- .Machine$integer.max - 1
  least <- check_whole(min_size, "min_size", 1)
  c(read_sets(sets), list(sizes = c(least, check_whole(max_size, "max_size", least)), id = id,
                          universe = universe))
}

#' @param study,request,hypothesis,settings `list`, as for `analyse()` and `prepare()`.
#' @param sets `list` from `locate_sets()`.
#' @return `NullstrapSets`.
#' @noRd
test_sets <- function(study, request, hypothesis, settings, sets) {
  if (hypothesis$threshold > 0 || !is.null(hypothesis$within)) {
    note("Gene sets are compared with other genes, and with no threshold.")
  }
  hypothesis[c("threshold", "within")] <- list(0, NULL)
  study[c("parent", "object", "fitted")] <- list("native", NULL, FALSE)
  calibrate_sets(prepare(analyse(study, request, hypothesis), settings), settings, sets)
}

calibrate_sets <- function(analysis, settings, sets, checks = warn_of_samples(analysis)) {
  if (ncol(analysis$hypothesis$contrasts) > 1) {
    refuse("{.val {analysis$hypothesis$label}} is a joint test, which has no direction for a set to move in.",
           "Name one {.arg coef} or {.arg contrast}, under DESeq2 with {.code test = \"wald\"}.")
  }
  force(checks)
  analysis <- without_copies(analysis, checks, settings)
  task <- c(sets[c("genes", "along", "against")], list_record(analysis, settings, checks), list(
    least = sets$sizes[1], most = sets$sizes[2], universe = sets$universe$genes,
    annotated = identical(sets$universe$kind, "annotated")
  ))
  outcome <- core_run(analysis, settings, replace(task, "type", "sets"), "sets")
  if (length(outcome$answer$tested) == 0) {
    refuse("No set has from {sets$sizes[1]} to {commas(sets$sizes[2])} genes with reads enough.",
           "Change {.arg min_size}, {.arg max_size} or {.arg universe}, or check the sets.")
  }
  check_labellings(outcome$answer$labellings)
  new_sets(analysis, outcome, settings, sets, checks)
}
