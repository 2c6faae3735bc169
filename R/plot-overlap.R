#' Plot the overlap of several gene lists
#'
#' Shows how many genes each combination of lists, and no other list, shares. That suits lists of different
#' methods. For contrasts or cell types, use [nullstrap_patterns()]: a gene that one list lacks may only have
#' been missed.
#'
#' @param ... Two or more named lists of genes, each a [NullstrapResults] or a `character` vector of
#'   gene names. One `list` of them also works. A single result is compared with its parent.
#' @param most `integer(1)`, how many of the largest combinations to show.
#' @return A ggplot. Its `data` has the size of each combination.
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' res <- nullstrap(edgeR::DGEList(example_data$counts, group = example_data$colData$condition))
#' plot_overlap(Nullstrap = res, edgeR = rownames(res)[res$FDR <= 0.05],
#'              truth = rownames(res)[example_data$true_de])
#' @export
plot_overlap <- function(..., most = 20) {
  lists <- gene_lists(list(...))
  genes <- unique(unlist(lists))
  if (length(genes) == 0) refuse("Every list is empty.", "There is no overlap to plot.")
  member <- matrix(vapply(lists, function(list) genes %in% list, logical(length(genes))), length(genes))
  combination <- apply(member, 1, function(within) paste(names(lists)[within], collapse = " & "))
  sizes <- sort(c(table(combination)), decreasing = TRUE)
  hidden <- max(0, length(sizes) - check_whole(most, "most"))
  sizes <- utils::head(sizes, most)

  bars <- data.frame(combination = names(sizes), genes = unname(sizes), x = seq_along(sizes))
  step <- max(sizes) / 10
  dots <- expand.grid(x = bars$x, list = seq_along(lists))
  dots$within <- c(member[match(names(sizes), combination), , drop = FALSE])
  ticks <- unique(round(pretty(c(0, sizes))))
  ggplot2::ggplot(bars, ggplot2::aes(.data$x, .data$genes)) +
    ggplot2::geom_col(fill = palette[["blue"]], width = 0.7) +
    ggplot2::geom_text(ggplot2::aes(label = commas(.data$genes)), vjust = -0.4, size = 3) +
    ggplot2::geom_point(ggplot2::aes(y = -step * .data$list, colour = .data$within), dots, size = 3,
                        show.legend = FALSE) +
    ggplot2::scale_colour_manual(values = c("TRUE" = "black", "FALSE" = "grey88")) +
    ggplot2::scale_x_continuous(NULL, breaks = NULL) +
    ggplot2::scale_y_continuous(
      NULL, breaks = c(-step * seq_along(lists), ticks),
      labels = c(sprintf("%s (%s)", names(lists), commas(lengths(lists))), commas(ticks))
    ) +
    ggplot2::labs(title = "Genes in each combination of lists",
                  caption = paste0(if (hidden > 0) sprintf("%d smaller combinations not shown.\n", hidden),
                                   "To compare contrasts, use nullstrap_patterns(), and not overlaps.")) +
    plot_theme()
}

#' @param given `list`, the arguments of [plot_overlap()].
#' @return Named `list` of `character` vectors.
#' @noRd
gene_lists <- function(given) {
  if (length(given) == 1 && is.list(given[[1]])) given <- given[[1]]
  ids <- function(result) make.unique(rownames(result) %||% as.character(seq_len(nrow(result))))
  result <- if (length(given) == 1 && is(given[[1]], "NullstrapResults")) check_results(given[[1]])
  if (!is.null(result) && !is.null(parent_calls(result))) {
    given <- stats::setNames(list(result, ids(result)[parent_calls(result)]),
                             c("Nullstrap", metadata(result)$parent))
  }
  if (length(given) < 2 || !rlang::is_named(given) || anyDuplicated(names(given))) {
    refuse("The overlap needs two or more lists, each with a name of its own.",
           "For example, {.code plot_overlap(DESeq2 = res1, edgeR = res2)}.")
  }
  Map(function(list, name) {
    if (is.character(list)) unique(list) else ids(check_results(list, name))[list$discovery]
  }, given, names(given))
}
