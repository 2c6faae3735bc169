#' Plot the expression of the called genes
#'
#' Shows log2 counts per million, standardised within each gene. Genes and samples are ordered by
#' hierarchical clustering.
#'
#' @param x A [NullstrapResults].
#' @param object The counts behind it: a `DESeqDataSet`, `DGEList`, `SummarizedExperiment`, matrix or
#'   data frame, with the same genes.
#' @param group A `factor` or `character` with one value per sample, or the name of a column of the
#'   object's sample table. Samples are shown in one panel per group.
#' @param n `integer(1)`, how many of the strongest genes to show.
#' @param q `numeric(1)`, the target FDR. By default, that of the result.
#' @return A ggplot.
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' y <- edgeR::DGEList(example_data$counts, group = example_data$colData$condition)
#' plot_heatmap(nullstrap(y), y, group = "group", n = 30)
#' @export
plot_heatmap <- function(x, object, group = NULL, n = 50, q = NULL) {
  x <- at_level(x, q)
  data <- read_input(object)
  called <- which(x$discovery)
  if (length(called) == 0) refuse("No gene is called.", "Try a larger {.arg q}.")
  shown <- utils::head(called[order(-x$statistic[called])], check_whole(n, "n", 1, 10000))
  z <- standardised_expression(data$counts, heatmap_rows(x, data$counts)[shown])
  genes <- make.unique(as.character(rownames(x)[shown] %||% shown))
  samples <- make.unique(as.character(colnames(z) %||% seq_len(ncol(z))))
  clustered <- function(z) if (nrow(z) > 2) stats::hclust(stats::dist(z))$order else seq_len(nrow(z))
  cells <- data.frame(gene = factor(genes, genes[clustered(z)])[row(z)], z = pmin(pmax(c(z), -3), 3),
                      sample = factor(samples, samples[clustered(t(z))])[col(z)])
  if (!is.null(group)) cells$group <- heatmap_groups(group, data$samples, ncol(z))[col(z)]

  legible <- function(names, ...) {
    if (length(names) > 60) ggplot2::element_blank() else ggplot2::element_text(size = 7, ...)
  }
  ggplot2::ggplot(cells, ggplot2::aes(.data$sample, .data$gene, fill = .data$z)) +
    ggplot2::geom_raster() +
    list(if (!is.null(group)) ggplot2::facet_grid(~group, scales = "free_x", space = "free_x")) +
    ggplot2::scale_fill_gradient2("z-score", low = palette[["blue"]], high = palette[["vermilion"]]) +
    ggplot2::labs(x = NULL, y = NULL, title = sprintf("The strongest %s of %s called genes",
                                                      commas(length(shown)), commas(length(called)))) +
    plot_theme() +
    ggplot2::theme(axis.text.y = legible(genes), axis.ticks = ggplot2::element_blank(),
                   axis.text.x = legible(samples, angle = 90, hjust = 1, vjust = 0.5),
                   panel.grid.major = ggplot2::element_blank(), legend.position = "right")
}

#' @param result `NullstrapResults`.
#' @param counts `matrix`.
#' @return `integer`: the row of `counts` for each row of the result.
#' @noRd
heatmap_rows <- function(result, counts) {
  names <- gene_names(counts)
  if (nrow(counts) == nrow(result) && identical(names, rownames(result))) {
    return(seq_len(nrow(counts)))
  }
  rows <- match(rownames(result), names)
  if (length(rows) == 0 || anyNA(rows) || anyDuplicated(names)) {
    refuse("The genes of {.arg x} cannot be matched to those of {.arg object}.",
           "Give the whole result, and the object that it was made from.")
  }
  rows
}

#' @param counts `matrix`, dense or sparse.
#' @param rows `integer`.
#' @return `matrix` of z-scores for those rows.
#' @noRd
standardised_expression <- function(counts, rows) {
  counts <- check_counts(as.matrix(counts))
  expression <- log2(t(counts[rows, , drop = FALSE]) / pmax(colSums(counts), 1) * 1e6 + 1)
  z <- t(scale(expression))
  replace(z, is.nan(z), 0)
}

#' @inheritParams plot_heatmap
#' @param samples `data.frame`, or `NULL`.
#' @param size `integer(1)`, the number of samples.
#' @return `factor`.
#' @noRd
heatmap_groups <- function(group, samples, size) {
  if (rlang::is_string(group, names(samples) %||% "")) group <- samples[[group]]
  if (length(group) != size) {
    refuse("{.arg group} cannot be {describe(group)}.",
           "Give one value for each of the {size} samples, or a column of the sample table.")
  }
  factor(group)
}
