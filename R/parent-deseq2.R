# DESeq2 as the parent.

deseq2_fit <- function(study, request) {
  dds <- study$object
  if (is.null(dds) || !deseq2_is_fitted(dds)) dds <- deseq2_first_fit(study, request)
  deseq2_record(dds, study)
}

deseq2_record <- function(dds, study) {
  recipe <- deseq2_recipe(dds)
  variables <- all.vars(study$formula)
  recipe$two_groups <- length(variables) == 1 && nlevels(study$samples[[variables]]) == 2
  genes <- mcols(dds, use.names = FALSE)
  assays <- SummarizedExperiment::assays(dds, withDimnames = FALSE)
  new_fit(
    parent = "DESeq2", counts = assays[["counts"]], cleaned = assays[["replaceCounts"]],
    scale = deseq2_scale(dds), dispersion = genes$dispersion,
    weights = if ("weights" %in% names(assays)) assays$weights / row_max(assays$weights),
    rows = which(!genes$allZero & is.finite(genes$dispersion)),
    model = list(dds = dds, recipe = recipe, study = study),
    again = deseq2_repeater(recipe)
  )
}

deseq2_test <- function(fit, hypothesis, request) {
  if (hypothesis$retest) fit <- deseq2_record(deseq2_retest(fit$model, hypothesis), fit$model$study)
  dds <- fit$model$dds
  recipe <- fit$model$recipe
  if (!is.null(request$cooksCutoff) && !isTRUE(request$cooksCutoff)) {
    recipe$cooks_cutoff <- if (isFALSE(request$cooksCutoff)) Inf else request$cooksCutoff
  }
  table <- deseq2_filtered_results(dds, hypothesis, recipe)
  tested <- fit$model$study$tested
  statistics <- deseq2_statistics(dds, table, hypothesis)
  if (!is.null(tested$table) && !is.null(fit$model$study$object)) {
    own <- replace(hypothesis, "alternative", tested$alternative %||% "two.sided")
    if (own$alternative == "within") own[c("alternative", "threshold")] <- list("lessAbs", tested$threshold)
    if (!identical(own, hypothesis)) table <- deseq2_filtered_results(dds, own, recipe)
    table <- deseq2_same_results(tested, table)
  }
  unsupported <- if (recipe$betaPrior) "DESeq2's prior on the fold changes"
  plain_wald <- hypothesis$test == "wald" && hypothesis$threshold == 0
  new_test(
    name = if (hypothesis$test == "wald") "Wald test" else "likelihood ratio test", table = table,
    columns = c(mean = "baseMean", lfc = "log2FoldChange", p = "pvalue", padj = "padj"),
    coefficients = deseq2_coefficients(dds), statistics = statistics,
    defaults = c(calibrated = if (plain_wald) "wald" else "pvalue", paper = "wald"),
    mirror = if (is.null(unsupported)) deseq2_mirror(dds, hypothesis, recipe),
    unsupported = unsupported, refit = deseq2_refitter(dds, hypothesis, recipe), fit = fit
  )
}

