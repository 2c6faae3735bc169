# The comparison in the user's words, such as "treated against untreated".

#' @return `list` of the `comparison`, the name of the tested `variable` or `NULL`, and in an interaction that
#'   of the variable with which it is `crossed`.
#' @noRd
name_comparison <- function(hypothesis, study) {
  variables <- comparable_variables(hypothesis, study)
  if (ncol(hypothesis$tested) > 1) {
    return(name_joint_test(hypothesis, study, variables))
  }
  factors <- lapply(Filter(Negate(is.numeric), variables), factor)
  source <- function(name) attr(variables, "sources")[[name]]
  # Each sample's weight in the estimate.
  contrast <- hypothesis$contrasts[, 1]
  weights <- hypothesis$tested[, 1] * sum(contrast^2) / sum(crossprod(hypothesis$design,
                                                                      hypothesis$tested) * contrast)
  effect <- name_effect(weights, variables) %||% name_interaction(weights, variables, study)
  if (is.null(effect)) {
    return(list(comparison = paste("The coefficient", hypothesis$label), variable = NULL))
  }
  counted <- abs(weights) > 1e-7 * max(abs(weights))
  places <- lapply(Filter(function(x) length(unique(x[counted])) == 1, factors), function(x) x[counted][1])
  for (name in setdiff(partners(study, effect$name), c(effect$crossed, names(places)))) {
    values <- variables[[name]]
    # The weights of one side say where along a measured variable the comparison is taken.
    place <- if (is.numeric(values) && any(effect$side)) stats::weighted.mean(values[effect$side],
                                                                              weights[effect$side])
    place <- hypothesis[["at"]][[source(name)]] %||% if (!is.null(place)) signif(round(place, 6), 3)
    places[[name]] <- if (length(place) > 1) paste("the average of", list_in_words(as_ids(place))) else place
  }
  where <- vapply(names(places), function(x) {
    paste(if (is.numeric(variables[[x]]) && is.null(hypothesis[["at"]][[source(x)]])) x else source(x), "is",
          places[[x]])
  }, character(1))
  list(comparison = paste0(effect$words, if (length(where) > 0) paste(", where", list_in_words(where))),
       variable = source(effect$name), crossed = if (!is.null(effect$crossed)) source(effect$crossed))
}

#' @param name `character(1)`, a variable of the formula.
#' @return `character`: those that it interacts with.
#' @noRd
partners <- function(study, name) {
  if (is.null(study$formula)) {
    return(NULL)
  }
  within <- attr(stats::terms(study$formula), "factors") > 0
  names <- gsub("^`|`$", "", rownames(within))
  setdiff(names[rowSums(within[, colSums(within[names == name, , drop = FALSE]) > 0, drop = FALSE]) > 0],
          name)
}

#' @param weights `numeric`, each sample's in the estimate.
#' @param variables `list` from `comparable_variables()`.
#' @return `list` of the `name` of the one variable that those compare, the `words`, the `step` along it, and
#'   the samples on its upper `side`; or `NULL`.
#' @noRd
name_effect <- function(weights, variables) {
  sums <- lapply(variables, function(x) {
    if (!is.numeric(x)) {
      return(round(rowsum(weights, factor(x))[, 1], 7))
    }
    terms <- weights * (x - mean(x))
    if (abs(sum(terms)) > 1e-6 * sum(abs(terms))) signif(sum(terms), 6) else 0
  })
  name <- names(Filter(function(x) any(x != 0), sums))
  if (length(name) != 1) {
    return(NULL)
  }
  own <- sums[[name]]
  if (is.numeric(variables[[name]])) {
    step <- if (own == 1) "unit" else paste(signif(own, 3), "units")
    return(list(name = name, step = paste("per", step),
                words = sprintf("The change per %s of %s", step, name)))
  }
  values <- factor(variables[[name]])
  against <- function(titles) paste(list_in_words(titles[own > 0]), "against", list_in_words(titles[own < 0]))
  list(name = name, side = own[values] > 0, step = against(levels(values)),
       words = against(level_titles(values, name)))
}

#' An effect that is taken one way in some levels of a factor, and the other way in others
#' @return `list` of its `name` and `words`, and the factor that it is `crossed` with; or `NULL`.
#' @noRd
name_interaction <- function(weights, variables, study) {
  for (crossed in names(Filter(Negate(is.numeric), variables))) {
    values <- factor(variables[[crossed]])
    others <- variables[intersect(partners(study, crossed), names(variables))]
    effects <- lapply(levels(values), function(level) name_effect(weights * (values == level), others))
    used <- which(lengths(effects) > 0)
    if (length(used) == 2 && effects[[used[1]]]$name == effects[[used[2]]]$name) {
      effect <- effects[[used[2]]]
      titles <- level_titles(values, crossed)[used]
      words <- sprintf("Whether the effect of %s (%s) differs between %s and %s", effect$name,
                       effect$step, titles[2], titles[1])
      return(list(name = effect$name, crossed = crossed, words = words))
    }
  }
}

name_joint_test <- function(hypothesis, study, variables) {
  tested <- hypothesis$tested
  # The levels' means span the tested space just if a test of that factor is the whole test.
  spans <- function(x) all(c(nlevels(x) - 1, qr(round(rowsum(tested, x), 7))$rank) == ncol(tested))
  whole <- Filter(spans, lapply(Filter(Negate(is.numeric), variables), factor))
  if (length(whole) > 0) {
    name <- utils::tail(names(whole), 1)
    return(list(comparison = paste("Any difference between",
                                   list_in_words(level_titles(whole[[name]], name))),
                variable = attr(variables, "sources")[[name]]))
  }
  term <- attr(study$design, "assign")
  used <- rowSums(abs(hypothesis$contrasts)) > 1e-10
  if (is.null(study$formula) || length(term) != length(used) || sum(term %in% term[used]) != ncol(tested)) {
    return(list(comparison = paste("A joint test of", hypothesis$label), variable = NULL))
  }
  terms <- lapply(attr(stats::terms(study$formula), "term.labels")[unique(term[used])],
                  function(label) all.vars(str2lang(label)))
  common <- Reduce(intersect, terms)
  others <- setdiff(unlist(terms), common)
  if (length(common) > 1) {
    return(list(comparison = sprintf("Whether the effect of %s differs by %s", common[1],
                                     list_in_words(common[-1])),
                variable = common[1], crossed = common[2]))
  }
  words <- if (length(common) == 0) list_in_words(others) else common
  if (length(common) > 0 && length(others) > 0) words <- paste0(words, ", at any ", list_in_words(others))
  list(comparison = paste("Any effect of", words), variable = c(common, others)[1],
       crossed = if (length(common) > 0 && length(others) > 0) others[1])
}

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
  spans <- lapply(hypothesis[c("design", "reduced")], span_of)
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
