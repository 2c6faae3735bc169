test_that("a threshold gives each parent's own test, from an argument or from its object", {
  table <- DESeq2::results(fitted_dds(), lfcThreshold = 0.5)
  result <- expect_mirrors(fitted_dds(), table, design, design[, -4], lfc_threshold = 0.5)
  expect_ranks_by(result, -log(result$pvalue))
  expect_mirrors(table, table, design, design[, -4], counts = fitted_dds())
  for (fit in list(edgeR::glmFit(fitted_dge()), edgeR::glmQLFit(fitted_dge()))) {
    test <- edgeR::glmTreat(fit, contrast = c(0, 0, -1, 1), lfc = 0.5)
    expect_mirrors(test, edger_table_of(test), design, merged("C", "B"), counts = counts)
    expect_mirrors(fit, edger_table_of(test), design, merged("C", "B"), contrast = c(0, 0, -1, 1),
                   lfc_threshold = 0.5)
    expect_lt(quantile(mirror_error(test, counts = counts, reestimate = FALSE), 0.99), 0.01)
  }
  linear <- limma::lmFit(limma::voom(fitted_dge(), design), design)
  table <- limma::topTreat(limma::treat(linear, lfc = 0.5), 4, number = Inf, sort.by = "none")
  expect_mirrors(limma::treat(linear, lfc = 0.5), table, design, design[, -4], counts = fitted_dge())
  expect_mirrors(linear, table, design, design[, -4], counts = fitted_dge(), lfc_threshold = 0.5)
})

test_that("the FDR holds where many genes change by just under the threshold", {
  near <- function(seed) {
    withr::local_seed(seed)
    group <- rep(0:1, each = 6)
    small <- (1:500 > 50 & 1:500 <= 250) * sample(c(-0.97, 0.97), 500, TRUE) * log(2)
    study <- layout_counts(group, normals(12, 0.25) + outer(small, group))
    c(study, list(samples = data.frame(group = factor(group))))
  }
  for (parent in c("voom", "edgeR")) expect_holds(measure(near, 6, lfc_threshold = 1, parent = parent), 0.6)
  expect_holds(measure(near, 4, lfc_threshold = 1, hidden = TRUE), 0.6)
  expect_holds(measure(near, 3, lfc_threshold = 1, engine = "parent", n_null = 8), 0.6)
})

test_that("thresholds that cannot be tested are refused", {
  expect_refusal(quietly(fitted_dge(), lfc_threshold = 1, coef = 3:4), "one contrast")
  expect_refusal(quietly(fitted_dge(), lfc_threshold = -1), "from 0")
  test <- edgeR::glmTreat(edgeR::glmFit(fitted_dge()), lfc = 1)
  expect_refusal(quietly(test, counts = counts, lfc_threshold = 2), "threshold of\\s+1")
})
