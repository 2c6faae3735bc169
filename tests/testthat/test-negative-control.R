test_that("each permutation is a whole new analysis", {
  control <- negative_control(example_dge(), n_permutations = 3, q = 0.3, n_null = 8, verbose = FALSE)
  calls <- as.data.frame(control)
  expect_named(calls, c("permutation", "parent", "nullstrap"))
  for (i in 1:3) {
    y <- new_dge(example_data$counts[, control$orders[[i]]], unname(example_dge()$design))
    expect_identical(calls$parent[i], sum(edger_table_of(edgeR::glmLRT(edgeR::glmFit(y)))$FDR <= 0.3))
  }
  expect_gt(sum(calls$parent), 0)
  expect_identical(summary(control)$mean_calls, c(mean(calls$parent), mean(calls$nullstrap)))
  expect_output(print(control), "3 random labellings")
  expect_silent(ggplot2::ggplot_build(plot(control)))
})

test_that("DESeq2 is run again, within the blocks of the covariates", {
  control <- negative_control(fitted_dds(), 1, q = 0.5, n_null = 2, verbose = FALSE)
  order <- control$orders[[1]]
  expect_identical(samples$batch[order], samples$batch)
  again <- DESeq2::results(run_deseq(new_dds(data = `colnames<-`(counts[, order], colnames(counts)))))
  expect_gt(control$calls$parent, 0)
  expect_identical(control$calls$parent, sum(again$padj <= 0.5, na.rm = TRUE))
})

test_that("a small design uses all its labellings, and any parent works", {
  six <- c(1:3, 6:8)
  expect_message(control <- negative_control(
    example_data$counts[1:200, six], samples = example_data$colData[six, , drop = FALSE],
    design = ~condition, parent = "voom", n_null = 1, verbose = FALSE
  ), "9 other labellings")
  expect_identical(nrow(as.data.frame(control)), 9L)
  splits <- vapply(control$orders, function(order) toString(sort(order[(1:6 <= 3) == (1 %in% order[1:3])])),
                   "")
  expect_setequal(splits, setdiff(apply(rbind(1, combn(2:6, 2)), 2, toString), "1, 2, 3"))
})

test_that("a control shows the false lists of a parent that ignores donors, and none of ours", {
  study <- donor_study(1, de = 0)
  control <- negative_control(study$counts, 4, samples = study$samples, design = ~group, parent = "voom",
                              cluster = "donor", verbose = FALSE)
  expect_gt(min(control$calls$parent), 10)
  expect_lte(sum(control$calls$nullstrap > 0), 1)
})
