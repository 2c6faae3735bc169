# Making a result.

#' @inheritParams parent_calibrate
#' @param outcome `list` from `rust_calibrate()`.
#' @return `NullstrapResults`.
#' @noRd
new_results <- function(analysis, plan, rule, outcome, settings) {
  adjust <- function(qvalue) as_qvalue(qvalue * rule$factor)
  curve <- as.data.frame(outcome$curve)
  curve$qvalue <- adjust(curve$qvalue)
  if (outcome$n_residual == 0) curve$residual <- rep(NA_real_, nrow(curve))

  if (outcome$unconverged > 0.01 * outcome$fits) {
    caution("{commas(outcome$unconverged)} of the {commas(outcome$fits)} fits of null data did not converge.",
            "Filter genes with very few reads, or simplify the design.")
  }
  own <- DataFrame(statistic = rule$observed, qvalue = adjust(outcome$qvalue), discovery = FALSE)
  mcols(own) <- DataFrame(type = "results", description = c(
    statistic_label(settings$statistic, settings$recenter), "smallest q at which the gene is called",
    "called at the target FDR"
  ))
  result <- result_table(analysis$study, analysis$test$table, own)
  packages <- stats::setNames(nm = c("NullstrapDE", parent_adapter(analysis$study)$packages))
  metadata(result) <- list(
    format = 2L, curve = curve, shift = shift_as_fold_change(analysis$hypothesis, plan$shift),
    n_null = outcome$n_simulated, n_residual = outcome$n_residual, parent = analysis$fit$parent,
    test = analysis$test$name, hypothesis = analysis$hypothesis$label,
    contrasts = analysis$hypothesis$contrasts,
    columns = analysis$test$columns, genes = nrow(result), samples = ncol(analysis$fit$counts),
    lfc_threshold = analysis$hypothesis$threshold,
    unchanged = outcome$unchanged, clusters = length(unique(analysis$study$cluster)),
    controls = length(analysis$study$controls), scatter = plan$scatter,
    variability = plan$variability[c("overall", "clear")],
    hidden = analysis$factors, unconverged = c(failed = outcome$unconverged, fits = outcome$fits),
    settings = settings[setdiff(names(settings), c("BPPARAM", "threads", "verbose"))],
    versions = vapply(packages, function(name) getNamespaceVersion(name)[[1]], character(1))
  )
  set_level(result, settings$q)
}

#' @param study `list` from `new_study()`.
#' @param table,own `DataFrame` of the parent's columns and of ours, for the study's counts.
#' @return `NullstrapResults` with a row for each of the input's, and its annotation.
#' @noRd
result_table <- function(study, table, own) {
  size <- max(length(study$names), nrow(study$counts))
  rows <- match(seq_len(size), study$rows)
  parts <- list(study$genes, table[rows, , drop = FALSE], own[rows, ], study$annotation)
  part <- rep(seq_along(parts), lengths(parts))
  columns <- do.call(c, lapply(parts, as.list))
  # Annotation gives way where it has the name of a result column.
  by_right <- order(!part %in% 2:3)
  names(columns)[by_right] <- make.unique(names(columns)[by_right])
  described <- function(field) {
    unlist(lapply(parts, function(x) {
      (if (is(x, "DataFrame")) mcols(x)[[field]]) %||% character(length(x))
    }))
  }
  result <- new("NullstrapResults", listData = columns, nrows = size, rownames = study$names)
  mcols(result) <- DataFrame(type = described("type"), description = described("description"))
  result
}

#' @param x `numeric` from Rust.
#' @return `x`, at most 1, and `NA` for an untested gene.
#' @noRd
as_qvalue <- function(x) replace(pmin(x, 1), is.nan(x), NA)

#' @param statistic `character(1)`.
#' @param recenter `logical(1)`.
#' @return `character(1)`, its name in words.
#' @noRd
statistic_label <- function(statistic, recenter) {
  label <- switch(statistic, wald = "size of the Wald statistic", lfc = "size of the log2 fold change",
                  pvalue = "-ln(p)", custom = "size of the function's value",
                  donors = "effect over its error between donors",
                  tagwise = "-ln(p) of the likelihood ratio test at tagwise dispersions",
                  hidden = "effect over its error, adjusted for hidden factors")
  if (recenter && !statistic %in% centred_statistics) paste0(label, ", recentred") else label
}

# The rows of several results are no longer one analysis, so they make a plain table.
#' @importFrom S4Vectors bindROWS
#' @noRd
methods::setMethod("bindROWS", "NullstrapResults", function(
  x, objects = list(), use.names = TRUE, ignore.mcols = FALSE, check = TRUE # nolint: object_name.
) {
  bound <- methods::callNextMethod()
  if (result_extent(bound) == "other") `metadata<-`(methods::as(bound, "DFrame"), value = list()) else bound
})
