#' Plot a long table
#'
#' * `"calls"`: how many genes or sets are called up and down, in each contrast or cell type.
#' * `"volcano"` and `"ma"`, for genes: a panel for each, as in [plot.NullstrapResults()].
#' * `"sets"`, for gene sets: each called set's mean log2 fold change in each.
#'
#' For other plots of one part, take it from `S4Vectors::metadata(x)$results`.
#'
#' @param x A [NullstrapTable].
#' @param type `character(1)`, one of the above. By default `"calls"` for genes, and `"sets"` for sets.
#' @param n `integer(1)`, how many genes to name in each panel, or how many sets to show.
#' @inheritParams plot.NullstrapResults
#' @return A ggplot.
#' @inherit NullstrapTable examples
#' @export
plot.NullstrapTable <- function(x, type = NULL, q = NULL, ..., labels = NULL, n = NULL) {
  check_argument_names(rlang::names2(list(...)), c("type", "q", "labels", "n"))
  results <- table_parts(x)
  of_sets <- names(x)[2] == "set"
  types <- if (of_sets) c("sets", "calls") else c("calls", "volcano", "ma")
  type <- check_choice(type %||% types[1], types, "type")
  results <- lapply(results, if (of_sets) sets_at_level else at_level, q)
  plot <- if (type %in% c("volcano", "ma")) {
    plot_changes(results, type, check_labels(labels, n %||% 4))
  } else if (type == "calls") {
    plot_calls(results)
  } else {
    plot_set_grid(results, check_whole(n %||% 30, "n", 1, 200))
  }
  warned <- unlist(lapply(results, function(result) warning_caption(metadata(result)$findings)))
  plot + ggplot2::labs(subtitle = sprintf("Each list has an FDR of %g", metadata(results[[1]])$q)) +
    list(if (length(warned) > 0) ggplot2::labs(caption = warned[[1]]))
}

#' @param results Named `list` of results.
#' @noRd
plot_calls <- function(results) {
  bars <- do.call(rbind, Map(function(figures, part) {
    calls <- if (is.null(figures$up)) c(changed = figures$called) else c(up = figures$up, down = figures$down)
    data.frame(part = factor(part, rev(names(results))), direction = names(calls), calls, row.names = NULL)
  }, lapply(results, part_summary, NULL), names(results)))
  side <- ifelse(bars$direction == "down", -1, 1)
  bars[c("length", "away")] <- list(side * bars$calls, 0.5 - 0.7 * side)
  ggplot2::ggplot(bars, ggplot2::aes(.data$length, .data$part)) +
    ggplot2::geom_col(ggplot2::aes(fill = .data$direction), width = 0.7, orientation = "y") +
    ggplot2::geom_text(ggplot2::aes(label = commas(.data$calls), hjust = .data$away), size = 3) +
    ggplot2::scale_x_continuous("Calls", labels = function(x) plain_labels(abs(x)),
                                expand = ggplot2::expansion(0.18)) +
    ggplot2::scale_y_discrete(NULL, labels = function(names) shorten(names, 40)) +
    ggplot2::scale_fill_manual(NULL, values = stats::setNames(palette[c("vermilion", "blue", "green")],
                                                              c("up", "down", "changed"))) +
    plot_theme()
}

#' @param n `integer(1)`.
#' @noRd
plot_set_grid <- function(results, n) {
  sets <- do.call(rbind, Map(function(result, part) {
    data.frame(part = factor(part, names(results)), set = rownames(result),
               as.list(result[c("logFC", "qvalue", "statistic", "discovery")]))
  }, unname(results), names(results)))
  sets <- sets[order(sets$qvalue, -sets$statistic, na.last = NA), ]
  # The parts take turns, so that the strongest does not fill the plot.
  turn <- stats::ave(seq_len(nrow(sets)), sets$part, FUN = seq_along)
  shown <- utils::head(unique(sets$set[order(turn)][sets$discovery[order(turn)] | !any(sets$discovery)]), n)
  sets <- sets[sets$set %in% shown, ]
  sets$set <- stats::reorder(sets$set, sets$logFC)
  ggplot2::ggplot(sets, ggplot2::aes(.data$part, .data$set)) +
    ggplot2::geom_tile(ggplot2::aes(fill = .data$logFC), colour = "white") +
    ggplot2::geom_point(data = sets[sets$discovery, ], size = 1) +
    ggplot2::scale_fill_gradient2("Mean log2\nfold change", low = palette[["blue"]],
                                  high = palette[["vermilion"]]) +
    ggplot2::scale_y_discrete(labels = function(names) shorten(names, 48)) +
    ggplot2::labs(x = NULL, y = NULL, caption = "A dot marks a called set.") +
    plot_theme() +
    ggplot2::theme(legend.position = "right", panel.grid.major = ggplot2::element_blank(),
                   plot.title.position = "plot",
                   axis.text.x = ggplot2::element_text(angle = 40, hjust = 1),
                   axis.text.y = ggplot2::element_text(size = 7.5))
}
