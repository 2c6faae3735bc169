# The picture of the checks of the samples.

#' @rdname check_samples
#' @export
plot.NullstrapSamples <- function(x, ..., labels = NULL) {
  check_argument_names(rlang::names2(list(...)), "labels")
  points <- attr(x, "points")
  if (is.null(points)) {
    refuse("This table has lost its samples.", "Plot the whole result of {.fn check_samples}.")
  }
  points$name <- gene_titles(attr(x, "variables"), labels, points$sample)
  shares <- sprintf(" (%.0f%%)", 100 * attr(x, "shares"))
  panels <- c("Reads (log10), from the\nshallowest sample up",
              paste0("Main directions of variation:\nfirst across", shares[1][length(shares) > 0],
                     ", second up", shares[2][length(shares) > 0]))
  named <- points$suspect | nrow(points) <= 40
  depth <- replace(points, c("x", "y"), list(rank(points$reads, ties.method = "first"), log10(points$reads)))
  points <- rbind(cbind(depth, panel = panels[1]), cbind(points, panel = panels[2]))
  points$panel <- factor(points$panel, panels)
  ggplot2::ggplot(points, ggplot2::aes(.data$x, .data$y)) +
    gene_labels(points[c(depth$suspect | nrow(depth) <= 12, named), ]) +
    ggplot2::geom_point(ggplot2::aes(colour = .data$group, shape = .data$suspect), size = 2.5) +
    ggplot2::facet_wrap(~panel, scales = "free") +
    group_colours(points$group) +
    ggplot2::scale_shape_manual(values = c("FALSE" = 16, "TRUE" = 17), guide = "none") +
    ggplot2::labs(x = NULL, y = NULL, title = "The samples",
                  caption = if (any(points$suspect)) "A triangle marks a sample that a check has named.") +
    plot_theme()
}
