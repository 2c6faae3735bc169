#' Plot a result
#'
#' * `"fdp"`: the estimated false discovery proportion at each threshold, with `q` and the threshold.
#' * `"null"`: how many genes reach each value of the statistic, in the real data and on average
#'   under each null.
#' * `"ma"` and `"volcano"`: the parent's estimates, with genes told apart by whether both methods
#'   call them, only the parent, or only Nullstrap. For a joint test, the first fold change is shown.
#'
#' @param x A [NullstrapResults].
#' @param type `character(1)`, one of the above.
#' @param q `numeric(1)`, the target FDR. By default, that of the result.
#' @param ... Must be empty. Add ggplot2 layers to the plot instead.
#' @return A ggplot.
#' @seealso [plot_overlap()], [plot_heatmap()]
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' res <- nullstrap(edgeR::DGEList(example_data$counts, group = example_data$colData$condition))
#' plot(res)
#' plot(res, type = "volcano")
#' @export
plot.NullstrapResults <- function(x, type = c("fdp", "null", "ma", "volcano"), q = NULL, ...) {
  rlang::check_dots_empty()
  type <- check_choice(type, c("fdp", "null", "ma", "volcano"), "type")
  x <- at_level(x, q)
  plot <- switch(type, fdp = plot_fdp(x), null = plot_null(x), plot_genes(x, type))
  plot + plot_theme() + ggplot2::labs(subtitle = sprintf(
    "%s genes called at an FDR of %g", commas(sum(x$discovery)), metadata(x)$q
  ))
}

#' Lines over the thresholds that matter: up to a little past the last that a null reaches
#' @param result `NullstrapResults`.
#' @param lines Named `list` of `numeric`, one value for each row of the result's curve.
#' @param colours `character`, names in `palette`.
#' @return A ggplot.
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
  data$threshold <- rep(curve$threshold[shown], length(lines))
  ggplot2::ggplot(data[which(data$values > 0), ],
                  ggplot2::aes(.data$threshold, .data$values, colour = .data$ind)) +
    ggplot2::geom_line(linewidth = 0.8) +
    ggplot2::geom_vline(xintercept = info$threshold[is.finite(info$threshold)], linetype = "dashed") +
    ggplot2::scale_colour_manual(NULL, values = stats::setNames(palette[colours], names(lines))) +
    ggplot2::scale_y_log10(labels = plain_labels) +
    ggplot2::xlab(paste("Threshold on the",
                        statistic_label(info$settings$statistic, info$settings$recenter)))
}

#' @param result `NullstrapResults`.
#' @return `list` of the false discoveries that each null expects at each threshold.
#' @noRd
null_lines <- function(result) {
  curve <- metadata(result)$curve
  list("Simulated null" = curve$simulated, "Residual null" = curve$residual)
}

#' @inheritParams null_lines
#' @return A ggplot.
#' @noRd
plot_fdp <- function(result) {
  lines <- lapply(null_lines(result), `/`, metadata(result)$curve$called)
  plot_curves(result, lines, c("blue", "orange")) +
    ggplot2::geom_hline(yintercept = metadata(result)$q, linetype = "dashed") +
    ggplot2::labs(y = "Estimated false discovery proportion", title = "The FDP curve")
}

#' @inherit plot_fdp params return
#' @noRd
plot_null <- function(result) {
  lines <- c(list(Observed = metadata(result)$curve$called), null_lines(result))
  plot_curves(result, lines, c("black", "blue", "orange")) +
    ggplot2::labs(y = "Genes at or above it", title = "Observed and null statistics")
}

#' @inherit plot_fdp params return
#' @param type `"ma"` or `"volcano"`.
#' @noRd
plot_genes <- function(result, type) {
  column <- function(role) {
    parent_column(result, role) %||%
      refuse("This result lacks the parent's fold changes or p-values.",
             "Keep the parent's columns, or use {.code type = \"fdp\"} or {.code \"null\"}.")
  }
  info <- metadata(result)
  genes <- data.frame(mean = column("mean"), lfc = column("lfc"), p = column("p"))
  groups <- c("Neither", paste(info$parent, "only"), "Nullstrap only", "Both")
  group <- 1 + (column("padj") <= info$q) %in% TRUE + 2 * result$discovery
  tested <- !is.na(result$statistic)
  labels <- sprintf("%s (%s)", groups, commas(tabulate(group[tested], 4)))
  genes$group <- factor(labels[group], labels)
  # The largest group is drawn first, so that it cannot hide the others.
  genes <- genes[tested, ][order(group[tested] > 1, -tabulate(group)[group[tested]]), ]
  genes$evidence <- -log10(pmax(genes$p, min(genes$p[genes$p > 0], 1)))

  linear_mean <- info$columns[["mean"]] == "baseMean"
  # A gene whose only counts were replaced as outliers has a mean of zero.
  if (linear_mean) genes$mean <- pmax(genes$mean, min(genes$mean[genes$mean > 0]))

  axes <- if (type == "ma") {
    list(ggplot2::aes(.data$mean, .data$lfc),
         if (linear_mean) ggplot2::scale_x_log10(labels = plain_labels),
         ggplot2::labs(x = info$columns[["mean"]], y = "log2 fold change", title = "MA plot"))
  } else {
    list(ggplot2::aes(.data$lfc, .data$evidence), ggplot2::scale_y_sqrt(),
         ggplot2::labs(x = "log2 fold change", y = "-log10(p)", title = "Volcano plot"))
  }
  ggplot2::ggplot(genes, ggplot2::aes(colour = .data$group)) + axes +
    ggplot2::geom_point(size = if (nrow(genes) > 5000) 0.5 else 1.3, alpha = 0.7, shape = 16,
                        show.legend = TRUE) +
    ggplot2::scale_colour_manual("Called by", drop = FALSE,
                                 values = unname(palette[c("grey", "orange", "purple", "blue")])) +
    ggplot2::guides(colour = ggplot2::guide_legend(nrow = 2, override.aes = list(size = 3, alpha = 1)))
}
