#' The result of nullstrap()
#'
#' A `DataFrame` with one row per input gene. It can be subset, sorted, saved with `saveRDS()` and
#' turned into a data frame. Binding the rows of different results gives a plain table.
#'
#' @section Columns:
#' The parent's own result columns come first, unchanged, after any annotation of a count table or
#' `DGEList`. The ranges and row data of a `SummarizedExperiment` come last. Between them are:
#' * `statistic`: what ranks the genes and was thresholded; `NA` for an untested gene. It is never
#'   negative, unlike DESeq2's own `stat`. `S4Vectors::mcols()` says what it is.
#' * `qvalue`: the smallest `q` at which the gene is called; `NA` if untested.
#' * `discovery`: whether it is called. Never `NA`.
#'
#' @section Metadata:
#' `S4Vectors::metadata()` gives a list of:
#' * `q` and `threshold`.
#' * `curve`: for each possible `threshold`, the genes `called`, the false discoveries expected
#'   under the `simulated` and the `residual` null, the estimated `fdp`, and the `qvalue`.
#' * `shift`: the log2 fold change that unchanged genes share; `NULL` under `method = "paper"`.
#' * `unchanged`: their estimated share of the genes.
#' * `variability`: each sample's `overall` factor on the dispersion, and any `clear` difference
#'   between groups; `NULL` if the groups are even.
#' * `clusters` and `controls`: how many there are. `scatter`: how far the controls' log2 fold changes
#'   spread beyond their errors.
#' * `hidden`: the `factors` by sample, whether each was `adjusted` for, the number of `minor`
#'   directions that were too, and the samples' `groups`.
#' * `n_null` and `n_residual`: the data sets drawn from the simulated and the residual null.
#'   `unconverged`: how many of their fits failed in the Rust engine.
#' * `parent`, `test`, `hypothesis`, `contrasts` and `lfc_threshold`: what was tested, and by what.
#' * `columns`: the names of the parent's abundance, fold change and p-value columns.
#' * `genes`, `samples`, `settings`, `versions`, and `format`, the version of this layout.
#'
#' @param object,x A `NullstrapResults`.
#' @param q,alpha `numeric(1)`, the FDR to summarise at. By default, that of the result. `alpha` is
#'   DESeq2's name for it.
#' @param ... Must be empty.
#' @return `summary()` returns a list of the figures that it prints.
#' @seealso [discoveries()], [plot.NullstrapResults()], [conversions]
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' res <- nullstrap(edgeR::DGEList(example_data$counts, group = example_data$colData$condition))
#' res
#' summary(res)
#' S4Vectors::metadata(res)$shift
#' @name NullstrapResults
#' @aliases NullstrapResults-class bindROWS,NullstrapResults-method
#' @exportClass NullstrapResults
methods::setClass("NullstrapResults", contains = "DFrame")
