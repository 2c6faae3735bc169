# A result's figures, and its headline in plain words.

#' @param n `numeric`.
#' @return `character`, with thousands separators.
#' @noRd
commas <- function(n) format(n, big.mark = ",", trim = TRUE, scientific = FALSE)

#' @param lines `character`, each printed as its own wrapped paragraph.
#' @noRd
print_paragraphs <- function(lines) writeLines(strwrap(lines, getOption("width"), exdent = 2))

#' @param result `NullstrapResults`.
#' @return `numeric`: each gene's log2 fold change against what the statistic tests, or `NULL` for a
#'   joint test.
#' @noRd
tested_change <- function(result) {
  info <- metadata(result)
  lfc <- parent_column(result, "lfc")
  if (ncol(info$contrasts) == 1) {
    own_column(result, "effect") %||% if (!is.null(lfc)) lfc - if (info$settings$recenter) info$shift else 0
  }
}

#' @param result `NullstrapResults`.
#' @return `list`: what `summary()` returns. Results of format 1 lack some of its fields.
#' @noRd
summarise <- function(result) {
  info <- metadata(result)
  curve <- info$curve
  whole <- result_extent(result) == "whole"
  parent <- if (whole || info$parent != "DESeq2") parent_calls(result)
  change <- tested_change(result)[result$discovery]
  last <- sum(curve$qvalue <= info$q)
  # The list ends because the next gene would pass q, so the null that is larger there decides.
  edge <- curve[min(last + 1, nrow(curve)), ]
  kept <- c("parent", "test", "hypothesis", "q", "threshold", "shift", "n_null", "n_residual", "settings",
            "samples", "lfc_threshold", "unchanged", "clusters", "controls", "scatter", "unconverged",
            "format", "ranking", "method", "few_reads", "noisy", "alternative", "excess_zeros", "cells")
  structure(class = "summary.NullstrapResults", c(info[intersect(kept, names(info))], list(
    rows = nrow(result), genes = info$genes, whole = whole, tested = sum(!is.na(result$statistic)),
    called = sum(result$discovery), all_called = max(0, curve$called[last]),
    up = if (!is.null(change)) sum(change > 0, na.rm = TRUE),
    down = if (!is.null(change)) sum(change < 0, na.rm = TRUE),
    expected_false = max(0, curve$called[last] * curve$qvalue[last]),
    parent_called = if (!is.null(parent)) sum(parent),
    both = if (!is.null(parent)) sum(parent & result$discovery),
    length_range = if (info$settings$method == "calibrated") length_range(info, info$q),
    called_at_double = max(0, curve$called[curve$qvalue <= 2 * info$q]),
    expected = c(simulated = edge$simulated[1], residual = edge$residual[1]),
    deciding_null = if (isTRUE(edge$residual > edge$simulated)) "residual" else "simulated",
    variability = info[["variability"]]$clear, adjusted = info[["hidden"]]$adjusted,
    minor = info[["hidden"]][["minor"]], least_q = min(1, curve$qvalue), has_stat = "stat" %in% names(result)
  )))
}

#' @param x `list` from `summarise()`.
#' @return `character`: what was called and tested, and how that compares with the parent.
#' @noRd
headline <- function(x) {
  directions <- ""
  if (!is.null(x$up) && x$called > 0) {
    directions <- sprintf(": %s up and %s down", commas(x$up), commas(x$down))
  }
  false <- if (x$expected_false < 1) "Fewer than one" else paste("About", commas(round(x$expected_false)))
  beyond <- ""
  if (isTRUE(x$lfc_threshold > 0)) beyond <- sprintf(", beyond a log2 fold change of %g", x$lfc_threshold)
  side <- switch(x[["alternative"]] %||% "two.sided", greater = ", increases only", less = ", decreases only",
                 "")
  by <- sprintf("Nullstrap (%s method) on %s: %s", x$settings$method, x$parent, x$test)
  test <- sprintf("%s of %s%s%s.", if (x$parent == "native") "Native test" else by, x$hypothesis, beyond,
                  side)
  if (!x$whole) {
    return(c(
      sprintf("These are %s of the %s genes in the analysis, and %s of its %s calls%s. The FDR of %g is that
              of the whole list.", commas(x$rows), commas(x$genes), commas(x$called), commas(x$all_called),
              directions, x$q),
      test
    ))
  }
  c(
    paste0(sprintf("%s of %s tested genes are called at an FDR of %g%s.", commas(x$called), commas(x$tested),
                   x$q, directions),
           if (x$called > 0) sprintf(" %s of them can be expected to be false.", false)),
    uncertain_length(x),
    test,
    if (!is.null(x$parent_called)) {
      sprintf("%s alone calls %s at that level: %s in both lists, %s only there, %s only here.",
              x$parent, commas(x$parent_called), commas(x$both), commas(x$parent_called - x$both),
              commas(x$called - x$both))
    }
  )
}

#' @inheritParams headline
#' @return `character(1)` if another seed could well change the list by a tenth and by ten genes, or `NULL`.
#' @noRd
uncertain_length <- function(x) {
  ends <- x[["length_range"]]
  if (length(ends) > 0 && diff(ends) > max(10, 0.15 * ends[2])) {
    sprintf("The length of this list is uncertain: the estimated FDR is near %g from %s to %s genes, so
            another seed can end it elsewhere. A larger `n_null` narrows that range.", x$q,
            commas(ends[1]), commas(ends[2]))
  }
}

#' @rdname NullstrapResults
#' @export
methods::setMethod("show", "NullstrapResults", function(object) {
  true <- result_extent(object) != "other" && identical(object$discovery, at_level(object, NULL)$discovery)
  if (true) print_paragraphs(headline(summarise(object)))
  methods::callNextMethod()
})

#' @rdname NullstrapResults
#' @method summary NullstrapResults
#' @export
summary.NullstrapResults <- function(object, q = NULL, ..., alpha = NULL) {
  check_argument_names(rlang::names2(list(...)), "q")
  if (!is.null(alpha)) {
    if (!is.null(q)) refuse("{.arg q} and {.arg alpha} are the same level.", "Give only {.arg q}.")
    note("{.arg alpha} is taken as the FDR, which is {.arg q} here.")
  }
  object <- at_level(object, q %||% alpha)
  summarise(object)
}

# Attaching any Bioconductor package makes `summary` an S4 generic with a method for `Vector`.
#' @rdname NullstrapResults
#' @importMethodsFrom S4Vectors summary
#' @export
methods::setMethod("summary", "NullstrapResults", function(object, ...) summary.NullstrapResults(object, ...))

#' @rdname NullstrapResults
#' @export
print.summary.NullstrapResults <- function(x, ...) {
  section <- function(title, lines) if (length(lines) > 0) c("", title, paste("*", lines))
  print_paragraphs(c(
    headline(x), section("What sets the threshold", reasons(x)), section("Details", details(x)),
    section("For a longer list", hints(x))
  ))
  invisible(x)
}
