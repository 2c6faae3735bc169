# DESeq2's independent filtering (Bourgon et al. 2010), from one sort of the p-values.

#' The lowest cutoff on the mean, of fifty, whose calls come within the residual error of the most that
#' a smooth curve through them reaches
#' @param means,p `numeric`, by gene.
#' @param alpha `numeric(1)`.
#' @return `numeric(1)`; `NA` in the rare case that none does, where DESeq2's versions differ.
#' @noRd
deseq2_cutoff <- function(means, p, alpha) {
  means[is.na(means)] <- 0
  shares <- seq(mean(means == 0), if (mean(means == 0) < 0.95) 0.95 else 1, length.out = 50)
  cutoffs <- stats::quantile(means, shares, names = FALSE)
  small <- which(p < alpha)
  small <- small[order(p[small])]
  tested <- sum(!is.na(p)) - findInterval(cutoffs, sort(means[!is.na(p)]), left.open = TRUE)
  calls <- mapply(function(cutoff, tested) {
    kept <- p[small[means[small] >= cutoff]]
    max(0, which(tested / seq_along(kept) * kept < alpha))
  }, cutoffs, tested)
  if (max(calls) <= 10) {
    return(cutoffs[1])
  }
  smooth <- stats::lowess(shares, calls, f = 0.2)$y
  cutoffs[which(calls > max(smooth) - sqrt(mean((calls - smooth)[calls > 0]^2)))[1]]
}

#' `results()` at its defaults, without the third of its time that goes on sorting fifty times
#' @noRd
deseq2_filtered_results <- function(dds, hypothesis, recipe) {
  table <- deseq2_results(dds, hypothesis, recipe, independentFiltering = FALSE)
  cutoff <- deseq2_cutoff(table$baseMean, table$pvalue, 0.1)
  if (is.na(cutoff)) {
    return(deseq2_results(dds, hypothesis, recipe))
  }
  table@listData$padj <- stats::p.adjust(replace(table$pvalue, which(table$baseMean < cutoff), NA), "BH")
  table
}
