# DESeq2 as the parent: from a DESeqDataSet to a parent fit.

#' @param dds `DESeqDataSet`, fitted or not.
#' @param request `list` from `parse_options()`.
#' @return `list`, a parent fit.
#' @noRd
deseq2_fit <- function(dds, request) {
  check_unused(request, c("design", "samples"),
               "A {.cls DESeqDataSet} has its own: change {.code design(dds)} or {.code colData(dds)}.")
  test <- request$test
  if (!is.null(test)) test <- check_choice(tolower(test), c("wald", "lrt"), "test")
  check_size(dim(dds))
  if (is.null(attr(dds, "test")) || length(DESeq2::resultsNames(dds)) == 0) {
    dds <- deseq2_first_fit(dds, request)
  }
  dds <- deseq2_align(dds)
  query <- deseq2_query(dds, request, test)
  if (query$retest) dds <- deseq2_retest(dds, query$hypothesis)
  deseq2_record(dds, query)
}

#' @param data `list` from `bare_data()`.
#' @inherit deseq2_fit params return
#' @noRd
deseq2_fit_data <- function(data, request) {
  counts <- check_counts(data$counts, integers = TRUE)
  samples <- data$samples
  design <- data$matrix
  if (inherits(data$design, "formula")) {
    # DESeq2 needs syntactic variable names, and has reserved others such as `sizeFactor`.
    samples <- samples[all.vars(data$design)]
    symbols <- lapply(stats::setNames(make.names(names(samples), TRUE), names(samples)), as.name)
    rename <- function(formula) {
      if (!inherits(formula, "formula")) {
        return(formula)
      }
      stats::as.formula(do.call(substitute, list(formula, symbols)), env = environment(formula))
    }
    design <- rename(data$design)
    request["reduced"] <- list(rename(request$reduced))
    if (is.character(request$contrast) && request$contrast[1] %in% names(symbols)) {
      request$contrast[1] <- as.character(symbols[[request$contrast[1]]])
    }
    names(samples) <- vapply(symbols, as.character, character(1))
  }
  rownames(samples) <- NULL
  dds <- in_parent("DESeq2", suppressMessages(
    DESeq2::DESeqDataSetFromMatrix(unname(counts), samples, design)
  ))
  dimnames(dds) <- dimnames(counts)
  annotate(deseq2_fit(dds, request), data$genes)
}

#' @param dds `DESeqDataSet`.
#' @return `data.frame` of its sample variables.
#' @noRd
deseq2_samples <- function(dds) as_sample_table(SummarizedExperiment::colData(dds))

#' Follow samples that were reordered after the fit, and refuse any other change to them
#' @param dds Fitted `DESeqDataSet`.
#' @return `dds`, whose stored design matrices are in the order of its samples.
#' @noRd
deseq2_align <- function(dds) {
  fitted <- attr(dds, "dispModelMatrix")
  position <- if (nrow(fitted) == ncol(dds)) match(colnames(dds), rownames(fitted))
  if (setequal(position, seq_len(ncol(dds)))) {
    for (name in intersect(c("modelMatrix", "dispModelMatrix", "reducedModelMatrix"),
                           names(attributes(dds)))) {
      attr(dds, name) <- attr(dds, name)[position, , drop = FALSE]
    }
  }
  fitted <- attr(dds, "dispModelMatrix")
  current <- if (attr(dds, "modelMatrixType") == "user-supplied") {
    fitted
  } else {
    design_matrix(DESeq2::design(dds), deseq2_samples(dds))
  }
  if (nrow(fitted) != ncol(dds) || !identical(dim(fitted), dim(current)) ||
        max(abs(fitted - current)) > 1e-8) {
    refuse("The samples or the design of this {.cls DESeqDataSet} changed after it was fitted, so
            its results are those of other data.",
           "Run {.code dds <- DESeq(dds)} again, after {.fn droplevels} if a group is gone.")
  }
  dds
}

