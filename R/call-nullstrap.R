#' Call differentially expressed genes at a calibrated false discovery rate
#'
#' Takes a DESeq2, edgeR, limma or glmGamPoi analysis, which we call the *parent*, and finds the threshold on
#' its statistic at which the false discovery rate (FDR) is `q`. It does so by running the same test on null
#' data. The parent's estimates and p-values are returned unchanged. `statistic = "native"` ranks the genes by
#' this package's own statistic, which usually finds more, and `parent = "native"` needs no other package.
#'
#' | question | arguments |
#' |---|---|
#' | What are the data? | `object`, `samples`, `design`, `counts` |
#' | What is tested? | `coef`, `contrast`, `at`, `reduced`, `lfc_threshold`, `alternative` |
#' | By which method? | `parent`, `test`, `cooksCutoff` |
#' | What do you know of the study? | `cluster`, `controls`, `shift`, `weight_kind` |
#' | How strict is the list? | `q`, `correction`, `conservative` |
#' | How can it find more? | `statistic`, `recenter`, `hidden` |
#' | How are the nulls made? | `method`, `n_null`, `size_factors`, `seed` |
#' | How does it run? | `engine`, `threads`, `BPPARAM`, `verbose` |
#'
#' @section Methods:
#' `"calibrated"` compares the observed statistics with two nulls, and believes the one that
#' predicts more false discoveries. The *simulated* null draws negative binomial counts; the
#' *relabelled* null moves the real ones, and so keeps their outliers and subgroups. Both carry
#' the shift that normalisation leaves in unchanged genes and any difference in variability between
#' the groups, and both estimate every dispersion again. Genes with too few reads in too few samples
#' are left untested, whatever their labels. Where very noisy genes would crowd the parent's ranking, as in
#' low-input libraries, they are tested only if their change is clear; naming a `statistic` keeps them all.
#' The call also warns of what [check_samples()] finds.
#'
#' `"paper"` is Algorithm 1 of Jiang, Wang and Li (2025): one simulated null, with size factors and
#' dispersions held fixed. Its FDR is close to the parent's own, which can be several times `q`.
#'
#' @section Inputs:
#' * A `DESeqDataSet`, with `DESeq()` run first if it is unfitted. Several coefficients, or
#'   `reduced`, give the likelihood ratio test.
#' * A `DGEList`, with TMM normalisation and `estimateDisp()` run first if it has no dispersions;
#'   a `DGEGLM`; or a fit from `glm_gp()`.
#' * With their `counts`: a `DGELRT`, a `DESeqResults` (shrunken or not), an `EList` from voom, or an
#'   `MArrayLM`.
#' * Counts as a matrix, sparse matrix, `SummarizedExperiment`, tximport list or a quantifier's table,
#'   with `samples` and `design`.
#'
#' Size factors, library sizes, offsets, transcript lengths and weights that the input holds reach
#' whichever parent runs. The limits are 500 million counts, 2,000 coefficients and 100,000 null data
#' sets.
#'
#' @section Your own parent:
#' A function in `parent` gets a count matrix as its first argument, and returns one statistic per
#' row: larger in absolute value for stronger evidence (so `-log(p)`, not `p`), and `NA` for an
#' untested gene. If it has arguments named `design`, `samples` or `offset`, it also gets the
#' design matrix, the sample table and the log library sizes (a matrix, if they differ by gene). A
#' function that uses `offset` in place of its own normalisation gets the more faithful null.
#'
#' @param object The analysis or the counts: see Inputs.
#' @param q `numeric(1)`, the target FDR.
#' @param ... Must be empty. It catches misspelt arguments.
#' @param coef,name `character` names or `numeric` positions of the coefficients to test, several
#'   for a joint test. `name` is DESeq2's word for the same. By default, the parent's default, or an ordered
#'   factor's linear trend.
#' @param contrast `c(variable, numerator, denominator)`; text such as `"(b + c) / 2 - a"`, in the levels of
#'   one factor or in coefficients, with backticks around odd names; a `list` of coefficients to add and to
#'   subtract; a `numeric` vector; or a `matrix` as from `limma::makeContrasts()`. Numbers with names are
#'   matched by them, as text is, and those without follow the design's columns.
#' @param at Named `list`: where to compare levels whose effect depends on other variables, such as
#'   `list(strain = "ko")`. Several values stand for their average. By default a factor is at its first level
#'   and a number at zero, and a message says so.
#' @param reduced `formula` or `matrix`: the design under the null hypothesis.
#' @param lfc_threshold `numeric(1)`. Tests for a log2 fold change beyond this size, as DESeq2's
#'   `lfcThreshold`, `glmTreat()` and `treat()` do.
#' @param test `character(1)`. For edgeR, `"lrt"` (default) or `"qlf"`. For DESeq2, `"wald"` or
#'   `"lrt"`. A fitted model defaults to its own test.
#' @param cooksCutoff `numeric(1)` or `FALSE`, for DESeq2's `results()`.
#' @param design `formula` or `matrix`, for counts or a `DGEList`. A formula may hold `(1 | donor)`.
#' @param samples `data.frame` of sample variables. It is matched to the count columns by its row
#'   names or by a column of sample names, through folders, file suffixes, case and `make.names()`.
#' @param parent `"DESeq2"` (the default for counts), `"edgeR"`, `"voom"`, `"limma-trend"`,
#'   `"glmGamPoi"`, `"wilcoxon"`, `"native"`, or a `function`.
#' @param counts The counts behind a test result or one of limma's objects: the `DGEList`, the
#'   `DESeqDataSet` or a `matrix`.
#' @param cluster The name of a sample variable, or a vector with one ID per sample. Samples with the
#'   same ID share a donor or are technical replicates, and the nulls keep them together. Genes are
#'   then ranked by the native statistic, with errors between donors, unless `statistic` is given or
#'   `engine = "parent"`.
#' @param controls Names, positions or a `logical` vector of at least ten genes that are known to be
#'   unchanged. The shift comes from them alone, and so does the normalisation if the input has none.
#' @param shift `numeric`, the log2 fold change of unchanged genes, if you know it. 0 trusts the
#'   normalisation as it is. By default it is estimated.
#' @param hidden `TRUE`, or a number of factors. `TRUE` ranks by the native statistic, which reads each effect
#'   both as it is and adjusted for unmeasured variation between the samples. A number always adjusts, for
#'   that many factors.
#' @param alternative `"two.sided"`, `"greater"` or `"less"`; or `"within"`, for the genes that are shown to
#'   change by less than `lfc_threshold`, under any parent. That is DESeq2's `"lessAbs"`. By default that of a
#'   `DESeqResults`, and otherwise two-sided.
#' @param weight_kind Where the input's weights came from: `"fixed"` (outside the counts), `"estimated"` (each
#'   sample's, as by `voomWithQualityWeights()`) or `"robust"` (each count's, as by
#'   `estimateGLMRobustDisp()`).
#'   By default it is read from their values.
#' @param method `"calibrated"` or `"paper"`: see Methods.
#' @param statistic `"native"`; or the parent's `"wald"` (the estimate over its standard error, or the
#'   quadratic form of several), `"lfc"` (the size of the log2 fold change) or `"pvalue"` (minus its natural
#'   log). By default the parent's own test; under `"paper"`, `"wald"` for DESeq2 and `"lfc"` for edgeR. Where
#'   edgeR's dispersions are a trend or a constant that does not fit the counts, or come with robust weights,
#'   the default is `"native"`, and a message says so.
#' @param n_null `integer(1)`, the number of data sets from each null. By default, as many as the
#'   list needs to settle; under `"paper"`, 1.
#' @param correction `"none"`; `"ratio"` to aim at `q / (1 + sqrt(log(genes) / samples))`; or
#'   `"half"` to aim at `q / 2`.
#' @param conservative `logical(1)`. If `TRUE`, one is added to the estimated number of false
#'   discoveries, so a list has no genes or at least `1 / q`.
#' @param size_factors `"fixed"`, or `"resample"` to draw those of each simulated data set from the
#'   fitted ones.
#' @param recenter `logical(1)`. `TRUE` removes the normalisation shift from the statistic. That
#'   finds more genes when most change in one direction, but departs from the parent's ranking. `FALSE` keeps
#'   that ranking. By default it is kept, unless the shift would put unchanged genes above the clear ones,
#'   which a message says. The shift is also removed where the ranking is not the parent's anyway, for
#'   `"wilcoxon"`, and where `controls` overrule the input's normalisation.
#' @param engine `"rust"` refits the nulls in Rust, and `"parent"` with the parent package, which
#'   is far slower. `"auto"` takes Rust wherever it has the parent's test.
#' @param seed `integer(1)`, or `NULL` to draw one from R's generator. R's random state is
#'   otherwise left alone. A seed gives the same result on any number of threads.
#' @param threads `integer(1)`. By default, the cores that this process may use.
#' @param BPPARAM A `BiocParallelParam` for the parent engine, or `NULL` to run in this process.
#' @param verbose `logical(1)`: whether to show progress. By default, yes except while knitting.
#'
#' @return A [NullstrapResults] with one row per gene, in the order of the input.
#' @seealso [discoveries()], [plot.NullstrapResults()], [negative_control()], [nullstrap_contrasts()]
#' @inherit NullstrapDE-package references
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' y <- edgeR::DGEList(example_data$counts, group = example_data$colData$condition)
#' res <- nullstrap(y, q = 0.05)
#' summary(res)
#' discoveries(res)
#' table(called = res$discovery, truth = example_data$true_de)
#' @export
nullstrap <- function(object, q = 0.05, ..., coef = NULL, contrast = NULL, name = NULL,
                      reduced = NULL, test = NULL, design = NULL, samples = NULL, parent = NULL,
                      counts = NULL, method = c("calibrated", "paper"), statistic = NULL,
                      n_null = NULL, correction = c("none", "ratio", "half"), conservative = FALSE,
                      size_factors = c("fixed", "resample"), recenter = NULL,
                      engine = c("auto", "rust", "parent"), seed = 1, threads = NULL,
                      BPPARAM = NULL, verbose = NULL, cluster = NULL, # nolint: object_name.
                      controls = NULL, shift = NULL, hidden = FALSE, lfc_threshold = 0,
                      cooksCutoff = NULL, # nolint: object_name.
                      alternative = NULL, weight_kind = NULL, at = NULL) {
  known <- setdiff(names(formals()), c("object", "..."))
  check_argument_names(rlang::names2(match.call(expand.dots = FALSE)$...), known)
  options <- do.call(parse_options, mget(known), quote = TRUE)
  force(object)
  withr::local_preserve_seed()
  with_ledger({
    study <- new_study(object, options$request)
    calibrate(prepare(analyse(study, options$request), options$settings), options$settings)
  })
}

