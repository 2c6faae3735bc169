# Why a formula's design has columns that the others determine.

#' Refuse such a design by its cause, where the samples' factors show one
#' @noRd
check_factors <- function(formula, samples, design, has_donors) {
  if (ncol(design) > limits$coefficients || span_of(design)$rank == ncol(design)) {
    return(invisible())
  }
  terms <- stats::terms(formula)
  frame <- stats::model.frame(formula, samples)
  names <- vapply(as.list(attr(terms, "variables"))[-1], function(term) toString(all.vars(term)), "")
  factors <- !vapply(frame, is.numeric, logical(1))
  for (inner in which(factors)) {
    for (outer in setdiff(seq_along(frame), inner)) {
      check_nesting(stats::setNames(frame[c(inner, outer)], names[c(inner, outer)]), has_donors)
    }
  }
  for (term in which(attr(terms, "order") > 1)) {
    crossed <- attr(terms, "factors")[, term] > 0 & factors
    if (sum(crossed) > 1) check_cells(stats::setNames(frame[crossed], names[crossed]))
  }
}

#' @param pair `data.frame` of a factor, and another variable that it may lie within.
#' @param has_donors `logical(1)`: whether the user has named those. A factor may then be a mere part of a
#'   donor, such as a lane, and is not to be offered as the replicate.
#' @noRd
check_nesting <- function(pair, has_donors) {
  inner <- match(pair[[1]], pair[[1]])
  if (!is.null(dim(pair[[2]])) || any(pair[[2]] != pair[[2]][inner]) || !anyDuplicated(inner)) {
    return(invisible())
  }
  names <- names(pair) # nolint: object_usage.
  if (length(unique(pair[[2]])) == length(unique(inner))) {
    refuse("The design is not of full rank: {.val {names[1]}} and {.val {names[2]}} divide the samples in the
            same way, so they are confounded.",
           "No method can tell their effects apart. Keep only one of them.")
  }
  refuse("The design is not of full rank: each {.val {names[1]}} has just one {.val {names[2]}}, so the
          first is nested in the second.",
         paste0("To test {.val {names[2]}}, take {.val {names[1]}} out of the design",
                if (!has_donors) ". If it names the donors, animals or cultures, add {.code cluster =
                                  {deparse(names[1])}}",
                ". If {.val {names[2]}} is only a covariate, take that out."))
}

#' @param crossed `data.frame` of the factors of an interaction.
#' @noRd
check_cells <- function(crossed) {
  if (prod(vapply(crossed, function(x) length(unique(x)), numeric(1))) > limits$coefficients) {
    return(invisible())
  }
  cells <- as.data.frame(table(unname(crossed)), stringsAsFactors = FALSE)
  empty <- match(0, cells$Freq)
  if (!is.na(empty)) {
    cell <- paste(names(crossed), "=", unlist(cells[empty, seq_along(crossed)])) # nolint: object_usage.
    refuse("The design is not of full rank: no sample has {cell}, so their interaction has an empty cell.",
           "Combine {.val {names(crossed)}} into one factor with {.fn paste}, and compare its levels with
            {.arg contrast}. Or leave out the interaction.")
  }
}
