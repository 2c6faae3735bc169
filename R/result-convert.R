#' Hand a result to other packages
#'
#' * `as(x, "DESeqResults")` has DESeq2's columns under any parent, and then the annotation. `baseMean` is the
#'   mean normalised count, `stat` has the sign of the fold change (but for a joint test, as in DESeq2), and
#'   `padj` holds the q-values. After edgeR, glmGamPoi or the rank test, `lfcSE` is the fold change over
#'   `stat`. It works in DESeq2's `plotMA()` and, if DESeq2 was the parent, in `lfcShrink()`.
#' * `as(x, "TopTags")` is edgeR's sorted table, with the q-values as `FDR`.
#' * In both, the fold change is the one that was tested: `effect`, where the result has that column. So a
#'   gene that is counted as up is up in each.
#' * `as.data.frame(x)` joins the entries of a list column, such as tximeta's transcripts, with semicolons, so
#'   that `write.csv()` can write it.
#' * `plotMA(x)`, DESeq2's or limma's, draws `plot(x, "ma")`.
#' * `tidy(x)` and `glance(x)`, from the generics package, give one row per gene and one for the
#'   whole analysis.
#'
#' @param object,x A [NullstrapResults].
#' @param q,alpha `numeric(1)`, the target FDR. By default, that of the result.
#' @param main `character(1)`, a title.
#' @param ylim `numeric(2)`, the fold changes to show.
#' @param row.names,optional Passed on to `as.data.frame()`.
#' @param ... Must be empty, but for `as.data.frame()`.
#' @return The classes named above; a ggplot, invisibly; or a tibble, or a data frame if tibble is not
#'   installed.
#' @examplesIf requireNamespace("edgeR", quietly = TRUE) && requireNamespace("generics", quietly = TRUE)
#' res <- nullstrap(edgeR::DGEList(example_data$counts, group = example_data$colData$condition))
#' head(as(res, "TopTags")$table)
#' generics::glance(res)
#' @name conversions
#' @aliases coerce,NullstrapResults,DESeqResults-method coerce,NullstrapResults,TopTags-method
#'   coerce,NullstrapResults,DESeqResults,ANY-method plotMA,NullstrapResults-method
#' @importFrom BiocGenerics plotMA as.data.frame
#' @exportMethod coerce
NULL

#' @param role `character(1)`, as for `parent_column()`.
#' @return `numeric`, which must be there.
#' @noRd
needed_column <- function(result, role) {
  parent_column(result, role) %||%
    refuse("This result lacks the parent's fold changes or p-values.",
           "Keep the parent's columns. A function as the parent gives none.")
}

#' @param table `DataFrame`.
#' @return A plain one, whose list columns are text.
#' @noRd
without_lists <- function(table) {
  table <- methods::as(table, "DFrame")
  for (k in seq_along(table)) {
    column <- table[[k]]
    if ((is.list(column) || is(column, "List")) && is.null(dim(column))) {
      table@listData[[k]] <- vapply(as.list(column), function(x) paste(as.character(x), collapse = ";"), "",
                                    USE.NAMES = FALSE)
    }
  }
  table
}

#' @rdname conversions
#' @method as.data.frame NullstrapResults
#' @export
as.data.frame.NullstrapResults <- function(x, row.names = NULL, optional = FALSE, # nolint: object_name.
                                           ...) {
  as.data.frame(without_lists(x), row.names = row.names, optional = optional, ...)
}

#' @rdname conversions
#' @method as.data.frame NullstrapTable
#' @export
as.data.frame.NullstrapTable <- as.data.frame.NullstrapResults

#' @rdname conversions
#' @export
methods::setMethod("as.data.frame", "NullstrapResults", as.data.frame.NullstrapResults)

#' @rdname conversions
#' @export
methods::setMethod("as.data.frame", "NullstrapTable", as.data.frame.NullstrapTable)

#' @param from `NullstrapResults`.
#' @return `DataFrame` of its annotation.
#' @noRd
annotation_of <- function(from) {
  without_lists(from)[!names(from) %in% metadata(from)$computed]
}

#' A parent's test of one contrast as DESeq2 gives its Wald test, or of several as its likelihood ratio test
#' @return `list` of `lfcSE`, `stat` and `pvalue`.
#' @noRd
deseq2_like_test <- function(from) {
  info <- metadata(from)
  lfc <- needed_column(from, "lfc")
  p <- needed_column(from, "p")
  own <- function(name) if (name %in% info$computed) from[[name]]
  ratio <- own("F") %||% own("f_statistic")
  squared <- own("LR") %||% own("chisq") %||% if (!is.null(ratio)) ratio * ncol(info$contrasts)
  quantile <- stats::qchisq(pmax(p, 1e-300), ncol(info$contrasts), lower.tail = FALSE)
  if (ncol(info$contrasts) > 1) {
    return(list(lfcSE = NA_real_, stat = squared %||% quantile, pvalue = p))
  }
  beyond <- sign(lfc) * pmax(abs(lfc) - passed_threshold(info$question), 0)
  stat <- own("t") %||% (sign(lfc) * sqrt(pmax(squared %||% quantile, 0)))
  side <- side_of(info$question)
  if (side != 0) p <- ifelse(side * lfc > 0, p / 2, 1 - p / 2)
  list(lfcSE = ifelse(stat != 0 & beyond != 0, beyond / stat, NA_real_), stat = stat, pvalue = p)
}

