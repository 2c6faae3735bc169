#' The interface of the method authors' package
#'
#' Scripts written for version 0.1.0 of the authors' own package run unchanged. These functions call
#' [nullstrap()] with the calibrated method, and return only the called genes.
#'
#' @section How the results differ from the original's:
#' * The null is the calibrated one, so the FDR holds and the list barely depends on `seed`.
#' * Resampled size factors are used both to draw and to refit. The original refits with the real
#'   ones, which adds a random shift and makes its list swing between seeds.
#' * The last coefficient is tested, as in the parent's table. The original's DESeq2 path thresholds
#'   the second, whatever the table reports.
#' * Every sample keeps its own covariate effects in the null.
#' * Genes with a p-value of 0 stay in, and the threshold is found by a scan, not by bisection.
#' * `"ratio"` uses the natural logarithm of the number of genes, as the paper does.
#' * Rows are sorted from the strongest, and R's random seed is left alone.
#'
#' @param dds `DESeqDataSet`, fitted or not.
#' @param dge `DGEList`.
#' @param counts `matrix` of counts, used when there is no `dds` or `dge`. For edgeR its genes are
#'   filtered with `filterByExpr()`, as in the original.
#' @param colData `data.frame` of sample variables. With `counts`, the design is `~ condition` for
#'   DESeq2 and all of its columns for edgeR.
#' @param design `matrix`. Its last column is tested.
#' @param fdrcutoff `numeric(1)`, the target FDR.
#' @param correct `"none"`, `"ratio"` or `"half"`: the `correction` of [nullstrap()].
#' @param stat `"fc"` (the Wald statistic for DESeq2, the log fold change for edgeR) or `"pval"`.
#' @param test `"lrt"` or `"qlf"`.
#' @param sizeFactors_sample `logical(1)`: whether the simulated null resamples the size factors.
#' @param conservative `logical(1)`: whether one is added to the estimated false discoveries.
#' @param seed `integer(1)`.
#' @return `Nullstrap_DESeq2()`: a `DESeqResults`. `Nullstrap_edgeR()`: edgeR's table as a
#'   `data.frame`.
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' head(Nullstrap_edgeR(example_data$counts, example_data$colData, stat = "pval"))
#' @export
# nolint start: object_name.
Nullstrap_DESeq2 <- function(dds = NULL, counts = NULL, colData = NULL, fdrcutoff = 0.05,
                             correct = "none", stat = "fc", sizeFactors_sample = TRUE,
                             conservative = FALSE, seed = 5) {
  options <- reference_options(fdrcutoff, correct, stat, "wald", sizeFactors_sample, conservative,
                               seed)
  input <- if (is.null(dds)) {
    check_reference_data(counts, colData, "dds")
    list(counts, samples = colData, design = ~condition, parent = "DESeq2")
  } else {
    list(dds, parent = "DESeq2")
  }
  called <- discoveries(do.call(nullstrap, c(input, options)))
  table <- methods::as(called, "DFrame")[seq_len(match("statistic", names(called)) - 1)]
  table@listData[2:4] <- deseq2_columns(called)[2:4]
  metadata(table) <- list(alpha = fdrcutoff)
  deseq2_as_results(table)
}

#' @rdname Nullstrap_DESeq2
#' @export
Nullstrap_edgeR <- function(counts = NULL, colData = NULL, dge = NULL, design = NULL,
                            fdrcutoff = 0.05, correct = "none", stat = "fc", test = "lrt",
                            sizeFactors_sample = TRUE, conservative = FALSE, seed = 5) {
  options <- reference_options(fdrcutoff, correct, stat, "lfc", sizeFactors_sample, conservative,
                               seed)
  if (is.null(dge)) {
    check_reference_data(counts, colData, "dge")
    study <- new_study(counts, list(samples = colData, design = design %||% ~., parent = "edgeR"))
    dge <- edger_expressed(study)
    design <- `rownames<-`(study$design, NULL)
  }
  result <- do.call(nullstrap, c(list(dge, design = design, test = test, parent = "edgeR"), options))
  rownames(result) <- make.unique(rownames(result) %||% as.character(seq_len(nrow(result))))
  result$logFC <- deseq2_columns(result)$log2FoldChange
  ours <- c(result_columns, metadata(result)$estimates, metadata(result)$note)
  as.data.frame(discoveries(result), optional = TRUE)[setdiff(names(result), ours)]
}
# nolint end

#' @param fold_change `character(1)`, the statistic that `"fc"` stands for.
#' @param resample `logical(1)`.
#' @return `list` of arguments for [nullstrap()].
#' @noRd
reference_options <- function(fdrcutoff, correct, stat, fold_change, resample, conservative, seed) {
  list(q = check_level(fdrcutoff, "fdrcutoff"),
       correction = check_choice(correct, c("none", "ratio", "half"), "correct"),
       statistic = if (check_choice(stat, c("fc", "pval"), "stat") == "fc") fold_change else "pvalue",
       size_factors = if (check_flag(resample, "sizeFactors_sample")) "resample" else "fixed",
       conservative = conservative, seed = seed)
}

#' @param counts,samples The user's arguments.
#' @param fitted `character(1)`, the name of the argument that could stand for both.
#' @noRd
check_reference_data <- function(counts, samples, fitted) {
  if (is.null(counts) || is.null(samples)) {
    refuse("There are no data.", "Give {.arg {fitted}}, or both {.arg counts} and {.arg colData}.")
  }
}
