# Seven in ten genes fall, and the last fifty are known not to.
falling <- function(seed, scatter = 0) {
  withr::local_seed(seed)
  group <- rep(0:1, each = 5)
  noise <- normals(10, 0.2) + outer(rnorm(500, 0, scatter), group)
  c(layout_counts(group, noise, de = 0.7, lfc = -runif(500, 0.01, 0.3)),
    list(samples = data.frame(group = factor(group))))
}

test_that("controls give the normalisation and the shift, under every kind of parent", {
  for (parent in c("voom", "edgeR", "wilcoxon")) {
    expect_holds(measure(falling, 3, controls = 451:500, parent = parent), 0.9)
  }
  expect_holds(measure(falling, 1, controls = 451:500, parent = "DESeq2"), 0.9)
  expect_holds(measure(falling, 2, controls = 451:500, hidden = TRUE), 0.9)
})

test_that("controls overrule a normalisation that the input has, and leave its estimates", {
  study <- falling(1)
  y <- new_dge(study$counts, model(~group, study$samples))
  result <- quietly(y, controls = paste0("g", 451:500))
  expect_columns(result, edger_table_of(edgeR::glmLRT(edgeR::glmFit(y))))
  expect_equal(unname(metadata(result)$shift), mean(result$logFC[351:500]), tolerance = 0.05)
  expect_gt(mean(result$discovery[study$truth]), 0.95)
  expect_identical(quietly(y, controls = 1:500 > 450)$qvalue, result$qvalue)
})

test_that("controls that scatter beyond their errors widen the null", {
  expect_holds(measure(function(seed) falling(seed, scatter = 0.3), 4, controls = 451:500), 0.7)
})

test_that("a normalisation that some genes bear out is trusted against the majority, as under shift = 0", {
  study <- falling(1)
  study$counts <- edgeR::DGEList(study$counts, lib.size = rep(1e5, 10))
  expect_message(trusted <- run_study(study), "normalisation is trusted")
  expect_silent(result <- run_study(study, shift = 0))
  expect_identical(trusted$discovery, result$discovery)
  lifted <- study
  lifted$counts$samples$lib.size <- rep(c(1e5, 4e5), each = 5)
  expect_refusal(run_study(lifted), "shift = 0")
  expect_gt(mean(result$discovery[study$truth]), 0.95)
  expect_lt(mean(!study$truth[result$discovery]), 0.08)
  expect_equal(unname(metadata(run_study(study, shift = 0.5, n_null = 1))$shift), 0.5)
})

test_that("bad controls are refused by their cause", {
  study <- falling(1)
  expect_refusal(run_study(study, controls = c("g1", "ERCC-1")), "ERCC-1")
  expect_refusal(run_study(study, controls = 1:3), "too few")
  for (controls in list(501:520, c(TRUE, FALSE), NA)) {
    expect_refusal(run_study(study, controls = controls), "500")
  }
  expect_refusal(run_study(study, controls = 1:50, shift = 0), "only one")
  expect_refusal(run_study(study, shift = c(0, 1)), "2 values")
})

test_that("plain library totals are no normalisation of the user's to contradict", {
  data <- simulate_counts(n_samples = 12, fold_change = 4, de_share = 0.2)
  design <- model(~condition, data$colData)
  fit <- edgeR::glmFit(data$counts, design, edgeR::estimateDisp(data$counts, design)$tagwise.dispersion)
  result <- expect_silent(quietly(fit, n_null = 1, recenter = FALSE))
  expect_lt(metadata(result)$shift, -0.2)
})

test_that("a named logical vector of controls is followed by name", {
  study <- uneven_study(1, c(4, 4))
  known <- setNames(seq_len(500) > 450, rownames(study$counts))
  expect_identical(run_study(study, controls = rev(known))$qvalue,
                   run_study(study, controls = 451:500)$qvalue)
})
