# The methods that the studies compare. Each gives a q-value or an adjusted p-value per gene.

#' @param counts `matrix`.
#' @param samples `data.frame`.
#' @param design `formula`.
#' @return `list` of the fitted `DESeq2` and `edgeR` objects.
fit_parents <- function(counts, samples, design) {
  fit <- function() {
    environment(design) <- globalenv()
    dds <- DESeq2::DESeqDataSetFromMatrix(counts, samples, design)
    y <- edgeR::calcNormFactors(edgeR::DGEList(counts))
    list(DESeq2 = DESeq2::DESeq(dds, quiet = TRUE),
         edgeR = edgeR::estimateDisp(y, stats::model.matrix(design, samples)))
  }
  key <- list(c(counts), dim(counts), lapply(samples, as.character), lapply(samples, levels), format(design))
  cached("fits", list(rlang::hash(unlist(key)), peer_key(fit)), suppressMessages(fit()))
}

#' @param values `EList`.
#' @param design `matrix`.
#' @param moderate `function` of the linear fit.
#' @param coef `integer`, the tested columns.
#' @return `numeric`, adjusted p-values.
limma_adjusted <- function(values, design, moderate = limma::eBayes, coef = ncol(design)) {
  fit <- moderate(limma::lmFit(values, design))
  limma::topTable(fit, coef = coef, number = Inf, sort.by = "none")$adj.P.Val
}

#' `wilcox.test()` for all genes at once: exact without ties, and corrected for continuity with them
#' @param values `matrix`, genes by samples.
#' @param treated `logical`.
#' @return `numeric`, the adjusted p-values.
wilcoxon_adjusted <- function(values, treated) {
  ranks <- t(apply(values, 1, rank))
  sizes <- c(sum(treated), sum(!treated))
  centred <- ranks - (ncol(ranks) + 1) / 2
  distance <- abs(rowSums(centred[, treated]))
  spread <- rowSums(centred^2) * prod(sizes) / (ncol(ranks) * (ncol(ranks) - 1))
  p <- 2 * stats::pnorm(-pmax(distance - 0.5, 0) / sqrt(spread))
  exact <- max(sizes) < 50 & spread > prod(sizes) * (ncol(ranks) + 1) / 12 - 1e-9
  if (any(exact)) p[exact] <- 2 * stats::pwilcox(prod(sizes) / 2 - distance[exact], sizes[1], sizes[2])
  stats::p.adjust(pmin(p, 1), "BH")
}

#' @param ... Arguments of `nullstrap()`.
#' @return Its result, on one thread and without a word.
quiet_nullstrap <- function(...) {
  suppressMessages(suppressWarnings(NullstrapDE::nullstrap(..., threads = 1, verbose = FALSE)))
}

#' DESeq2 filters its genes for the level that it is asked for, so its list is no cut of one column
#' @param result The result of `nullstrap()` on DESeq2.
#' @return `function(q)`: the adjusted p-values of `results(alpha = q)`.
deseq2_at_level <- function(result) {
  function(q) {
    cutoff <- asNamespace("NullstrapDE")$deseq2_cutoff(result$baseMean, result$pvalue, q)
    stats::p.adjust(replace(result$pvalue, which(result$baseMean < cutoff), NA), "BH")
  }
}

#' @param method `numeric` q-values, or a `function(q)` that gives them.
#' @param q `numeric(1)`.
#' @return `integer`, the genes that it calls.
calls_at <- function(method, q) which((if (is.function(method)) method(q) else method) <= q)

#' The usual careful analysis: `filterByExpr()`, TMM, voom and Benjamini-Hochberg
#' @param counts,design `matrix`.
#' @inheritParams limma_adjusted
#' @param model `function(y, design)` that gives the `EList`.
#' @return `numeric`, adjusted p-values; `NA` for a filtered gene.
filtered_voom <- function(counts, design, coef = ncol(design), model = limma::voom,
                          moderate = limma::eBayes) {
  kept <- edgeR::filterByExpr(counts, design)
  values <- model(edgeR::calcNormFactors(edgeR::DGEList(counts[kept, ])), design)
  replace(rep(NA, length(kept)), kept, limma_adjusted(values, values$design, moderate, coef))
}

#' The two count models, alone and under each of our methods
#' @param fits `list` from `fit_parents()`.
#' @param ... Arguments of `nullstrap()`.
#' @return Named `list` of methods for `calls_at()`.
count_models <- function(fits, ...) {
  deseq2 <- quiet_nullstrap(fits$DESeq2, ...)
  lrt <- quiet_nullstrap(fits$edgeR, ...)
  paper <- function(fit) quiet_nullstrap(fit, method = "paper", ...)$qvalue
  list(DESeq2 = deseq2_at_level(deseq2), "Nullstrap DESeq2" = deseq2$qvalue,
       "Algorithm 1 DESeq2" = paper(fits$DESeq2), edgeR = lrt$FDR, "Nullstrap edgeR" = lrt$qvalue,
       "Algorithm 1 edgeR" = paper(fits$edgeR))
}

#' The methods that need no count model
#' @inheritParams fit_parents
#' @inherit count_models params return
quick_methods <- function(counts, samples, design, ...) {
  ours <- function(parent) quiet_nullstrap(counts, samples = samples, design = design, parent = parent, ...)
  list("filtered voom" = filtered_voom(counts, stats::model.matrix(design, samples)),
       "Nullstrap voom" = ours("voom")$qvalue, native = ours("native")$qvalue)
}

real_designs <- list(airway = ~ cell + dex, monocytes = ~condition, "covid-blood" = ~condition,
                     "rat-liver" = ~condition)

#' @param folder `character(1)`.
#' @param name `character(1)`, one of `real_designs`.
#' @return `list` from `fit_parents()`, on all genes.
real_fits <- function(folder, name) {
  data <- read_data(folder, name)
  fit_parents(data$counts, data$samples, real_designs[[name]])
}
