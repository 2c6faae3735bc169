# Counts in any container, with their samples and design.

#' @param object A matrix, data frame, `SummarizedExperiment`, or another parent's unfitted object.
#' @param request `list` from `parse_options()`.
#' @return `list` of the `counts` matrix, the `samples` table in its order, the `design` as given,
#'   its `matrix`, and where there are any, the table of `genes` and the `original` DGEList.
#' @noRd
bare_data <- function(object, request) {
  data <- unpack(object, request$samples)
  check_size(dim(data$counts))
  design <- request$design %||% data$design
  if (is.null(design)) {
    refuse("Counts need a {.arg design}.",
           "For example, {.code nullstrap(counts, samples = coldata, design = ~ condition)}.")
  }
  samples <- if (is.null(request$samples)) data$samples else match_samples(request$samples, data$counts)
  if (inherits(design, "formula")) {
    if (is.null(samples)) {
      refuse("A formula in {.arg design} needs {.arg samples}.",
             "Give a data frame with one row per sample and one column per variable.")
    }
    samples <- prepare_variables(design, samples)
    design <- stats::formula(stats::terms(design, data = samples))
  }
  samples <- samples %||% data.frame(row.names = seq_len(ncol(data$counts)))
  counts <- check_counts(as.matrix(data$counts))
  empty <- colSums(counts) == 0
  if (any(empty)) {
    refuse("Sample {.val {colnames(counts)[empty] %||% which(empty)}} has no reads.",
           "Remove it from the counts.")
  }
  rownames(counts) <- gene_names(counts)
  list(counts = counts, samples = samples, design = design, genes = data$genes,
       matrix = aligned_design(design, samples, counts), original = data$original)
}

#' @param counts `matrix`.
#' @return `character`: its row names with stand-ins for missing ones, or `NULL`.
#' @noRd
gene_names <- function(counts) {
  names <- rownames(counts)
  missing <- which(is.na(names) | names == "")
  if (length(missing) > 0) names[missing] <- paste0("row_", missing)
  names
}

#' @inheritParams bare_data
#' @param samples The user's sample table, or `NULL`.
#' @return `list` of `counts`, and whichever of `samples`, `design` and `genes` the object holds.
#' @noRd
unpack <- function(object, samples) {
  if (is(object, "SummarizedExperiment")) {
    assays <- SummarizedExperiment::assays(object)
    if (!"counts" %in% names(assays) && length(assays) != 1) {
      refuse("No assay is named {.val counts}; there are {length(assays)}: {.val {names(assays)}}.",
             "Name the one that holds the raw counts {.val counts}.")
    }
    return(list(
      counts = assays[[if ("counts" %in% names(assays)) "counts" else 1]],
      samples = as_sample_table(SummarizedExperiment::colData(object)),
      design = if (is(object, "DESeqDataSet")) DESeq2::design(object)
    ))
  }
  if (is(object, "DGEList")) {
    return(list(counts = object$counts, samples = object$samples, design = edger_design(object),
                genes = object$genes, original = object))
  }
  if (is.data.frame(object) || is(object, "DataFrame")) {
    return(unpack_table(as_sample_table(object), samples))
  }
  if (!is.matrix(object) && !is(object, "Matrix") && !is(object, "DelayedMatrix")) {
    refuse("{.arg object} cannot be {describe(object)} here.",
           "Give a {.cls DESeqDataSet}, a {.cls DGEList}, a {.cls SummarizedExperiment}, or counts
            as a matrix or data frame.")
  }
  list(counts = object)
}

#' Split a table into gene IDs, further annotation and counts
#' @param table `data.frame`.
#' @inherit unpack params return
#' @noRd
unpack_table <- function(table, samples) {
  ids <- if (!is.null(samples)) sample_ids(as_sample_table(samples), names(table))
  is_sample <- !is.na(match_names(names(table), as.character(ids)))
  numeric <- vapply(table, is.numeric, logical(1))
  if (any(is_sample & !numeric)) {
    refuse("The counts of sample {.val {names(table)[is_sample & !numeric]}} are not numbers.",
           "Look for text such as a thousands separator in that column.")
  }
  # Entrez IDs are numbers, so only the column's name can tell them from a sample.
  named_like_id <- grepl("^(gene|entrez|feature)|^id$", names(table), ignore.case = TRUE)
  annotation <- !numeric | (named_like_id & !is_sample & seq_along(table) == 1)
  counts <- as.matrix(table[!annotation])
  if (any(annotation)) rownames(counts) <- as.character(table[[which.max(annotation)]])
  list(counts = counts, genes = if (sum(annotation) > 1) table[annotation][-1])
}

#' @param fit `list`, a parent fit.
#' @param genes `data.frame` of annotation, or `NULL`.
#' @return `fit`, with the annotation before the parent's columns.
#' @noRd
annotate <- function(fit, genes) {
  if (!is.null(genes)) {
    genes <- DataFrame(genes, check.names = FALSE)
    names(genes) <- utils::tail(make.unique(c(result_columns, names(fit$table), names(genes))),
                                ncol(genes))
    rownames(genes) <- NULL
    fit$table <- cbind(genes, fit$table)
  }
  fit
}
