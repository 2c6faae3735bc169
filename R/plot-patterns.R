#' Plot the patterns
#'
#' With two contrasts, each gene's fold change in one against that in the other. With more, a heatmap of the
#' clearest genes of each pattern.
#'
#' @param x A [NullstrapPatterns].
#' @param n `integer(1)`, how many genes of each pattern to name, or in a heatmap to show.
#' @inheritParams plot.NullstrapResults
#' @return A ggplot.
#' @inherit nullstrap_patterns examples
#' @export
plot.NullstrapPatterns <- function(x, q = NULL, ..., labels = NULL, n = NULL) {
  check_argument_names(rlang::names2(list(...)), c("q", "labels", "n"))
  x <- patterns_at_level(x, q)
  changes <- pattern_changes(x)
  titles <- sprintf("%s (%s)", levels(x$pattern), commas(tabulate(x$pattern, 4)))
  genes <- data.frame(name = gene_titles(x, labels, gene_ids(x)), pattern = factor(titles[x$pattern], titles),
                      where = match(x$where, colnames(changes)))
  genes$rank <- stats::ave(-x$statistic, x$pattern, FUN = function(own) rank(own, ties.method = "first"))
  genes$shown <- x$discovery &
    genes$rank <= check_whole(n %||% if (ncol(changes) == 2) 3 else 12, "n", 0, 200)
  plot <- if (ncol(changes) == 2) plot_two_contrasts(genes, changes) else plot_many_contrasts(genes, changes)
  warned <- metadata(x)$warnings
  plot + ggplot2::labs(title = "Patterns", subtitle = sprintf("Each list has an FDR of %g", metadata(x)$q),
                       caption = if (length(warned) > 0) shorten(warned[1], 80))
}

#' @param genes `data.frame` of each gene's `name`, `pattern` and `where`, and whether it is `shown`.
#' @param changes `matrix`, genes by contrasts.
#' @noRd
plot_two_contrasts <- function(genes, changes) {
  genes[c("x", "y")] <- changes
  groups <- c(levels(genes$pattern), "cannot tell")
  genes$group <- factor(groups[replace(as.integer(genes$pattern), is.na(genes$pattern), 5)], groups)
  genes <- genes[order(-as.integer(genes$group)), ]
  genes <- genes[!is.na(genes$x + genes$y), ]
  ggplot2::ggplot(genes, ggplot2::aes(.data$x, .data$y)) +
    ggplot2::geom_hline(yintercept = 0, colour = "grey60") +
    ggplot2::geom_vline(xintercept = 0, colour = "grey60") +
    ggplot2::geom_point(ggplot2::aes(colour = .data$group), shape = 16, size = 1.1, show.legend = TRUE) +
    gene_labels(genes[genes$shown & as.integer(genes$group) < 4, ]) +
    ggplot2::scale_colour_manual(NULL, drop = FALSE, values = stats::setNames(
      palette[c("blue", "orange", "purple", "sky", "grey")], groups
    )) +
    ggplot2::guides(colour = ggplot2::guide_legend(nrow = 2, override.aes = list(size = 3))) +
    ggplot2::labs(x = paste("log2 fold change:", shorten(colnames(changes)[1], 40)),
                  y = paste("log2 fold change:", shorten(colnames(changes)[2], 40))) +
    plot_theme()
}

plot_many_contrasts <- function(genes, changes) {
  rows <- which(genes$shown)
  if (length(rows) == 0) refuse("No gene has a pattern.", "Try a larger {.arg q}.")
  rows <- rows[order(genes$where[rows], rowMeans(changes[rows, , drop = FALSE]))]
  changes <- changes[rows, , drop = FALSE]
  names <- make.unique(shorten(genes$name[rows], 30))
  most <- max(1, stats::quantile(abs(changes), 0.95))
  cells <- data.frame(gene = factor(names, rev(names))[row(changes)],
                      pattern = genes$pattern[rows][row(changes)],
                      contrast = factor(colnames(changes), colnames(changes))[col(changes)],
                      change = pmin(pmax(c(changes), -most), most))
  ggplot2::ggplot(cells, ggplot2::aes(.data$contrast, .data$gene, fill = .data$change)) +
    ggplot2::geom_tile() +
    ggplot2::facet_grid(pattern ~ ., scales = "free_y", space = "free_y") +
    ggplot2::scale_fill_gradient2("log2 fold\nchange", low = palette[["blue"]],
                                  high = palette[["vermilion"]]) +
    ggplot2::scale_x_discrete(NULL, labels = function(names) shorten(names, 40)) +
    plot_theme() +
    ggplot2::theme(axis.title.y = ggplot2::element_blank(), axis.text.y = ggplot2::element_text(size = 7),
                   axis.text.x = ggplot2::element_text(angle = 40, hjust = 1), legend.position = "right",
                   strip.text.y = ggplot2::element_text(angle = 0),
                   panel.grid.major = ggplot2::element_blank())
}
