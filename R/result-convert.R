#' Hand a result to other packages
#'
#' * `as(x, "DESeqResults")` has the q-values as `padj`, and works in DESeq2's `plotMA()` and
#'   `lfcShrink()`.
#' * `as(x, "TopTags")` is edgeR's sorted table, with the q-values as `FDR`.
#' * `plotMA(x)`, DESeq2's or limma's, draws `plot(x, "ma")`.
#' * `tidy(x)` and `glance(x)`, from the generics package, give one row per gene and one for the
#'   whole analysis.
#'
#' @param object,x A [NullstrapResults].
#' @param q,alpha `numeric(1)`, the target FDR. By default, that of the result.
#' @param main `character(1)`, a title.
#' @param ylim `numeric(2)`, the fold changes to show.
#' @param ... Must be empty.
#' @return The classes named above; a ggplot, invisibly; or a tibble, or a data frame if tibble is not
#'   installed.
#' @examplesIf requireNamespace("edgeR", quietly = TRUE) && requireNamespace("generics", quietly = TRUE)
#' res <- nullstrap(edgeR::DGEList(example_data$counts, group = example_data$colData$condition))
#' head(as(res, "TopTags")$table)
#' generics::glance(res)
#' @name conversions
#' @aliases coerce,NullstrapResults,DESeqResults-method coerce,NullstrapResults,TopTags-method
#'   coerce,NullstrapResults,DESeqResults,ANY-method plotMA,NullstrapResults-method
#' @importFrom BiocGenerics plotMA
#' @exportMethod coerce
NULL

#' @param result `NullstrapResults`.
#' @param role `character(1)`, as for `parent_column()`.
#' @return `numeric`, which must be there.
#' @noRd
needed_column <- function(result, role) {
  parent_column(result, role) %||%
    refuse("This result lacks the parent's fold changes or p-values.",
           "Keep the parent's columns. A function as the parent gives none.")
}

#' @param from `NullstrapResults`.
#' @return `DESeqResults`.
#' @noRd
as_deseq_results <- function(from) {
  need_package("DESeq2")
  check_results(from)
  info <- metadata(from)
  column <- function(role) needed_column(from, role)
  if (info$parent == "DESeq2") {
    table <- methods::as(from, "DFrame")[c("baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj")]
  } else {
    logarithmic <- info$columns[["mean"]] != "baseMean"
    has_error <- !is.null(from[["t"]]) && !isTRUE(info$lfc_threshold > 0)
    error <- if (has_error) column("lfc") / from[["t"]] else NA_real_
    if (info$parent == "native") error <- own_column(from, "error") %||% NA_real_
    table <- DataFrame(
      baseMean = if (logarithmic) 2^column("mean") else column("mean"), log2FoldChange = column("lfc"),
      lfcSE = rep_len(error, nrow(from)), stat = from$statistic, pvalue = column("p"), padj = from$qvalue,
      row.names = rownames(from)
    )
    mcols(table) <- DataFrame(type = c("intermediate", rep("results", 5)), description = c(
      if (logarithmic) "typical counts per million" else "mean count",
      paste0(c("log2 fold change (MLE): ", "standard error: ", "NullstrapDE statistic: ", "p-value: "),
             info$hypothesis), ""
    ))
  }
  table$padj <- from$qvalue
  mcols(table)$description[6] <- "NullstrapDE q-values"
  metadata(table) <- list(alpha = info$q, lfcThreshold = info$lfc_threshold %||% 0)
  shrunken <- grepl("(MAP)", mcols(table)$description[2], fixed = TRUE)
  DESeq2::DESeqResults(table, list(type = if (shrunken) "normal" else "none", package = "DESeq2",
                                   version = utils::packageVersion("DESeq2")))
}

#' @inheritParams as_deseq_results
#' @return `TopTags`.
#' @noRd
as_top_tags <- function(from) {
  need_package("edgeR")
  check_results(from)
  info <- metadata(from)
  table <- if (info$parent == "edgeR") {
    data.frame(as.list(from)[setdiff(names(from), c(result_columns, info[["estimates"]]))],
               check.names = FALSE)
  } else {
    mean <- needed_column(from, "mean")
    if (info$columns[["mean"]] == "baseMean") mean <- log2((mean + 0.5) / sum(mean) * 1e6)
    data.frame(logFC = needed_column(from, "lfc"), logCPM = mean, PValue = needed_column(from, "p"))
  }
  table$FDR <- from$qvalue
  rownames(table) <- if (!is.null(rownames(from))) make.unique(rownames(from))
  methods::new("TopTags",
               list(table = table[order(-from$statistic), , drop = FALSE], comparison = info$hypothesis,
                               adjust.method = "Nullstrap", test = "glm"))
}

# The parents are only suggested, so their classes are unknown here, which R remarks on.
suppressMessages({
  methods::setAs("NullstrapResults", "DESeqResults", function(from) as_deseq_results(from))
  methods::setAs("NullstrapResults", "TopTags", function(from) as_top_tags(from))
})

#' @rdname conversions
#' @exportS3Method limma::plotMA
plotMA.NullstrapResults <- function(object, q = alpha, ..., alpha = NULL, # nolint: object_name.
                                    main = "MA plot", ylim = NULL) {
  check_argument_names(rlang::names2(list(...)), c("q", "main", "ylim"))
  invisible(print(plot(object, "ma", q) + ggplot2::ggtitle(main) + ggplot2::coord_cartesian(ylim = ylim)))
}

methods::setMethod("plotMA", "NullstrapResults", function(object, ...) plotMA.NullstrapResults(object, ...))

#' @param columns Named `list`.
#' @return A tibble, or a `data.frame`.
#' @noRd
tidy_table <- function(columns) {
  table <- as.data.frame(DataFrame(columns, check.names = FALSE), optional = TRUE)
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table, .name_repair = "unique") else table
}

#' @rdname conversions
#' @exportS3Method generics::tidy
tidy.NullstrapResults <- function(x, q = NULL, ...) { # nolint: object_name.
  check_argument_names(rlang::names2(list(...)), "q")
  if (!is.null(q)) x <- at_level(x, q)
  tidy_table(c(list(gene = rownames(x) %||% seq_len(nrow(x))), as.list(x)))
}

#' @rdname conversions
#' @exportS3Method generics::glance
glance.NullstrapResults <- function(x, q = NULL, ...) { # nolint: object_name.
  figures <- summary.NullstrapResults(x, q, ...)
  fields <- c("parent", "test", "hypothesis", "q", "threshold", "genes", "rows", "tested", "called", "up",
              "down", "expected_false", "parent_called", "n_null")
  tidy_table(lapply(stats::setNames(nm = fields), function(field) figures[[field]] %||% NA))
}
