# The details of a result, for those who ask.

#' @param x `list` from `summarise()`.
#' @return `character`, one sentence or two for each thing that moved the threshold.
#' @noRd
reasons <- function(x) {
  if (x$method$paper) {
    return(NULL)
  }
  c(
    if (x$method$reason == "reproduced" && !x$method$is_native && !x$method$recentred) {
      sprintf("Genes keep the order that %s gave them.", x$parent)
    },
    shift_reason(x), structure_reasons(x),
    if (x$question$alternative != "within") {
      sprintf("More false calls come from %s than from %s, so those set the threshold.",
              null_titles[[x$deciding_null]], null_titles[[setdiff(names(null_titles), x$deciding_null)]])
    },
    # A short list may not rely on the share: see `changed_per_call` in the core.
    if (isTRUE(x$unchanged < 0.9) && x$all_called > 0.05 * x$tested && x$question$threshold == 0) {
      sprintf("About %.0f%% of the genes look changed. Those cannot be false calls, which allows a longer
               list.", 100 * (1 - x$unchanged))
    }
  )
}

null_titles <- c(simulated = "simulated counts", residual = "the real counts under other labels")

ranking_reason <- function(x) {
  native <- "Genes are ranked by the native statistic, since %s."
  switch(x$method$reason,
    donors = sprintf(native, "it takes each gene's error from the differences between donors"),
    hidden = sprintf(native, "it can allow for variation that nobody recorded")
  )
}

shift_reason <- function(x) {
  c(
    paste(shift_in_words(x),
          if (x$method$recentred) "Genes are tested against that shift." else "The list allows for that."),
    if (isTRUE(x$scatter > 0)) {
      sprintf("%s scatter around it by %.2f more than their errors explain. The list allows for that.",
              if (isTRUE(x$controls > 0)) "The controls" else "Changes go mostly one way. The other genes",
              x$scatter)
    }
  )
}

structure_reasons <- function(x) {
  c(
    if (isTRUE(x$clusters > 0)) {
      sprintf("The %s come from %d donors, which are the replicates.",
              if (is.null(x[["cells"]])) "samples" else paste(commas(x$cells), "cells"), x$clusters)
    },
    if (!is.null(x$variability)) paste(variability_in_words(x), "The list allows for that."),
    if (!is.null(x$adjusted)) {
      both <- x$method$statistic != "hidden_ratio" && !is.numeric(x$settings$hidden)
      paste(if (both) "Each change is judged as it is, and again after allowing" else "The test allows",
            "for variation that many genes share, as from a batch that nobody recorded.")
    },
    if (isTRUE(x[["excess_zeros"]] > 0)) {
      sprintf("About %.0f%% of the counts are zero beyond chance, so such zeros count for less.",
              100 * x$excess_zeros)
    },
    if (!all(x$adjusted)) {
      "Some of that variation follows the condition too closely for chance, and stays in."
    }
  )
}

#' @return `character`: the threshold, the statistic, the untested genes and the nulls.
#' @noRd
particulars <- function(x) {
  statistic <- x$method$statistic
  label <- statistic_label(x$method)
  c(
    if (!is.finite(x$threshold)) {
      "No threshold keeps the estimated FDP that low."
    } else if (statistic == "pvalue") {
      sprintf("Called genes have a %stwo-sided p-value of at most %.2g.",
              if (x$method$recentred) "recentred " else "",
              exp(-x$threshold))
    } else {
      sprintf("Called genes have a `statistic` of at least %.4g.", x$threshold)
    },
    paste0(
      sprintf("The column `statistic` ranks the genes. It is %s%s.",
              if (statistic == "pvalue") "" else "the ", label),
      if (x$parent != "native" && (x$method$is_native || x$method$recentred || statistic == "tagwise")) {
        sprintf(" That is not %s's own ranking.", x$parent)
      },
      if (x$has_stat) " The column `stat` is DESeq2's, unchanged."
    ),
    untested_reason(x),
    sprintf("The null data are %d simulated and %d relabelled data sets%s.", x$n_null, x$n_residual,
            if (x$method$ranking == "host") sprintf(", refitted by %s itself", x$parent) else ""),
    if (isTRUE(x$unconverged[["failed"]] > 0)) {
      sprintf("%s of their %s fits did not converge.", commas(x$unconverged[["failed"]]),
              commas(x$unconverged[["fits"]]))
    }
  )
}

untested_reason <- function(x) {
  untested <- x$rows - x$tested
  count <- function(name) if (x$whole) x[[name]] else 0
  counts <- c(few = count("few_reads"), noisy = count("noisy"))
  if (sum(counts) == 0) {
    return(if (untested > 0) {
      sprintf("%s genes are untested: they have too few reads, or were set aside.", commas(untested))
    })
  }
  counts <- c(counts, untested - sum(counts))
  parts <- sprintf(c(
    "%s of them have too few reads in too few samples, judged without the labels.",
    "%s vary widely between samples, and show no clear change. Here such genes would crowd out the others, so
     they are left out, as they are in the null data.",
    "The other %s have no reads, or were set aside."
  ), commas(counts))
  paste(c(sprintf("%s genes are untested.", commas(untested)), parts[counts > 0]), collapse = " ")
}
