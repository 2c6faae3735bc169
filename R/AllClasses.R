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
#' The last column, `note`, says why a gene is untested or is called by the parent alone, and is otherwise
#' `NA`. Such a gene has too few reads; rests on one sample, without which its change would be under half as
#' large; is explained by the shift, which is over a third of its fold change; lies just past the threshold,
#' with a q-value within twice `q`; changes no more than unchanged genes scatter; or is no stronger than many
#' genes under other labels.
#'
#' The native statistic adds its own estimates: the log2 fold change, its standard error, the `shrunken` fold
#' change, and a p-value from the null data sets. Under `parent = "native"` they are `logFC`, `lfcSE` and
#' `PValue`, beside `logCPM`. After another parent they are `effect`, `effectSE` and `nullPValue`. `effect` is
#' also there whenever the ranking is not the parent's, and then it decides what is up and what is down.
#'
#' @section Metadata:
#' `S4Vectors::metadata()` gives a list of:
#' * `question`, `method` and `findings`: what was asked, every choice that the call made, and what it found
#'   beside the list, such as its `warnings`. Summaries, plots, gene sets and reports all follow from these
#'   three.
#' * `q` and `threshold`.
#' * `curve`: for each possible `threshold`, the genes `called`, the false discoveries expected
#'   under the `simulated` and the relabelled (`residual`) null, the estimated `fdp`, and the `qvalue`.
#'   `fdp_low` and `fdp_high` are the ends of its error from drawing only so many null data sets. `typical`
#'   and `most` are the false discoveries of single labellings, and `leader` is the one with most.
#' * `shift`: the log2 fold change that unchanged genes share; `NULL` under `method = "paper"`.
#' * `unchanged`: their estimated share of the genes.
#' * `variability`: each sample's `overall` factor on the dispersion, and any `clear` difference
#'   between groups; `NULL` if the groups are even.
#' * `clusters` and `controls`: how many there are. `scatter`: how far unchanged genes' log2 fold
#'   changes spread beyond their errors, as the controls show.
#' * `hidden`: the leading `factors` by sample, whether each was `adjusted` for, the number of further ones
#'   (`minor`), and the samples' `groups`.
#' * `ranking`: why the genes are ranked as they are. `method$centre` is
#'   `"clear_genes"` where a large shift made it leave the parent's order. `estimates`: the
#'   names of our own columns, with their `df`.
#' * `tested`, `few_reads` and `noisy`: how many genes were tested, how many had too few reads, and how many
#'   were left out as too noisy.
#' * `excess_zeros`: the share of counts that are zero beyond chance. `cells`: how many were analysed.
#' * `n_null` and `n_residual`: the data sets drawn from the simulated and the relabelled null.
#'   `allowance`: the factor on the latter's count for resting on so few `labellings`.
#'   `unconverged`: how many of their fits failed in the Rust engine.
#' * `checks`: the result of [check_samples()]. `held_back`: any sample or labelling that keeps the list
#'   short.
#' * `parent`, `test`, `comparison`, `hypothesis`, `contrasts`, `lfc_threshold` and `alternative`: what was
#'   tested.
#' * `columns`: the names of the parent's abundance, fold change and p-value columns. `computed`: those of
#'   all columns that are no annotation.
#' * `genes`, `samples`, `settings`, `versions`, and `format`, the version of this layout.
#'
#' @param object,x A `NullstrapResults`.
#' @param q,alpha `numeric(1)`, the FDR to summarise at. By default, that of the result. `alpha` is
#'   DESeq2's name for it.
#' @param details `logical(1)`: whether to print how the threshold was found too.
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
#' A `DataFrame` whose first column tells them apart, and whose second is the `gene` or the `set`. The other
#' columns are those of a [NullstrapResults] or a [NullstrapSets], and `S4Vectors::metadata(x)$results` has
#' each part as one. [discoveries()], [confint()][confint.NullstrapResults] and `generics::tidy()` take it
#' whole, or any of its rows.
#'
#' @param object,x A `NullstrapTable`, or for `print()` its summary.
#' @param q `numeric(1)`, the FDR. By default, that of the result.
#' @param ... Must be empty.
#' @return `summary()` returns a data frame with a row for each part.
#' @seealso [plot.NullstrapTable()]
#' @examples
#' samples <- data.frame(dose = rep(c("none", "low", "high"), c(4, 3, 3)))
#' res <- nullstrap_contrasts(unname(example_data$counts), "dose", samples = samples, design = ~dose,
#'                            parent = "native")
#' summary(res)
#' plot(res)
#' @name NullstrapTable
#' @aliases NullstrapTable-class bindROWS,NullstrapTable-method
#' @exportClass NullstrapTable
methods::setClass("NullstrapTable", contains = "DFrame")

