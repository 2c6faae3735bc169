# Contrasts of the levels of a variable. They come from the design's rows, so the coding of the
# factor and the spelling of its levels cannot matter.

#' @param contrast `character`: should be a variable, its numerator level and its denominator level.
#' @noRd
contrast_from_pair <- function(contrast, study, at) {
  variable <- contrast[1]
  if (length(contrast) != 3 || !variable %in% names(study$samples)) {
    refuse("{.arg contrast} cannot be {describe(contrast)}.",
           "Use {.code c(variable, numerator, denominator)} with one of {.val {names(study$samples)}},
            or text such as {.val b - a}, or name a coefficient with {.arg coef}.")
  }
  contrast_from_levels(matrix(c(1, -1), dimnames = list(contrast[2:3], NULL)), variable, study, at)
}

#' @param weights `matrix`, with levels as row names.
#' @param variable `character(1)`.
#' @param at Named `list` of the other variables' values, or `NULL`.
#' @return `matrix`, coefficients by contrasts.
#' @noRd
contrast_from_levels <- function(weights, variable, study, at) {
  values <- as_ids(study$samples[[variable]])
  rows <- match(rownames(weights), values)
  if (anyNA(rows)) {
    refuse("{.val {variable}} has no level {.val {rownames(weights)[is.na(rows)]}}.",
           "Its levels are {.val {levels(factor(study$samples[[variable]]))}}.")
  }
  if (!variable %in% all.vars(study$formula)) check_level_spelling(unique(values[!is.na(values)]), variable)
  weights <- unround(weights, diag(nrow(weights)))
  check_cancel(colSums(weights))
  means <- if (variable %in% all.vars(study$formula)) {
    formula_means(study, variable, rows, at)
  } else {
    if (!is.null(at)) {
      refuse("{.arg at} needs a design that is a formula with {.val {variable}} in it.",
             "Give the formula, or write the comparison in the design's coefficients.")
    }
    matrix_means(study$design, variable, values, rows)
  }
  unname(round(crossprod(means, weights), 12))
}

#' @param totals `numeric`: for each contrast, the sum of its weights on the groups' means.
#' @noRd
check_cancel <- function(totals) {
  if (any(abs(totals) > 1e-8)) {
    refuse("The weights of {.arg contrast} add up to {signif(totals[which.max(abs(totals))], 3)}, and must
            cancel.",
           "To compare one group with the average of two, divide by two: {.val a - (b + c) / 2}.")
  }
}

#' Rows of a formula's design that differ only in one variable
#'
#' The other variables are as in `at`, or else at their first level or at zero, as in DESeq2.
#' @param rows `integer`, a sample of each level.
#' @return `matrix` with a row for each.
#' @noRd
formula_means <- function(study, variable, rows, at) {
  frame <- stats::model.frame(study$formula, study$samples)
  terms <- attr(frame, "terms")
  for (k in which(vapply(frame, is.character, logical(1)))) frame[[k]] <- factor(frame[[k]])
  uses <- lapply(as.list(attr(terms, "variables"))[-1], all.vars)
  using <- function(names) vapply(uses, function(own) any(names %in% own), logical(1))
  check_at(at, setdiff(unlist(uses), variable))
  if (any(lengths(uses[using(c(variable, names(at)))]) > 1)) {
    refuse("The design merges {.val {c(variable, names(at))}} with other variables in one term.",
           "Make that term a column of the sample table, and compare its levels.")
  }
  usual <- frame[rows, , drop = FALSE]
  for (k in which(!using(variable))) usual[[k]][] <- levels(frame[[k]])[1] %||% FALSE
  in_term <- attr(terms, "factors") > 0
  partners <- rowSums(in_term[, colSums(in_term[using(variable), , drop = FALSE]) > 0, drop = FALSE]) > 0
  tell_of_place(variable, usual[partners & !using(c(variable, names(at)))],
                setdiff(names(at), unlist(uses[partners])))
  tell_of_curve(variable, study)
  # Several values of a variable stand for their average.
  places <- expand.grid(c(at, list(" " = 1)), stringsAsFactors = FALSE)
  designs <- lapply(seq_len(nrow(places)), function(place) {
    for (name in names(at)) {
      there <- frame_row(frame, study$samples, name, places[[name]][place], using(name))
      usual[using(name)] <- there[rep(1, length(rows)), using(name), drop = FALSE]
    }
    stats::model.matrix(terms, usual, attr(study$design, "contrasts"))
  })
  Reduce(`+`, designs) / length(designs)
}

#' @param others `character`, the design's variables beside the compared one.
#' @noRd
check_at <- function(at, others) {
  if (!all(names(at) %in% others)) {
    refuse("{.arg at} cannot set {.val {setdiff(names(at), others)}}.",
           "It takes the design's variables beside the one that is compared: {.val {others}}.")
  }
}

#' @param request `list` from `parse_options()`, whose comparison is not one of levels.
#' @noRd
check_no_at <- function(request) {
  if (!is.null(request[["at"]])) {
    refuse("{.arg at} says where levels are compared, and this call compares none.",
           "Name them, as in {.code contrast = c(variable, numerator, denominator)}, or leave out {.arg at}.")
  }
}

#' @param frame `data.frame`, the model frame.
#' @param name `character(1)`, a variable.
#' @param value Its value.
#' @param columns `logical`, those of `frame` that are made of it.
#' @return One row like those of `frame`, in which these columns have that value.
#' @noRd
frame_row <- function(frame, samples, name, value, columns) {
  row <- match(as_ids(value), as_ids(samples[[name]]))
  if (!is.na(row)) {
    return(frame[row, , drop = FALSE])
  }
  if (!is.numeric(samples[[name]]) || !is_number(value) || !all(vapply(frame[columns], is.numeric, NA))) {
    refuse("{.val {name}} cannot be {describe(value)} in {.arg at}.",
           "The samples have {.val {as_ids(sort(unique(samples[[name]])))}}.")
  }
  more <- samples[c(seq_len(nrow(samples)), 1), , drop = FALSE]
  more[[name]][nrow(more)] <- value
  longer <- stats::model.frame(attr(frame, "terms"), more, na.action = stats::na.pass)
  values <- unname(as.matrix(longer[columns]))
  unchanged <- all.equal(c(values[-nrow(values), ]), c(as.matrix(frame[columns])))
  if (!isTRUE(unchanged) || !all(is.finite(values))) {
    refuse("The design cannot be worked out for {.val {name}} of {value}.",
           "Use a value that a sample has, or make {.val {names(frame)[columns]}} a column of the
            sample table.")
  }
  longer[nrow(longer), , drop = FALSE]
}

#' Say where a comparison is taken, if that matters and the user has not said
#' @param open `data.frame`: the terms that the variable interacts with, at their default values.
#' @param idle `character`, the variables in `at` that it does not interact with.
#' @noRd
tell_of_place <- function(variable, open, idle) {
  if (length(idle) > 0) {
    note("The design gives {.val {variable}} the same effect at any {.val {idle}}, so {.arg at} changes
          nothing there. To let it differ, add their interaction.")
  }
  if (ncol(open) > 0) {
    places <- paste(names(open), "=", lapply(open, function(x) format(x[1]))) # nolint: object_usage.
    note("The effect of {.val {variable}} depends on {.val {names(open)}}, and is taken at {places}. Choose
          another place with {.arg at}.")
  }
}

#' Two values of a measured variable are compared along a fitted curve, and not as two groups
#' @noRd
tell_of_curve <- function(variable, study) {
  values <- study$samples[[variable]]
  if (is.numeric(values) && !in_design(match(values, unique(values)), span_basis(study$design))) {
    note("{.val {variable}} is numeric, so this is the change along a line or curve through all samples. To
          compare just the samples at those values, make it a {.fn factor}.")
  }
}

#' @param values `character`, a variable's.
#' @return `logical`: the design's columns that are constant in its levels. `NULL` unless they give each level
#'   a mean of its own.
#' @noRd
level_columns <- function(design, values) {
  own <- colSums(abs(design - design[match(values, values), , drop = FALSE])) < 1e-8
  if (qr(cbind(1, design[, own, drop = FALSE]))$rank >= length(unique(values))) own
}

#' The same rows for a design that comes as a matrix, whose other columns are then at zero
#' @noRd
matrix_means <- function(design, variable, values, rows) {
  own <- level_columns(design, values)
  if (is.null(own)) {
    refuse("The design does not give each level of {.val {variable}} a mean of its own.",
           paste("Add it to the design, or give {.arg contrast} as numbers.",
                 list_coefficients(coefficient_names(design))))
  }
  names <- coefficient_names(design)
  crossed <- names[!own & vapply(strsplit(names, ":", fixed = TRUE), function(x) any(x %in% names[own]), NA)]
  if (length(crossed) > 0) {
    note("The effect of {.val {variable}} is taken where {.val {crossed}} {?is/are} zero. To choose another
          place with {.arg at}, give the design as a formula.")
  }
  sweep(design[rows, , drop = FALSE], 2, own, "*")
}