#' @return `numeric(1)`, the log2 fold change that a gene had to pass.
#' @noRd
passed_threshold <- function(question) if (question$alternative == "within") 0 else question$threshold

#' A gene has one direction, so a table for others has the fold change that was tested
#' @param table Named `list` of the parent's `lfc`, `lfcSE`, `stat` and `pvalue`.
#' @return `table`, with our figures for each gene where those are not the parent's.
#' @noRd
as_tested <- function(table, from) {
  method <- metadata(from)$method
  change <- tested_change(from)
  if (is.null(change) || !method$is_native && !method$recentred && is.null(own_column(from, "effect"))) {
    return(table)
  }
  error <- own_column(from, "error") %||% table$lfcSE
  beyond <- sign(change) * pmax(abs(change) - passed_threshold(metadata(from)$question), 0)
  ours <- list(lfc = change, lfcSE = error, stat = ifelse(is.na(error), 0, beyond / error),
               pvalue = own_column(from, "p") %||% table$pvalue)
  Map(function(ours, theirs) ifelse(is.na(change), theirs, ours), ours, table[names(ours)])
}

#' @return Named `list` of DESeq2's six columns.
#' @noRd
deseq2_columns <- function(from) {
  info <- metadata(from)
  own <- info$method$parent == "DESeq2"
  lfc <- needed_column(from, "lfc")
  test <- if (own) as.list(from)[c("lfcSE", "stat", "pvalue")] else deseq2_like_test(from)
  if (any(lengths(test) < min(1, nrow(from)))) needed_column(from, "none")
  test <- as_tested(c(list(lfc = lfc), lapply(test, rep_len, nrow(from))), from)
  list(baseMean = if (own) needed_column(from, "mean") else info$findings$genes$mean[origin(from)],
       log2FoldChange = test$lfc, lfcSE = test$lfcSE, stat = test$stat, pvalue = test$pvalue,
       padj = from$qvalue)
}

#' @return `DESeqResults`.
#' @noRd
as_deseq_results <- function(from) {
  need_package("DESeq2")
  from <- check_results(from)
  info <- metadata(from)
  table <- DataFrame(deseq2_columns(from), row.names = rownames(from))
  described <- c(
    if (isTRUE(info$findings$genes$per_million)) "typical counts per million" else
      "mean of normalized counts for all samples",
    paste0(c("log2 fold change (MLE): ", "standard error: ", "test statistic: ", "p-value: "),
           info$question$label)
  )
  if (info$method$parent == "DESeq2" && identical(table$log2FoldChange, unname(from$log2FoldChange))) {
    described <- mcols(from)$description[match(names(table)[1:5], names(from))]
  }
  mcols(table) <- DataFrame(type = c("intermediate", rep("results", 5)),
                            description = c(described, "NullstrapDE q-values"))
  annotation <- annotation_of(from)
  if (ncol(annotation) > 0) {
    table <- cbind(table, annotation)
    names(table) <- make.unique(names(table))
  }
  metadata(table) <- list(alpha = info$q, lfcThreshold = info$question$threshold)
  DESeq2::DESeqResults(table, list(type = if (is_shrunken(described[2])) "normal" else "none",
                                   package = "DESeq2",
                                   version = utils::packageVersion("DESeq2")))
}

#' @return `TopTags`.
#' @noRd
as_top_tags <- function(from) {
  need_package("edgeR")
  from <- check_results(from)
  info <- metadata(from)
  table <- if (info$parent == "edgeR") {
    data.frame(as.list(without_lists(from))[setdiff(names(from),
                                                    c(result_columns, info[["estimates"]], info[["note"]]))],
               check.names = FALSE)
  } else {
    mean <- needed_column(from, "mean")
    if (info$columns[["mean"]] == "baseMean") mean <- log2((mean + 0.5) / sum(mean) * 1e6)
    own <- list(logFC = needed_column(from, "lfc"), logCPM = mean, PValue = needed_column(from, "p"))
    annotation <- as.list(annotation_of(from))
    data.frame(c(annotation[setdiff(names(annotation), names(own))], own), check.names = FALSE)
  }
  if (ncol(info$question$contrasts) == 1) table$logFC <- deseq2_columns(from)$log2FoldChange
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
