sizes <- rep(c(1, 1, 3), each = 4) * colSums(counts) / mean(colSums(counts))
lengths <- array(1000 * 2^outer(rep(c(2, 0), c(30, 270)), samples$group == "C"), dim(counts),
                 dimnames(counts))
imported <- list(abundance = counts / lengths, counts = counts + 0.25, length = lengths,
                 countsFromAbundance = "no")
expressed <- rowMeans(counts) > 100
lfc_of <- function(...) parent_column(spelt(...), "lfc")

test_that("sizes that the user set reach every parent", {
  dds <- DESeq2::`sizeFactors<-`(new_dds(), value = sizes)
  expected <- DESeq2::results(run_deseq(dds))$log2FoldChange
  y <- edgeR::DGEList(counts, lib.size = 1e4 * sizes)
  for (object in list(dds, y, edgeR::scaleOffset(edgeR::DGEList(counts), log(sizes)))) {
    for (parent in c("edgeR", "voom", if (!is(object, "DESeqDataSet")) "DESeq2")) {
      expect_lt(abs(median((lfc_of(object, parent = parent, shift = 0) - expected)[expressed])), 0.05)
    }
  }
  expect_refusal(spelt(dds, parent = function(counts) rowSums(counts)), "offset")
})

test_that("another parent's default factors, and totals from before a filter, are not the user's", {
  expect_clean(spelt(fitted_dds()))
  y <- edgeR::DGEList(counts)[rowSums(counts) > 30, ]
  expect_equal(lfc_of(y), edgeR::glmFit(edgeR::estimateDisp(edgeR::calcNormFactors(y), design))$
                 coefficients[, 4] / log(2), ignore_attr = TRUE)
})

test_that("transcript lengths reach every parent, from every container", {
  dds <- suppressMessages(DESeq2::DESeqDataSetFromTximport(imported, samples, ~ batch + group))
  table <- DESeq2::results(run_deseq(dds))
  expect_columns(spelt(imported, parent = "DESeq2"), table)
  tximeta <- SummarizedExperiment::SummarizedExperiment(imported[c(2, 1, 3)], metadata = imported[4])
  prior <- replace(edgeR::DGEList(counts), "offset.prior", list(log(lengths) - rowMeans(log(lengths))))
  longer <- expressed & seq_along(expressed) <= 30
  for (object in list(imported, dds, tximeta, prior)) {
    for (parent in c("edgeR", "voom")) {
      expect_lt(abs(median((lfc_of(object, parent = parent) - table$log2FoldChange)[longer])), 0.15)
    }
  }
  scaled <- list(counts = counts, length = lengths, countsFromAbundance = "lengthScaledTPM")
  expect_clean(spelt(scaled))
})

test_that("weights reach another parent, or are refused", {
  weights <- withr::with_seed(1, array(runif(length(counts), 0.1, 1), dim(counts)))
  experiment <- SummarizedExperiment::SummarizedExperiment(list(counts = counts, weights = weights))
  y <- replace(edgeR::calcNormFactors(edgeR::DGEList(counts)), "weights", list(weights))
  expect_equal(lfc_of(experiment), edgeR::glmLRT(edgeR::glmFit(edgeR::estimateDisp(y, design)))$table$logFC)
  expect_refusal(spelt(y, parent = function(counts, offset) rowSums(counts)), "weights")
})
