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
#' The native statistic adds its own estimates: the log2 fold change, its standard error, the `shrunken` fold
#' change, and a p-value from the null data sets. Under `parent = "native"` they are `logFC`, `lfcSE` and
#' `PValue`, beside `logCPM`. After another parent they are `effect`, `effectSE` and `nullPValue`. `effect` is
#' also there whenever the ranking is not the parent's, and then it decides what is up and what is down.
#'
#' @section Metadata:
#' `S4Vectors::metadata()` gives a list of:
#' * `q` and `threshold`.
#' * `curve`: for each possible `threshold`, the genes `called`, the false discoveries expected
#'   under the `simulated` and the relabelled (`residual`) null, the estimated `fdp`, and the `qvalue`.
#'   `fdp_low` and `fdp_high` are the ends of its error from drawing only so many null data sets.
#' * `shift`: the log2 fold change that unchanged genes share; `NULL` under `method = "paper"`.
#' * `unchanged`: their estimated share of the genes.
#' * `variability`: each sample's `overall` factor on the dispersion, and any `clear` difference
#'   between groups; `NULL` if the groups are even.
#' * `clusters` and `controls`: how many there are. `scatter`: how far unchanged genes' log2 fold
#'   changes spread beyond their errors, as the controls show.
#' * `hidden`: the leading `factors` by sample, whether each was `adjusted` for, the number of further ones
#'   (`minor`), and the samples' `groups`.
#' * `ranking`: why the genes are ranked as they are. `method`: every choice that the call made, such as its
#'   `centre`, which is `"clear_genes"` where a large shift made it leave the parent's order. `estimates`: the
#'   names of our own columns, with their `df`.
#' * `tested`, `few_reads` and `noisy`: how many genes were tested, how many had too few reads, and how many
#'   were left out as too noisy.
#' * `excess_zeros`: the share of counts that are zero beyond chance. `cells`: how many were analysed.
#' * `n_null` and `n_residual`: the data sets drawn from the simulated and the relabelled null.
#'   `unconverged`: how many of their fits failed in the Rust engine.
#' * `parent`, `test`, `hypothesis`, `contrasts`, `lfc_threshold` and `alternative`: what was tested.
#' * `columns`: the names of the parent's abundance, fold change and p-value columns. `computed`: those of
#'   all columns that are no annotation. `base_mean`: each gene's mean normalised count, for [conversions].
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

#' The results of several contrasts or cell types, one below the other
#'
#' A `DataFrame` whose first column tells them apart, and whose second is the `gene`. The other columns are
#' those of a [NullstrapResults], and `S4Vectors::metadata(x)$results` has each part as one.
#' [discoveries()] and [confint()][confint.NullstrapResults] take it whole, or any of its rows.
#'
#' @examples
#' res <- nullstrap_contrasts(example_data$counts, "condition", samples = example_data$colData,
#'                            design = ~condition, parent = "native")
#' head(confint(discoveries(res)))
#' @name NullstrapTable
#' @aliases NullstrapTable-class
#' @exportClass NullstrapTable
methods::setClass("NullstrapTable", contains = "DFrame")
