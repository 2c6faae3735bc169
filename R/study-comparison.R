# The comparison in the user's words, such as "treated against untreated".

#' @param hypothesis `list` from `new_hypothesis()`.
#' @param study `list` from `new_study()`.
#' @return `list` of the `comparison`, and the name of the tested `variable` or `NULL`.
#' @noRd
name_comparison <- function(hypothesis, study) {
  variables <- comparable_variables(hypothesis, study)
  factors <- lapply(Filter(Negate(is.numeric), variables), factor)
  source <- function(name) attr(variables, "sources")[[name]]
  tested <- hypothesis$tested
  if (ncol(tested) > 1) {
    # The levels' means span the tested space just if a test of that factor is the whole test.
    spans <- function(x) all(c(nlevels(x) - 1, qr(round(rowsum(tested, x), 7))$rank) == ncol(tested))
    whole <- Filter(spans, factors)
    name <- utils::tail(names(whole), 1)
    return(if (length(name) == 0) {
      list(comparison = paste("A joint test of", hypothesis$label), variable = NULL)
    } else {
      list(comparison = paste("Any difference between",
                              list_in_words(level_titles(whole[[name]], name))),
           variable = source(name))
    })
  }
  # Each sample's weight in the estimate.
  contrast <- hypothesis$contrasts[, 1]
  weights <- tested[, 1] * sum(contrast^2) / sum(crossprod(hypothesis$design, tested) * contrast)
  sums <- lapply(factors, function(x) round(rowsum(weights, x)[, 1], 7))
  name <- names(Filter(function(x) any(x != 0), sums))
  slope <- function(x) {
    terms <- weights * (x - mean(x))
    if (abs(sum(terms)) > 1e-6 * sum(abs(terms))) signif(sum(terms), 6) else 0
  }
  slopes <- vapply(Filter(is.numeric, variables), slope, numeric(1))
  slopes <- slopes[slopes != 0]
  if (length(name) + length(slopes) != 1) {
    return(list(comparison = paste("The coefficient", hypothesis$label), variable = NULL))
  }
  words <- if (length(name) == 1) {
    titles <- level_titles(factors[[name]], name)
    paste(list_in_words(titles[sums[[name]] > 0]), "against", list_in_words(titles[sums[[name]] < 0]))
  } else {
    sprintf("The change per %s of %s", if (slopes == 1) "unit" else paste(signif(slopes, 3), "units"),
            names(slopes))
  }
  counted <- abs(weights) > 1e-7 * max(abs(weights))
  places <- Filter(function(x) length(unique(x[counted])) == 1, factors)
  where <- vapply(names(places), function(x) paste(source(x), "is", places[[x]][counted][1]), character(1))
  list(comparison = paste0(words, if (length(where) > 0) paste(", where", list_in_words(where))),
       variable = source(c(name, names(slopes))))
}

#' @inheritParams name_comparison
#' @return Named `list` of vectors by sample, with the column of the table that is the source of each. Without
#'   a formula, the column whose levels the tested coefficients are named after, or else the first that they
#'   compare.
#' @noRd
comparable_variables <- function(hypothesis, study) {
  if (!is.null(study$formula)) {
    frame <- stats::model.frame(study$formula, study$samples)
    sources <- lapply(as.list(attr(attr(frame, "terms"), "variables"))[-1], function(x) all.vars(x)[1])
    plain <- vapply(frame, function(x) is.null(dim(x)), logical(1)) &
      rowSums(cbind(0, attr(attr(frame, "terms"), "factors"))) > 0
    return(structure(as.list(frame)[plain], sources = stats::setNames(sources, names(frame))))
  }
  spans <- lapply(hypothesis[c("design", "reduced")], qr)
  found <- Filter(function(values) is_tested(values, spans), as.list(study$samples))
  named <- vapply(found, function(values) {
    sum(vapply(unique(as_ids(values)), grepl, logical(1), hypothesis$label, fixed = TRUE))
  }, numeric(1))
  found <- lapply(found[which.max(named)], factor)
  structure(found, sources = as.list(stats::setNames(nm = names(found))))
}

#' @param values `factor`.
#' @param variable `character(1)`.
#' @return `character`: its levels, after its name where they would mean nothing alone.
#' @noRd
level_titles <- function(values, variable) {
  bare <- all(grepl("^([-0-9.]+|.|yes|no|true|false|low|high|pos|neg)$", levels(values), ignore.case = TRUE))
  if (bare) paste(sub("^(as[.])?factor[(](.*)[)]$", "\\2", variable), levels(values)) else levels(values)
}

#' @param words `character`.
#' @return `character(1)`, such as "a, b and c". A long list is cut short.
#' @noRd
list_in_words <- function(words) {
  if (length(words) > 8) words <- c(words[1:6], paste(length(words) - 6, "more"))
  paste(c(if (length(words) > 1) toString(utils::head(words, -1)), utils::tail(words, 1)), collapse = " and ")
}
