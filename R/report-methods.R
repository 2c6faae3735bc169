# A report's paragraphs for the methods of a paper.

#' @param results Named `list` of `NullstrapResults`.
#' @param by `character(1)`, what tells them apart; or `NULL` for one.
#' @param sets A result of gene sets, or `NULL`.
#' @param claims `list` from `report_claims()`.
#' @return `character(1)`.
#' @noRd
methods_paragraph <- function(results, by, sets, claims) {
  infos <- lapply(results, metadata)
  info <- infos[[1]]
  software <- function(name) sprintf("%s %s", name, info$versions[name])
  # What all the lists have in common is said once.
  each <- function(words) {
    said <- vapply(infos, words, character(1))
    if (length(unique(said)) == 1) {
      return(said[[1]])
    }
    vapply(unique(said), function(own) sprintf("For %s: %s", list_in_words(names(said)[said == own]), own),
           "")
  }
  nulls <- c("negative binomial counts with no effect",
             if (info$n_residual > 0) "the real counts under other labels")
  paste(c(
    each(study_in_words),
    each(function(info) sprintf("The comparison was \"%s\".", info$question$comparison)),
    if (length(info$versions) > 1) {
      sprintf("Fold changes were estimated with %s.", list_in_words(software(names(info$versions)[-1])))
    },
    each(filter_in_words),
    each(function(info) {
      sprintf("Genes were ranked by %s%s.", ranking_in_words(info$method), limits_in_words(info$question))
    }),
    sprintf("The threshold for a false discovery rate of %g%s was set with %s (%s method, seed %d), which
             applies the same test to null data: %s.", info$q,
            if (is.null(by)) "" else paste(" in each", sub("_", " ", by)), software("NullstrapDE"),
            if (info$method$paper) "the paper's" else "calibrated", info$settings$seed, list_in_words(nulls)),
    "The framework is that of Jiang, Wang and Li (2025, arXiv 2507.20598).",
    if (length(claims$unchanged) > 0) {
      sprintf("A gene was called unchanged only if its log2 fold change was shown to be under %g, at the same
               rate.",
              report_within)
    },
    if (!is.null(claims$patterns)) "Shared, specific and opposite genes each had a test of their own, and that
                                    rate.",
    if (!is.null(sets)) "Gene sets were tested for a change in one direction beyond that of genes of like
                         abundance, against other labellings of the samples and sets of random genes.",
    sprintf("This report was written on %s with R %s.", format(Sys.Date()), getRversion())
  ), collapse = " ")
}

#' @return `character(1)`: the design and its samples.
#' @noRd
study_in_words <- function(info) {
  question <- info$question
  samples <- question$samples
  groups <- if (!is.null(samples$tested)) samples$variables[[samples$tested]]
  sizes <- if (!is.null(groups) && !is.numeric(groups)) table(factor(groups))
  units <- if (!is.null(info[["cells"]])) {
    sprintf("%s cells of %d donors", commas(info$cells), info$clusters)
  } else {
    paste0(paste(info[["samples"]] %||% "the", "samples"),
           if (length(sizes) > 0) sprintf(" (%s)", list_in_words(paste(sizes, names(sizes)))),
           if (!is.null(question$cells)) ", each a sum of single cells",
           if (info$clusters > 0) sprintf(", from %d donors", info$clusters))
  }
  design <- if (!is.null(question$formula)) {
    paste(" with the design", question$formula)
  } else if (!is.null(colnames(question$design))) {
    paste(" with a design of the columns", list_in_words(colnames(question$design)))
  }
  paste0("The counts of ", units, " were analysed", design, ".",
         if (info$clusters > 0) " Donors were the replicates.",
         if (info$controls > 0) sprintf(" %s control genes were taken to be unchanged.",
                                        commas(info$controls)))
}

#' @return `character(1)`: which genes were tested.
#' @noRd
filter_in_words <- function(info) {
  rule <- paste0(": those with about ten reads in as many samples as most of the smallest group, judged ",
                 "without the labels", if (info$noisy > 0) ", and not too noisy to show a change")
  sprintf("Of %s genes, %s were tested%s.", commas(info$genes), commas(info$tested),
          if (info$method$paper) "" else rule)
}
