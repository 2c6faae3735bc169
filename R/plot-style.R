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
