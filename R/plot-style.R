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

#' @param text `character`.
#' @param most `integer(1)`.
#' @return `text`, each cut to that many characters.
#' @noRd
shorten <- function(text, most) ifelse(nchar(text) > most, paste0(substr(text, 1, most - 3), "..."), text)

#' @param groups A vector, mapped to colour.
#' @return A ggplot scale: from the palette while that has colours enough.
#' @noRd
group_colours <- function(groups) {
  colours <- unname(palette[names(palette) != "grey"])
  if (length(unique(groups)) > length(colours)) {
    ggplot2::scale_colour_discrete(NULL)
  } else {
    ggplot2::scale_colour_manual(NULL, values = colours)
  }
}

#' @param table A table with a row for each point.
#' @param labels The user's argument: the name of one of its columns, or `NULL`.
#' @param ids `character`, which stand where there is no label.
#' @return `character`.
#' @noRd
gene_titles <- function(table, labels, ids) {
  if (is.null(labels)) {
    return(ids)
  }
  plain <- names(table)[vapply(as.list(table), function(x) is.null(dim(x)), logical(1))]
  if (!rlang::is_string(labels) || !labels %in% plain) {
    refuse("{.arg labels} cannot be {describe(labels)}.", "Name one of the columns {.val {plain}}.")
  }
  titles <- as_ids(without_lists(DataFrame(table[labels], check.names = FALSE))[[1]])
  ifelse(is_blank(titles), ids, titles)
}

#' @return `character`: its row names, or else their numbers.
#' @noRd
gene_ids <- function(result) as.character(rownames(result) %||% seq_len(nrow(result)))
