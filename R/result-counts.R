# The counts behind a result, found again in the object that it was made from.

#' @param result `NullstrapResults`.
#' @param object The user's argument.
#' @param rows `integer`, rows of the result.
#' @return `list` of those genes' `normalised` counts in the result's samples, and the samples' `names` and
#'   `variables`, of which one may be `tested` and one their donor (`unit`), and some are `modelled`.
#' @noRd
result_counts <- function(result, object, rows) {
  layout <- metadata(result)[["layout"]]
  input <- if (is.null(layout$cells)) read_input(object) else sum_again(object, layout)
  counts <- check_counts(as.matrix(input$counts))
  columns <- layout_columns(layout, counts)
  rows <- count_rows(result, counts)[rows]
  sizes <- layout$sizes %||% core_sizes(counts[, columns, drop = FALSE], NULL, NULL)
  scale <- rep(sizes, each = length(rows))
  if (is.matrix(input$scale)) scale <- centre_rows(input$scale[rows, columns, drop = FALSE])
  variables <- layout$variables %||% data.frame(row.names = seq_along(columns))
  more <- setdiff(names(input$samples), names(variables))
  variables[more] <- input$samples[columns, more, drop = FALSE]
  # Results from before 0.4.0 kept nothing of their samples.
  modelled <- layout$modelled %||% if (inherits(input$design, "formula")) all.vars(input$design)
  list(normalised = counts[rows, columns, drop = FALSE] / scale, variables = variables, modelled = modelled,
       names = make.unique(as.character(layout$names %||% colnames(counts)[columns] %||% columns)),
       unit = layout$unit,
       tested = layout$tested %||% intersect(c(rev(modelled), "group"), names(variables))[1])
}

#' @inheritParams result_counts
#' @param layout `list` from `result_layout()`, with its `cells`.
#' @return `list` with the `counts` of its samples.
#' @noRd
sum_again <- function(object, layout) {
  source <- layout$cells
  is_matrix <- !is(object, "Seurat") && !is(object, "SummarizedExperiment") && !is.null(dim(object))
  cells <- suppressWarnings(suppressMessages(if (is_matrix) {
    new_cells(list(new_part(object)), rownames(object), data.frame(cell = seq_len(ncol(object))), NULL, NULL)
  } else {
    read_cells(object, list(), source$assay)
  }))
  if (nrow(cells$table) != source$count || !identical(some_names(colnames(object)), source$names)) {
    refuse("{.arg object} does not have the {commas(source$count)} cells of this result, in their order.",
           "Give the object that the result was made from.")
  }
  groups <- lapply(source$members, function(own) list(cells = own, weights = matrix(1, length(own))))
  sums <- do.call(cbind, lapply(sum_cells(cells, groups, list(verbose = FALSE)), `[[`, "sums"))
  list(counts = `dimnames<-`(sums, list(cells$genes, layout$names)))
}

#' @param layout `list` from `result_layout()`, or `NULL`.
#' @param counts `matrix`.
#' @return `integer`: the column of `counts` for each sample of the result.
#' @noRd
layout_columns <- function(layout, counts) {
  size <- nrow(layout$variables) %||% ncol(counts)
  same <- is.null(layout$names) || is.null(colnames(counts)) || identical(layout$names, colnames(counts))
  columns <- if (same) seq_len(size)[size == ncol(counts)] else match(layout$names, colnames(counts))
  if (length(columns) == 0 || anyNA(columns) || anyDuplicated(columns)) {
    refuse("The samples of this result cannot be matched to those of {.arg object}.",
           "Give the object that the result was made from.")
  }
  columns
}

#' @inheritParams result_counts
#' @inheritParams layout_columns
#' @return `integer`: the row of `counts` for each row of the result.
#' @noRd
count_rows <- function(result, counts) {
  names <- gene_names(counts)
  if (nrow(counts) == nrow(result) && identical(names, rownames(result))) {
    return(seq_len(nrow(counts)))
  }
  rows <- match(rownames(result), names)
  if (length(rows) == 0 || anyNA(rows) || anyDuplicated(names)) {
    refuse("The genes of {.arg x} cannot be matched to those of {.arg object}.",
           "Give the whole result, and the object that it was made from.")
  }
  rows
}
