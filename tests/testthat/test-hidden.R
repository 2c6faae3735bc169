test_that("hidden factors give more power at a valid FDR", {
  adjusted <- measure(hidden_study, 8, hidden = TRUE)
  expect_holds(adjusted, measure(hidden_study, 4)[["power"]] + 0.15)
  expect_holds(measure(donor_study, 6, hidden = 1, cluster = "donor"), 0.7)
})

test_that("the result holds the factors, and the parent's own columns", {
  study <- hidden_study(1)
  result <- run_study(study, hidden = 2, n_null = 2)
  expect_gt(min(cancor(metadata(result)$hidden$factors, study$factors)$cor), 0.98)
  expect_identical(result$t, run_study(study, n_null = 1)$t)
  expect_identical(nrow(plot(result, "factors")$data), 32L)
  expect_identical(run_study(study, hidden = 2, n_null = 2, threads = 3)$qvalue, result$qvalue)
  study$samples$third <- factor(rep(c(1, 2, 3, 3), each = 4))
  joint <- run_study(study, design = ~third, coef = 2:3, hidden = TRUE)
  expect_gt(mean(joint$discovery[study$truth]), 0.8)
})

test_that("a factor that is the condition is left in", {
  study <- hidden_study(1, size = 15, along = 4)
  run <- function(...) suppressWarnings(run_study(study, ...))$discovery
  expect_message(called <- run(hidden = TRUE), "left in")
  expect_gt(sum(called), 0.8 * sum(run()))
})

test_that("covariates from the counts get a warning, and measured ones none", {
  study <- hidden_study(1)
  study$samples$x <- prcomp(t(edgeR::cpm(study$counts, log = TRUE)))$x[, 1]
  expect_warning(run_study(study, design = ~ x + group, n_null = 1), "hidden = TRUE")
  study$samples$x <- withr::with_seed(9, rnorm(16))
  expect_silent(run_study(study, design = ~ x + group, n_null = 1))
})

test_that("what hidden factors cannot do is refused", {
  study <- hidden_study(1)
  expect_refusal(run_study(study, hidden = 13), "too few for 13")
  expect_refusal(run_study(study, hidden = -1), "whole number")
  expect_refusal(run_study(study, hidden = TRUE, engine = "parent"), "Rust engine")
})
