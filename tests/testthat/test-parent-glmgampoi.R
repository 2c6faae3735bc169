skip_if_not_installed("glmGamPoi")

test_that("glmGamPoi's fit gives its table, and Rust is its estimator", {
  fit <- glmGamPoi::glm_gp(counts, ~ batch + group, col_data = samples)
  table <- cbind(baseMean = rowMeans(fit$Mu), glmGamPoi::test_de(fit, "groupC")[-1])
  expect_mirrors(fit, table, design, design[, -4])
  expect_equal(spelt(parent = "glmGamPoi")$pval, table$pval, tolerance = 1e-4)
  expect_lt(quantile(mirror_error(fit), 0.99), 0.01)
  expect_lt(quantile(mirror_error(fit, coef = 3:4), 0.99), 0.01)
})

test_that("it is mirrored as DESeq2's fitType too", {
  dds <- run_deseq(new_dds(), fitType = "glmGamPoi", test = "LRT", reduced = ~batch)
  result <- expect_mirrors(dds, DESeq2::results(dds), design, model(~batch))
  expect_ranks_by(result, -log(result$pvalue))
  expect_lt(quantile(mirror_error(dds), 0.99), 0.01)
})
