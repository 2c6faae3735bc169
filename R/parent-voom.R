# limma-voom as the parent. Its null counts are drawn from an edgeR fit.

#' @param study `list` from `new_study()`.
#' @param request `list` from `parse_options()`.
#' @return `list` from `new_fit()`.
#' @noRd
voom_fit <- function(study, request) {
  check_unused(request, "test", "It chooses among the tests of DESeq2 and edgeR.")
  y <- edger_list(study)
  scale <- edger_scale(edgeR::getOffset(y), dim(y))
  if (nrow(scale) > 1) {
    # voom has one size per sample, so the gene-specific part moves into the counts.
    sizes <- exp(colMeans(log(scale)))
    y <- edgeR::DGEList(y$counts / sweep(scale, 2, sizes, "/"), lib.size = sizes)
    scale <- t(sizes)
  }
  y <- in_parent("edgeR", edgeR::estimateDisp(y, study$design))
  new_fit(parent = "limma-voom", counts = y$counts, scale = scale, dispersion = y$tagwise.dispersion,
          weights = study$weights, model = edgeR::glmFit(y),
          again = function(study) voom_fit(study, request))
}

#' @param fit `list` from `voom_fit()`.
#' @param hypothesis `list` from `new_hypothesis()`.
#' @inheritParams voom_fit
#' @return `list` from `new_test()`.
#' @noRd
voom_test <- function(fit, hypothesis, request) {
  design <- hypothesis$design
  contrasts <- hypothesis$contrasts
  weights <- fit$weights
  run <- function(counts, scale) {
    values <- limma::voom(unname(counts), design, lib.size = drop(scale), weights = weights)
    fit <- limma::lmFit(values, design, weights = values$weights * (weights %||% 1))
    columns <- tested_columns(contrasts)
    fit <- limma::eBayes(if (is.null(columns)) limma::contrasts.fit(fit, contrasts) else fit)
    table <- limma::topTable(fit, coef = columns %||% seq_len(ncol(contrasts)), number = Inf,
                             sort.by = "none")
    list(table = table, statistics = voom_statistics(table, fit$df.total, ncol(contrasts), counts))
  }
  observed <- in_parent("limma", run(fit$counts, fit$scale))
  new_test(
    name = "moderated test", table = DataFrame(observed$table, row.names = NULL, check.names = FALSE),
    columns = c(mean = "AveExpr", lfc = names(observed$table)[1], p = "P.Value", padj = "adj.P.Val"),
    coefficients = fit$model$coefficients, statistics = observed$statistics,
    defaults = c(calibrated = "wald", paper = "wald"),
    refit = function(counts, scale, reestimate) run(counts, scale)$statistics
  )
}

#' @param table `data.frame` from `topTable()`.
#' @param total_df `numeric`, the degrees of freedom of the moderated variances.
#' @param df `integer(1)`, the number of contrasts.
#' @param counts `matrix`.
#' @return `list` of statistics.
#' @noRd
voom_statistics <- function(table, total_df, df, counts) {
  f <- if (df == 1) table$t^2 else table[["F"]]
  statistics <- list(wald = if (df == 1) sqrt(f) else df * f,
                     lfc = sqrt(rowSums(table[seq_len(df)]^2)),
                     pvalue = log_evidence(f, df, total_df))
  lapply(statistics, function(values) unname(replace(values, rowSums(counts) == 0, NA)))
}
