test_that("the arguments are the original's, in its order", {
  shared <- c("sizeFactors_sample", "conservative", "seed")
  expect_named(formals(Nullstrap_DESeq2),
               c("dds", "counts", "colData", "fdrcutoff", "correct", "stat", shared))
  expect_named(formals(Nullstrap_edgeR),
               c("counts", "colData", "dge", "design", "fdrcutoff", "correct", "stat", "test", shared))
})

test_that("Nullstrap_DESeq2 returns the called rows of DESeq2's results", {
  called <- Nullstrap_DESeq2(fitted_dds(), fdrcutoff = 0.1)
  expect_s4_class(called, "DESeqResults")
  same <- quietly(fitted_dds(), q = 0.1, size_factors = "resample", seed = 5)
  expect_identical(rownames(called), rownames(discoveries(same)))
  expect_equal(as.data.frame(called), as.data.frame(DESeq2::results(fitted_dds())[rownames(called), ]))
  from_counts <- suppressMessages(Nullstrap_DESeq2(NULL, example_data$counts, example_data$colData))
  expect_gt(mean(rownames(from_counts) %in% rownames(example_data$counts)[example_data$true_de]), 0.85)
})

test_that("Nullstrap_edgeR returns the called rows of edgeR's table", {
  called <- Nullstrap_edgeR(dge = fitted_dge(), design = design, stat = "pval", correct = "half",
                            sizeFactors_sample = FALSE, conservative = TRUE, fdrcutoff = 0.2)
  same <- quietly(fitted_dge(), q = 0.2, correction = "half", conservative = TRUE, seed = 5)
  expect_gt(nrow(called), 10)
  table <- edger_table_of(edgeR::glmLRT(edgeR::glmFit(fitted_dge())))
  expect_equal(called, table[rownames(discoveries(same)), ])
  from_counts <- suppressMessages(Nullstrap_edgeR(counts, samples[1:2], stat = "pval"))
  expect_gt(mean(rownames(from_counts) %in% rownames(discoveries(same))), 0.9)
  expect_refusal(Nullstrap_edgeR(counts), "both `counts` and `colData`")
})
