#' The result of nullstrap()
#'
#' A `DataFrame` with one row per input gene. It can be subset, saved with `saveRDS()` and turned
#' into a data frame with `as.data.frame()`.
#'
#' @section Columns:
#' The parent's own result columns come first, unchanged. Then:
#' * `statistic`: what was thresholded; `NA` for a gene that the parent did not test.
#' * `qvalue`: the smallest `q` at which the gene is called; `NA` if untested.
#' * `discovery`: whether it is called. Never `NA`.
#'
#' @section Metadata:
#' `S4Vectors::metadata()` gives a list of:
#' * `q` and `threshold`.
#' * `curve`: for each possible `threshold`, the genes `called`, the false discoveries expected
#'   under the `simulated` and the `residual` null, the estimated `fdp`, and the `qvalue`.
#' * `shift`: the log2 fold change that unchanged genes share; `NULL` under `method = "paper"`.
#' * `n_null` and `n_residual`: the data sets drawn from the simulated and the residual null.
#' * `parent`, `test`, `hypothesis` and `contrasts`: what was tested, and by what.
#' * `columns`: the names of the parent's abundance, fold change and p-value columns.
#' * `genes`, `settings`, `versions`, and `format`, the version of this layout.
#'
#' @param object,x A `NullstrapResults`.
#' @param ... Unused.
#' @return `summary()` returns a list of the figures that it prints.
#' @seealso [discoveries()], [plot.NullstrapResults()]
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' res <- nullstrap(edgeR::DGEList(example_data$counts, group = example_data$colData$condition))
#' res
#' summary(res)
#' S4Vectors::metadata(res)$shift
#' @name NullstrapResults
#' @aliases NullstrapResults-class
#' @exportClass NullstrapResults
methods::setClass("NullstrapResults", contains = "DFrame")

result_columns <- c("statistic", "qvalue", "discovery")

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
    test = analysis$test$name, hypothesis = analysis$hypothesis$label, contrasts = analysis$hypothesis$contrasts,
    columns = analysis$test$columns, genes = nrow(result), lfc_threshold = analysis$hypothesis$threshold,
    unchanged = outcome$unchanged, clusters = length(unique(analysis$study$cluster)),
    controls = length(analysis$study$controls), scatter = plan$scatter,
    variability = plan$variability[c("overall", "clear")],
    hidden = analysis$factors, unconverged = c(failed = outcome$unconverged, fits = outcome$fits),
    settings = settings[setdiff(names(settings), c("BPPARAM", "threads", "verbose"))],
    versions = vapply(packages, function(name) getNamespaceVersion(name)[[1]], character(1))
  )
  at_level(result, settings$q)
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
  label <- switch(statistic, wald = "Wald statistic", lfc = "absolute log2 fold change",
                  pvalue = "-log(p)", custom = "statistic", donors = "effect over its error between donors",
                  hidden = "Wald statistic adjusted for hidden factors")
  if (recenter && !statistic %in% c("donors", "hidden")) paste("recentred", label) else label
}

#' @param result Should be a `NullstrapResults` that still has its own columns.
#' @param arg `character(1)`, its name for the user.
#' @noRd
check_results <- function(result, arg = "object") {
  if (!is(result, "NullstrapResults") || !all(result_columns %in% names(result))) {
    refuse("{.arg {arg}} must be a result of {.fn nullstrap} with the columns
            {.val {result_columns}}.", "Subset its rows if you like, but keep those columns.")
  }
  result
}

#' @param result `NullstrapResults`.
#' @param q `numeric(1)`, or `NULL` for the result's own level.
#' @return `result`, with the calls and the threshold of that level.
#' @noRd
at_level <- function(result, q) {
  check_results(result)
  q <- check_level(q %||% metadata(result)$q)
  curve <- metadata(result)$curve
  result$discovery <- !is.na(result$qvalue) & result$qvalue <= q
  metadata(result)[c("q", "threshold")] <- list(q, min(Inf, curve$threshold[curve$qvalue <= q]))
  result
}

#' The called genes and their threshold
#'
#' Another level needs no new simulation, and gives what a fresh call with the same `seed` and
#' `n_null` would. For a level far below the original one, run [nullstrap()] again, so that it can
#' draw the further nulls that this takes.
#'
#' @param object A [NullstrapResults].
#' @param q `numeric(1)`, the target FDR. By default, that of the call to [nullstrap()].
#' @return `discoveries()`: a [NullstrapResults] of the called rows, strongest first.
#'
#'   `threshold()`: `numeric(1)`, the smallest `statistic` that is called; `Inf` if none is.
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' res <- nullstrap(edgeR::DGEList(example_data$counts, group = example_data$colData$condition))
#' discoveries(res)
#' nrow(discoveries(res, q = 0.1))
#' threshold(res)
#' @export
discoveries <- function(object, q = NULL) {
  object <- at_level(object, q)
  called <- which(object$discovery)
  object[called[order(object$statistic[called], decreasing = TRUE)], , drop = FALSE]
}

#' @rdname discoveries
#' @export
threshold <- function(object, q = NULL) metadata(at_level(object, q))$threshold

#' @param result `NullstrapResults`.
#' @param role `"mean"`, `"lfc"`, `"p"` or `"padj"`.
#' @return `numeric`: that column of the parent's, or `NULL` if there is none.
#' @noRd
parent_column <- function(result, role) {
  name <- metadata(result)$columns[role]
  if (name %in% names(result)) result[[name]]
}

#' @inheritParams parent_column
#' @return `logical`: the parent's own list at the same level, or `NULL` if it has none.
#' @noRd
parent_calls <- function(result) {
  adjusted <- parent_column(result, "padj")
  if (!is.null(adjusted)) !is.na(adjusted) & adjusted <= metadata(result)$q
}
