# A pipeline's file of contrasts, as a table or as YAML.

contrast_fields <- list(
  table = c("id", "variable", "reference", "target", "blocking", "exclude_samples_col",
            "exclude_samples_values"),
  yaml = c("id", "comparison", "blocking_factors", "formula", "make_contrasts_str", "exclude_samples_col",
           "exclude_samples_values")
)

#' @return Named `list`, by ID, of each contrast's fields as YAML has them. All are `character`.
#' @noRd
read_contrasts <- function(path) {
  check_file(path)
  entries <- if (grepl("[.]ya?ml$", path, ignore.case = TRUE)) read_yaml_contrasts(path) else
    read_table_contrasts(path)
  if (length(entries) == 0 || length(entries) > limits$contrasts) {
    refuse("There are {length(entries)} contrasts.", "Give from 1 to the limit of {limits$contrasts}.")
  }
  filled <- function(values) trimws(values[!is_blank(values)])
  entries <- lapply(entries, function(entry) Filter(length, lapply(entry, filled)))
  ids <- vapply(entries, function(entry) if (length(entry[["id"]]) == 1) entry[["id"]] else "", character(1))
  if (!all(nzchar(ids))) {
    refuse("Contrast number {which(!nzchar(ids))[1]} has no {.field id}.", "Give each one.")
  }
  odd <- grepl("[/\\\\:*?\"<>|[:cntrl:]]|^[.~-]", ids) | nchar(ids, "bytes") > 200
  if (any(odd)) {
    refuse("The id {.val {ids[odd][1]}} cannot begin the name of a file.",
           "Use up to 200 letters, digits, underscores, points and hyphens, with a letter or a digit first.")
  }
  if (anyDuplicated(tolower(ids))) {
    refuse("The id {.val {ids[duplicated(tolower(ids))][1]}} is there twice, if case is ignored.",
           "Give each its own.")
  }
  stats::setNames(entries, ids)
}

#' @param given,known `character`, names of fields.
#' @noRd
check_fields <- function(given, known) {
  wrong <- c(setdiff(given, known), given[duplicated(given)])
  if (length(wrong) > 0) {
    refuse("The field {.val {wrong[1]}} is unknown, or there twice.", "The fields are {.val {known}}.")
  }
}

read_table_contrasts <- function(path) {
  table <- read_delimited(path, colClasses = "character", na.strings = NULL)
  names(table) <- gsub("[ .-]", "_", tolower(names(table)))
  needed <- contrast_fields$table[1:4]
  if (!all(needed %in% names(table))) {
    refuse("There is no column {.val {setdiff(needed, names(table))}}.",
           "A table of contrasts needs {.val {needed}}.")
  }
  check_fields(names(table)[!vapply(table, function(x) all(is_blank(x)), logical(1))], contrast_fields$table)
  lapply(seq_len(nrow(table)), function(row) {
    several <- function(name) {
      unlist(strsplit(setdiff(as.character(table[[name]][row]), "NA"), ";", fixed = TRUE))
    }
    list(id = table$id[row], comparison = unlist(table[row, needed[-1]], use.names = FALSE),
         blocking_factors = several("blocking"), exclude_samples_col = several("exclude_samples_col"),
         exclude_samples_values = several("exclude_samples_values"))
  })
}

read_yaml_contrasts <- function(path) {
  # Levels such as no, 010 and 1.50 are names, and stay as they were typed.
  kinds <- c("bool#yes", "bool#no", "int", "int#oct", "int#hex", "float#fix", "float#exp")
  found <- yaml::yaml.load(paste(readLines(path, warn = FALSE, encoding = "UTF-8"), collapse = "\n"),
                           eval.expr = FALSE,
                           handlers = stats::setNames(rep(list(identity), length(kinds)), kinds))
  entries <- if (is.list(found)) found[["contrasts"]]
  if (!is.list(entries) || !is.null(names(entries)) || !all(vapply(entries, rlang::is_named, logical(1)))) {
    refuse("There is no list of {.field contrasts}.",
           "Begin with the line {.code contrasts:}, and each contrast with {.code - id:}.")
  }
  check_fields(names(found), "contrasts")
  lapply(entries, function(entry) {
    tryCatch(check_fields(names(entry), contrast_fields$yaml), nullstrap_error = function(error) {
      refuse("Contrast {.val {toString(entry[['id']])}} cannot be read.", "{plain_message(error)}")
    })
    lapply(entry, function(x) as.character(unlist(x)))
  })
}
