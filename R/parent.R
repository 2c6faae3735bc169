# A parent turns a study into a fit, and a fit and a hypothesis into a test. Both are plain records,
# and all that the rest of the package knows of DESeq2, edgeR or another method.

#' @param parent The user's argument, or `NULL`.
#' @param input `list` from `new_input()`.
#' @return `character(1)` or a `function`.
#' @noRd
choose_parent <- function(parent, input) {
  parent <- parent %||% input$parent %||% "DESeq2"
  if (is.function(parent)) parent else check_choice(parent, names(parent_adapters()), "parent")
}

#' @return Named `list` of adapters. Each is a `list` of the `packages` that it needs, and of
#'   `hypothesis(study, request)`, `fit(study, request)` and `test(fit, hypothesis, request)`.
#' @noRd
parent_adapters <- function() {
  list(
    DESeq2 = list(packages = "DESeq2", hypothesis = deseq2_hypothesis, fit = deseq2_fit, test = deseq2_test),
    edgeR = list(packages = c("edgeR", "limma"), hypothesis = edger_hypothesis, fit = edger_fit,
                 test = edger_test),
    voom = list(packages = c("limma", "edgeR"), hypothesis = resolve_hypothesis, fit = voom_fit,
                test = voom_test)
  )
}

#' @param study `list` from `new_study()`.
#' @return `list`, the adapter of its parent.
#' @noRd
parent_adapter <- function(study) {
  adapter <- if (is.function(study$parent)) {
    list(packages = "edgeR", hypothesis = resolve_hypothesis, fit = function_fit, test = function_test)
  } else {
    parent_adapters()[[study$parent]]
  }
  for (package in adapter$packages) need_package(package)
  adapter
}

#' What a parent estimated, whatever the hypothesis
#' @param parent `character(1)`, for the user to read.
#' @param counts `matrix`, genes by samples.
#' @param scale `matrix` of size or normalisation factors, with one row or one per gene.
#' @param dispersion `numeric`, the dispersion that describes each gene's counts.
#' @param model What the adapter needs to make a test.
#' @param again `function(study)`: the fit of another study, from scratch and with the same options.
#' @param rows `integer`, the genes that the null includes.
#' @param cleaned `matrix`, the counts with outliers replaced, or `NULL`.
#' @param weights `matrix` of observation weights, or `NULL`.
#' @param takes_offsets `logical(1)`: whether the parent honours `scale` when it refits.
#' @return `list`.
#' @noRd
new_fit <- function(parent, counts, scale, dispersion, model, again, rows = which(rowSums(counts) > 0),
                    cleaned = NULL, weights = NULL, takes_offsets = TRUE) {
  lapply(stats::setNames(nm = names(formals())), get, envir = environment())
}

#' A parent's answer to one hypothesis
#' @param name `character(1)`, for the user to read.
#' @param table `DataFrame` of the parent's results, one row per gene.
#' @param columns Named `character`: the columns of `table` that hold `mean`, `lfc`, `p`, `padj`.
#' @param coefficients `matrix`, genes by coefficients, on the natural log scale.
#' @param statistics `list` of those of `wald`, `lfc` and `pvalue` that the parent gives, `NA`
#'   for an untested gene.
#' @param defaults Named `character`: the default statistic under each method.
#' @param refit `function(counts, scale, reestimate)`: the parent's `statistics` on other data.
#' @param estimator `list` that describes the parent to Rust, or `NULL` if Rust cannot mirror it.
#' @param unsupported `character(1)`, what it cannot mirror.
#' @param fit `list` from `new_fit()`, where the test made the parent fit again; or `NULL`.
#' @return `list`.
#' @noRd
new_test <- function(name, table, columns, coefficients, statistics, defaults, refit, estimator = NULL,
                     unsupported = NULL, fit = NULL) {
  mget(names(formals()))
}

#' Run the parent on a study
#' @param study `list` from `new_study()`.
#' @param request `list` from `parse_options()`.
#' @param hypothesis,fit `list`, where they are already made.
#' @return An analysis: a `list` of the `study`, the `hypothesis`, the `fit` and the `test`.
#' @noRd
analyse <- function(study, request, hypothesis = NULL, fit = NULL) {
  adapter <- parent_adapter(study)
  # The hypothesis comes first, so that a misspelt level costs no fit.
  hypothesis <- hypothesis %||% adapter$hypothesis(study, request)
  fit <- fit %||% adapter$fit(study, request)
  test <- adapter$test(fit, hypothesis, request)
  fit <- test$fit %||% fit
  fit$rows <- setdiff(fit$rows, study$no_genes)
  test$statistics <- lapply(test$statistics, replace, study$no_genes, NA)
  list(study = study, hypothesis = hypothesis, fit = fit, test = test)
}
