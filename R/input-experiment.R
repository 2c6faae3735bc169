# SummarizedExperiments: plain ones, those of tximeta, and DESeq2's.

#' @param object `SummarizedExperiment`.
#' @noRd
read_experiment <- function(object, request) {
  assays <- SummarizedExperiment::assays(object, withDimnames = FALSE)
  if (!"counts" %in% names(assays) && length(assays) != 1) {
    refuse("No assay is named {.val counts}; there are {length(assays)}: {.val {names(assays)}}.",
           "Name the one that holds the raw counts {.val counts}.")
  }
  check_size(dim(object))
  dense <- function(name) if (name %in% names(assays)) as.matrix(assays[[name]])
  offset <- dense("offset")
  counts <- assays[[if ("counts" %in% names(assays)) "counts" else 1]]
  if (!identical(dimnames(counts), dimnames(object))) dimnames(counts) <- dimnames(object)
  new_input(
    counts, annotation = row_annotation(object),
    samples = as_sample_table(SummarizedExperiment::colData(object)),
    scale = dense("normalizationFactors") %||% if (!is.null(offset)) exp(offset),
    lengths = dense("avgTxLength") %||% if ("length" %in% names(assays)) length_assay(object),
    weights = dense("weights")
  )
}

#' DESeq2 takes an assay named `length` for transcript lengths only from tximeta, and then renames it
#' @return `matrix`, or `NULL` if that assay is no offset.
#' @noRd
length_assay <- function(object) {
  from_abundance <- metadata(object)[["countsFromAbundance"]]
  if (is(object, "DESeqDataSet") || is.null(from_abundance)) {
    return(if (identical(from_abundance %||% "no", "no")) {
      note("The assay {.val length} is not used, as it is not by DESeq2 or edgeR. If it holds tximport's
            transcript lengths, name it {.val avgTxLength}.")
    })
  }
  lengths <- transcript_lengths(SummarizedExperiment::assay(object, "length"), from_abundance)
  if (!is.null(lengths)) note("The assay {.val length} holds transcript lengths, which enter as offsets.")
  lengths
}

#' @return `DataFrame` of its ranges and row data, without what DESeq2 added; or `NULL`.
#' @noRd
row_annotation <- function(object) {
  table <- mcols(object, use.names = FALSE)
  table <- table[!(mcols(table)$type %||% character(ncol(table))) %in% c("intermediate", "results")]
  ranges <- if (is(object, "RangedSummarizedExperiment")) object@rowRanges
  if (sum(lengths(ranges)) > 0) {
    # A gene's exons stand as one range, from the first to the last.
    parts <- if (is(ranges, "GRangesList")) range(ranges)
    spans <- if (is.null(parts)) ranges else unlist(parts, use.names = FALSE)
    first <- if (is.null(parts)) TRUE else match(seq_along(parts), rep(seq_along(parts), lengths(parts)))
    place <- as.data.frame(unname(`mcols<-`(spans, value = NULL)))
    place <- DataFrame(place[first, c("seqnames", "start", "end", "strand")], row.names = NULL)
    table <- if (ncol(table) > 0) cbind(place, table) else place
  }
  if (ncol(table) > 0) table
}

#' @param object `DESeqDataSet`.
#' @noRd
read_deseq2 <- function(object, request) {
  need_package("DESeq2")
  input <- read_experiment(object, request)
  design <- DESeq2::design(object)
  if (deseq2_is_fitted(object)) {
    object <- deseq2_follow_samples(object)
    if (attr(object, "modelMatrixType") == "user-supplied") {
      design <- `rownames<-`(attr(object, "dispModelMatrix"), NULL)
    }
    reduced <- if (attr(object, "test") == "LRT") attr(object, "reducedModelMatrix")
    input$tested <- list(joint = if (!is.null(reduced)) {
      contrasts_from_reduced(attr(object, "dispModelMatrix"), reduced)
    })
  }
  input[c("design", "parent", "object", "fitted", "closed")] <- list(
    design, "DESeq2", object, !is.null(DESeq2::dispersions(object)),
    c(design = "A {.cls DESeqDataSet} has its own: change {.code design(dds)} or {.code colData(dds)}.",
      samples = "")
  )
  input
}

#' @param object `glmGamPoi`, the result of `glm_gp()`.
#' @noRd
read_glmgampoi <- function(object, request) {
  input <- read_experiment(object$data, request)
  offset <- object$Offset
  some <- as.matrix(offset[evenly_spaced(nrow(offset), 1000), , drop = FALSE])
  shared <- max(abs(sweep(some, 2, offset[1, ]))) < 1e-10
  input[c("design", "scale", "lengths", "weights", "parent", "object", "fitted", "closed")] <- list(
    `rownames<-`(object$model_matrix, NULL), exp(unname(if (shared) offset[1, ] else as.matrix(offset))),
    NULL, NULL, "glmGamPoi", object, TRUE, c(design = "A fitted model has its own.")
  )
  input
}

#' @return `logical(1)`.
#' @noRd
deseq2_is_fitted <- function(dds) !is.null(attr(dds, "test")) && length(DESeq2::resultsNames(dds)) > 0

#' Follow samples that were reordered after the fit
#'
#' DESeq2 leaves its design matrices as they were. The fitted means move with the samples, so they
#' tell which row was whose, with or without names.
#' @return `dds`, whose stored design matrices are in the order of its samples.
#' @noRd
deseq2_follow_samples <- function(dds) {
  fitted <- attr(dds, "dispModelMatrix")
  if (nrow(fitted) != ncol(dds)) refuse_changed_fit()
  position <- match(colnames(dds), rownames(fitted))
  if (are_numbers(rownames(fitted)) || !setequal(position, seq_len(ncol(dds)))) {
    position <- deseq2_fitted_rows(dds)
  }
  for (name in intersect(c("modelMatrix", "dispModelMatrix", "reducedModelMatrix"), names(attributes(dds)))) {
    attr(dds, name) <- take_rows(attr(dds, name), position)
  }
  dds
}

#' @return `integer`: for each sample, a row of the stored design that gives its fitted means.
#' @noRd
deseq2_fitted_rows <- function(dds) {
  genes <- mcols(dds, use.names = FALSE)
  means <- SummarizedExperiment::assays(dds, withDimnames = FALSE)[["mu"]]
  rows <- utils::head(order(-genes$baseMean * !(genes$replace %||% FALSE)), 20)
  position <- seq_len(ncol(dds))
  if (is.null(means)) {
    return(position)
  }
  scale <- deseq2_scale(dds)
  found <- log(means[rows, , drop = FALSE] / scale[pmin(rows, nrow(scale)), , drop = FALSE])
  expected <- tcrossprod(deseq2_coefficients(dds)[rows, , drop = FALSE], attr(dds, "dispModelMatrix"))
  found <- apply(found - expected[, 1], 2, mean, na.rm = TRUE)
  expected <- apply(expected - expected[, 1], 2, mean, na.rm = TRUE)
  moved <- !isTRUE(max(abs(found - expected)) < 1e-6) && isTRUE(max(abs(sort(found) - sort(expected))) < 1e-6)
  if (moved) position[order(found)] <- order(expected)
  position
}

refuse_changed_fit <- function() {
  refuse("The samples, their order or the design of this {.cls DESeqDataSet} changed after it was fitted,
          so its results are those of other data.",
         "Run {.code dds <- DESeq(dds)} again, after {.fn droplevels} if a group is gone.")
}
