# The contrast of two levels of a variable. It comes from the design's rows, so the coding of the
# factor and the spelling of its levels cannot matter.

#' @param contrast `character(3)`: a variable, its numerator level and its denominator level.
#' @param study `list` from `new_study()`.
#' @return `numeric`, one per column of the design.
#' @noRd
contrast_from_levels <- function(contrast, study) {
  variable <- contrast[1]
  if (length(contrast) != 3 || !variable %in% names(study$samples)) {
    refuse("{.arg contrast} cannot be {describe(contrast)}.",
           "Use {.code c(variable, numerator, denominator)} with one of {.val {names(study$samples)}},
            or name a coefficient with {.arg coef}.")
  }
  values <- as_ids(study$samples[[variable]])
  rows <- match(contrast[2:3], values)
  if (anyNA(rows)) {
    refuse("{.val {variable}} has no level {.val {contrast[2:3][is.na(rows)]}}.",
           "Its levels are {.val {levels(factor(study$samples[[variable]]))}}.")
  }
  check_level_spelling(unique(values[!is.na(values)]), variable)
  if (variable %in% all.vars(study$formula)) {
    formula_difference(study, variable, rows)
  } else {
    matrix_difference(study$design, variable, values, rows)
  }
}

#' Two rows of a formula's design that differ only in one variable
#'
#' Where that variable interacts with others, those are at their first level or at zero, as in DESeq2.
#' @inheritParams contrast_from_levels
#' @param variable `character(1)`.
#' @param rows `integer(2)`, a sample of each level.
#' @return `numeric`, their difference.
#' @noRd
formula_difference <- function(study, variable, rows) {
  frame <- stats::model.frame(study$formula, study$samples)
  terms <- attr(frame, "terms")
  uses <- lapply(as.list(attr(terms, "variables"))[-1], all.vars)
  involved <- vapply(uses, function(names) variable %in% names, logical(1))
  if (any(lengths(uses[involved]) > 1)) {
    refuse("The design merges {.val {variable}} with other variables in one term.",
           "Make that term a column of the sample table, and compare its levels.")
  }
  for (k in which(vapply(frame, is.character, logical(1)))) frame[[k]] <- factor(frame[[k]])
  for (k in which(!involved)) frame[[k]][] <- if (is.factor(frame[[k]])) levels(frame[[k]])[1] else FALSE
  design <- stats::model.matrix(terms, frame)
  design[rows[1], ] - design[rows[2], ]
}

#' The same for a design that comes as a matrix: the variable's columns are those constant in its levels
#' @param design `matrix`.
#' @param values `character`, the variable's.
#' @inherit formula_difference params return
#' @noRd
matrix_difference <- function(design, variable, values, rows) {
  own <- colSums(abs(design - design[match(values, values), , drop = FALSE])) < 1e-8
  if (qr(cbind(1, design[, own, drop = FALSE]))$rank < length(unique(values))) {
    refuse("The design does not give each level of {.val {variable}} a mean of its own.",
           paste("Add it to the design, or give {.arg contrast} as numbers.",
                 list_coefficients(coefficient_names(design))))
  }
  own * (design[rows[1], ] - design[rows[2], ])
}
