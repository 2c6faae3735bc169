#' Plot the expression of the called genes
#'
#' Shows log2 normalised counts, standardised within each gene. Genes are ordered by hierarchical clustering.
#'
#' @param x A [NullstrapResults].
#' @param object What it was made from: a `DESeqDataSet`, `DGEList`, `SummarizedExperiment`, matrix or
#'   data frame with the same genes, or the single cells.
#' @param group A `factor` or `character` with one value per sample, or the name of a column of the
#'   sample table. Samples are shown in one panel per group.
#' @param n `integer(1)`, how many of the strongest genes to show.
#' @param q `numeric(1)`, the target FDR. By default, that of the result.
#' @param labels `character(1)`, a column of `x` to name the genes by, such as their symbols.
#' @param cluster_samples `logical(1)`. `FALSE` keeps the samples in their order.
#' @return A ggplot.
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' y <- edgeR::DGEList(example_data$counts, group = example_data$colData$condition)
#' plot_heatmap(nullstrap(y), y, group = "group", n = 30)
#' @export
plot_heatmap <- function(x, object, group = NULL, n = 50, q = NULL, labels = NULL, cluster_samples = TRUE) {
  x <- at_level(x, q)
  called <- which(x$discovery)
  if (length(called) == 0) refuse("No gene is called.", "Try a larger {.arg q}.")
  shown <- utils::head(called[order(-x$statistic[called])], check_whole(n, "n", 1, 10000))
  data <- result_counts(x, object, shown)
  z <- t(scale(t(log2(data$normalised + 1))))
  z[is.nan(z)] <- 0
  genes <- make.unique(gene_titles(x, labels, gene_ids(x))[shown])
  samples <- data$names
  clustered <- function(z) if (nrow(z) > 2) stats::hclust(stats::dist(z))$order else seq_len(nrow(z))
  order <- if (check_flag(cluster_samples, "cluster_samples")) clustered(t(z)) else seq_along(samples)
  cells <- data.frame(gene = factor(genes, genes[clustered(z)])[row(z)], z = pmin(pmax(c(z), -3), 3),
                      sample = factor(samples, samples[order])[col(z)])
  if (!is.null(group)) cells$group <- heatmap_groups(group, data, colnames(object))[col(z)]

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

#' @param data `list` from `result_counts()`.
#' @param names `character`, the columns of `object`, whose order a vector has; or `NULL`.
#' @return `factor`.
#' @noRd
heatmap_groups <- function(group, data, names) {
  if (rlang::is_string(group, c(names(data$variables), ""))) {
    return(factor(data$variables[[group]]))
  }
  if (length(group) == length(names) && all(data$names %in% names)) group <- group[match(data$names, names)]
  if (length(group) != length(data$names)) {
    refuse("{.arg group} cannot be {describe(group)}.",
           "Give one value for each of the {length(data$names)} samples, or a column of the sample table.")
  }
  factor(group)
}
