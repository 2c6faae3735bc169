# A parent turns a study into a fit, and a fit and a hypothesis into a test. Both are plain records,
# and all that the rest of the package knows of DESeq2, edgeR or another method.

#' @param parent The user's argument, or `NULL`.
#' @return `character(1)` or a `function`.
#' @noRd
choose_parent <- function(parent, input) {
  parent <- parent %||% input$parent %||% "DESeq2"
  if (is.function(parent)) parent else check_choice(parent, names(parent_adapters()), "parent")
}

#' @return Named `list` of adapters from `new_adapter()`.
#' @noRd
parent_adapters <- function() {
  list(
    DESeq2 = new_adapter("DESeq2", deseq2_fit, deseq2_test, c("test", "lfc_threshold", "cooksCutoff"),
                         deseq2_hypothesis),
    edgeR = new_adapter(c("edgeR", "limma"), edger_fit, edger_test, c("test", "lfc_threshold")),
    voom = new_adapter(c("limma", "edgeR"), limma_fit, limma_test, "lfc_threshold", limma_hypothesis),
    "limma-trend" = new_adapter(c("limma", "edgeR"), limma_fit, limma_test, "lfc_threshold",
                                limma_hypothesis),
    glmGamPoi = new_adapter("glmGamPoi", glmgampoi_fit, glmgampoi_test),
    wilcoxon = new_adapter("edgeR", wilcoxon_fit, wilcoxon_test),
    native = new_adapter(character(), native_fit, native_test, "lfc_threshold")
  )
}

#' @param packages `character`, which it needs and whose versions the result records.
#' @param fit `function(study, request)` that ends in `new_fit()`.
#' @param test `function(fit, hypothesis, request)` that ends in `new_test()`.
#' @param options `character`, those of the parent-specific arguments that it takes.
#' @param hypothesis `function(study, request)` that ends in `new_hypothesis()`.
#' @return `list`, an adapter.
#' @noRd
new_adapter <- function(packages, fit, test, options = character(), hypothesis = resolve_hypothesis) {
  mget(names(formals()))
}

#' @return `list`, the adapter of its parent.
#' @noRd
parent_adapter <- function(study) {
  adapter <- if (is.function(study$parent)) {
    new_adapter("edgeR", function_fit, function_test)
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
#' @param dispersion `numeric`, the dispersion of each gene's counts, for the paper's method.
#' @param model What the adapter needs to make a test.
#' @param again `function(study)`: the fit of another study, from scratch and with the same options.
#' @param rows `integer`, the genes that the null includes.
#' @param cleaned `matrix`, the counts with outliers replaced, or `NULL`.
#' @param weights `matrix` of observation weights, or `NULL`.
#' @param averages `logical(1)`: whether a weight says how many counts were averaged.
#' @param takes_offsets `logical(1)`: whether the parent honours `scale` when it refits.
#' @param pooled `numeric` by gene: the dispersions of a fit that gave no gene its own. Otherwise `NULL`.
#' @return `list`.
#' @noRd
new_fit <- function(parent, counts, scale, dispersion, model, again, rows = which(rowSums(counts) > 0),
                    cleaned = NULL, weights = NULL, averages = FALSE, takes_offsets = TRUE, pooled = NULL) {
  lapply(stats::setNames(nm = names(formals())), get, envir = environment())
}

#' A parent's answer to one hypothesis
#' @param name `character(1)`, for the user to read.
#' @param table `DataFrame` of the parent's results, one row per gene.
#' @param columns Named `character`: the columns of `table` that hold `mean`, `lfc`, `p`, `padj`.
#' @param coefficients `matrix`, genes by coefficients, on the natural log scale.
#' @param statistics `list` of those of `wald`, `lfc` and `pvalue` that the parent gives, `NA`
#'   for an untested gene; and the signed `effect` of the first contrast.
#' @param defaults Named `character`: the default statistic under each method.
#' @param refit `function(data, reestimate)`: the parent's `statistics` on a list of other `counts`,
#'   `scale` and `weights`.
#' @param mirror `list` that describes the parent to Rust, or `NULL` if Rust cannot mirror it.
#' @param unsupported `character(1)`, what it cannot mirror.
#' @param fit `list` from `new_fit()`, where the test made the parent fit again; or `NULL`.
#' @return `list`.
#' @noRd
new_test <- function(name, table, columns, coefficients, statistics, defaults, refit, mirror = NULL,
                     unsupported = NULL, fit = NULL) {
  mget(names(formals()))
}

#' Run the parent on a study
#' @param hypothesis,fit `list`, where they are already made.
#' @return An analysis: a `list` of the `study`, the `hypothesis`, the `fit` and the `test`.
#' @noRd
analyse <- function(study, request, hypothesis = NULL, fit = NULL) {
  adapter <- parent_adapter(study)
  # The hypothesis comes first, so that a misspelt level costs no fit.
  hypothesis <- hypothesis %||% study_hypothesis(study, request)
  fit <- fit %||% adapter$fit(study, request)
  test <- adapter$test(fit, hypothesis, request)
  fit <- test$fit %||% fit
  fit$rows <- setdiff(fit$rows, study$no_genes)
  test$statistics <- lapply(test$statistics, replace, study$no_genes, NA)
  list(study = study, hypothesis = hypothesis, fit = fit, test = test)
}
