# What a result says of itself, in a biologist's words. Each function takes the figures of `summarise()` as
# `x`.

#' @param x `list` from `summarise()`.
#' @return `character`, paragraphs: the comparison, the list, and how that compares with the parent's.
#' @noRd
headline <- function(x) {
  question <- paste0(x$question$comparison, limits_in_words(x$question), ", by ", ranking_in_words(x$method),
                     if (x$method$paper) " and the paper's method", ".")
  if (!x$whole) {
    return(c(question, sprintf(
      "These are %s of the %s genes in the analysis, and %s of its %s calls%s. The FDR of %g is that of the
       whole list.", commas(x$rows), commas(x$genes), commas(x$called), commas(x$all_called),
       directions_in_words(x), x$q
    )))
  }
  c(
    question,
    paste0(sprintf("%s of %s tested genes are %s at an FDR of %g%s.", commas(x$called), commas(x$tested),
                   if (x$question$alternative == "within") "shown to change by less than that" else "called",
                   x$q, directions_in_words(x)),
           if (x$called > 0) sprintf(" %s of them can be expected to be false.", about(x$expected_false)),
           if (x$called < 20 && x$tested > 0) sprintf(" The smallest q-value is %.2g.", x$least_q)),
    uncertain_length(x),
    if (!is.null(x$parent_called)) parent_in_words(x)
  )
}

#' @return `character`: the headline, and the call's warnings.
#' @noRd
opening <- function(x) c(headline(x), warnings_in_words(x$findings))

#' @return `character(1)`, the question's threshold and side, which may be empty.
#' @noRd
limits_in_words <- function(question) {
  size <- if (question$alternative == "within") "within" else "beyond"
  paste0(if (question$threshold > 0) sprintf(", %s a log2 fold change of %g", size, question$threshold),
         switch(question$alternative, greater = ", increases only", less = ", decreases only", ""))
}

#' @return `character(1)`.
#' @noRd
directions_in_words <- function(x) {
  if (is.null(x$up) || x$called == 0) "" else sprintf(": %s up and %s down", commas(x$up), commas(x$down))
}

#' @param count `numeric(1)`, an estimate.
#' @return `character(1)`, to begin a sentence.
#' @noRd
about <- function(count) if (count < 1) "Fewer than one" else paste("About", commas(signif(round(count), 2)))

#' @return `character(1)`.
#' @noRd
parent_in_words <- function(x) {
  if (x$parent_called == 0) {
    return(sprintf("%s alone calls none at that level.", x$parent))
  }
  judged <- x$parent_called - x$parent_untested
  paste0(
    sprintf("%s alone calls %s at that level: %s in both lists, %s only there, %s only here.", x$parent,
            commas(x$parent_called), commas(x$both), commas(x$parent_called - x$both),
            commas(x$called - x$both)),
    if (!is.null(x$parent_false) && judged > 0) {
      sprintf(" Of its %s calls%s, %s can be expected to be false (%.0f%%).", commas(judged),
              if (x$parent_untested == 0) "" else if (side_of(x$question) == 0) " that are tested here" else
                " in that direction", tolower(about(x$parent_false)),
              100 * x$parent_false / judged)
    }
  )
}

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

#' @param unit `character(1)`, what is called.
#' @return `character(1)`, or `NULL`.
#' @noRd
other_labellings <- function(x, unit) {
  counts <- x[["other_labels"]]
  if (length(counts) == 0) {
    return(NULL)
  }
  count <- function(n) if (n < 0.5) "none" else paste("about", commas(signif(round(n), 2)))
  strong <- if (x$called > 0) "pass this threshold" else "are as strong as the best one here"
  if (counts[["most"]] < 0.5) {
    return(sprintf("With the sample labels shuffled, no %ss %s by chance.", unit, strong))
  }
  sprintf("With the sample labels shuffled, %ss that %s by chance: typically %s, and at most %s.%s", unit,
          strong, count(counts[["typical"]]), count(counts[["most"]]),
          if (x$called > 0 && counts[["most"]] > max(2, 3 * x$q * x$called)) {
            " The FDR is an average, and one list can be as unlucky as that."
          } else {
            ""
          })
}