#' The result of nullstrap_sets()
#'
#' A `DataFrame` with a row for each gene set, named by it. [discoveries()], `generics::tidy()` and
#' `write.csv()` take it.
#'
#' @section Columns:
#' * `genes`: how many of its genes have reads enough.
#' * `direction` and `logFC`: `"up"` or `"down"`, and its genes' mean log2 fold change, each with its sign in
#'   the set. A set is called only if it moved that way more than the other genes did.
#' * `statistic`, which ranks the sets, and `PValue`, from the null data sets.
#' * `qvalue`: the smallest `q` at which it is called. `NA` for a set that is too small or too large.
#' * `discovery`: whether it is called. Never `NA`.
#' * `leading`: its genes that moved that way by over a standard error, the clearest first. `symbols` has
#'   their symbols, where the counts have those.
#' * `description`: that of the collection, if it has any.
#'
#' `S4Vectors::metadata()` has the table of tested `genes`, each set's rows of it (`members`), the kind of
#' `universe`, and the `question`, `method`, `findings` and `curve`, as for a [NullstrapResults].
#'
#' @param object,x A `NullstrapSets`.
#' @param q `numeric(1)`, the FDR. By default, that of the result.
#' @param ... Must be empty.
#' @return `summary()` returns a list of the figures that it prints.
#' @seealso [plot.NullstrapSets()]
#' @inherit nullstrap_sets examples
#' @name NullstrapSets
#' @aliases NullstrapSets-class bindROWS,NullstrapSets-method
#' @exportClass NullstrapSets
methods::setClass("NullstrapSets", contains = "DFrame")

#' The result of nullstrap_patterns()
#'
#' A `DataFrame` with a row for each gene. [discoveries()], `generics::tidy()` and `write.csv()` take it.
#'
#' @section Columns:
#' * `pattern`: `"shared"`, `"specific"`, `"opposite"` or `"unchanged"`; or `NA` where the data cannot tell.
#' * `where`: the contrast or cell type of a specific gene.
#' * `statistic`: minus the log p-value of that pattern. `qvalue`: the FDR of its list down to this gene. A
#'   gene without a pattern has those of the nearest, or `NA` if some contrast has not tested it.
#' * `discovery`: whether it has a pattern. Never `NA`.
#' * `changes_in`: the contrasts in which it surely changes, and which way. Of the genes with any, at most a
#'   share `q` can be expected to have a wrong one.
#' * `logFC.` and each contrast's name: its native log2 fold change. Any annotation follows.
#'
#' @param object,x A `NullstrapPatterns`.
#' @param q `numeric(1)`, the FDR. By default, that of the result.
#' @param ... Must be empty.
#' @return `summary()` returns a list of the figures that it prints.
#' @seealso [plot.NullstrapPatterns()]
#' @inherit nullstrap_patterns examples
#' @name NullstrapPatterns
#' @aliases NullstrapPatterns-class bindROWS,NullstrapPatterns-method
#' @exportClass NullstrapPatterns
methods::setClass("NullstrapPatterns", contains = "DFrame")
