# Running DESeq2 itself: on an unfitted study, for a new test, on null counts or relabelled.

#' @return Unfitted `DESeqDataSet`, with the study's normalisation and weights.
#' @noRd
deseq2_data_set <- function(study) {
  by_formula <- deseq2_takes_formula(study)
  design <- if (by_formula) study$formula else deseq2_matrix(study$design, deseq2_names(study))
  samples <- study$samples[if (by_formula) all.vars(design) else character()]
  rownames(samples) <- NULL
  dds <- deseq2_from_counts(whole_counts(study$counts), samples, design)
  scale <- if (is.null(study$object)) chosen_scale(study) else study$normalisation$scale
  # DESeq2's floor on the means and its trend take the factors to be near one.
  if (!is.null(scale) && abs(mean(log(scale))) > log(10)) {
    scale <- if (is.matrix(scale)) centre_rows(scale) else centre(scale)
  }
  deseq2_with(dds, scale, study$weights, if (is.null(scale)) study$normalisation$lengths)
}

#' @param counts `integer` matrix.
#' @param samples `data.frame` or `DataFrame`.
#' @param design `formula` or `matrix`.
#' @return `DESeqDataSet`. DESeq2 checks its ranges at every step, and plain ones cost it the least.
#' @noRd
deseq2_from_counts <- function(counts, samples, design) {
  genes <- nrow(counts)
  ranges <- methods::as("none:1", "GRanges")[rep(1, genes)]
  in_parent("DESeq2", suppressMessages(
    DESeq2::DESeqDataSetFromMatrix(unname(counts), samples, design, rowRanges = ranges)
  ))
}

#' @param names `character`.
#' @return `design`, with names that DESeq2 can tell apart.
#' @noRd
deseq2_matrix <- function(design, names) {
  matrix(design, nrow(design), dimnames = list(NULL, make.names(names, unique = TRUE)))
}

#' @param scale `numeric` size factors, a `matrix` of normalisation factors, or `NULL`.
#' @param weights,lengths `matrix`, or `NULL`.
#' @return `dds`, with those.
#' @noRd
deseq2_with <- function(dds, scale, weights, lengths = NULL) {
  assays <- list(weights = weights, avgTxLength = lengths, normalizationFactors = if (is.matrix(scale)) scale)
  for (name in names(Filter(Negate(is.null), assays))) {
    SummarizedExperiment::assay(dds, name, withDimnames = FALSE) <- unname(assays[[name]])
  }
  if (!is.null(scale) && !is.matrix(scale)) dds$sizeFactor <- unname(scale)
  dds
}

#' @return Fitted `DESeqDataSet`. Dispersions that it came with are kept.
#' @noRd
deseq2_first_fit <- function(study, request) {
  dds <- study$object
  if (!is.null(dds) && !is.null(DESeq2::dispersions(dds))) {
    model <- if (is.null(study$formula)) deseq2_matrix(study$design, deseq2_names(study))
    return(in_parent("DESeq2", DESeq2::nbinomWaldTest(dds, modelMatrix = model, quiet = TRUE)))
  }
  dds <- deseq2_data_set(study)
  if (request$verbose) note("Running {.fn DESeq2::DESeq} first.")
  normalised <- !is.null(DESeq2::sizeFactors(dds) %||% DESeq2::normalizationFactors(dds))
  controls <- if (!normalised) study$controls
  sparse <- !normalised && !any(rowSums(study$counts < 0.5)[controls %||% TRUE] == 0)
  if (sparse) note("Every gene has a zero, so the size factors are DESeq2's {.val poscounts}.")
  if (!is.null(controls)) {
    dds <- in_parent("DESeq2", suppressMessages(
      DESeq2::estimateSizeFactors(dds, type = if (sparse) "poscounts" else "ratio", controlGenes = controls)
    ))
    # DESeq() would estimate the factors again from the lengths.
    SummarizedExperiment::assays(dds, withDimnames = FALSE)[["avgTxLength"]] <- NULL
  }
  # A handful of genes cannot carry a dispersion trend.
  fit_type <- if (sum(rowSums(study$counts) > 0) < 20) "mean" else "parametric"
  in_parent("DESeq2", suppressMessages(
    DESeq2::DESeq(dds, fitType = fit_type, quiet = TRUE, sfType = if (sparse) "poscounts" else "ratio")
  ))
}

#' Other counts under the samples and design of an object
#' @param scale `matrix` of size or normalisation factors.
#' @param weights `matrix`, or `NULL`.
#' @return Unfitted `DESeqDataSet`.
#' @noRd
deseq2_unfitted <- function(dds, counts, scale, weights) {
  counts <- array(as.integer(pmin(round(counts), .Machine$integer.max)), dim(counts))
  samples <- SummarizedExperiment::colData(dds)
  samples <- samples[!names(samples) %in% c("sizeFactor", "replaceable")]
  deseq2_with(deseq2_from_counts(counts, samples, DESeq2::design(dds)), drop_shared(scale), weights)
}