#' @return `character`: what holds the list back, and the main cause if it differs much from the parent's.
#' @noRd
main_causes <- function(x) {
  if (x$method$paper) {
    return("The paper's method leaves outliers, and the errors in normalisation and in the dispersions, out of
            its null data. So the FDR can be well above the stated one.")
  }
  held <- holdback_in_words(x$findings$held_back)
  much <- function(only, all) length(only) > 0 && only >= max(5, 0.2 * all)
  c(held,
    if (much(x$parent_called - x$both, x$parent_called) && is.null(held)) why_shorter(x),
    if (much(x$called - x$both, x$called)) why_longer(x))
}

#' @return `character(1)`.
#' @noRd
why_shorter <- function(x) {
  only <- x$parent_called - x$both
  count <- function(...) sum(x$parent_notes[c(...)], na.rm = TRUE)
  counts <- c(sample = count("sample"), shift = count("shift"), few = count("few"), noisy = count("noisy"),
              side = count("side"), scatter = count("scatter"))
  lead <- sprintf("Of the %s genes that only %s calls, %s", commas(only), x$parent, commas(max(counts)))
  cause <- if (max(counts) > 0.4 * only) names(which.max(counts)) else "none"
  switch(cause,
    sample = paste0(lead, " rest on one sample",
                    if (!is.null(x$usual_sample)) paste(", most often", x$usual_sample),
                    ": without it the change would be under half as large."),
    shift = paste(lead, "changed little more than unchanged genes seem to.", shift_in_words(x)),
    few = paste(lead, "have too few reads, in too few samples, to be judged."),
    noisy = paste(lead, "vary so widely between samples that other labellings find such genes as often."),
    scatter = paste(lead, "change no more than the other genes scatter."),
    side = paste(lead, "change in the direction that was not asked for."),
    if (isTRUE(x$clusters > 0)) {
      sprintf("The samples come from %d donors. Those of one donor are alike, so this list asks whether a
               change holds from donor to donor.", x$clusters)
    } else if (!is.null(x$variability)) {
      paste(variability_in_words(x), sprintf("%s takes the groups to vary alike.", x$parent))
    } else if (count("near") > 0.6 * only) {
      sprintf("Of the %s genes that only %s calls, %s lie just past the threshold: null data give somewhat
               more genes of that strength than its p-values assume.", commas(only), x$parent,
               commas(count("near")))
    } else if (x$deciding_null == "residual") {
      sprintf("Other labellings of these samples give many genes as strong as those that only %s calls, so the
              samples differ in more ways than its p-values allow for.", x$parent)
    } else {
      sprintf("Counts that are simulated with no change give many genes as strong as those that only %s calls,
               so its p-values are too small for this study.", x$parent)
    }
  )
}

#' @return `character(1)`.
#' @noRd
why_longer <- function(x) {
  lead <- sprintf("%s genes are called only here.", commas(x$called - x$both))
  paste(lead, if (x$method$is_native) {
    sprintf("They are ranked by the native statistic, which %s, and not by %s's test.",
            if (is.null(x$adjusted)) "weighs each gene's change and its precision" else
              "allows for variation that many genes share", x$parent)
  } else if (x$method$recentred && max(abs(x$shift)) > 0.05) {
    paste(shift_in_words(x), sprintf("Genes are compared with that, and %s compares them with zero.",
                                     x$parent))
  } else if (side_of(x$question) != 0 && x$parent != "DESeq2") {
    sprintf("This list spends its FDR on one direction, and %s's on both.", x$parent)
  } else if (isTRUE(x$unchanged < 0.8) && x$question$threshold == 0) {
    sprintf("About %.0f%% of the genes look changed, and those cannot be false calls. %s's correction assumes
             that any gene can.", 100 * (1 - x$unchanged), x$parent)
  } else if (x$parent != "DESeq2" && isTRUE(x$few_reads + x$noisy > 0.25 * x$tested)) {
    sprintf("%s also tests %s genes that are too rare or too noisy to show a change, which makes its
             correction stricter.", x$parent, commas(x$few_reads + x$noisy))
  } else {
    sprintf("Null data give fewer strong genes than %s's p-values assume, so those are cautious in this
             study.", x$parent)
  })
}

#' @return `character(1)`.
#' @noRd
shift_in_words <- function(x) {
  source <- if (!is.null(x$settings$shift)) {
    "As you set it, unchanged genes"
  } else if (isTRUE(x$controls > 0)) {
    sprintf("The %s control genes", commas(x$controls))
  } else {
    "After normalisation, unchanged genes"
  }
  shift <- x$shift[which.max(abs(x$shift))]
  if (abs(2^shift - 1) < 0.005) {
    return(paste(source, "look the same in the groups."))
  }
  sprintf("%s look %s%.0f%% %s (a log2 fold change of %+.2g).", source,
          if (length(x$shift) > 1) "up to " else "",
          100 * abs(2^shift - 1), if (shift > 0) "higher" else "lower", shift)
}

#' @return `character(1)`.
#' @noRd
variability_in_words <- function(x) {
  sprintf("The %s samples vary %.1f times as much as the %s samples.", x$variability$most,
          x$variability$ratio,
          x$variability$least)
}

#' @return `character`: advice that this study's own figures bear out.
#' @noRd
advice <- function(x) {
  short <- x$called < max(20, 0.8 * x$parent_called)
  c(
    if (short && x$q < 0.5 && x$called_at_double > x$called) {
      sprintf("At an FDR of %g, the list has %s.", 2 * x$q,
              cli::pluralize("{commas(x$called_at_double)} {cli::qty(x$called_at_double)}gene{?s}"))
    },
    if (x$called > 0.5 * x$tested && x$question$threshold == 0 && !isTRUE(x$controls > 0)) {
      "Most genes differ, so very small differences are called too. `lfc_threshold` leaves those out."
    }
  )
}

#' @return `character`, all the paragraphs.
#' @noRd
story <- function(x) {
  c(opening(x), if (x$parent != "native") ranking_reason(x), choices_in_words(x$method, x$shift),
    if (x$question$alternative == "within") "Of a gene that is not in this list, the data do not tell either
                                             way.",
    if (x$whole) c(main_causes(x), other_labellings(x, "gene"), advice(x)))
}