#' From the parent's test to the result
#' @param checks `NullstrapSamples`; or `NULL` where the labels are not the real ones.
#' @return `NullstrapResults`.
#' @noRd
calibrate <- function(analysis, settings, checks = warn_of_samples(analysis)) {
  check_ranking(analysis, settings)
  force(checks)
  analysis <- without_copies(analysis, checks, settings)
  task <- list_record(analysis, settings, checks)
  outcome <- if (is.null(analysis$hypothesis$within)) {
    core_run(analysis, settings, task)
  } else {
    test_within(analysis, settings)
  }
  tell_of_choice(analysis, outcome, settings)
  warn_of_limits(analysis, outcome, settings)
  new_results(analysis, outcome, settings, checks)
}

#' Settle which genes and which exchanges the nulls cover
#'
#' The paper's null covers the genes that the parent tested. The calibrated one chooses its own among those
#' with a count.
#' @return `analysis`, with the tested `groups`, and under the calibrated method its `layout`, the
#'   `compared` samples and its `weighting`.
#' @noRd
prepare <- function(analysis, settings) {
  analysis$groups <- tested_groups(analysis)
  if (settings$method == "calibrated") {
    return(as_donors(c(analysis, list(layout = sample_layout(analysis), compared = compared_samples(analysis),
                                      weighting = weighting(analysis, settings)))))
  }
  if (!is.null(analysis$study$cluster)) refuse_extension("cluster")
  if (analysis$hypothesis$threshold > 0) refuse_extension("lfc_threshold")
  statistics <- analysis$test$statistics
  analysis$fit$rows <- setdiff(analysis$fit$rows, which(is.na(statistics$pvalue %||% statistics$custom)))
  analysis
}
