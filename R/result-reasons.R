# Why a list differs from the parent's, and what to try when it is short.

#' @param x `list` from `summarise()`.
#' @return `character`, one sentence or two for each thing that moved the threshold.
#' @noRd
reasons <- function(x) {
  if (x$settings$method == "paper") {
    return(sprintf("%d simulated null data set(s), with size factors and dispersions held fixed. That null
                   lacks the normalisation shift, the error in the dispersions and any outliers, so the FDR
                   can be well above %g.", x$n_null, x$q))
  }
  causes <- c(simulated = "the shift and from estimating each gene's variance",
              residual = "the real counts, with their outliers and subgroups, under other labels")
  c(
    ranking_reason(x), shift_reason(x), structure_reasons(x),
    sprintf("The %s null set the threshold. It shows how many false calls come from %s.",
            sub("residual", "relabelled", x$deciding_null), causes[x$deciding_null]),
    # A short list may not rely on the share: see `changed_per_call` in the core.
    if (isTRUE(x$unchanged < 0.9) && x$all_called > 0.05 * x$tested) {
      sprintf("About %.0f%% of the genes look unchanged. Only those can be false calls, which allows a
              longer list.", 100 * x$unchanged)
    },
    if (isTRUE(x$unchanged < 0.5) && !isTRUE(x$lfc_threshold > 0) && !isTRUE(x$controls > 0)) {
      "Where most genes differ, very small differences are called too. `lfc_threshold` leaves them out, and so
       do `controls` that share them."
    }
  )
}

#' @inherit reasons params return
#' @noRd
ranking_reason <- function(x) {
  native <- "Genes are ranked by the native statistic, since %s."
  switch(x[["ranking"]] %||% "none",
    reproduced = if (!x$settings$recenter) sprintf("Genes keep the order that %s gave them.", x$parent),
    nearest = sprintf("Genes are ranked by the nearest test of %s's that can be repeated on null data.",
                      x$parent),
    donors = sprintf(native, "it takes each gene's error from the differences between donors"),
    hidden = sprintf(native, "it can adjust for hidden factors"),
    pooled = sprintf(native, "many genes vary more than the fit's pooled dispersions allow"),
    robust = sprintf(native, "robust weights favour the real labels")
  )
}

#' @inherit reasons params return
#' @noRd
shift_reason <- function(x) {
  source <- if (!is.null(x$settings$shift)) {
    "As you set it, unchanged genes have"
  } else if (isTRUE(x$controls > 0)) {
    sprintf("The %s control genes have", commas(x$controls))
  } else {
    "Normalisation leaves unchanged genes with"
  }
  c(
    sprintf("%s a log2 fold change of %s. %s", source, paste(sprintf("%+.3f", x$shift), collapse = ", "),
            if (x$settings$recenter) "Genes are tested against that shift." else "The nulls carry it."),
    if (identical(x[["method"]]$centre, "clear_genes")) {
      sprintf("In %s's own order, unchanged genes would outrank clearly changed ones. `recenter = FALSE` keeps
              that order.", x$parent)
    },
    if (isTRUE(x$scatter > 0)) {
      sprintf("%s scatter around it by %.2f more than their errors explain, and so do the nulls.",
              if (isTRUE(x$controls > 0)) "The controls" else "Changes go mostly one way. The other genes",
              x$scatter)
    }
  )
}

#' @inherit reasons params return
#' @noRd
structure_reasons <- function(x) {
  c(
    if (isTRUE(x$clusters > 0)) {
      sprintf("The %s come from %d clusters, which the nulls keep whole.",
              if (is.null(x[["cells"]])) "samples" else paste(commas(x$cells), "cells"), x$clusters)
    },
    if (!is.null(x$variability)) {
      sprintf("Samples of \"%s\" vary %.1f times as much as those of \"%s\", and so they do in the nulls.",
              x$variability$most, x$variability$ratio, x$variability$least)
    },
    if (!is.null(x$adjusted)) {
      both <- x$format >= 3 && !is.numeric(x$settings$hidden)
      cli::pluralize(if (both) "Each effect is read as it is, and again" else "The test is",
                     " adjusted for {sum(x$adjusted, x$minor)} hidden factor{?s}.")
    },
    if (isTRUE(x[["excess_zeros"]] > 0)) {
      sprintf("About %.0f%% of the counts are zero beyond chance, so such zeros count for less.",
              100 * x$excess_zeros)
    },
    if (!all(x$adjusted)) {
      cli::pluralize("{sum(!x$adjusted)} more follow{?s/} the condition too closely for chance, ",
                     "and stay{?s/} in.")
    }
  )
}

#' @inheritParams reasons
#' @return `character`: the threshold, the statistic, the untested genes and the nulls.
#' @noRd
details <- function(x) {
  statistic <- x$settings$statistic
  label <- statistic_label(x)
  c(
    if (!is.finite(x$threshold)) {
      "No threshold keeps the estimated FDP that low."
    } else if (statistic == "pvalue") {
      sprintf("Called genes have a %stwo-sided p-value of at most %.2g.",
              if (x$settings$recenter) "recentred " else "",
              exp(-x$threshold))
    } else {
      sprintf("Called genes have a `statistic` of at least %.4g.", x$threshold)
    },
    paste0(
      sprintf("The column `statistic` ranks the genes. It is %s%s.",
              if (statistic == "pvalue") "" else "the ", label),
      if (x$parent != "native" && (!statistic %in% c("wald", "lfc", "pvalue", "custom") ||
                                     x$settings$recenter)) {
        sprintf(" That is not %s's own ranking.", x$parent)
      },
      if (x$has_stat) " The column `stat` is DESeq2's, unchanged."
    ),
    untested_reason(x),
    sprintf("The nulls are %d simulated and %d relabelled data sets%s.", x$n_null, x$n_residual,
            if (x$settings$engine == "parent") sprintf(", refitted by %s itself", x$parent) else ""),
    if (isTRUE(x$unconverged[["failed"]] > 0)) {
      sprintf("%s of their %s fits did not converge.", commas(x$unconverged[["failed"]]),
              commas(x$unconverged[["fits"]]))
    }
  )
}

#' @inherit reasons params return
#' @noRd
untested_reason <- function(x) {
  untested <- x$rows - x$tested
  count <- function(name) if (x$whole) x[[name]] %||% 0 else 0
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
     they are screened out, as they are in the nulls.",
    "The other %s have no reads, or were set aside."
  ), commas(counts))
  paste(c(sprintf("%s genes are untested.", commas(untested)), parts[counts > 0]), collapse = " ")
}

#' @inheritParams reasons
#' @return `character`: the arguments that could help, if the list is short.
#' @noRd
hints <- function(x) {
  settings <- x$settings
  if (!x$whole || settings$method == "paper" || x$called >= max(10, 0.8 * x$parent_called)) {
    return(NULL)
  }
  plain <- !settings$statistic %in% c("hidden", "donors", "native", "custom")
  tips <- c(
    "`statistic = \"native\"` usually finds more." = plain,
    "`recenter = TRUE` takes the shift out of the ranking." = !settings$recenter && max(abs(x$shift)) > 0.05
  )
  c(
    names(tips)[tips],
    if (x$q < 0.5 && x$called_at_double > x$called) {
      sprintf("`q = %g` calls %s.", 2 * x$q, commas(x$called_at_double))
    } else if (x$called == 0 && isTRUE(x$least_q < 0.5)) {
      sprintf("The smallest q-value is %.2g.", x$least_q)
    },
    if (any(tips)) "Choose for a reason. Keeping the longest of several lists raises the FDR."
  )
}
