#' Plot each sample's count of some genes
#'
#' Shows normalised counts by group, with the samples of a pair or donor joined. Where the design has a time
#' or a dose, they are shown along it.
#'
#' @inheritParams plot_heatmap
#' @param genes Row names of `x`, values of its column `labels`, or positions. By default, the six strongest.
#' @param by `character(1)`, the sample variable along the axis.
#' @param colour `character(1)`, a sample variable. By default, the tested one.
#' @param pair `character(1)`, the sample variable whose samples are joined; or `FALSE` to join none.
#' @param ... Must be empty.
#' @return A ggplot.
#' @examples
#' res <- nullstrap(example_data$counts, samples = example_data$colData, design = ~condition,
#'                  parent = "native")
#' plot_genes(res, example_data$counts)
#' @export
plot_genes <- function(x, object, genes = NULL, ..., labels = NULL, by = NULL, colour = NULL, pair = NULL) {
  check_argument_names(rlang::names2(list(...)), c("genes", "labels", "by", "colour", "pair"))
  x <- at_level(x, NULL)
  rows <- chosen_genes(x, genes, labels)
  data <- result_counts(x, object, rows)
  roles <- plot_roles(data, by, colour, pair)
  verdicts <- ifelse(is.na(x$qvalue[rows]), "untested", sprintf("q = %.2g", x$qvalue[rows]))
  titles <- paste0(make.unique(shorten(gene_titles(x, labels, gene_ids(x))[rows], 30)), "\n", verdicts)
  samples <- data.frame(sample = data$names, x = roles$by, group = roles$colour, pair = roles$pair %||% NA)
  points <- cbind(samples[col(data$normalised), ], count = c(data$normalised), row.names = NULL,
                  gene = factor(titles, titles)[row(data$normalised)])
  joined <- !is.null(roles$pair)
  lines <- if (joined) {
    ggplot2::geom_line(ggplot2::aes(group = .data$pair), colour = "grey65", linewidth = 0.4)
  } else if (roles$ordered && anyDuplicated(samples[c("x", "group")])) {
    ggplot2::stat_summary(ggplot2::aes(group = .data$group), fun = mean, geom = "line")
  }
  spread <- ggplot2::position_jitter(if (joined || is.numeric(roles$by)) 0 else 0.12, 0, seed = 1)
  keyed <- !identical(roles$by, roles$colour) && nlevels(roles$colour) > 1
  slanted <- if (sum(nchar(levels(roles$by))) > 22) {
    ggplot2::theme(axis.text.x = ggplot2::element_text(angle = 40, hjust = 1))
  }
  ggplot2::ggplot(points, ggplot2::aes(.data$x, .data$count, colour = .data$group)) +
    lines +
    ggplot2::geom_point(position = spread, size = 1.8, show.legend = keyed) +
    ggplot2::facet_wrap(~gene, scales = "free_y") +
    ggplot2::scale_y_continuous(trans = "log1p", breaks = count_breaks, labels = plain_labels) +
    group_colours(roles$colour) +
    ggplot2::labs(x = roles$title, y = "Normalised count (log scale)") +
    plot_theme() +
    slanted
}

#' @param limits `numeric(2)`.
#' @return `numeric`, round counts that are spread over a log scale.
#' @noRd
count_breaks <- function(limits) {
  if (limits[2] < 6 * (limits[1] + 1)) {
    return(pretty(limits, 4))
  }
  c(0, outer(if (limits[2] < 300 * (limits[1] + 1)) c(1, 3) else 1, 10^(0:9)))
}

#' @return `integer`, rows of `x`.
#' @noRd
chosen_genes <- function(x, genes, labels) {
  if (is.null(genes)) {
    return(utils::head(order(-x$statistic), 6))
  }
  if (is.logical(genes) && length(genes) == nrow(x)) genes <- which(genes)
  if (!is.atomic(genes) || length(genes) == 0 || length(genes) > 100) {
    refuse("{.arg genes} must name from 1 to the limit of 100 genes.", "For more, use {.fn plot_heatmap}.")
  }
  ids <- as_ids(genes)
  text <- names(x)[vapply(as.list(x), function(column) is.character(column) || is.factor(column), logical(1))]
  keys <- if (is.numeric(genes)) {
    list(as_ids(seq_len(nrow(x))))
  } else {
    c(list(gene_ids(x)), lapply(labels %||% text, gene_titles, table = x, ids = NA))
  }
  # A symbol can belong to several rows, and each is shown.
  rows <- lapply(ids, function(id) Find(length, lapply(keys, function(key) which(key == id))))
  if (any(lengths(rows) == 0)) {
    refuse("There is no gene {.val {ids[lengths(rows) == 0]}}.",
           "Give row names, values of a column of annotation, or positions.")
  }
  unique(unlist(rows))
}

#' @param data `list` from `result_counts()`.
#' @return `list` of the values of `by`, `colour` and any `pair`, the axis' `title`, and whether it is
#'   `ordered`.
#' @noRd
plot_roles <- function(data, by, colour, pair) {
  variables <- data$variables
  given <- function(name, arg) if (!is.null(name)) check_choice(name, names(variables), arg)
  is_time <- function(name) grepl("time|^(day|hour|week)s?$|^[dh]pi$|dose|stage", name, ignore.case = TRUE)
  times <- Filter(function(name) is_time(name) && length(unique(variables[[name]])) > 2,
                  intersect(data$modelled, names(variables)))
  by <- given(by, "by") %||%
    c(times, Filter(function(x) is.numeric(variables[[x]]), data$crossed), data$tested)[1]
  if (is.na(by)) {
    refuse("This result does not say which variable was tested.",
           "Name it in {.arg by}, and give an object that has it.")
  }
  along <- if (is.numeric(variables[[by]])) variables[[by]] else factor(variables[[by]])
  is_pairing <- function(name) {
    values <- variables[[name]]
    !is.numeric(values) && anyDuplicated(values) > 0 && !anyDuplicated(data.frame(values, along))
  }
  others <- setdiff(intersect(c(data$unit, data$modelled), names(variables)),
                    c(by, data$tested, data$crossed))
  pair <- if (!isFALSE(pair)) given(pair, "pair") %||% Find(is_pairing, others)
  groupings <- Filter(function(name) !is.numeric(variables[[name]]) && is_grouping(variables[[name]], 2, 7),
                      c(setdiff(c(stats::na.omit(data$tested), data$crossed), by),
                        setdiff(others, c(pair, data$unit)), by))
  colour <- given(colour, "colour") %||% groupings[1]
  list(by = along, colour = factor(if (is.na(colour)) character(length(along)) else variables[[colour]]),
       pair = if (!is.null(pair)) factor(variables[[pair]]), title = by,
       ordered = is.numeric(along) || is_time(by))
}