#' @return `dds` after the whole of `DESeq()` with those options.
#' @noRd
deseq2_run <- function(dds, recipe) {
  arguments <- c(recipe[c("test", "betaPrior", "useT", "minmu", "minReplicatesForReplace")],
                 fitType = sub("custom", "parametric", recipe$fitType), quiet = TRUE)
  if (recipe$betaPrior) arguments$modelMatrixType <- recipe$modelMatrixType
  arguments$full <- recipe$full
  if (recipe$test == "LRT") {
    arguments[c("full", "reduced")] <- deseq2_models(recipe)
  }
  in_parent("DESeq2", suppressMessages(do.call(DESeq2::DESeq, c(list(quote(dds)), arguments))))
}

#' @return `list` of the `full` and `reduced` matrices of a likelihood ratio test.
#' @noRd
deseq2_models <- function(recipe) {
  list(full = recipe$full %||% deseq2_matrix(recipe$design, recipe$names), reduced = recipe$reduced)
}

#' @param model `list` of a fitted `dds` and its `recipe`.
#' @return `dds` with the likelihood ratio test that `DESeq(test = "LRT")` would give.
#' @noRd
deseq2_retest <- function(model, hypothesis) {
  dds <- model$dds
  recipe <- model$recipe
  recipe[c("test", "full", "reduced", "betaPrior")] <-
    list("LRT", deseq2_matrix(hypothesis$design, colnames(hypothesis$design)), hypothesis$reduced, FALSE)
  # The dispersions of genes with replaced outliers do not belong to the original counts.
  if (any(mcols(dds)$replace %in% TRUE)) deseq2_run(dds, recipe) else deseq2_run_test(dds, recipe)
}

#' @param prior_variance `numeric`, that of the fold changes under `betaPrior`.
#' @return `dds`, which has dispersions, with its test.
#' @noRd
deseq2_run_test <- function(dds, recipe, prior_variance = NULL) {
  arguments <- list(quote(dds), quiet = TRUE, minmu = recipe$minmu)
  if (recipe$test == "LRT") {
    arguments <- c(arguments, deseq2_models(recipe), type = deseq2_engine(recipe))
    return(in_parent("DESeq2", do.call(DESeq2::nbinomLRT, arguments)))
  }
  arguments <- c(arguments, recipe[c("betaPrior", "useT")], list(modelMatrix = recipe$full))
  if (recipe$betaPrior) {
    arguments[c("betaPriorVar", "modelMatrixType")] <- list(prior_variance, recipe$modelMatrixType)
  }
  in_parent("DESeq2", do.call(DESeq2::nbinomWaldTest, arguments))
}

#' @return `character(1)`, the `type` of DESeq2's steps.
#' @noRd
deseq2_engine <- function(recipe) if (recipe$fitType == "glmGamPoi") "glmGamPoi" else "DESeq2"

#' Estimate dispersions under the trend and prior of another fit
#' @param null Unfitted `DESeqDataSet`.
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

#' @return `function`, the `refit` of a test.
#' @noRd
deseq2_refitter <- function(dds, hypothesis, recipe) {
  fit <- function(data, rows, reestimate) {
    data <- lapply(data, function(x) if (NROW(x) > 1) x[rows, , drop = FALSE] else x)
    null <- deseq2_unfitted(dds, data$counts, data$scale, data$weights)
    if (reestimate && recipe$dispersions != "known") {
      null <- deseq2_disperse(null, dds, recipe)
    } else {
      kept <- intersect(c("dispersion", "dispFit", "qlDispMAP"), names(mcols(dds)))
      mcols(null) <- mcols(dds, use.names = FALSE)[rows, kept, drop = FALSE]
      null@dispersionFunction <- DESeq2::dispersionFunction(dds)
      attr(null, "quasiLikelihood_df0") <- attr(dds, "quasiLikelihood_df0") # nolint: object_name.
    }
    deseq2_run_test(null, recipe, attr(dds, "betaPriorVar"))
  }
  score <- function(null, filter) {
    if (!filter) recipe$cooks_cutoff <- Inf
    table <- deseq2_results(null, hypothesis, recipe, independentFiltering = FALSE)
    deseq2_statistics(null, table, hypothesis)
  }
  function(data, reestimate) {
    null <- fit(data, seq_len(nrow(data$counts)), reestimate)
    statistics <- score(null, reestimate && !all(recipe$replaceable))
    if (reestimate && any(recipe$replaceable)) {
      cleaned <- DESeq2::counts(DESeq2::replaceOutliers(null, whichSamples = recipe$replaceable))
      rows <- which(rowSums(cleaned != DESeq2::counts(null)) > 0 & rowSums(cleaned) > 0)
      if (length(rows) > 0) {
        data$counts <- cleaned
        statistics <- Map(replace, statistics, list(rows), score(fit(data, rows, TRUE), FALSE))
      }
    }
    statistics
  }
}

#' @return `function`, the `again` of a fit.
#' @noRd
deseq2_repeater <- function(recipe) {
  function(study) {
    dds <- deseq2_data_set(study)
    recipe$design <- study$design
    recipe["full"] <- list(if (is.matrix(DESeq2::design(dds))) DESeq2::design(dds))
    deseq2_record(deseq2_run(dds, recipe), study)
  }
}
