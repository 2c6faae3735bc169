# A result's figures.

#' @param n `numeric`.
#' @return `character`, with thousands separators.
#' @noRd
commas <- function(n) format(n, big.mark = ",", trim = TRUE, scientific = FALSE)

#' @param lines `character`, each printed as its own wrapped paragraph.
#' @noRd
print_paragraphs <- function(lines) writeLines(strwrap(lines, getOption("width"), exdent = 2))

#' @return `numeric`: each gene's log2 fold change against what the statistic tests, or `NULL` for a
#'   joint test.
#' @noRd
tested_change <- function(result) {
  info <- metadata(result)
  lfc <- parent_column(result, "lfc")
  if (ncol(info$contrasts) == 1) {
    own_column(result, "effect") %||% if (!is.null(lfc)) lfc - if (info$method$recentred) info$shift else 0
  }
}

#' @return `list`: what `summary()` returns.
#' @noRd
summarise <- function(result) {
  info <- metadata(result)
  curve <- info$curve
  whole <- result_extent(result) == "whole"
  parent <- parent_calls(result)
  change <- if (info$question$alternative != "within") tested_change(result)[result$discovery]
  last <- sum(curve$qvalue <= info$q)
  # The list ends because the next gene would pass q, so the null that is larger there decides.
  edge <- curve[min(last + 1, nrow(curve)), ]
  kept <- c("parent", "test", "hypothesis", "q", "threshold", "shift", "n_null", "n_residual", "settings",
            "samples", "lfc_threshold", "unchanged", "clusters", "controls", "scatter", "unconverged",
            "ranking", "few_reads", "noisy", "alternative", "excess_zeros", "cells", "comparison",
            "labellings", "held_back", "method")
  judged <- c(at_threshold(info), if (whole && !is.null(parent)) judge_parent(result, parent))
  structure(class = "summary.NullstrapResults", c(info[intersect(kept, names(info))], judged, list(
    question = info$question[c("comparison", "threshold", "alternative")],
    findings = info$findings[c("checks", "held_back", "warnings")],
    rows = nrow(result), genes = info$genes, whole = whole, tested = sum(!is.na(result$statistic)),
    called = sum(result$discovery), all_called = max(0, curve$called[last]),
    up = if (!is.null(change)) sum(change > 0, na.rm = TRUE),
    down = if (!is.null(change)) sum(change < 0, na.rm = TRUE),
    expected_false = max(0, curve$called[last] * curve$qvalue[last] / info$method$strictness),
    parent_called = if (!is.null(parent)) sum(parent),
    both = if (!is.null(parent)) sum(parent & result$discovery),
    length_range = if (!info$method$paper) length_range(info, info$q),
    called_at_double = max(0, curve$called[curve$qvalue <= 2 * info$q]),
    expected = c(simulated = edge$simulated[1], residual = edge$residual[1]),
    deciding_null = if (isTRUE(edge$residual > edge$simulated)) "residual" else "simulated",
    variability = info[["variability"]]$clear, adjusted = info[["hidden"]]$adjusted,
    minor = info[["hidden"]][["minor"]], has_stat = "stat" %in% names(result)
  )))
}

#' @param info `list`, the metadata of a result of genes or of sets.
#' @return `list` of the `least_q`, and what `other_labels` gave at the threshold, or else at the best
#'   statistic.
#' @noRd
at_threshold <- function(info) {
  curve <- info$curve
  row <- max(1, sum(curve$qvalue <= info$q))
  known <- !is.null(curve[["typical"]]) && nrow(curve) > 0 && info$n_residual > 0
  list(least_q = min(1, curve$qvalue), other_labels = if (known) unlist(curve[row, c("typical", "most")]))
}

#' @param result `NullstrapResults`, whole.
#' @param parent `logical`, the parent's calls.
#' @return `list` of how many of those are untested here and how many of the others should be false; and of
#'   the calls that are the parent's alone, the count of each kind of note and any sample that most of them
#'   name.
#' @noRd
judge_parent <- function(result, parent) {
  info <- metadata(result)
  curve <- info$curve
  # A gene's chance of being false is the slope of the false calls against all calls, where it stands.
  ends <- unique(c(0, findInterval(1.1^(0:200), curve$called)))
  # The margin for few labellings makes our list cautious, and is no part of an estimate of the parent's.
  larger <- function(allowance) pmax(curve$simulated, curve$residual / allowance, 1e-300, na.rm = TRUE)
  margin <- info$method$strictness * larger(1) / larger(info$allowance)
  false <- c(0, curve$called * curve$qvalue / margin)[ends + 1]
  slopes <- c(diff(false) / diff(c(0, curve$called)[ends + 1]), 1)
  kinds <- note_kinds(result)
  judged <- parent & !is.na(result$statistic) & !kinds %in% "side"
  level <- match(result$statistic[judged], curve$threshold, nrow(curve) + 1)
  chances <- slopes[findInterval(level - 1, ends)]
  samples <- table(info$findings$genes$sample[origin(result)][parent & kinds %in% "sample"])
  list(
    parent_untested = sum(parent) - length(level),
    parent_false = if (!info$method$paper) min(length(level), sum(chances)),
    parent_notes = c(table(kinds[parent])),
    usual_sample = if (max(0, samples) > 0.5 * sum(samples)) names(which.max(samples))
  )
}

#' @rdname NullstrapResults
#' @export
methods::setMethod("show", "NullstrapResults", function(object) {
  true <- result_extent(object) != "other" && identical(object$discovery, at_level(object, NULL)$discovery)
  if (true) print_paragraphs(opening(summarise(upgrade(object))))
  methods::callNextMethod()
})

#' @rdname NullstrapResults
#' @method summary NullstrapResults
#' @export
summary.NullstrapResults <- function(object, q = NULL, ..., alpha = NULL, details = FALSE) {
  check_argument_names(rlang::names2(list(...)), c("q", "details"))
  if (!is.null(alpha)) {
    if (!is.null(q)) refuse("{.arg q} and {.arg alpha} are the same level.", "Give only {.arg q}.")
    note("{.arg alpha} is taken as the FDR, which is {.arg q} here.")
  }
  object <- at_level(object, q %||% alpha)
  structure(summarise(object), details = check_flag(details, "details"))
}

# Attaching any Bioconductor package makes `summary` an S4 generic with a method for `Vector`.
#' @rdname NullstrapResults
#' @importMethodsFrom S4Vectors summary
#' @export
methods::setMethod("summary", "NullstrapResults", function(object, ...) summary.NullstrapResults(object, ...))

#' @rdname NullstrapResults
#' @export
print.summary.NullstrapResults <- function(x, ..., details = isTRUE(attr(x, "details"))) {
  print_paragraphs(c(story(x), "", if (details) {
    c("Details", paste("*", setdiff(c(reasons(x), particulars(x)), story(x))))
  } else {
    "For more, use `summary(res, details = TRUE)`."
  }))
  invisible(x)
}
