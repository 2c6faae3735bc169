# What a fitted DESeqDataSet reveals of how it was fitted, and its test in the core's terms.

#' @return `list` of the options of `DESeq()` that made it, and the kind of its `dispersions`.
#' @noRd
deseq2_recipe <- function(dds) {
  fit_type <- attr(DESeq2::dispersionFunction(dds), "fitType") %||% "parametric"
  replaceable <- dds[["replaceable"]] %||% logical(ncol(dds))
  design <- attr(dds, "dispModelMatrix")
  cutoff <- stats::qf(0.99, ncol(design), nrow(design) - ncol(design))
  list(
    test = attr(dds, "test"),
    design = design,
    names = if (ncol(attr(dds, "modelMatrix")) == ncol(design)) DESeq2::resultsNames(dds),
    cooks_cutoff = cutoff,
    replace_above = cutoff,
    full = if (attr(dds, "modelMatrixType") == "user-supplied") design,
    reduced = attr(dds, "reducedModelMatrix"),
    fitType = fit_type,
    betaPrior = isTRUE(attr(dds, "betaPrior")),
    modelMatrixType = attr(dds, "modelMatrixType"),
    useT = "tDegreesFreedom" %in% names(mcols(dds)),
    minmu = deseq2_minmu(dds, if (fit_type == "glmGamPoi") 1e-6 else 0.5),
    replaceable = replaceable,
    minReplicatesForReplace = min(Inf, cell_sizes(design)[replaceable]),
    dispersions = deseq2_dispersion_kind(dds)
  )
}

#' @return `integer`: per sample, how many samples share its row.
#' @noRd
cell_sizes <- function(design) {
  cell <- row_groups(design)
  tabulate(cell)[cell]
}

#' @return `"shrunken"` as `DESeq()` leaves them, `"genewise"`, or `"known"` for any others.
#' @noRd
deseq2_dispersion_kind <- function(dds) {
  genes <- mcols(dds)
  mostly <- function(values) {
    !is.null(values) && mean(values == genes$dispersion, na.rm = TRUE) > 0.5
  }
  own <- if (!is.null(genes$dispMAP)) ifelse(genes$dispOutlier, genes$dispGeneEst, genes$dispMAP)
  if (mostly(own)) "shrunken" else if (mostly(genes$dispGeneEst)) "genewise" else "known"
}

#' Recover `minmu`, which DESeq2 does not store, from the standard errors that it shaped
#'
#' Those of a gene fall as the floor rises past its smallest fitted mean.
#' @param default `numeric(1)`, the answer where the fit does not tell.
#' @return `numeric(1)`.
#' @noRd
deseq2_minmu <- function(dds, default) {
  genes <- mcols(dds, use.names = FALSE)
  errors <- as.matrix(genes[intersect(paste0("SE_", DESeq2::resultsNames(dds)), names(genes))])
  usable <- which(is.finite(rowSums(errors)) & !(genes$replace %||% FALSE))
  assays <- SummarizedExperiment::assays(dds, withDimnames = FALSE)
  if (isTRUE(attr(dds, "betaPrior")) || length(usable) == 0 || is.null(assays[["mu"]])) {
    return(default)
  }
  # The gene with the smallest mean tells the most. Large matrices are sampled, to spare a copy.
  usable <- utils::head(usable[order(genes$baseMean[usable])], 1e6 / ncol(dds))
  gene <- usable[which.max(row_max(-assays$mu[usable, , drop = FALSE]))]
  means <- assays$mu[gene, ]
  weights <- if ("weights" %in% names(assays)) assays$weights[gene, ] else 1
  design <- attr(dds, "modelMatrix")
  excess <- function(log_floor) {
    floored <- pmax(means, exp(log_floor))
    information <- crossprod(design * sqrt(weights / max(weights) / (1 / floored + genes$dispersion[gene])))
    inverse <- solve(information + diag(1e-6 / log(2)^2, ncol(design)), tol = 0)
    log(sum(diag(inverse %*% information %*% inverse)) / sum((errors[gene, ] * log(2))^2))
  }
  for (floor in c(default, 1e-6)) {
    if (abs(excess(log(floor))) < 1e-6) {
      return(floor)
    }
  }
  range <- log(c(max(1e-5, min(means)), 100))
  if (range[1] >= range[2] || !isTRUE(excess(range[1]) > 0 && excess(range[2]) < 0)) {
    return(if (isTRUE(excess(log(default)) < 0)) 1e-6 else default)
  }
  signif(exp(stats::uniroot(excess, range, tol = 1e-9)$root), 5)
}

