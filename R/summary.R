# Results in plain words.

#' @param n `numeric`.
#' @return `character`, with thousands separators.
#' @noRd
commas <- function(n) format(n, big.mark = ",", trim = TRUE, scientific = FALSE)

#' @param lines `character`, each printed as its own wrapped paragraph.
#' @noRd
print_paragraphs <- function(lines) writeLines(strwrap(lines, getOption("width"), exdent = 2))

#' @param result `NullstrapResults`.
#' @return `list`: what `summary()` returns.
#' @noRd
summarise <- function(result) {
  info <- metadata(result)
  parent <- parent_calls(result)
  # The list ends because the next gene would pass q, so the null that is larger there decides.
  edge <- info$curve[min(sum(info$curve$qvalue <= info$q) + 1, nrow(info$curve)), ]
  structure(class = "summary.NullstrapResults", c(
    info[c("parent", "test", "hypothesis", "q", "threshold", "shift", "n_null", "n_residual",
           "settings")],
    list(rows = nrow(result), genes = info$genes, tested = sum(!is.na(result$statistic)),
         called = sum(result$discovery),
         parent_called = if (!is.null(parent)) sum(parent),
         both = if (!is.null(parent)) sum(parent & result$discovery),
         expected = c(simulated = edge$simulated[1], residual = edge$residual[1]),
         deciding_null = if (isTRUE(edge$residual > edge$simulated)) "residual" else "simulated")
  ))
}

#' @param x `list` from `summarise()`.
#' @return `character`: what was tested and called, and how that compares with the parent.
#' @noRd
headline <- function(x) {
  c(
    sprintf("Nullstrap (%s method) on %s: %s of %s", x$settings$method, x$parent, x$test,
            x$hypothesis),
    if (x$rows != x$genes) {
      sprintf("These are %s of the %s genes in the analysis. Among them:", commas(x$rows),
              commas(x$genes))
    },
    sprintf("%s of %s tested genes are called at an FDR of %g.", commas(x$called),
            commas(x$tested), x$q),
    if (!is.null(x$parent_called)) {
      sprintf("%s alone calls %s at that level: %s in both lists, %s only there, %s only here.",
              x$parent, commas(x$parent_called), commas(x$both), commas(x$parent_called - x$both),
              commas(x$called - x$both))
    }
  )
}

#' @inheritParams headline
#' @return `character`: why the list differs from the parent's.
#' @noRd
reasons <- function(x) {
  if (x$settings$method == "paper") {
    return(sprintf(paste(
      "The threshold comes from %d simulated null data set(s) with size factors and dispersions",
      "held fixed. That null lacks the normalisation shift, the error in the dispersions and any",
      "outliers, so the FDR can be well above %g."
    ), x$n_null, x$q))
  }
  c(
    sprintf("Shift: normalisation leaves unchanged genes with a log2 fold change of %s. %s",
            paste(sprintf("%+.3f", x$shift), collapse = ", "),
            if (x$settings$recenter) "The statistic tests against it." else "The nulls carry it."),
    sprintf("The %s null set the threshold. It shows what %s.", x$deciding_null, switch(
      x$deciding_null,
      simulated = "the shift and estimated dispersions do to negative binomial counts",
      residual = "the real counts, with their outliers and subgroups, give under other labels"
    )),
    paste0(
      sprintf("False discoveries expected just past it: %.3g by the simulated null (%d data sets)",
              x$expected[["simulated"]], x$n_null),
      if (x$n_residual > 0) {
        sprintf(", %.3g by the residual null (%d).", x$expected[["residual"]], x$n_residual)
      } else {
        ". The design allows no residual null."
      }
    )
  )
}

#' @rdname NullstrapResults
#' @export
methods::setMethod("show", "NullstrapResults", function(object) {
  if (all(result_columns %in% names(object))) print_paragraphs(headline(summarise(object)))
  methods::callNextMethod()
})

#' @rdname NullstrapResults
#' @method summary NullstrapResults
#' @export
summary.NullstrapResults <- function(object, ...) summarise(check_results(object))

# Attaching any Bioconductor package makes `summary` an S4 generic with a method for `Vector`.
#' @rdname NullstrapResults
#' @importMethodsFrom S4Vectors summary
#' @export
methods::setMethod("summary", "NullstrapResults", summary.NullstrapResults)

#' @rdname NullstrapResults
#' @export
print.summary.NullstrapResults <- function(x, ...) {
  label <- statistic_label(x$settings$statistic, x$settings$recenter)
  print_paragraphs(c(
    headline(x),
    if (x$tested < x$rows) {
      sprintf("%s genes are untested: they have no reads, or %s set them aside.",
              commas(x$rows - x$tested), x$parent)
    },
    if (is.finite(x$threshold)) {
      sprintf("Threshold: %s of at least %.4g.", label, x$threshold)
    } else {
      sprintf("No threshold on the %s keeps the estimated FDP that low.", label)
    },
    "", reasons(x),
    if (x$settings$engine == "parent") sprintf("The nulls were refitted by %s itself.", x$parent)
  ))
  invisible(x)
}
