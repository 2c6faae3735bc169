# From any object to an input: what it holds, before anything is aligned. With the parent adapters,
# the readers in `input-*.R` are the only code that knows other packages' classes.

#' What a reader found
#' @param counts A `matrix`, dense or sparse.
#' @param genes,annotation Tables with one row per gene, or `NULL`. The result has `genes` before the
#'   parent's columns, as edgeR does, and `annotation` last.
#' @param samples `data.frame` in the order of the counts, or `NULL`.
#' @param design `formula`, `matrix` or `NULL`.
#' @param scale,lengths See `read_normalisation()`.
#' @param weights `matrix`, one `numeric` per sample, or `NULL`.
#' @param parent,object The parent whose `object` this is, or `NULL`.
#' @param fitted `logical(1)`: whether that parent has already estimated anything from the counts.
#' @param closed `character`: why that parent takes no other `design` or `samples`, under those names.
#' @param tested `list` of what the object has tested, or `NULL`: its `contrasts`, `threshold` and
#'   `alternative`; the contrasts that a fit has `held` to choose from; or those of a `joint` test.
#' @param redundant `logical`: the columns that `design` has lost since the parent could not estimate them.
#' @param cluster A vector of the samples' blocks in a fit, or `NULL`.
#' @return `list`.
#' @noRd
new_input <- function(counts, genes = NULL, annotation = NULL, samples = NULL, design = NULL,
                      scale = NULL, lengths = NULL, weights = NULL, parent = NULL, object = NULL,
                      fitted = FALSE, closed = NULL, tested = NULL, cluster = NULL, redundant = NULL) {
  mget(names(formals()))
}

#' @param object Any value.
#' @param classes `character`.
#' @return `character(1)`, the first of them that it has, or `NULL`.
#' @noRd
first_class <- function(object, classes) Find(function(class) is(object, class), classes)

#' @param object Any input of [nullstrap()].
#' @noRd
read_input <- function(object, request = list()) {
  check_holds_counts(object)
  readers <- list(
    DGELRT = read_edger_test, DESeqResults = read_deseq2_results, EList = read_limma_values,
    MArrayLM = read_limma_fit, glmGamPoi = read_glmgampoi, DGEGLM = read_edger_model,
    DGEList = read_edger_list, DESeqDataSet = read_deseq2, SummarizedExperiment = read_experiment,
    data.frame = read_table, DataFrame = read_table
  )
  class <- first_class(object, names(readers))
  if (!isTRUE(class %in% names(readers)[1:4])) {
    check_unused(request, "counts", "It is for test results and limma's objects, which have none.")
  }
  if (!is.null(class)) {
    return(readers[[class]](object, request))
  }
  if (is.list(object) && !is.null(object[["counts"]])) {
    return(read_quantifier_list(object))
  }
  if (!is.matrix(object) && is.null(first_class(object, c("Matrix", "DelayedMatrix")))) {
    refuse("{.arg object} cannot be {describe(object)} here.",
           "Give a {.cls DESeqDataSet}, a {.cls DGEList}, a {.cls SummarizedExperiment}, a tximport
            list, or counts as a matrix or data frame.")
  }
  new_input(object)
}

#' @param object Any value.
#' @noRd
check_holds_counts <- function(object) {
  if (is(object, "DESeqTransform")) {
    refuse("A {.cls {class(object)}} holds transformed values, not counts.",
           "Give the {.cls DESeqDataSet} or {.cls DGEList} that it was made from.")
  }
  results <- c("NullstrapResults", "TopTags", "DGEExact")
  if (!is.null(first_class(object, results))) {
    refuse("A {.cls {class(object)}} holds results, but not the counts that they came from.",
           "Give the {.cls DESeqDataSet} or {.cls DGEList} itself, as in {.code nullstrap(dds)}.")
  }
}

#' The list of tximport, of edgeR's `catchSalmon()` and its kin, or of Rsubread's `featureCounts()`
#' @param object `list` with `counts`.
#' @noRd
read_quantifier_list <- function(object) {
  if (is.null(dim(object[["counts"]])) || is.data.frame(object[["counts"]])) {
    refuse("The {.field counts} of this list are not a matrix.", "Give the table of counts itself.")
  }
  unread <- intersect(names(object), c("samples", "colData", "offset", "weights", "design"))
  if (length(unread) > 0) {
    refuse("This list has {.field {unread}}, so it is not one that a quantifier made.",
           "Give its counts, with {.arg samples} and {.arg design}.")
  }
  annotation <- object[["annotation"]]
  counts <- object[["counts"]]
  overdispersion <- if (is.data.frame(annotation)) annotation[["Overdispersion"]]
  # Without bootstrap samples it is missing.
  if (is.numeric(overdispersion) && !anyNA(overdispersion) && !isTRUE(object[["divided.counts"]])) {
    note("Each transcript's counts are divided by its {.field Overdispersion}, as edgeR advises.")
    counts <- counts / overdispersion
  }
  new_input(counts, annotation = if (is.data.frame(annotation)) annotation,
            lengths = transcript_lengths(object[["length"]] %||% object[["effective.length"]],
                                         object[["countsFromAbundance"]]))
}

#' @param lengths `matrix` of tximport's average transcript lengths, or `NULL`.
#' @param from_abundance `character(1)`, its `countsFromAbundance`, or `NULL`.
#' @return `lengths`, or `NULL` where the counts are already corrected for them.
#' @noRd
transcript_lengths <- function(lengths, from_abundance) {
  if (!is.null(dim(lengths)) && identical(from_abundance %||% "no", "no")) as.matrix(lengths)
}
