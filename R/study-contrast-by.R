# The same comparison at each value of another variable.

#' @param variable,by The user's arguments: two sample variables.
#' @param at Named `list` of further variables' values, or `NULL`.
#' @return Named `list`, each of a `contrast` and its `at`.
#' @noRd
contrasts_by <- function(variable, by, study, at) {
  table <- crossed_variables(variable, by, study, at)
  asked <- list()
  for (place in levels(factor(table[[2]]))) {
    there <- factor(table[[2]]) == place
    present <- levels(factor(table[[1]][there]))
    if (length(present) < 2) {
      note("Where {.val {by}} is {.val {place}}, the samples have one level of {.val {variable}}, so there is
            nothing to compare.")
      next
    }
    for (pair in utils::combn(present, 2, simplify = FALSE)) {
      asked[[sprintf("%s_vs_%s_at_%s", pair[2], pair[1], place)]] <-
        contrast_at(rev(pair), table, there, study, at)
    }
  }
  if (length(asked) == 0 || length(asked) > limits$contrasts) {
    refuse("That makes {length(asked)} contrasts, where there must be from 1 to the limit of
            {limits$contrasts}.",
           "Name those that you need in {.arg contrasts}.")
  }
  if (length(asked) > 1 && all(names(table) %in% all.vars(study$formula)) &&
        !is_crossed(study$formula, names(table))) {
    refuse("The design gives {.val {variable}} the same effect at any {.val {by}}.",
           "Add their interaction, as in {.code ~ {variable} * {by}}.")
  }
  asked
}

#' @return `data.frame` of the two variables.
#' @noRd
crossed_variables <- function(variable, by, study, at) {
  if (!rlang::is_string(variable) || rlang::is_named(variable) || identical(variable, by) ||
        by[1] %in% names(at)) {
    refuse("{.arg by} compares the levels of one variable at each value of another.",
           "Name both, as in {.code nullstrap_contrasts(x, \"arm\", by = \"time\")}, and leave the second out
            of {.arg at}.")
  }
  table <- study$samples[c(check_choice(variable, names(study$samples), "contrasts"),
                           check_choice(by, names(study$samples), "by"))]
  if (!is_grouping(table[[1]], 2, ncol(study$design)) || !is_grouping(table[[2]], 1, nrow(table) / 2)) {
    refuse("{.val {variable}} and {.val {by}} do not divide the samples into groups.",
           "Give every sample a value of each. For chosen values of a measured variable, use {.arg at}.")
  }
  table
}

#' @param names `character(2)`, variables of the formula.
#' @return `logical(1)`: whether one of its terms has both.
#' @noRd
is_crossed <- function(formula, names) {
  has_both <- function(term) all(names %in% all.vars(str2lang(term)))
  any(vapply(attr(stats::terms(formula), "term.labels"), has_both, NA))
}

#' @param pair `character(2)`, the numerator and the denominator.
#' @param table `data.frame` of the two variables.
#' @param there `logical`, the samples with one value of the second.
#' @return `list` of a `contrast` and its `at`.
#' @noRd
contrast_at <- function(pair, table, there, study, at) {
  if (all(names(table) %in% all.vars(study$formula))) {
    place <- stats::setNames(list(table[[2]][there][1]), names(table)[2])
    return(list(contrast = c(names(table)[1], pair), at = check_places(c(at, place))))
  }
  # The design has the two variables in one factor, or is a matrix.
  cell <- as.character(combine_codes(lapply(table, factor)))
  rows <- vapply(pair, function(level) which(there & table[[1]] == level)[1], integer(1))
  is_cell <- function(values) identical(match(values, values), match(cell, cell))
  merged <- Find(function(name) is_cell(study$samples[[name]]), all.vars(study$formula))
  if (!is.null(merged)) {
    return(list(contrast = c(merged, as_ids(study$samples[[merged]][rows]))))
  }
  means <- matrix_means(study$design, paste(names(table), collapse = " by "), cell, rows)
  list(contrast = unname(means[1, ] - means[2, ]))
}