#' @return `list`, the mirror of a test.
#' @noRd
deseq2_mirror <- function(dds, hypothesis, recipe) {
  genes <- mcols(dds, use.names = FALSE)
  if (recipe$fitType == "glmGamPoi" && hypothesis$test == "lrt") {
    return(glmgampoi_mirror(genes$dispFit, genes$qlDispMAP, genes$qlDispFit,
                               attr(dds, "quasiLikelihood_df0"), deseq2_start_trend(dds, recipe$design)))
  }
  list(
    type = "DESeq2", min_mean = recipe$minmu, far_tail = deseq2_adds_far_tail(),
    wald_df = if (hypothesis$test == "wald") deseq2_wald_df(dds),
    dispersion = as.double(genes$dispersion),
    prior = if (recipe$dispersions != "known") deseq2_prior(dds, recipe),
    outliers = list(cutoff = recipe$cooks_cutoff, replace_above = recipe$replace_above,
                    replaceable = recipe$replaceable, spare_low_outliers = recipe$two_groups)
  )
}

#' Under glmGamPoi, DESeq2 fits its first means at the running median of its first guesses
#' @return `numeric`, that dispersion for each gene.
#' @noRd
deseq2_start_trend <- function(dds, design) {
  counts <- DESeq2::counts(dds, normalized = TRUE)
  means <- rowMeans(counts)
  fitted <- pmax(t(qr.fitted(qr(design), t(counts))), 1)
  within <- rowSums(((counts - fitted)^2 - fitted) / fitted^2) / -diff(dim(design))
  variances <- rowSums((counts - means)^2) / (ncol(dds) - 1)
  across <- (variances - mean(1 / colMeans(deseq2_scale(dds))) * means) / means^2
  guess <- pmin(pmax(pmin(within, across), 1e-8), max(10, ncol(dds)))
  seen <- means > 0
  replace(means, seen, glmGamPoi::loc_median_fit(rowMeans(DESeq2::counts(dds))[seen], guess[seen]))
}

#' @param genes `integer(1)`.
#' @return `list`, the prior under which each gene keeps its own estimate.
#' @noRd
flat_prior <- function(genes) {
  list(trend = log(0.1), range = c(0, 1), trend_gap = numeric(genes), variance = Inf, outlier_gap = 1e3)
}

#' DESeq2's dispersion trend as a table over log mean, with the prior around it
#' @return `list`.
#' @noRd
deseq2_prior <- function(dds, recipe) {
  if (recipe$dispersions == "genewise") {
    return(flat_prior(nrow(dds)))
  }
  trend <- DESeq2::dispersionFunction(dds)
  genes <- mcols(dds)
  means <- genes$baseMean
  if ("weights" %in% SummarizedExperiment::assayNames(dds)) {
    means <- rowMeans(DESeq2::counts(dds, normalized = TRUE, replaced = any(genes$replace %in% TRUE)))
  }
  range <- log(range(means[means > 0])) + c(-0.1, 0.1)
  grid <- seq(range[1], range[2], length.out = 400)
  table <- log(rep_len(trend(exp(grid)), length(grid)))
  list(trend = table, range = range,
       trend_gap = unname(log(genes$dispFit) - stats::approx(grid, table, log(means), rule = 2)$y),
       variance = attr(trend, "dispPriorVar"),
       outlier_gap = 2 * sqrt(attr(trend, "varLogDispEsts")))
}

#' @return `list` of each gene's `mean` and `dispersion`.
#' @noRd
deseq2_gene_parameters <- function(dds) {
  list(mean = mcols(dds)$baseMean, dispersion = DESeq2::dispersions(dds))
}
