#' Call gene sets at a calibrated false discovery rate
#'
#' Asks of each set whether its genes moved, in one direction, more than the other genes did. The genes of a
#' pathway vary together, so tests that take them as independent make lists from noise. Here each set is
#' compared with itself under other labels, which keeps that correlation, and with sets of random genes.
#'
#' Every input gets the same statistic, from its counts, normalisation and weights, so no parent is fitted:
#' `parent` only says what the coefficients are called. [nullstrap_contrasts()], [nullstrap_pseudobulk()] and
#' [nullstrap_cells()] take `sets`, `min_size`, `max_size` and `id` too.
#'
#' A joint test has no direction, and is refused. The limits are 200,000 sets and 20 million members.
#'
#' @inheritParams nullstrap
#' @param sets A named `list` of gene IDs; a table with a row for each gene of each set, such as msigdbr's or
#'   one with two columns; the path of a GMT file; or a `GeneSetCollection`.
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
nullstrap_sets <- function(object, sets, q = 0.05, ..., min_size = 10, max_size = 500, id = NULL) {
  options <- parse_options(q = q, ...)
  wanted <- set_options(sets %||% list(), min_size, max_size, id, options)
  force(object)
  withr::local_preserve_seed()
  study <- new_study(object, without_default_parent(options$request, object))
  test_sets(study, options$request, study_hypothesis(study, options$request), options$settings,
            locate_sets(wanted, study))
}

#' Loading DESeq2 takes longer than the test, so plain counts get it only to name their coefficients
#' @param request `list` from `parse_options()`.
#' @inheritParams nullstrap
#' @return `request`.
#' @noRd
without_default_parent <- function(request, object) {
  named <- is.character(request$coef) || is.list(request$contrast) || rlang::is_string(request$contrast) ||
    !is.null(names(request$contrast) %||% rownames(request$contrast) %||% request$test)
  plain <- is.matrix(object) || is.data.frame(object) || is(object, "Matrix")
  if (plain && !named) request$parent <- request$parent %||% "native"
  request
}

#' @inheritParams nullstrap_sets
#' @param options `list` from `parse_options()`.
#' @return `list` from `read_sets()`, with the `sizes` and the `id`. `NULL` without `sets`.
#' @noRd
set_options <- function(sets, min_size, max_size, id, options) {
  if (is.null(sets)) {
    given <- list(min_size = if (!identical(min_size, 10)) min_size,
                  max_size = if (!identical(max_size, 500)) max_size, id = id)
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
  c(read_sets(sets), list(sizes = c(least, check_whole(max_size, "max_size", least)), id = id))
}

#' @param wanted `list` from `set_options()`.
#' @param study `list` from `new_study()`, or one with its `names`, `rows` and `annotation`.
#' @return `list` from `match_sets()`, with the `sizes`; or `NULL`.
#' @noRd
locate_sets <- function(wanted, study) {
  if (!is.null(wanted)) c(match_sets(wanted, study, wanted$id), wanted["sizes"])
}

#' @param study,request,hypothesis,settings `list`, as for `analyse()` and `prepare()`.
#' @param sets `list` from `locate_sets()`.
#' @return `NullstrapSets`.
#' @noRd
test_sets <- function(study, request, hypothesis, settings, sets) {
  if (hypothesis$threshold > 0) note("Gene sets are compared with other genes, and with no threshold.")
  hypothesis$threshold <- 0
  study[c("parent", "object", "fitted")] <- list("native", NULL, FALSE)
  calibrate_sets(prepare(analyse(study, request, hypothesis), settings), settings, sets)
}

#' @inheritParams calibrate
#' @inherit test_sets params return
#' @noRd
calibrate_sets <- function(analysis, settings, sets, checks = TRUE) {
  if (ncol(analysis$hypothesis$contrasts) > 1) {
    refuse("{.val {analysis$hypothesis$label}} is a joint test, which has no direction for a set to move in.",
           "Name one {.arg coef} or {.arg contrast}, under DESeq2 with {.code test = \"wald\"}.")
  }
  task <- c(list(sets = sets$rows, least = sets$sizes[1], most = sets$sizes[2]),
            list_record(analysis, settings))
  outcome <- core_run(analysis, settings, replace(task, "type", "sets"))
  if (length(outcome$answer$tested) == 0) {
    refuse("No set has from {sets$sizes[1]} to {commas(sets$sizes[2])} genes with reads enough.",
           "Change {.arg min_size} or {.arg max_size}, or check the sets.")
  }
  if (checks) warn_of_samples(analysis)
  check_labellings(outcome$answer$labellings)
  new_sets(analysis, outcome$answer, settings, sets)
}
