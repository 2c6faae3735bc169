# What a call found beside its list, and the one place that puts it into words.

#' @param checks `NullstrapSamples`, or `NULL`.
#' @param held_back `list` from `find_holdback()`, or `NULL`.
#' @param warnings `character`: every other warning of the call, the parent's too.
#' @param genes `list` by the question's genes: the `kind` of note that holds at any level, the `sample` that
#'   carries it, its `mean` normalised count, and in a joint test its `range`.
#' @return `list` of those, with the `doubt` of `doubt_factor()`.
#' @noRd
new_findings <- function(checks = NULL, held_back = NULL, warnings = character(), genes = NULL, doubt = 1) {
  stopifnot(is.null(checks) || is.data.frame(checks), is.character(warnings), doubt >= 1)
  mget(names(formals()))
}

ledger <- new.env()

#' Evaluate a call, and keep its warnings for its result. They still reach the user.
#' @param code Any expression.
#' @param earlier `character`, those of the call that this is a part of.
#' @noRd
with_ledger <- function(code, earlier = character()) {
  force(earlier)
  outer <- ledger$warnings
  on.exit(assign("warnings", outer, ledger))
  assign("warnings", earlier, ledger)
  withCallingHandlers(code, warning = function(warning) {
    # These two reach the results that they are about by themselves.
    if (!inherits(warning, c("nullstrap_samples", "nullstrap_balance"))) {
      assign("warnings", union(heard(), plain_message(warning)), ledger)
    }
  })
}

#' @return `character`, the warnings of the running call so far.
#' @noRd
heard <- function() as.character(ledger$warnings)

#' @return `character`, a paragraph for each warning of the call.
#' @noRd
warnings_in_words <- function(findings) {
  sprintf("Warning: %s", c(paste(findings$checks$finding, findings$checks$remedy), findings$warnings))
}

#' @return `character(1)` for under a plot, or `NULL` if the call gave no warning.
#' @noRd
warning_caption <- function(findings) {
  words <- warnings_in_words(findings)
  if (length(words) > 0) paste0(shorten(words[1], 80), "\nsummary() has every warning in full.")
}

#' @param held `list` from `find_holdback()`, or `NULL`.
#' @return `character(1)`, or `NULL`.
#' @noRd
holdback_in_words <- function(held) {
  if (!is.null(held[["swapped"]])) {
    return(sprintf("One other labelling, with %s in each other's groups, also finds many genes, and that holds
                    the list back. Look for something that divides the samples in that way, such as a batch.",
                   list_in_words(held$swapped)))
  }
  if (is.null(held)) {
    return(NULL)
  }
  place <- if (is.null(held$towards)) {
    sprintf("is unlike the other %s samples", held$group)
  } else {
    sprintf("is labelled %s, but %s the %s samples", held$group,
            if (held$share > 0.5) "sits with" else "lies part of the way to", held$towards)
  }
  sprintf("One sample holds the list back: %s %s. Without it, the groups would differ in several times as many
          genes. Check its records, and leave it out only for a reason that they give.", held$sample, place)
}

#' The choices that a user would not expect
#' @param shift `numeric`, the log2 fold change of unchanged genes.
#' @return `character`, a paragraph for each.
#' @noRd
choices_in_words <- function(method, shift) {
  native <- "Genes are ranked by the native statistic, since %s."
  c(
    switch(method$reason,
      nearest = sprintf("This fit has steps or options that cannot be repeated on null data, so genes are
                         ranked by the nearest test of %s's that can.", method$parent),
      pooled = sprintf(native, "many genes vary more than this fit's pooled dispersions allow")
    ),
    if (isFALSE(method$weighted)) {
      "These weights discount the counts that disagree with their group, which raises the FDR, so genes are
       ranked without them, by the native statistic."
    },
    if (method$centre == "clear_genes") {
      sprintf("Normalisation leaves unchanged genes with a log2 fold change of %s, which would rank them above
               clearly changed ones. Genes are tested against that shift, and `recenter = FALSE` keeps the
               parent's order.", toString(signif(shift, 2)))
    },
    if (isTRUE(method$trusts_sizes)) {
      "Your own normalisation is trusted over the majority of genes, since most of them change or they are
       few. To take the majority as unchanged, give all genes' counts without size factors or offsets."
    },
    if (isTRUE(method$beyond_scatter)) {
      "Most changes go one way, and the other genes scatter too, so only changes beyond that scatter are
       called. Known `controls` would tell the two apart better."
    }
  )
}
