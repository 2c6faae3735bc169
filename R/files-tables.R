# The counts, the lengths and the sample sheet, from their files.

check_file <- function(path) {
  if (!rlang::is_string(path) || !utils::file_test("-f", path)) {
    refuse("There is no such file.", "Check the path.")
  }
}

#' @param ... Further arguments of `fread()`.
#' @return `data.frame`, without blank rows. A file that could be read only in part is refused.
#' @noRd
read_delimited <- function(path, ...) {
  check_file(path)
  read <- collect_conditions(data.table::fread(
    file = path, header = TRUE, blank.lines.skip = TRUE, data.table = FALSE, integer64 = "double",
    keepLeadingZeros = TRUE, encoding = "UTF-8", showProgress = FALSE, ...
  ))
  # R writes no heading over row names.
  faults <- grep("Added 1 extra default column name", vapply(read$conditions, conditionMessage, ""),
                 fixed = TRUE, invert = TRUE, value = TRUE)
  if (length(faults) > 0) {
    refuse("The table cannot be read whole. {faults[1]}", "Give every line the columns of the header.")
  }
  text <- c(names(read$value), unlist(Filter(is.character, read$value), use.names = FALSE))
  if (!all(validUTF8(text))) refuse("The file is not in UTF-8.", "Save it as CSV UTF-8.")
  drop_blank_rows(read$value)
}

#' @param counts,samples,lengths The paths.
#' @return `list` of the `object`, as tximport gives it, and the `sheet` of text in the order of its samples.
#' @noRd
read_study_files <- function(counts, samples, lengths) {
  sheet <- in_file(samples, read_delimited(samples, colClasses = "character"))
  input <- in_file(counts, read_table(read_delimited(counts), list(samples = sheet)))
  values <- in_file(counts, check_counts(input$counts))
  if (is.null(rownames(values))) in_file(counts, refuse("No column holds the genes' IDs.", "Put them first."))
  listed <- !is.na(find_ids(sheet, colnames(values))$position)
  if (sum(listed) == nrow(sheet) && !all(listed)) {
    note("The sheet lacks {.val {colnames(values)[!listed]}}, so {?it is/they are} left out.")
    values <- values[, listed, drop = FALSE]
  }
  sheet <- in_file(samples, sheet[sheet_rows(sheet, values, NULL), , drop = FALSE])
  rownames(sheet) <- make.unique(colnames(values))
  object <- list(counts = values,
                 annotation = if (!is.null(input$genes)) as.data.frame(input$genes, optional = TRUE))
  if (!is.null(lengths)) object$length <- in_file(lengths, read_lengths(lengths, values, sheet))
  list(object = object, sheet = sheet)
}

#' @return `matrix` like the counts.
#' @noRd
read_lengths <- function(path, counts, sheet) {
  values <- read_table(read_delimited(path), list(samples = sheet))$counts
  rows <- if (identical(rownames(values), rownames(counts))) TRUE else
    match_once(rownames(counts), rownames(values))
  columns <- match(colnames(counts), colnames(values))
  if (length(rows) == 0 || anyNA(rows) || anyNA(columns)) {
    refuse("The lengths lack some genes or samples of the counts.",
           "Give the table that was made with the counts.")
  }
  fill_lengths(values[rows, columns, drop = FALSE], counts)
}
