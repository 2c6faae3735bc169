# The look that all plots share.

# From the colour-blind-safe palette of Okabe and Ito.
palette <- c(blue = "#0072B2", orange = "#E69F00", green = "#009E73", vermilion = "#D55E00",
             purple = "#CC79A7", sky = "#56B4E9", grey = "#BBBBBB", black = "#000000")

#' @return A ggplot theme.
#' @noRd
plot_theme <- function() {
  ggplot2::theme_bw() +
    ggplot2::theme(legend.position = "bottom", panel.grid.minor = ggplot2::element_blank())
}

#' @param x `numeric`, the breaks of a logarithmic axis.
#' @return `character`, each in as many digits as it needs.
#' @noRd
plain_labels <- function(x) vapply(x, commas, character(1))

#' A dashed line across the plot, with its name at its far end
#' @param at `numeric(1)`. An infinite one gives no line.
#' @param label `character(1)`.
#' @param vertical `logical(1)`.
#' @param height `numeric(1)`, where a vertical line has its name.
#' @return `list` of ggplot layers.
#' @noRd
guide_line <- function(at, label, vertical, height = Inf) {
  if (!is.finite(at)) {
    return(list())
  }
  name <- function(...) {
    ggplot2::annotate("label", ..., label = label, size = 3, alpha = 0.85, colour = "grey20")
  }
  if (vertical) {
    list(ggplot2::geom_vline(xintercept = at, linetype = "dashed"),
         name(at, height, hjust = -0.03, vjust = if (is.finite(height)) 0.3 else 1.2))
  } else {
    list(ggplot2::geom_hline(yintercept = at, linetype = "dashed"), name(Inf, at, hjust = 1.03, vjust = -0.2))
  }
}
