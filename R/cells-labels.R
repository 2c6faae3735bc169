# The columns that say whose each cell is, and of which type.

#' @param table `data.frame` of the cells' variables.
#' @param columns `character`, or a one-sided formula, that should name some of them.
#' @param arg `character(1)`, its name for the user.
#' @return `factor`: each cell's combination of their values.
#' @noRd
cell_labels <- function(table, columns, arg) {
  if (inherits(columns, "formula")) columns <- all.vars(columns)
  if (!is.character(columns) || length(columns) == 0 || length(columns) > 10) {
    refuse("{.arg {arg}} must be the name of a column of the cells' table.",
           "Its columns are {.val {names(table)}}.")
  }
  labels <- lapply(columns, function(column) {
    values <- factor(table[[check_choice(column, names(table), arg)]])
    absent <- is.na(values) | is_blank(levels(values))[values]
    if (any(absent)) {
      refuse("{.val {column}} is missing for {sum(absent)} cell{?s}.",
             "Remove those cells, or give them a label.")
    }
    check_level_spelling(levels(values), column)
    values
  })
  group <- combine_codes(labels)
  first <- match(seq_len(max(group)), group)
  names <- do.call(paste, c(lapply(labels, function(values) as.character(values[first])), sep = "_"))
  structure(group, levels = make.unique(names), class = "factor")
}

#' @param codes `list` of factors or `integer` vectors of one length.
#' @return `integer`: a number for each combination that occurs, in their sorted order.
#' @noRd
combine_codes <- function(codes) {
  Reduce(function(left, right) {
    joint <- (left - 1) * max(as.integer(right)) + as.integer(right)
    match(joint, sort(unique(joint)))
  }, codes, 1)
}

#' @param cell_type The user's argument, or `NULL`.
#' @return `factor`, with one level if there are no types.
#' @noRd
cell_types <- function(table, cell_type) {
  if (is.null(cell_type)) factor(rep("all", nrow(table))) else cell_labels(table, cell_type, "cell_type")
}
