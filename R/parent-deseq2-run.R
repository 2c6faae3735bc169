# Running DESeq2 itself: on an unfitted object, for a new test, on null counts or relabelled.

#' @inheritParams deseq2_fit
#' @return Fitted `DESeqDataSet`. Dispersions that it came with are kept.
#' @noRd
deseq2_first_fit <- function(dds, request) {
  counts <- check_counts(DESeq2::counts(dds))
  design <- DESeq2::design(dds)
  if (inherits(design, "formula")) {
    samples <- prepare_variables(design, deseq2_samples(dds))
    for (variable in all.vars(design)) dds[[variable]] <- samples[[variable]]
  }
  model <- check_design(design_matrix(design, deseq2_samples(dds)), ncol(dds))
  deseq2_check_request(dds, model, request)
  if (!is.null(DESeq2::dispersions(dds))) {
    return(in_parent("DESeq2", DESeq2::nbinomWaldTest(
      dds, modelMatrix = if (is.matrix(design)) design, quiet = TRUE
    )))
  }
  if (request$verbose) note("Running {.fn DESeq2::DESeq} first.")
  normalised <- !is.null(DESeq2::sizeFactors(dds) %||% DESeq2::normalizationFactors(dds))
  sparse <- !normalised && !any(rowSums(counts == 0) == 0)
  if (sparse) note("Every gene has a zero, so the size factors are DESeq2's {.val poscounts}.")
  run <- function(fit_type) {
    suppressMessages(DESeq2::DESeq(dds, fitType = fit_type, quiet = TRUE,
                                   sfType = if (sparse) "poscounts" else "ratio"))
  }
  # A handful of genes cannot carry a dispersion trend.
  in_parent("DESeq2", run(if (sum(rowSums(counts) > 0) < 20) "mean" else "parametric"))
}

#' Refuse an unknown coefficient or level before minutes are spent on the fit
#'
#' Only `DESeq()` knows its coefficient names, so it is asked on a few made-up genes.
#' @inheritParams deseq2_fit
#' @param model `matrix`, the design.
#' @noRd
deseq2_check_request <- function(dds, model, request) {
  if (is.null(request$coef %||% request$contrast %||% request$reduced)) {
    return(invisible())
  }
  trial <- deseq2_unfitted(dds, matrix(10L + seq_len(2 * ncol(dds)) %% 7L, 2),
                           t(rep(1, ncol(dds))), weights = NULL)
  trial <- DESeq2::`dispersions<-`(trial, value = c(0.1, 0.1))
  trial <- in_parent("DESeq2", DESeq2::nbinomWaldTest(
    trial, modelMatrix = if (is.matrix(DESeq2::design(dds))) model, quiet = TRUE
  ))
  deseq2_query(trial, request, NULL)
}

#' Other counts under the samples and design of an object
#' @param dds `DESeqDataSet`.
#' @param counts `matrix`.
#' @param scale `matrix` of size or normalisation factors.
#' @param weights `matrix`, or `NULL`.
#' @return Unfitted `DESeqDataSet`.
#' @noRd
deseq2_unfitted <- function(dds, counts, scale, weights) {
  counts <- array(as.integer(pmin(counts, .Machine$integer.max)), dim(counts))
  samples <- SummarizedExperiment::colData(dds)
  samples <- samples[!names(samples) %in% c("sizeFactor", "replaceable")]
  fresh <- suppressMessages(DESeq2::DESeqDataSetFromMatrix(counts, samples, DESeq2::design(dds)))
  if (!is.null(weights)) {
    SummarizedExperiment::assay(fresh, "weights", withDimnames = FALSE) <- unname(weights)
  }
  if (nrow(scale) == 1) {
    return(DESeq2::`sizeFactors<-`(fresh, value = drop(scale)))
  }
  DESeq2::`normalizationFactors<-`(fresh, value = unname(scale))
}

#' @param dds `DESeqDataSet`.
#' @param recipe `list` from `deseq2_recipe()`.
#' @return `dds` after the whole of `DESeq()` with those options.
#' @noRd
deseq2_run <- function(dds, recipe) {
  arguments <- c(recipe[c("test", "betaPrior", "useT", "minmu", "minReplicatesForReplace")],
                 fitType = sub("custom", "parametric", recipe$fitType), quiet = TRUE)
  if (recipe$betaPrior) arguments$modelMatrixType <- recipe$modelMatrixType
  arguments$full <- recipe$full
  if (recipe$test == "LRT") {
    arguments[c("full", "reduced")] <- deseq2_models(dds, recipe)
  }
  in_parent("DESeq2", suppressMessages(do.call(DESeq2::DESeq, c(list(quote(dds)), arguments))))
}

#' @inheritParams deseq2_run
#' @return `list` of the `full` and `reduced` matrices of a likelihood ratio test.
#' @noRd
deseq2_models <- function(dds, recipe) {
  list(full = recipe$full %||% design_matrix(DESeq2::design(dds), deseq2_samples(dds)),
       reduced = recipe$reduced)
}

#' A likelihood ratio fit is run again on design matrices, where the coefficients have other names
#' @inheritParams deseq2_estimator
#' @return `query`, with arguments that hold there.
#' @noRd
deseq2_rerun_query <- function(query, recipe) {
  if (recipe$test == "LRT") {
    contrast <- unname(query$hypothesis$contrasts[, 1])
    query$arguments <- if (query$test == "wald") list(contrast = contrast, test = "Wald") else list()
  }
  query
}

