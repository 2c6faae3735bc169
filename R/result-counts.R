# The counts behind a result, found again in the object that it was made from.

#' @param cause `character(1)`.
#' @param env `environment` of that template.
#' @noRd
refuse_other_data <- function(cause, env = parent.frame()) {
  refuse(cause, "Give the object that the result was made from.", env = env)
}

#' @param object The user's argument.
#' @return `list` from `new_input()`, with the question's samples in its order, and the `rows` that hold its
#'   genes.
#' @noRd
question_input <- function(question, object) {
  names <- question$samples$names
  input <- if (!is.null(question$cells)) {
    sum_again(question, object)
  } else {
    sheet <- if (length(names) > 0 &&
                   (is.data.frame(object) || is(object, "DataFrame"))) data.frame(id = names)
    suppressMessages(read_input(object, list(samples = sheet)))
  }
  counts <- check_counts(as.matrix(input$counts))
  columns <- sample_places(question$samples, counts)
  for (name in c("scale", "lengths", "weights")) {
    values <- align_columns(input[[name]], counts, name)
    input[name] <- list(if (is.matrix(values)) values[, columns, drop = FALSE] else values[columns])
  }
  input$counts <- if (identical(columns, seq_len(ncol(counts)))) counts else counts[, columns, drop = FALSE]
  input["samples"] <- list(input$samples[columns, , drop = FALSE])
  donors <- if (!is.null(question$cells$donors)) question$samples$variables[[question$samples$unit]]
  totals <- if (is.null(donors)) input$counts else t(rowsum(t(input$counts), match(donors, unique(donors))))
  c(input, list(rows = gene_places(question$genes, gene_names(counts), fingerprint(totals))))
}

#' @param samples `list` from `shown_samples()`, or `NULL`.
#' @return `integer`: the column of `counts` for each.
#' @noRd
sample_places <- function(samples, counts) {
  size <- nrow(samples$variables) %||% ncol(counts)
  same <- is.null(samples$names) || is.null(colnames(counts)) || identical(samples$names, colnames(counts))
  columns <- if (same) seq_len(size)[size == ncol(counts)] else match(samples$names, colnames(counts))
  if (length(columns) == 0 || anyNA(columns) || anyDuplicated(columns)) {
    refuse_other_data("The samples of this result cannot be matched to those of the counts.")
  }
  columns
}

#' @param genes `list` from `gene_identities()`. Results from before format 5 have no fingerprint.
#' @param names,found The names and the fingerprint of each row of some counts.
#' @return `integer`: the row for each gene, or `NA` for a tally of reads.
#' @noRd
gene_places <- function(genes, names, found) {
  size <- length(genes$key %||% genes$fingerprint)
  in_order <- size == length(found) &&
    (is.null(genes$names) || is.null(names) || identical(genes$names, names))
  rows <- if (in_order) seq_len(size) else if (!anyDuplicated(names)) match(genes$names, names)
  if (length(rows) == 0) rows <- rep(NA_integer_, size)
  if (is.null(genes$fingerprint)) {
    if (anyNA(rows)) refuse_other_data("The genes of this result cannot be matched to those of the counts.")
    return(rows)
  }
  # Genes that were renamed, or have no names, are known by their counts alone.
  lost <- is.na(rows) | is.null(genes$names) & found[rows] != genes$fingerprint
  rows[which(lost)] <- match(genes$fingerprint[which(lost)], found)
  differ <- sum(!is.na(genes$fingerprint) & !(found[rows] == genes$fingerprint) %in% TRUE)
  if (differ > 0) {
    refuse_other_data("These are other counts than the result's own: {commas(differ)} of its genes
                       {cli::qty(differ)}differ{?s/} or {?is/are} missing.")
  }
  rows
}

#' @param rows `integer`, rows of the result.
#' @return `list` from `shown_samples()`, with those genes' `normalised` counts.
#' @noRd
result_counts <- function(result, object, rows, input = question_input(metadata(result)$question, object)) {
  samples <- metadata(result)$question$samples %||% list()
  counts <- input$counts
  rows <- input$rows[origin(result)[rows]]
  if (anyNA(rows)) refuse_other_data("Some genes of {.arg x} cannot be matched to those of the counts.")
  scale <- rep(samples$sizes %||% core_sizes(counts, NULL, NULL), each = length(rows))
  if (is.matrix(input$scale)) scale <- centre_rows(input$scale[rows, , drop = FALSE])
  variables <- samples$variables %||% data.frame(row.names = seq_len(ncol(counts)))
  more <- setdiff(names(input$samples), names(variables))
  variables[more] <- input$samples[more]
  modelled <- samples$modelled %||% if (inherits(input$design, "formula")) all.vars(input$design)
  list(normalised = counts[rows, , drop = FALSE] / scale, variables = variables, modelled = modelled,
       names = make.unique(as.character(samples$names %||% colnames(counts) %||% seq_len(ncol(counts)))),
       unit = samples$unit, crossed = samples$crossed,
       tested = samples$tested %||% intersect(c(rev(modelled), "group"), names(variables))[1])
}

#' @param source `list`, the `cells` of a question.
#' @return `list` from `read_cells()`.
#' @noRd
cells_again <- function(source, object) {
  is_matrix <- !is(object, "Seurat") && !is(object, "SummarizedExperiment") && !is.null(dim(object))
  cells <- suppressWarnings(suppressMessages(if (is_matrix) {
    new_cells(list(new_part(object)), rownames(object), data.frame(cell = seq_len(ncol(object))), NULL, NULL)
  } else {
    read_cells(object, list(controls = source$controls), source$assay)
  }))
  if (nrow(cells$table) != source$count || !identical(some_names(colnames(object)), source$names)) {
    refuse_other_data("These are not the {commas(source$count)} cells of this result, in their order.")
  }
  cells
}

#' @return `list` from `new_input()`, with the counts of the question's samples.
#' @noRd
sum_again <- function(question, object) {
  cells <- cells_again(question$cells, object)
  sums <- sum_members(cells, question$cells$members, list(verbose = FALSE))
  new_input(`dimnames<-`(sums, list(cells$genes, question$samples$names)),
            annotation = cell_annotation(cells))
}
