# A contrast by names: as text such as "(b + c) / 2 - a", or as a named vector. Text is parsed, never run.

#' @param text `character(1)`.
#' @param names `character`, the coefficients. One of them stands for itself, however it is spelt.
#' @param levels `character`, those of the design's factors.
#' @return Named `numeric`: the weight of each name in it.
#' @noRd
text_weights <- function(text, names, levels) {
  if (trimws(text) %in% names) {
    return(stats::setNames(1, trimws(text)))
  }
  if (nchar(text, "bytes") > limits$contrast_text) {
    refuse("This {.arg contrast} is past the limit of {limits$contrast_text} characters.",
           "Give it as numbers.")
  }
  bad <- function(cause) {
    refuse("The contrast {.val {text}} {cause}.",
           "Write it like {.val (b + c) / 2 - a}, with backticks around names that are numbers or hold spaces
            or symbols.")
  }
  # Word processors and spreadsheets turn a minus into a dash.
  plain <- gsub("[\u2212\u2013]", "-", readable(text))
  odd <- unquoted_names(plain, c(names, levels))
  if (length(odd) > 0) bad(paste("holds", odd[1], "without backticks, which would be read as arithmetic"))
  parsed <- tryCatch(str2lang(plain), error = function(error) NULL)
  if (is.null(parsed) || grepl("#", outside_quotes(plain), fixed = TRUE)) bad("is not arithmetic")
  sum <- linear_form(parsed, bad)
  if (sum$constant != 0 || length(sum$weights) == 0) bad("has a number where a name should be")
  if (!all(is.finite(sum$weights))) bad("divides by zero")
  vapply(split(sum$weights, factor(names(sum$weights), unique(names(sum$weights)))), base::sum, numeric(1))
}

#' @param text `character(1)`.
#' @return `text`, with a blank for whatever it has in backticks or quotes.
#' @noRd
outside_quotes <- function(text) gsub("`[^`]*`|\"[^\"]*\"|'[^']*'", " ", text)

#' A name such as `KO+` or `a-b` is also arithmetic, and as that can mean another comparison
#' @param names `character`.
#' @return Those of `names` that hold an operator, and stand in the text as whole words without quotes.
#' @noRd
unquoted_names <- function(text, names) {
  text <- outside_quotes(text)
  stands <- function(name) {
    grepl(name, text, fixed = TRUE) &&
      grepl(paste0("(?<![[:alnum:]._])\\Q", name, "\\E(?![[:alnum:]._])"), text, perl = TRUE)
  }
  Filter(stands, grep("[-+*/]", names, value = TRUE))
}

#' @param term A part of a parsed contrast.
#' @param bad `function(cause)` that refuses it.
#' @return `list` of its `constant` and of the named `weights`, in which a name can recur.
#' @noRd
linear_form <- function(term, bad) {
  if (is.numeric(term) && is.finite(term)) {
    return(list(constant = term, weights = numeric()))
  }
  operator <- if (is.call(term)) deparse1(term[[1]])
  # R reads the name of an interaction, and the levels TRUE and FALSE, as something else.
  if (any(is.name(term), rlang::is_string(term), rlang::is_bool(term), identical(operator, ":"))) {
    name <- if (is.call(term)) gsub("`", "", deparse1(term), fixed = TRUE) else as.character(term)
    return(list(constant = 0, weights = stats::setNames(1, name)))
  }
  if (!isTRUE(operator %in% c("(", "+", "-", "*", "/")) || !length(term) %in% 2:3) {
    bad("holds more than names, numbers, brackets and + - * /")
  }
  # A long sum nests to the left, deeper than R may recurse.
  steps <- list()
  while (rlang::is_call(term, c("+", "-"), 2)) {
    steps <- c(list(term), steps)
    term <- term[[2]]
  }
  if (length(steps) > 0) {
    add <- function(sum, step) combine_forms(deparse1(step[[1]]), sum, linear_form(step[[3]], bad), bad)
    return(Reduce(add, steps, linear_form(term, bad)))
  }
  parts <- lapply(as.list(term)[-1], linear_form, bad)
  if (length(parts) == 1) parts <- c(list(linear_form(0, bad)), parts)
  combine_forms(operator, parts[[1]], parts[[2]], bad)
}

#' @param operator `character(1)`.
#' @param left,right `list` from `linear_form()`.
#' @noRd
combine_forms <- function(operator, left, right, bad) {
  times <- function(form, factor) lapply(form, `*`, factor)
  if (operator %in% c("(", "+", "-")) {
    right <- times(right, if (operator == "-") -1 else 1)
    return(list(constant = left$constant + right$constant, weights = c(left$weights, right$weights)))
  }
  if (length(right$weights) == 0) {
    if (operator == "/" && right$constant == 0) bad("divides by zero")
    return(times(left, if (operator == "*") right$constant else 1 / right$constant))
  }
  if (operator == "/" || length(left$weights) > 0) bad("multiplies or divides by a name")
  times(right, left$constant)
}

#' The contrasts that weigh coefficients, or else the levels of one factor, by name
#' @param weights `matrix` with those names as row names.
#' @return `matrix`, coefficients by contrasts.
#' @noRd
contrast_from_names <- function(weights, study, request, names) {
  given <- rownames(weights)
  if (any(is_blank(given)) || anyDuplicated(given) && !identical(given, names)) {
    refuse("Some weights of {.arg contrast} have no name, or the same one.", "Name each one, or none.")
  }
  position <- coefficient_positions(given, names, coefficient_names(study$design))
  if (!anyNA(position)) {
    check_no_at(request)
    return(diag(length(names))[, position, drop = FALSE] %*% weights)
  }
  factors <- design_factors(study)
  found <- Filter(Negate(anyNA), Map(function(levels, variable) {
    plain <- function(names) spelt_positions(given, list(names, make.names(names)))
    levels[pmin(plain(levels), plain(paste0(variable, levels)), na.rm = TRUE)]
  }, factors, names(factors)))
  if (length(found) > 1 && is.null(study$formula)) found <- unique_partitions(found, study$samples)
  if (length(found) > 1) {
    refuse("{.val {given}} are levels of both {.val {names(found)}}.",
           "Put the variable before each level, as in {.val {paste0(names(found)[1], given)}}.")
  }
  if (length(found) == 0) {
    levels <- sprintf("%s has %s", names(factors), vapply(factors, toString, "", 200)) # nolint: object_usage.
    refuse("{.val {given}} in {.arg contrast} {?is not/are not all} among the coefficients, nor among the
            levels of one factor.",
           paste(if (length(factors) > 0) "{levels}.", list_coefficients(names)))
  }
  contrast_from_levels(`rownames<-`(weights, found[[1]]), names(found), study, request[["at"]])
}

#' @param given `character`.
#' @param spellings `list` of `character`, each the same names in one spelling.
#' @return `integer`: the place of each given name, in the first spelling that has it just once.
#' @noRd
spelt_positions <- function(given, spellings) {
  places <- lapply(spellings, function(names) match(given, names, incomparables = names[duplicated(names)]))
  Reduce(function(first, later) ifelse(is.na(first), later, first), places)
}

#' @param given `character`, the names in a contrast.
#' @param names,columns `character`: the design's columns as the parent calls them, and as `model.matrix()`
#'   does.
#' @return `integer`, with `NA` for a name that is no coefficient.
#' @noRd
coefficient_positions <- function(given, names, columns) {
  if (identical(given, names) || identical(given, columns)) {
    return(seq_along(given))
  }
  plain <- sub("^\\(Intercept\\)$", "Intercept", gsub("`", "", columns, fixed = TRUE))
  spelt_positions(given, list(names, columns, plain, make.names(columns)))
}

#' @return Named `list`: the levels of each variable that divides the samples into groups of the design.
#' @noRd
design_factors <- function(study) {
  samples <- if (is.null(study$formula)) study$samples else study$samples[all.vars(study$formula)]
  factors <- Filter(function(values) {
    is_grouping(values, 2, length(values) - 1) &&
      (!is.null(study$formula) || !is.null(level_columns(study$design, as_ids(values))))
  }, samples)
  lapply(factors, function(values) as_ids(sort(unique(values))))
}

#' A sheet can hold one grouping twice, as edgeR's `group` beside the user's own column
#' @param found Named `list`: by variable, the levels that a contrast names.
#' @return `found`, without those that name the same samples as an earlier one.
#' @noRd
unique_partitions <- function(found, samples) {
  members <- Map(function(levels, values) match(as_ids(values), levels), found, samples[names(found)])
  found[!duplicated(members)]
}
