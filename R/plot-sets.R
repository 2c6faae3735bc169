#' Plot gene sets
#'
#' Without `set`, each called set's mean log2 fold change. Sets that share most of their genes stand together
#' under the strongest of them, since they are one finding. With `set`, that set's genes among all others.
#'
#' @param x A [NullstrapSets].
#' @param set `character(1)`, the name of a set; or `NULL`.
#' @param q `numeric(1)`, the target FDR. By default, that of the result.
#' @param ... Must be empty.
#' @param n `integer(1)`, the most sets to show, or genes to name.
#' @param labels `character(1)`, a column of annotation to name the genes by. By default, the sets' IDs.
#' @return A ggplot.
#' @inherit nullstrap_sets examples
#' @export
plot.NullstrapSets <- function(x, set = NULL, q = NULL, ..., n = if (is.null(set)) 30 else 12,
                               labels = NULL) {
  check_argument_names(rlang::names2(list(...)), c("set", "q", "n", "labels"))
  x <- sets_at_level(x, q)
  n <- check_whole(n, "n", 1, 200)
  plot <- if (is.null(set)) plot_called_sets(x, n) else plot_one_set(x, set, n, labels)
  warned <- warning_caption(metadata(x)$findings)
  plot + list(if (!is.null(warned)) ggplot2::labs(caption = warned))
}

#' @param members `list` of `integer`, from the strongest set down.
#' @return `integer`: for each, the first that leads a group and with which it shares most of the smaller's
#'   genes.
#' @noRd
set_groups <- function(members) {
  leader <- seq_along(members)
  for (k in seq_along(members)[-1]) {
    alike <- function(j) sum(members[[k]] %in% members[[j]]) > 0.5 * min(lengths(members[c(j, k)]))
    leader[k] <- Find(alike, unique(leader[seq_len(k - 1)])) %||% k
  }
  leader
}

plot_called_sets <- function(x, n) {
  called <- sum(x$discovery)
  shown <- utils::head(order(x$qvalue, -x$statistic, na.last = NA),
                       if (called > 0) min(n, called) else min(n, 10))
  sets <- data.frame(as.list(x[shown, c("genes", "direction", "logFC", "qvalue")]), set = rownames(x)[shown])
  sets$group <- integer(nrow(sets))
  for (rows in split(seq_along(shown), sets$direction)) {
    sets$group[rows] <- rows[set_groups(metadata(x)$members[sets$set[rows]])]
  }
  sets$set <- factor(sets$set, rev(sets$set))
  title <- if (called == 0) {
    "No set is called: the nearest"
  } else if (called > n) {
    sprintf("The strongest %d of %s called sets", n, commas(called))
  } else {
    cli::pluralize("{called} called set{?s}")
  }
  ggplot2::ggplot(sets, ggplot2::aes(.data$logFC, .data$set, colour = .data$direction)) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey50") +
    ggplot2::geom_segment(ggplot2::aes(xend = 0, yend = .data$set), linewidth = 0.4) +
    ggplot2::geom_point(ggplot2::aes(size = .data$genes), shape = if (called > 0) 16 else 1) +
    ggplot2::facet_grid(group ~ ., scales = "free_y", space = "free_y") +
    ggplot2::scale_y_discrete(NULL, labels = function(names) shorten(names, 48)) +
    ggplot2::scale_colour_manual(NULL, values = c(up = palette[["vermilion"]], down = palette[["blue"]])) +
    ggplot2::scale_size_continuous("Genes", range = c(1.5, 4), breaks = function(x) pretty(x, 3)) +
    ggplot2::labs(x = "Mean log2 fold change", title = title,
                  subtitle = sprintf("%s, at an FDR of %g", metadata(x)$question$comparison, metadata(x)$q),
                  caption = if (anyDuplicated(sets$group)) "Sets in one box share most of their genes.") +
    plot_theme() +
    ggplot2::theme(strip.text.y = ggplot2::element_blank(), panel.spacing.y = ggplot2::unit(1.5, "pt"),
                   panel.border = ggplot2::element_rect(colour = "grey75", fill = NA),
                   axis.text.y = ggplot2::element_text(size = 7.5), plot.title.position = "plot")
}

plot_one_set <- function(x, set, n, labels) {
  if (!rlang::is_string(set) || !set %in% rownames(x)) {
    refuse("There is no set {describe(set)}.", "Give one of the result's row names.")
  }
  row <- x[match(set, rownames(x)), ]
  genes <- metadata(x)$genes
  genes$name <- gene_titles(genes, labels, genes$gene)
  own <- genes[metadata(x)$members[[set]], ]
  side <- if (identical(row$direction, "down")) -1 else 1
  verdict <- if (is.na(row$qvalue)) "untested" else sprintf("%s, q = %.2g", row$direction, row$qvalue)
  ggplot2::ggplot(genes, ggplot2::aes(.data$logFC, abs(.data$z))) +
    ggplot2::geom_point(colour = palette[["grey"]], size = 0.5, shape = 16) +
    ggplot2::geom_point(data = own, colour = palette[[if (side > 0) "vermilion" else "blue"]], size = 1.6) +
    gene_labels(utils::head(own[order(-side * own$z), ], n)) +
    ggplot2::scale_y_sqrt() +
    ggplot2::labs(x = "log2 fold change", y = "Standard errors from no change (square-root scale)",
                  title = shorten(set, 70),
                  subtitle = sprintf("%s genes among all others: %s", commas(row$genes), verdict)) +
    plot_theme()
}
