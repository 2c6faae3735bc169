# Saved results. Nothing else knows of an earlier format.

result_format <- 5L

#' @param result `NullstrapResults` or `NullstrapSets`, of any format.
#' @return `result` in today's format, with the same columns.
#' @noRd
upgrade <- function(result) {
  info <- metadata(result)
  if (is.null(info[["format"]]) || info$format == result_format) {
    return(result)
  }
  if (info$format > result_format) {
    refuse("This result was saved by NullstrapDE {info$versions[['NullstrapDE']]}.", "Update the package.")
  }
  of_sets <- is(result, "NullstrapSets")
  info <- c(info, former_defaults[setdiff(names(former_defaults), names(info))])
  info$curve <- upgrade_curve(info$curve, info$n_null)
  if (!of_sets) info$tested <- info[["tested"]] %||% sum(!is.na(result$statistic))
  if (!of_sets) info$computed <- info[["computed"]] %||% names(result)
  layout <- info[["layout"]]
  question <- new_question(
    info[["comparison"]] %||% paste("The coefficient", info$hypothesis), info$hypothesis,
    info[["contrasts"]] %||% matrix(1), threshold = info$lfc_threshold, alternative = info$alternative,
    samples = layout[setdiff(names(layout), c("design", "cluster", "controls", "cells"))],
    cells = layout$cells,
    genes = if (!of_sets) list(names = rownames(result), key = row_keys(result, info$columns))
  )
  findings <-
    new_findings(info[["checks"]], info[["held_back"]], genes = if (!of_sets) former_genes(result, info))
  info[c("format", "question", "method", "findings", "layout", "base_mean")] <-
    list(result_format, question, former_method(info, of_sets), findings, NULL, NULL)
  `metadata<-`(result, value = info)
}

former_defaults <- list(lfc_threshold = 0, alternative = "two.sided", clusters = 0, controls = 0,
                        few_reads = 0, noisy = 0, allowance = 1, universe = "all")

#' @param curve `data.frame`. Before format 4 it has no error, and gets that of a Poisson count.
#' @param n_null `integer(1)`.
#' @noRd
upgrade_curve <- function(curve, n_null) {
  count <- pmax(curve$fdp * curve$called * n_null, 1)
  end <- function(error) (count + error) / (curve$called * n_null)
  curve$fdp_high <- curve[["fdp_high"]] %||% end(1.5 * sqrt(count))
  curve$fdp_low <- curve[["fdp_low"]] %||% end(-1.5 * sqrt(count) - 1)
  curve
}

#' @param of_sets `logical(1)`.
#' @return `list` from `new_method()`.
#' @noRd
former_method <- function(info, of_sets) {
  settings <- info$settings
  statistic <- if (of_sets) "sets" else settings$statistic
  native <- statistic %in% c("native", "donors", "hidden", "sets")
  choices <- info[["method"]] %||% list(
    ranking = if (native) "native" else if (settings$engine == "parent") "host" else "mirror",
    reason = info[["ranking"]] %||% switch(statistic, donors = , hidden = statistic, "reproduced"),
    centre = if (isTRUE(settings$recenter)) "shift" else "zero"
  )
  if (native && info$format < 3) statistic <- paste0(statistic, "_ratio")
  strictness <- if (settings$correction != "none") info$curve$qvalue[1] / min(info$curve$fdp)
  new_method(info[["parent"]] %||% "native", info[["test"]], statistic, choices, settings$method == "paper",
             max(1, strictness, na.rm = TRUE))
}

#' Format 4 has its notes as text alone. Before it, no size factors were kept.
#' @return `list`, the `genes` of `new_findings()`.
#' @noRd
former_genes <- function(result, info) {
  column <- function(name) if (isTRUE(name %in% names(result))) result[[name]] else rep(NA, nrow(result))
  notes <- as.character(column(info[["note"]]))
  carried <- startsWith(notes, gene_notes[["sample"]]) %in% TRUE
  abundance <- column(info$columns["mean"])
  known <- info[["base_mean"]]
  mean <- known$mean[match(complex(real = abundance, imaginary = column(info$columns["lfc"])), known$key)]
  per_million <- !identical(unname(info$columns["mean"]), "baseMean")
  list(kind = replace(names(gene_notes)[match(notes, gene_notes)], !is.na(result$statistic), NA),
       sample = ifelse(carried, sub("^[^(]*[(](.*)[)]$", "\\1", notes), NA),
       mean = if (!is.null(mean)) replace(mean, is.na(column(info$columns["lfc"])), 0) else if (per_million) {
         2^abundance
       } else {
         abundance
       }, per_million = is.null(mean) && per_million)
}
