# A table from DESeq2's `results()` or `lfcShrink()`, and the question that it has answered.

#' @param object `DESeqResults`.
#' @noRd
read_deseq2_results <- function(object, request) {
  dds <- request$counts
  rows <- if (is(dds, "DESeqDataSet") && deseq2_is_fitted(dds)) {
    if (identical(rownames(dds), rownames(object)) && nrow(dds) == nrow(object)) {
      seq_len(nrow(dds))
    } else {
      match_once(rownames(object), rownames(dds))
    }
  }
  if (length(rows) == 0 || anyNA(rows)) {
    refuse("A {.cls DESeqResults} holds results, but not the counts that they came from.",
           "Add the fitted {.cls DESeqDataSet}, with the same genes, as in
            {.code nullstrap(res, counts = dds)}.")
  }
  if (length(rows) < nrow(dds)) {
    note("These results lack {nrow(dds) - length(rows)} gene{?s} of the fit. An FDR holds for a list made from
          all, so {?it is/they are} tested too, and come{?s/} last.")
  }
  input <- read_deseq2(dds, request)
  own <- c("baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj")
  if (!"log2FoldChange" %in% names(object) || !any(c("pvalue", "svalue") %in% names(object))) {
    refuse("These results have lost their fold changes or p-values.", "Keep the columns of {.fn results}.")
  }
  added <- DataFrame(as.list(object)[setdiff(names(object), own)], check.names = FALSE)
  if (ncol(added) > 0) {
    others <- input$annotation[setdiff(names(input$annotation), names(added))]
    added <- added[match(seq_len(nrow(dds)), rows), , drop = FALSE]
    input$annotation <- if (length(others) > 0) cbind(added, others) else added
  }
  plain <- unshrunken(object, input$object, rows)
  changes <- as.matrix(plain$log2FoldChange * log(2))
  by_ratio <- any(grepl("^LRT", mcols(object)$description))
  # lfcShrink() keeps the p-values of a test against a threshold, and forgets the threshold.
  if (!by_ratio && !identical(plain, object)) metadata(plain)$lfcThreshold <- deseq2_threshold(plain)
  input$tested <- list(
    contrasts = recover_contrasts(deseq2_coefficients(input$object)[rows, , drop = FALSE], changes),
    joint = if (by_ratio) input$tested$joint, threshold = metadata(plain)[["lfcThreshold"]],
    alternative = if (!by_ratio) deseq2_alternative(plain, deseq2_wald_df(dds)[rows]), table = object,
    rows = rows, shrunken = !identical(plain, object),
    order = if (!identical(rows, seq_len(nrow(dds)))) union(rows, seq_len(nrow(dds)))
  )
  input
}

#' @param table `DESeqResults` of a Wald test, with unshrunken fold changes.
#' @return `numeric(1)`, the threshold that its p-values were computed against.
#' @noRd
deseq2_threshold <- function(table) {
  recorded <- metadata(table)[["lfcThreshold"]] %||% 0
  # Far beyond it, a p-value is once or twice the tail past the threshold.
  far <- which(table[["pvalue"]] < 1e-3 & table[["pvalue"]] > 1e-250)
  if (recorded > 0 || length(far) < 3) {
    return(recorded)
  }
  found <- lapply(2:1, function(tails) {
    abs(table$log2FoldChange[far]) + table$lfcSE[far] * stats::qnorm(table$pvalue[far] / tails)
  })
  found <- found[[which.min(vapply(found, stats::mad, numeric(1)))]]
  if (stats::mad(found) < 1e-4) max(0, round(stats::median(found), 4)) else recorded
}

#' @param description `character(1)`, that of a column of fold changes; or `NULL`.
#' @return `logical(1)`.
#' @noRd
is_shrunken <- function(description) isTRUE(grepl("[(](MAP|MMSE)[)]", description))

#' Shrunken fold changes no longer show what was compared, so the table's description must
#' @param table `DESeqResults`.
#' @param rows `integer`, its row for each of the table's.
#' @return `table`, with the fold changes and errors that it had before `lfcShrink()`.
#' @noRd
unshrunken <- function(table, dds, rows) {
  description <- mcols(table)$description[match("log2FoldChange", names(table))]
  if (isTRUE(attr(dds, "betaPrior")) || !is_shrunken(description)) {
    return(table)
  }
  arguments <- described_comparison(sub("^[^:]*: ", "", description), dds)
  if (is.null(arguments)) {
    refuse("These shrunken results do not say which of this fit's comparisons they hold.",
           "Run {.fn nullstrap} on the table from {.fn results}, and shrink it afterwards.")
  }
  plain <- in_parent("DESeq2", do.call(DESeq2::results, c(list(quote(dds), independentFiltering = FALSE),
                                                           arguments)))
  table@listData[c("log2FoldChange", "lfcSE")] <- list(plain$log2FoldChange[rows], plain$lfcSE[rows])
  table
}

#' @param label `character(1)`, a comparison as DESeq2 describes it.
#' @return `list`, the argument of `results()` that makes it; or `NULL`.
#' @noRd
described_comparison <- function(label, dds) {
  names <- DESeq2::resultsNames(dds)
  named <- which(gsub("_", " ", names) == label | names == label)
  if (length(named) == 1) {
    return(list(name = names[named]))
  }
  factors <- Filter(is.factor, as.list(SummarizedExperiment::colData(dds)))
  for (variable in names(factors)[startsWith(label, names(factors)) %in% TRUE]) {
    pairs <- expand.grid(rep(list(levels(factors[[variable]])), 2), stringsAsFactors = FALSE)
    found <- which(paste(variable, pairs[[1]], "vs", pairs[[2]]) == label)
    if (length(found) == 1) {
      return(list(contrast = c(variable, pairs[[1]][found], pairs[[2]][found])))
    }
  }
  numbers <- suppressWarnings(as.numeric(strsplit(label, ",", fixed = TRUE)[[1]]))
  sides <- strsplit(strsplit(sub(" effect$", "", label), " vs ", fixed = TRUE)[[1]], "+", fixed = TRUE)
  if (length(numbers) == length(names) && !anyNA(numbers)) {
    list(contrast = numbers)
  } else if (length(sides) %in% 1:2 && all(unlist(sides) %in% names)) {
    list(contrast = sides)
  }
}

#' DESeq2 does not record its `altHypothesis`, but each one gives its own p-values
#' @param table `DESeqResults` of a Wald test.
#' @param df `numeric`, by gene.
#' @return `"greater"`, `"less"` or `"within"`; or `NULL` for a two-sided test.
#' @noRd
deseq2_alternative <- function(table, df) {
  threshold <- metadata(table)[["lfcThreshold"]] %||% 0
  above <- stats::pt((threshold - table$log2FoldChange) / (table[["lfcSE"]] %||% NA), df)
  below <- stats::pt((threshold + table$log2FoldChange) / (table[["lfcSE"]] %||% NA), df)
  gives <- function(p) isTRUE(mean(abs(p - table[["pvalue"]]) <= 1e-6 * p, na.rm = TRUE) > 0.9)
  if (gives(pmin(1, 2 * pmin(above, below))) || gives(above + below)) {
    return(NULL)
  }
  if (gives(above) || gives(below)) {
    return(if (gives(above)) "greater" else "less")
  }
  inside <- stats::pt((abs(table$log2FoldChange) - threshold) / (table[["lfcSE"]] %||% NA), df)
  if (threshold > 0 && gives(inside)) "within"
}
