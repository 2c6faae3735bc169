# A result at any level, and what is left of one after table operations.

result_columns <- c("statistic", "qvalue", "discovery")

#' @param x Any value.
#' @return `logical(1)`: whether it is a table with each of our columns, once.
#' @noRd
has_result_columns <- function(x) {
  (is(x, "DataFrame") || is.data.frame(x)) && all(tabulate(match(names(x), result_columns), 3) == 1)
}

#' How the rows of a table relate to the analysis in its metadata
#' @param x `NullstrapResults`.
#' @return `"whole"` if they are all of its genes, `"part"` if some, and `"other"` if any row is
#'   repeated or is not from it.
#' @noRd
result_extent <- function(x) {
  info <- metadata(x)
  if (!has_result_columns(x) || is.null(info$curve) || !is.numeric(x$statistic) || nrow(x) > info$genes) {
    return("other")
  }
  level <- match(x$statistic[which(x$statistic > 0)], info$curve$threshold)
  spare <- diff(c(0, info$curve$called)) - tabulate(level, nrow(info$curve))
  if (anyNA(level) || any(spare < 0)) {
    return("other")
  }
  if (nrow(x) == info$genes && all(spare == 0)) "whole" else "part"
}

#' @param result Should be a `NullstrapResults` with its own rows and columns.
#' @param arg `character(1)`, its name for the user.
#' @noRd
check_results <- function(result, arg = "object") {
  if (!is(result, "NullstrapResults") || result_extent(result) == "other") {
    refuse("{.arg {arg}} must be one result of {.fn nullstrap}, with the columns {.val {result_columns}}.",
           "Subset its rows if you like, but keep those columns. A long result has each of its parts in
            {.code metadata(x)$results}.")
  }
  upgrade(result)
}

#' @param q `numeric(1)`, or `NULL` for the result's own level.
#' @return `result`, with the calls and the threshold of that level.
#' @noRd
at_level <- function(result, q) {
  result <- check_results(result)
  if (!is.null(q)) warn_beyond_nulls(metadata(result), check_level(q))
  moved <- !is.null(q) && q != metadata(result)$q
  result <- set_level(result, q %||% metadata(result)$q)
  if (moved) with_notes(result) else result
}

set_level <- function(result, q) {
  curve <- metadata(result)$curve
  result@listData$discovery <- !is.na(result$qvalue) & result$qvalue <= q
  metadata(result)[c("q", "threshold")] <- list(q, min(Inf, curve$threshold[curve$qvalue <= q]))
  result
}

#' How long a list could be under another seed
#' @param info `list`, the metadata of a result.
#' @return `numeric(2)`: its length at the two ends of the error in the estimated FDP.
#' @noRd
length_range <- function(info, q) {
  vapply(info$curve[c("fdp_high", "fdp_low")], function(fdp) max(0, info$curve$called[fdp <= q]), numeric(1),
         USE.NAMES = FALSE)
}

#' A level can be too low for the null data sets that were drawn
#' @return `logical(1)`, invisibly: whether it warned.
#' @noRd
warn_beyond_nulls <- function(info, q) {
  calls <- max(1, info$curve$called[info$curve$qvalue <= q])
  # With twenty null statistics past its threshold, a list is as good as a fresh call's.
  beyond <- !info$method$paper && q < info$settings$q && q * calls * info$n_null < 20 &&
    length_range(info, q)[1] < 0.92 * length_range(info, q)[2]
  if (beyond) {
    caution("An FDR of {q} is beyond what {info$n_null} simulated null data set{?s} can resolve, so this
             list may be too short.", "Run {.fn nullstrap} again with {.code q = {q}}.")
  }
  invisible(beyond)
}

#' The called genes and their threshold
#'
#' Another level needs no new simulation, and gives what a fresh call with the same `seed` and
#' `n_null` would. A level too low for the null data sets that were drawn gets a warning: run
#' [nullstrap()] again at that level.
#'
#' @param object A [NullstrapResults]. `discoveries()` also takes a [NullstrapSets], a
#'   [NullstrapPatterns], and any table that kept its
#'   `statistic`, `qvalue` and `discovery`, such as one with annotation bound to it, or the long result of
#'   [nullstrap_contrasts()] or [nullstrap_pseudobulk()].
#' @param q `numeric(1)`, the target FDR. By default, that of the call to [nullstrap()].
#' @param ... Must be empty.
#' @return `discoveries()`: the called rows of `object`, strongest first. A long result keeps the order
#'   of its contrasts or cell types.
#'
#'   `threshold()`: `numeric(1)`, the smallest `statistic` that is called; `Inf` if none is.
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' res <- nullstrap(edgeR::DGEList(example_data$counts, group = example_data$colData$condition))
#' discoveries(res)
#' nrow(discoveries(res, q = 0.1))
#' threshold(res)
#' @export
discoveries <- function(object, q = NULL, ...) {
  check_argument_names(rlang::names2(list(...)), "q")
  if (!has_result_columns(object)) check_results(object)
  part <- integer(nrow(object))
  if (is(object, "NullstrapPatterns")) {
    if (!is.null(q)) object <- patterns_at_level(object, q)
    part <- as.integer(object$pattern)
  } else if (is(object, "NullstrapResults") && result_extent(object) != "other") {
    object <- at_level(object, q)
  } else if (is(object, "NullstrapSets") && !is.null(q)) {
    object <- sets_at_level(object, q)
  } else {
    if (!is.null(q)) object <- table_at_level(object, q)
    by <- intersect(names(object)[1], c("contrast", "cell_type"))
    if (length(by) > 0) part <- match(object[[by]], object[[by]])
  }
  called <- which(object$discovery)
  object[called[order(part[called], object$qvalue[called], -object$statistic[called])], , drop = FALSE]
}

#' @rdname discoveries
#' @export
threshold <- function(object, q = NULL, ...) {
  check_argument_names(rlang::names2(list(...)), "q")
  object <- if (is(object, "NullstrapSets")) sets_at_level(object, q) else at_level(object, q)
  metadata(object)$threshold
}

#' @param role `"mean"`, `"lfc"`, `"p"` or `"padj"`.
#' @return `numeric`: that column of the parent's, or `NULL` if there is none.
#' @noRd
parent_column <- function(result, role) {
  name <- metadata(result)$columns[role]
  if (name %in% names(result)) result[[name]]
}

#' @return `logical`: the parent's own list at the same level, or `NULL` if it has none.
#' @noRd
parent_calls <- function(result) {
  info <- metadata(result)
  adjusted <- parent_column(result, "padj")
  if (!is.null(adjusted) && info$question$alternative != "within") !is.na(adjusted) & adjusted <= info$q
}