#' @param tested `list` from `read_deseq2_results()`, with the user's `table`.
#' @param table `DESeqResults`, that of the test that was recovered from it.
#' @return `table` with the user's values, if they answer the same question.
#' @noRd
deseq2_same_results <- function(tested, table) {
  given <- tested$table
  ours <- table$pvalue[tested$rows]
  theirs <- given[["pvalue"]] %||% ours
  same <- !(abs(log(theirs / ours)) > 1e-4) %in% TRUE
  # DESeq2 has had several tests against a threshold, and does not record which one it made.
  if (mean(is.na(theirs) == is.na(ours) & (same | isTRUE(tested$threshold > 0))) < 0.999) {
    refuse("These results are not a test of this {.cls DESeqDataSet} at its defaults.",
           "If you set {.arg cooksCutoff} or {.arg test}, set it here too.")
  }
  if (mean(same) < 0.999) {
    note("These p-values come from another test against the threshold than this version of DESeq2 makes by
          default. They are kept, and the genes are ranked by the default test.")
  }
  shared <- intersect(names(table), names(given))
  if (tested$shrunken) table@listData[c("log2FoldChange", "lfcSE")] <- list(rep(NA_real_, nrow(table)))
  for (name in shared) table@listData[[name]][tested$rows] <- given[[name]]
  described <- mcols(given)$description[match(shared, names(given))]
  if (tested$shrunken) mcols(table)$description[match(shared, names(table))] <- described
  table
}

#' @param x `matrix`.
#' @return `numeric`, the largest value of each row.
#' @noRd
row_max <- function(x) x[cbind(seq_len(nrow(x)), max.col(x, ties.method = "first"))]

#' @param ... Further arguments of `results()`.
#' @return `DESeqResults`.
#' @noRd
deseq2_results <- function(dds, hypothesis, recipe, ...) {
  arguments <- c(deseq2_result_arguments(dds, hypothesis),
                 list(lfcThreshold = hypothesis$threshold, cooksCutoff = recipe$cooks_cutoff))
  if (hypothesis$alternative != "two.sided" && hypothesis$test == "wald") {
    arguments$altHypothesis <- hypothesis$alternative
  }
  if (recipe$two_groups) dds <- deseq2_spare_low_outliers(dds, recipe$cooks_cutoff)
  in_parent("DESeq2", do.call(DESeq2::results, c(list(quote(dds)), arguments, list(...))))
}

#' With two groups, `results()` keeps a gene if three counts exceed its worst outlier
#'
#' It finds those genes one by one, which can take longer than the fit, and only under a formula. So
#' they are found here, and a spare level keeps it from looking again.
#' @param cutoff `numeric(1)`, on Cook's distance.
#' @return `dds`, for `results()` alone.
#' @noRd
deseq2_spare_low_outliers <- function(dds, cutoff) {
  rows <- which(mcols(dds, use.names = FALSE)$maxCooks > cutoff)
  if (length(rows) == 0) {
    return(dds)
  }
  assays <- SummarizedExperiment::assays(dds, withDimnames = FALSE)
  counts <- assays[["counts"]][rows, , drop = FALSE]
  distances <- assays[["cooks"]][rows, , drop = FALSE]
  worst <- counts[cbind(seq_along(rows), max.col(replace(distances, is.na(distances), 0), "first"))]
  mcols(dds)$maxCooks[rows[rowSums(counts > worst) >= 3]] <- 0
  for (variable in all.vars(DESeq2::design(dds))) {
    levels <- levels(dds[[variable]])
    dds@colData[[variable]] <- factor(dds[[variable]], c(levels, paste(levels, collapse = ".")))
  }
  dds
}

#' @return `matrix` with one row of size factors, or the normalisation factors.
#' @noRd
deseq2_scale <- function(dds) DESeq2::normalizationFactors(dds) %||% t(DESeq2::sizeFactors(dds))

#' @return `matrix` of natural log coefficients of the ordinary design.
#' @noRd
deseq2_coefficients <- function(dds) {
  coefficients <- as.matrix(mcols(dds, use.names = FALSE)[DESeq2::resultsNames(dds)]) * log(2)
  design <- attr(dds, "dispModelMatrix")
  if (ncol(coefficients) == ncol(design)) {
    return(coefficients)
  }
  coefficients %*% t(qr.coef(qr(design), attr(dds, "modelMatrix")))
}

#' @return `numeric`: per gene, the degrees of freedom of the Wald test.
#' @noRd
deseq2_wald_df <- function(dds) as.double(mcols(dds)$tDegreesFreedom %||% rep(Inf, nrow(dds)))

#' @param table `DESeqResults`.
#' @return `list` of statistics. The p-value is recomputed on the log scale, where it is never 0.
#' @noRd
deseq2_statistics <- function(dds, table, hypothesis) {
  contrasts <- hypothesis$contrasts
  df <- ncol(contrasts)
  prior_df <- attr(dds, "quasiLikelihood_df0")
  statistics <- if (hypothesis$test == "wald") {
    deseq2_wald_statistics(table, hypothesis$threshold, deseq2_wald_df(dds))
  } else {
    glm_gp <- identical(attr(DESeq2::dispersionFunction(dds), "fitType"), "glmGamPoi")
    residual_df <- if (glm_gp) prior_df + ncol(dds) - nrow(contrasts) else Inf
    c(fold_changes(deseq2_coefficients(dds), hypothesis),
      list(pvalue = log_evidence(if (glm_gp) table$stat else table$stat / df, df, residual_df)))
  }
  lapply(statistics, function(values) unname(replace(values, is.na(table$pvalue), NA)))
}

#' @param table `DESeqResults`.
#' @param threshold `numeric(1)`, in log2.
#' @param df `numeric`, by gene.
#' @return `list` of statistics.
#' @noRd
deseq2_wald_statistics <- function(table, threshold, df) {
  size <- abs(table$log2FoldChange)
  beyond <- if (threshold == 0) abs(table$stat) else (size - threshold) / table$lfcSE
  near <- stats::pt(-beyond, df, log.p = TRUE)
  far <- if (threshold > 0 && deseq2_adds_far_tail()) {
    stats::pt(-(size + threshold) / table$lfcSE, df, log.p = TRUE)
  } else {
    near
  }
  pvalue <- replace(-near - log1p(exp(far - near)), table$lfcSE %in% 0, 0)
  c(lapply(list(wald = beyond, lfc = size - threshold, pvalue = pvalue), pmax, 0),
    list(effect = table$log2FoldChange))
}

#' @return `logical(1)`: whether this DESeq2's test against a threshold is that of 1.44 and later.
#' @noRd
deseq2_adds_far_tail <- function() "greaterAbs2014" %in% eval(formals(DESeq2::results)$altHypothesis)

#' @param table `DataFrame` with DESeq2's result columns.
#' @return `DESeqResults`.
#' @noRd
deseq2_as_results <- function(table) DESeq2::DESeqResults(table)
