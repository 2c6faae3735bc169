# From any input to a parent fit: a plain record, and all that the rest of the package knows of
# DESeq2, edgeR or another method.

#' A parent fit
#' @param parent,test `character(1)`, for the user to read.
#' @param packages `character`, whose versions the result records.
#' @param table `DataFrame` of the parent's results, one row per gene.
#' @param columns Named `character`: the columns of `table` that hold `mean`, `lfc`, `p`, `padj`.
#' @param counts `matrix`, genes by samples.
#' @param scale `matrix` of size or normalisation factors, with one row or one per gene.
#' @param dispersion `numeric`, the dispersion that describes each gene's counts.
#' @param coefficients `matrix`, genes by coefficients, on the natural log scale.
#' @param hypothesis `list` from `new_hypothesis()`.
#' @param statistics `list` of those of `wald`, `lfc` and `pvalue` that the parent gives, `NA`
#'   for an untested gene.
#' @param defaults Named `character`: the default statistic under each method.
#' @param refit `function(counts, scale, reestimate)`: the parent's `statistics` on other data.
#' @param relabel `function(order)`: the parent fit, from scratch, with the samples' data moved.
#' @param estimator `list` that describes the parent to Rust, or `NULL` if Rust cannot mirror it.
#' @param unsupported `character(1)`, what it cannot mirror.
#' @param rows `integer`, the genes that the null includes.
#' @param cleaned `matrix`, the counts with outliers replaced, or `NULL`.
#' @param weights `matrix` of observation weights, or `NULL`.
#' @param takes_offsets `logical(1)`: whether `refit` honours `scale`.
#' @return `list`.
#' @noRd
new_parent_fit <- function(parent, test, packages, table, columns, counts, scale, dispersion,
                           coefficients, hypothesis, statistics, defaults, refit, relabel,
                           estimator = NULL, unsupported = NULL, rows = which(rowSums(counts) > 0),
                           cleaned = NULL, weights = NULL, takes_offsets = TRUE) {
  lapply(stats::setNames(nm = names(formals())), get, envir = environment())
}

#' @param object Any input of [nullstrap()].
#' @param request `list` from `parse_options()`.
#' @return `list`, a parent fit.
#' @noRd
parent_fit <- function(object, request) {
  kind <- input_kind(object)
  if (kind != "DGELRT") check_unused(request, "counts", "It is for a {.cls DGELRT}, which has none.")
  own <- switch(kind, bare = NULL, DESeqDataSet = "DESeq2", "edgeR")
  parent <- request$parent %||% own %||% "DESeq2"
  if (!is.function(parent)) parent <- check_choice(parent, c("DESeq2", "edgeR", "voom"), "parent")
  if (identical(parent, own)) {
    need_package(own)
    return(if (own == "DESeq2") deseq2_fit(object, request) else edger_fit(object, request))
  }
  data <- bare_data(object, request)
  request[c("design", "samples")] <- list(NULL)
  if (is.function(parent)) {
    return(function_fit(data, request))
  }
  need_package(if (parent == "voom") "edgeR" else parent)
  switch(parent,
    DESeq2 = deseq2_fit_data(data, request),
    edgeR = edger_fit_data(data, request),
    voom = voom_fit(data, request)
  )
}

#' @param object Any value.
#' @return `character(1)`: the parent's class, or `"bare"` for counts.
#' @noRd
input_kind <- function(object) {
  if (is(object, "DESeqTransform") || is(object, "EList")) {
    refuse("A {.cls {class(object)}} holds transformed values, not counts.",
           "Give the {.cls DESeqDataSet} or {.cls DGEList} that it was made from.")
  }
  results <- c("DESeqResults", "NullstrapResults", "TopTags", "DGEExact", "MArrayLM")
  if (!is.null(Find(function(class) is(object, class), results))) {
    refuse("A {.cls {class(object)}} holds results, but not the counts that they came from.",
           "Give the {.cls DESeqDataSet} or {.cls DGEList} itself, as in {.code nullstrap(dds)}.")
  }
  classes <- c("DESeqDataSet", "DGEList", "DGEGLM", "DGELRT")
  Find(function(class) is(object, class), classes) %||% "bare"
}

#' @param scale `matrix` with one row or one per gene, or `NULL`.
#' @param order `integer`.
#' @return `scale` with its columns in that order, under their old names.
#' @noRd
move_samples <- function(scale, order) {
  if (!is.null(scale)) array(scale[, order], dim(scale), dimnames(scale))
}

#' @param scale `matrix` with one row or one per gene.
#' @return `numeric` vector for one row, or else the matrix: the forms that parents take.
#' @noRd
drop_shared <- function(scale) if (nrow(scale) == 1) drop(scale) else scale
