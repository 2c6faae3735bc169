# SummarizedExperiments: plain ones, those of tximeta, and DESeq2's.

#' @param object `SummarizedExperiment`.
#' @param request `list` from `parse_options()`.
#' @return `list` from `new_input()`.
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
  from_abundance <- metadata(object)[["countsFromAbundance"]]
  counts <- assays[[if ("counts" %in% names(assays)) "counts" else 1]]
  if (!identical(dimnames(counts), dimnames(object))) dimnames(counts) <- dimnames(object)
  new_input(
    counts, annotation = row_annotation(object),
    samples = as_sample_table(SummarizedExperiment::colData(object)),
    scale = dense("normalizationFactors") %||% if (!is.null(offset)) exp(offset),
    lengths = dense("avgTxLength") %||% transcript_lengths(dense("length"), from_abundance),
    weights = dense("weights")
  )
}

#' @inheritParams read_experiment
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
#' @inherit read_experiment params return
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

#' @param object `DESeqResults`.
#' @inherit read_experiment params return
#' @noRd
read_deseq2_results <- function(object, request) {
  dds <- request$counts
  rows <- if (is(dds, "DESeqDataSet") && deseq2_is_fitted(dds)) {
    if (identical(rownames(dds), rownames(object)) && nrow(dds) == nrow(object)) {
      seq_len(nrow(dds))
    } else {
      match_once(rownames(object), rownames(dds))
    }
  }
  if (length(rows) == 0 || anyNA(rows)) {
    refuse("A {.cls DESeqResults} holds results, but not the counts that they came from.",
           "Add the fitted {.cls DESeqDataSet}, with the same genes, as in
            {.code nullstrap(res, counts = dds)}.")
  }
  if (length(rows) < nrow(dds)) {
    note("These results lack {nrow(dds) - length(rows)} gene{?s} of the fit. An FDR holds for a list made from
          all, so {?it is/they are} tested too, and come{?s/} last.")
  }
  input <- read_deseq2(dds, request)
  own <- c("baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj")
  if (!all(c("log2FoldChange", "pvalue") %in% names(object))) {
    refuse("These results have lost their fold changes or p-values.", "Keep the columns of {.fn results}.")
  }
  added <- DataFrame(as.list(object)[setdiff(names(object), own)], check.names = FALSE)
  if (ncol(added) > 0) {
    others <- input$annotation[setdiff(names(input$annotation), names(added))]
    added <- added[match(seq_len(nrow(dds)), rows), , drop = FALSE]
    input$annotation <- if (length(others) > 0) cbind(added, others) else added
  }
  changes <- as.matrix(object$log2FoldChange * log(2))
  by_ratio <- any(grepl("^LRT", mcols(object)$description))
  input$tested <- list(
    contrasts = recover_contrasts(deseq2_coefficients(input$object)[rows, , drop = FALSE], changes),
    joint = if (by_ratio) input$tested$joint, threshold = metadata(object)[["lfcThreshold"]],
    alternative = if (!by_ratio) deseq2_alternative(object, deseq2_wald_df(dds)[rows]), table = object,
    rows = rows,
    order = if (!identical(rows, seq_len(nrow(dds)))) union(rows, seq_len(nrow(dds)))
  )
  input
}

#' DESeq2 does not record its `altHypothesis`, but each one gives its own p-values
#' @param table `DESeqResults` of a Wald test.
#' @param df `numeric`, by gene.
#' @return `"greater"` or `"less"`, or `NULL` for a two-sided test.
#' @noRd
deseq2_alternative <- function(table, df) {
  threshold <- metadata(table)[["lfcThreshold"]] %||% 0
  above <- stats::pt((threshold - table$log2FoldChange) / (table[["lfcSE"]] %||% NA), df)
  below <- stats::pt((threshold + table$log2FoldChange) / (table[["lfcSE"]] %||% NA), df)
  gives <- function(p) isTRUE(mean(abs(p - table$pvalue) <= 1e-6 * p, na.rm = TRUE) > 0.9)
  if (gives(pmin(1, 2 * pmin(above, below))) || gives(above + below)) {
    return(NULL)
  }
  if (gives(above) || gives(below)) {
    return(if (gives(above)) "greater" else "less")
  }
  if (threshold > 0 && gives(1 - pmin(above, below))) {
    refuse("These results test for small changes, with {.code altHypothesis = \"lessAbs\"}, which is not
            offered.",
           "Test for changes beyond the threshold, on either side or on one.")
  }
  NULL
}

#' @param object `glmGamPoi`, the result of `glm_gp()`.
#' @inherit read_experiment params return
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

#' @param dds `DESeqDataSet`.
#' @return `logical(1)`.
#' @noRd
deseq2_is_fitted <- function(dds) !is.null(attr(dds, "test")) && length(DESeq2::resultsNames(dds)) > 0

#' Follow samples that were reordered after the fit
#'
#' DESeq2 leaves its design matrices as they were. The fitted means move with the samples, so they
#' tell which row was whose, with or without names.
#' @param dds Fitted `DESeqDataSet`.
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

#' @inheritParams deseq2_follow_samples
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

#' @noRd
refuse_changed_fit <- function() {
  refuse("The samples, their order or the design of this {.cls DESeqDataSet} changed after it was fitted,
          so its results are those of other data.",
         "Run {.code dds <- DESeq(dds)} again, after {.fn droplevels} if a group is gone.")
}