#' @param dds Fitted `DESeqDataSet`.
#' @param hypothesis `list` from `new_hypothesis()`.
#' @return `dds` with the likelihood ratio test that `DESeq(test = "LRT")` would give.
#' @noRd
deseq2_retest <- function(dds, hypothesis) {
  recipe <- deseq2_recipe(dds)
  recipe[c("test", "full", "reduced", "betaPrior")] <-
    list("LRT", hypothesis$design, hypothesis$reduced, FALSE)
  # The dispersions of genes with replaced outliers do not belong to the original counts.
  if (any(mcols(dds)$replace %in% TRUE)) deseq2_run(dds, recipe) else deseq2_test(dds, recipe)
}

#' @inheritParams deseq2_run
#' @param prior_variance `numeric`, that of the fold changes under `betaPrior`.
#' @return `dds`, which has dispersions, with its test.
#' @noRd
deseq2_test <- function(dds, recipe, prior_variance = NULL) {
  arguments <- list(quote(dds), quiet = TRUE, minmu = recipe$minmu)
  if (recipe$test == "LRT") {
    arguments <- c(arguments, deseq2_models(dds, recipe), type = deseq2_engine(recipe))
    return(in_parent("DESeq2", do.call(DESeq2::nbinomLRT, arguments)))
  }
  arguments <- c(arguments, recipe[c("betaPrior", "useT")], list(modelMatrix = recipe$full))
  if (recipe$betaPrior) {
    arguments[c("betaPriorVar", "modelMatrixType")] <- list(prior_variance, recipe$modelMatrixType)
  }
  in_parent("DESeq2", do.call(DESeq2::nbinomWaldTest, arguments))
}

#' @inheritParams deseq2_run
#' @return `character(1)`, the `type` of DESeq2's steps.
#' @noRd
deseq2_engine <- function(recipe) if (recipe$fitType == "glmGamPoi") "glmGamPoi" else "DESeq2"

#' Estimate dispersions under the trend and prior of another fit
#' @param null Unfitted `DESeqDataSet`.
#' @param dds Fitted `DESeqDataSet`.
#' @inheritParams deseq2_run
#' @return `null`, with dispersions.
#' @noRd
deseq2_disperse <- function(null, dds, recipe) {
  type <- deseq2_engine(recipe)
  null <- DESeq2::estimateDispersionsGeneEst(null, modelMatrix = recipe$full, minmu = recipe$minmu,
                                             type = type, quiet = TRUE)
  genes <- mcols(null)
  if (recipe$dispersions == "genewise") {
    return(DESeq2::`dispersions<-`(null, value = genes$dispGeneEst))
  }
  trend <- DESeq2::dispersionFunction(dds)
  null@dispersionFunction <- trend
  mcols(null)$dispFit <- replace(rep(NA_real_, nrow(null)), !genes$allZero,
                                 trend(genes$baseMean[!genes$allZero]))
  DESeq2::estimateDispersionsMAP(null, dispPriorVar = attr(trend, "dispPriorVar"),
                                 modelMatrix = recipe$full, type = type, quiet = TRUE)
}

#' @inheritParams deseq2_estimator
#' @return `function`, the `refit` of a parent fit.
#' @noRd
deseq2_refitter <- function(dds, query, recipe) {
  weights <- SummarizedExperiment::assays(dds, withDimnames = FALSE)[["weights"]]
  fit <- function(counts, scale, rows, reestimate) {
    if (nrow(scale) > 1) scale <- scale[rows, , drop = FALSE]
    null <- deseq2_unfitted(dds, counts[rows, , drop = FALSE], scale, weights[rows, , drop = FALSE])
    if (reestimate && recipe$dispersions != "known") {
      null <- deseq2_disperse(null, dds, recipe)
    } else {
      kept <- intersect(c("dispersion", "dispFit", "qlDispMAP"), names(mcols(dds)))
      mcols(null) <- mcols(dds, use.names = FALSE)[rows, kept, drop = FALSE]
      null@dispersionFunction <- DESeq2::dispersionFunction(dds)
      attr(null, "quasiLikelihood_df0") <- attr(dds, "quasiLikelihood_df0") # nolint: object_name.
    }
    deseq2_test(null, recipe, attr(dds, "betaPriorVar"))
  }
  score <- function(null, filter) {
    table <- deseq2_results(null, query, cooksCutoff = filter, independentFiltering = FALSE)
    deseq2_statistics(null, table, query)
  }
  function(counts, scale, reestimate) {
    null <- fit(counts, scale, seq_len(nrow(counts)), reestimate)
    statistics <- score(null, reestimate && !all(recipe$replaceable))
    if (reestimate && any(recipe$replaceable)) {
      cleaned <- DESeq2::counts(DESeq2::replaceOutliers(null, whichSamples = recipe$replaceable))
      rows <- which(rowSums(cleaned != DESeq2::counts(null)) > 0 & rowSums(cleaned) > 0)
      if (length(rows) > 0) {
        statistics <- Map(replace, statistics, list(rows), score(fit(cleaned, scale, rows, TRUE), FALSE))
      }
    }
    statistics
  }
}

#' @inheritParams deseq2_estimator
#' @return `function`, the `relabel` of a parent fit.
#' @noRd
deseq2_relabeller <- function(dds, query, recipe) {
  function(order) {
    weights <- SummarizedExperiment::assays(dds, withDimnames = FALSE)[["weights"]]
    moved <- deseq2_unfitted(dds, DESeq2::counts(dds)[, order, drop = FALSE],
                             move_samples(deseq2_scale(dds), order), move_samples(weights, order))
    deseq2_record(deseq2_run(moved, recipe), query)
  }
}
