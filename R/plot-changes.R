# The MA and volcano plots, and the hidden factors.

#' @param labels,n The user's arguments. A number in `labels` is how many to name.
#' @return `list` of the `column` or `NULL`, and the `count`.
#' @noRd
check_labels <- function(labels, n) {
  if (is.numeric(labels)) {
    list(count = check_whole(labels, "labels", 0, 200))
  } else {
    list(column = labels, count = check_whole(n, "n", 0, 200))
  }
}

#' @param labels `list` from `check_labels()`.
#' @return `data.frame` of the genes that are tested or that the parent calls, in the order in which they are
#'   drawn.
#' @noRd
gene_points <- function(result, labels) {
  # A gene that only the parent tested has only the parent's figures.
  either <- function(own, role) {
    theirs <- needed_column(result, role)
    ours <- own_column(result, own) %||% theirs
    ifelse(is.na(result$statistic), theirs, ours)
  }
  group <- 1 + (parent_calls(result) %||% FALSE) + 2 * result$discovery
  genes <- data.frame(
    mean = needed_column(result, "mean"), lfc = either("effect", "lfc"), p = either("p", "p"), group,
    called = result$discovery, name = gene_titles(result, labels$column, gene_ids(result)),
    named = result$discovery & rank(-result$statistic, ties.method = "first") <= labels$count
  )
  if (ncol(metadata(result)$question$contrasts) > 1) {
    genes$lfc <- metadata(result)$findings$genes$range[origin(result)] %||% genes$lfc
  }
  if (all(is.na(genes$lfc))) refuse("This test has no fold changes.", "Use {.code type = \"fdp\"}.")
  shown <- !is.na(result$statistic) | group > 1
  # The largest group is drawn first, so that it cannot hide the others.
  genes <- genes[shown, ][order(group[shown] > 1, -tabulate(group)[group[shown]]), ]
  genes$evidence <- -log10(pmax(genes$p, min(genes$p[genes$p > 0], 1, na.rm = TRUE)))
  genes
}

#' @param results `list` of `NullstrapResults`. With names, each has a panel.
#' @param type `"ma"` or `"volcano"`.
#' @noRd
plot_changes <- function(results, type, labels) {
  info <- metadata(results[[1]])
  points <- lapply(results, gene_points, labels)
  genes <- do.call(rbind, unname(points))
  panels <- names(results)
  if (!is.null(panels)) genes$part <- rep(factor(panels, panels), vapply(points, nrow, integer(1)))
  groups <- c("Neither", paste(info$parent, "only"), "Nullstrap only", "Both")
  alone <- is.null(parent_calls(results[[1]]))
  if (alone) groups[c(1, 3)] <- c("Not called", "Nullstrap")
  if (is.null(panels)) groups <- sprintf("%s (%s)", groups, commas(tabulate(genes$group, 4)))
  genes$group <- factor(groups[genes$group], groups)
  linear_mean <- info$columns[["mean"]] == "baseMean"
  # A gene whose only counts were replaced as outliers has a mean of zero.
  if (linear_mean) genes$mean <- pmax(genes$mean, min(genes$mean[genes$mean > 0]))
  centred <- info$method$recentred && !is.null(own_column(results[[1]], "effect"))
  shift <- if (length(info$shift) == 1 && !centred && is.null(panels)) unname(info$shift)
  line <- if (!is.null(shift)) {
    guide_line(shift, sprintf("shift of unchanged genes: %+.2f", shift), type == "volcano", height = 0)
  }
  change <- if (is.null(info$findings$genes$range)) "log2 fold change" else "Largest log2 difference tested"
  axes <- if (type == "ma") {
    list(ggplot2::aes(.data$mean, .data$lfc), if (linear_mean) ggplot2::scale_x_log10(labels = plain_labels),
         ggplot2::labs(x = if (linear_mean) "Mean count (log scale)" else "Mean log2 counts per million",
                       y = change, title = "MA plot"))
  } else {
    list(ggplot2::aes(.data$lfc, .data$evidence), ggplot2::scale_y_sqrt(),
         ggplot2::labs(x = change, y = "-log10(p) (square-root scale)", title = "Volcano plot"))
  }
  size <- if (sum(as.integer(genes$group) > 1) > 1500) 1 else 1.8
  by_group <- function(values) stats::setNames(values, levels(genes$group))
  ggplot2::ggplot(genes) + axes +
    ggplot2::geom_point(ggplot2::aes(colour = .data$group, size = .data$group), shape = 16,
                        show.legend = TRUE) +
    line + gene_labels(genes[genes$named, ]) + list(if (!is.null(panels)) ggplot2::facet_wrap(~part)) +
    ggplot2::scale_colour_manual("Called by", drop = alone,
                                 values = by_group(palette[c("grey", "orange", "green", "blue")])) +
    ggplot2::scale_size_manual(values = by_group(size * c(0.5, 1, 1, 1)), guide = "none") +
    ggplot2::guides(colour = ggplot2::guide_legend(nrow = 2, override.aes = list(size = 3))) +
    plot_theme()
}

#' @param genes `data.frame` from `gene_points()`.
#' @return A ggplot layer. ggrepel moves the names apart; without it, those that overlap are left out.
#' @noRd
gene_labels <- function(genes) {
  names <- ggplot2::aes(label = shorten(.data$name, 30))
  if (requireNamespace("ggrepel", quietly = TRUE)) {
    ggrepel::geom_text_repel(names, genes, size = 3, seed = 1, max.overlaps = Inf, min.segment.length = 0,
                             segment.size = 0.2, bg.colour = "white")
  } else {
    ggplot2::geom_text(names, genes, size = 3, vjust = -0.7, hjust = "inward", check_overlap = TRUE)
  }
}

plot_factors <- function(result) {
  hidden <- metadata(result)[["hidden"]]
  if (is.null(hidden)) {
    refuse("This result has no hidden factors.", "Run {.fn nullstrap} with {.code hidden = TRUE}.")
  }
  factors <- hidden$factors
  names <- sprintf("Factor %d: %s", seq_len(ncol(factors)),
                   ifelse(hidden$adjusted, "adjusted for", "left in"))
  points <- data.frame(group = hidden$groups[row(factors)], score = c(factors),
                       factor = factor(names, names)[col(factors)], adjusted = hidden$adjusted[col(factors)])
  spread <- ggplot2::position_jitter(if (is.factor(hidden$groups)) 0.15 else 0, 0, seed = 1)
  ggplot2::ggplot(points, ggplot2::aes(.data$group, .data$score, colour = .data$adjusted)) +
    ggplot2::geom_point(position = spread, show.legend = FALSE) +
    ggplot2::facet_wrap(~factor) +
    ggplot2::scale_colour_manual(values = c("TRUE" = palette[["blue"]], "FALSE" = palette[["vermilion"]])) +
    ggplot2::labs(x = NULL, y = "Score, in standard deviations",
                  title = "Hidden factors against the condition")
}
