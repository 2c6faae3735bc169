# Which row of a design matrix belongs to each count column.

#' How many of a matrix's columns are the sample variables that they are named after
#' @param samples `data.frame`, in the same order.
#' @return `integer(2)`: the columns that agree, and those that have their values in another order.
#' @noRd
columns_agreeing <- function(design, samples) {
  names <- coefficient_names(design)
  verdicts <- lapply(names(Filter(function(x) is.atomic(x) && !is.matrix(x), samples)), function(variable) {
    values <- samples[[variable]]
    levels <- if (length(unique(values)) < length(values)) unique(as.character(values))
    columns <- c(if (is.numeric(values)) list(values), lapply(levels, function(level) values %in% level))
    endings <- c(if (is.numeric(values)) variable, levels)
    unlist(Map(function(column, ending) {
      named <- which(endsWith(names, ending) & !grepl(":", names, fixed = TRUE))
      own <- names[named] %in% c(ending, paste0(variable, ending))
      same <- colSums(abs(design[, named, drop = FALSE] - column) > 1e-8) == 0
      alike <- abs(colSums(design[, named, drop = FALSE]) - sum(column)) < 1e-8
      same[which(same | alike & (own | !are_numbers(ending)))]
    }, columns, endings))
  })
  verdicts <- unlist(verdicts)
  agreeing <- unique(names(verdicts)[verdicts])
  c(length(agreeing), length(setdiff(names(verdicts), agreeing)))
}

#' The rows of a matrix that its row names give
#' @param sheet `list` of the user's `table` and the `rows` of the count columns in it, or `NULL`.
#' @return `integer`, with `NA` if the names do not match; or `NULL` if it names no samples.
#' @noRd
named_rows <- function(design, counts, sheet) {
  ids <- rownames(design)
  if (is.null(ids) || identical(ids, as.character(seq_along(ids)))) {
    return(NULL)
  }
  if (!is.null(sheet) && .row_names_info(sheet$table) > 0 && setequal(ids, rownames(sheet$table))) {
    return(match(rownames(sheet$table)[sheet$rows], ids))
  }
  if (is.null(colnames(counts))) {
    return(NULL)
  }
  # Numbers may be no more than the rows of some larger table.
  position <- c(match_ids(colnames(counts), ids, if (are_numbers(ids)) 1:3 else seq_along(id_matchers)))
  if (!anyNA(position) || !are_numbers(ids) && !are_stand_ins(colnames(counts))) position
}

#' The row of a design matrix for each count column
#'
#' A matrix that names no samples is in the order of the counts, or in that of the sheet that it was
#' made from. Where the two differ, its columns must tell.
#' @param arg `character(1)`, the matrix's name for the user.
#' @return `integer`.
#' @noRd
design_rows <- function(design, counts, sheet, arg) {
  position <- named_rows(design, counts, sheet)
  if (anyNA(position)) refuse_ids(paste0("`", arg, "`"), colnames(counts), rownames(design), position)
  if (!is.null(position) && nrow(design) %in% c(ncol(counts), nrow(sheet$table))) {
    return(position)
  }
  if (nrow(design) == nrow(counts) && nrow(design) != ncol(counts)) refuse_transposed(counts)
  plain <- seq_len(nrow(design))
  if (is.null(sheet) || nrow(design) != nrow(sheet$table) || identical(sheet$rows, plain)) {
    return(plain)
  }
  if (nrow(design) != ncol(counts) || all(design[sheet$rows, ] == design)) {
    return(sheet$rows)
  }
  samples <- sheet$table[sheet$rows, , drop = FALSE]
  lead <- columns_agreeing(design[sheet$rows, , drop = FALSE], samples)[1] -
    columns_agreeing(design, samples)[1]
  if (lead == 0) {
    refuse("{.arg samples} is in another order than the counts, and {.arg {arg}} does not say which of
            the two it follows.", "Give a formula, or give the matrix the samples' names as row names.")
  }
  if (lead > 0) sheet$rows else plain
}

#' @param rows `integer`.
#' @return Those rows, with what `model.matrix()` noted of the columns.
#' @noRd
take_rows <- function(design, rows) {
  structure(design[rows, , drop = FALSE], assign = attr(design, "assign"),
            contrasts = attr(design, "contrasts"))
}
