#' Plot a result
#'
#' * `"fdp"`: the estimated false discovery proportion at each threshold, with `q` and the threshold.
#' * `"null"`: how many genes reach each value of the statistic, in the real data and on average
#'   under each null.
#' * `"ma"` and `"volcano"`: the parent's estimates, with genes told apart by whether both methods
#'   call them, only the parent, or only Nullstrap, and with the shift as a line. For a joint test,
#'   the largest difference that the tested terms make between two samples is shown.
#' * `"factors"`: the hidden factors of `hidden = TRUE`, against the condition.
#'
#' @param x A [NullstrapResults].
#' @param type `character(1)`, one of the above.
#' @param q `numeric(1)`, the target FDR. By default, that of the result.
#' @param ... Must be empty. Add ggplot2 layers to the plot instead.
#' @param labels `character(1)`, a column of annotation to name genes by, such as their symbols. A number is
#'   `n`.
#' @param n `integer(1)`, how many of the strongest genes to name.
#' @return A ggplot.
#' @seealso [plot_genes()], [plot_overlap()], [plot_heatmap()]
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' res <- nullstrap(edgeR::DGEList(example_data$counts, group = example_data$colData$condition))
#' plot(res)
#' plot(res, type = "volcano")
#' @export
plot.NullstrapResults <- function(x, type = c("fdp", "null", "ma", "volcano", "factors"), q = NULL, ...,
                                  labels = NULL, n = 8) {
  check_argument_names(rlang::names2(list(...)), c("type", "q", "labels", "n"))
  type <- check_choice(type, c("fdp", "null", "ma", "volcano", "factors"), "type")
  x <- at_level(x, q)
  plot <- switch(type, fdp = plot_fdp(x), null = plot_null(x), factors = plot_factors(x),
                 plot_changes(list(x), type, check_labels(labels, n)))
  curve <- metadata(x)$curve
  plot + plot_theme() + ggplot2::labs(subtitle = sprintf(
    "%s: %s called at an FDR of %g", shorten(metadata(x)$question$comparison, 50),
    commas(max(0, curve$called[curve$qvalue <= metadata(x)$q])),
    metadata(x)$q
  ), caption = warning_caption(metadata(x)$findings))
}

#' Lines over the thresholds that matter: up to a little past the last that a null reaches
#' @param lines Named `list` of `numeric`, one value for each row of the result's curve.
#' @param colours `character`, names in `palette`.
#' @noRd
plot_curves <- function(result, lines, colours) {
  info <- metadata(result)
  curve <- info$curve
  if (nrow(curve) == 0) refuse("No gene has a positive statistic.", "There is no curve to plot.")
  expected <- pmax(curve$simulated, curve$residual, na.rm = TRUE)
  limit <- 1.5 * max(min(curve$threshold[expected <= expected[1] + 0.5]),
                     info$threshold[is.finite(info$threshold)])
  shown <- which(curve$threshold <= limit & is.finite(curve$threshold))
  data <- utils::stack(lapply(lines, `[`, shown))
  # P-values are shown in powers of ten, here as in the volcano plot.
  by_p <- info$method$statistic %in% c("pvalue", "tagwise", "within")
  unit <- if (by_p) log(10) else 1
  label <- statistic_label(info$method)
  data$threshold <- rep(curve$threshold[shown], length(lines)) / unit
  ggplot2::ggplot(data[which(data$values > 0), ],
                  ggplot2::aes(.data$threshold, .data$values, colour = .data$ind)) +
    ggplot2::geom_line(linewidth = 0.8) +
    guide_line(info$threshold / unit, sprintf("threshold: %.3g", info$threshold / unit), vertical = TRUE) +
    ggplot2::scale_colour_manual(NULL, values = stats::setNames(palette[colours], names(lines))) +
    ggplot2::scale_y_log10(labels = plain_labels) +
    ggplot2::xlab(paste("Threshold on the", sub("-ln", "-log10", label, fixed = TRUE)))
}

#' @return `list` of the false discoveries that each null expects at each threshold.
#' @noRd
null_lines <- function(result) {
  curve <- metadata(result)$curve
  list("Simulated null" = curve$simulated, "Relabelled null" = curve$residual)
}

plot_fdp <- function(result) {
  lines <- lapply(null_lines(result), `/`, metadata(result)$curve$called)
  plot_curves(result, lines, c("blue", "orange")) +
    guide_line(metadata(result)$q, sprintf("q = %g", metadata(result)$q), vertical = FALSE) +
    ggplot2::labs(y = "Estimated share of false calls (log scale)", title = "The FDP curve")
}

plot_null <- function(result) {
  lines <- c(list(Observed = metadata(result)$curve$called), null_lines(result))
  plot_curves(result, lines, c("black", "blue", "orange")) +
    ggplot2::labs(y = "Genes at or above it (log scale)", title = "Observed and null statistics")
}