#' @param dds Fitted `DESeqDataSet` that holds the test of `query`.
#' @param query `list` from `deseq2_query()`.
#' @return `list`, a parent fit.
#' @noRd
deseq2_record <- function(dds, query) {
  recipe <- deseq2_recipe(dds)
  table <- deseq2_results(dds, query)
  genes <- mcols(dds)
  counts <- DESeq2::counts(dds)
  assays <- SummarizedExperiment::assays(dds, withDimnames = FALSE)
  rerun <- deseq2_rerun_query(query, recipe)
  unsupported <- if (recipe$betaPrior) {
    "DESeq2's prior on the fold changes"
  } else if (recipe$fitType == "glmGamPoi") {
    "glmGamPoi's estimator"
  }
  new_parent_fit(
    parent = "DESeq2", packages = "DESeq2",
    test = if (query$test == "wald") "Wald test" else "likelihood ratio test",
    table = table,
    columns = c(mean = "baseMean", lfc = "log2FoldChange", p = "pvalue", padj = "padj"),
    counts = counts, cleaned = assays[["replaceCounts"]], scale = deseq2_scale(dds),
    weights = if ("weights" %in% names(assays)) assays$weights / row_max(assays$weights),
    rows = which(!genes$allZero & is.finite(genes$dispersion)),
    dispersion = genes$dispersion,
    coefficients = deseq2_coefficients(dds),
    hypothesis = query$hypothesis,
    statistics = deseq2_statistics(dds, table, query),
    defaults = c(calibrated = if (query$test == "wald") "wald" else "pvalue", paper = "wald"),
    estimator = if (is.null(unsupported)) deseq2_estimator(dds, query, recipe),
    unsupported = unsupported,
    refit = deseq2_refitter(dds, rerun, recipe),
    relabel = deseq2_relabeller(dds, rerun, recipe)
  )
}

#' @param x `matrix`.
#' @return `numeric`, the largest value of each row.
#' @noRd
row_max <- function(x) x[cbind(seq_len(nrow(x)), max.col(x, ties.method = "first"))]

#' @inheritParams deseq2_record
#' @param ... Further arguments of `results()`.
#' @return `DESeqResults`.
#' @noRd
deseq2_results <- function(dds, query, ...) {
  in_parent("DESeq2", do.call(DESeq2::results, c(list(quote(dds)), query$arguments, list(...))))
}

#' @inheritParams deseq2_record
#' @return `matrix` with one row of size factors, or the normalisation factors.
#' @noRd
deseq2_scale <- function(dds) DESeq2::normalizationFactors(dds) %||% t(DESeq2::sizeFactors(dds))

#' @inheritParams deseq2_record
#' @return `matrix` of natural log coefficients of the ordinary design.
#' @noRd
deseq2_coefficients <- function(dds) {
  coefficients <- as.matrix(mcols(dds, use.names = FALSE)[DESeq2::resultsNames(dds)]) * log(2)
  design <- attr(dds, "dispModelMatrix")
  if (ncol(coefficients) == ncol(design)) {
    return(coefficients)
  }
  coefficients %*% t(qr.coef(qr(design), attr(dds, "modelMatrix")))
}

#' @inheritParams deseq2_record
#' @return `numeric`: per gene, the degrees of freedom of the Wald test.
#' @noRd
deseq2_wald_df <- function(dds) as.double(mcols(dds)$tDegreesFreedom %||% rep(Inf, nrow(dds)))

#' @inheritParams deseq2_record
#' @param table `DESeqResults`.
#' @return `list` of statistics. The p-value is recomputed on the log scale, where it is never 0.
#' @noRd
deseq2_statistics <- function(dds, table, query) {
  contrasts <- query$hypothesis$contrasts
  df <- ncol(contrasts)
  prior_df <- attr(dds, "quasiLikelihood_df0")
  statistics <- if (query$test == "wald") {
    list(wald = abs(table$stat), lfc = abs(table$log2FoldChange),
         pvalue = -log(2) - stats::pt(-abs(table$stat), deseq2_wald_df(dds), log.p = TRUE))
  } else {
    glm_gp <- identical(attr(DESeq2::dispersionFunction(dds), "fitType"), "glmGamPoi")
    residual_df <- if (glm_gp) prior_df + ncol(dds) - nrow(contrasts) else Inf
    list(lfc = fold_change_size(deseq2_coefficients(dds), contrasts),
         pvalue = log_evidence(if (glm_gp) table$stat else table$stat / df, df, residual_df))
  }
  lapply(statistics, function(values) unname(replace(values, is.na(table$pvalue), NA)))
}

#' @param table `DataFrame` with DESeq2's result columns.
#' @return `DESeqResults`.
#' @noRd
deseq2_as_results <- function(table) DESeq2::DESeqResults(table)
