# A 3 v 3 study has nine other labellings, so counting alone gives no q-value below 1 / (9 x calls).

three_v_three <- function(seed, genes = 500) {
  withr::local_seed(seed)
  group <- rep(0:1, each = 3)
  c(layout_counts(group, normals(6, 0.15, genes), de = 0, genes = genes),
    list(samples = data.frame(group = factor(group))))
}

test_that("one knocked-out gene is called at a small q with few labellings", {
  study <- three_v_three(1)
  study$counts[1, ] <- c(2010, 1890, 2140, 9, 12, 10)
  for (engine in c("rust", "parent")) {
    result <- run_study(study, q = 0.001, parent = "limma-trend", engine = engine, n_null = 12)
    expect_identical(which(result$discovery), 1L)
  }
})

test_that("beyond the null, a q-value follows the root of the predictive tail of a Pareto distribution", {
  null <- matrix(c(exp(seq(0, 1, 0.1)), rep(0.5, 9)), 5)
  rule <- list(observed = c(exp(3.75), rep(0.1, 4)), to_count = 1, to_estimate = 0, adapts = FALSE)
  # The simulated null has twice the data sets, and a tail half as heavy.
  nulls <- list(simulated = cbind(sqrt(null), 0 * null), residual = null, switched = null[, 0],
                switchable = logical(5), certain = integer())
  first <- function(extrapolates) {
    curve <- rust_threshold(nulls, c(rule, extrapolates = extrapolates))$curve
    c(curve$simulated[1], curve$residual[1], curve$qvalue[1])
  }
  expect_equal(first(FALSE), c(1 / 8, 1 / 4, 1 / 4))
  chance <- sqrt((1 + c(3.25 / 2.75, 2.75 / 5.5))^-10)
  expect_equal(first(TRUE), chance[c(1, 2, 2)] / c(8, 4, 4))
})

test_that("with no effect, few labellings still give few lists", {
  least <- vapply(1:40, function(seed) {
    min(run_study(three_v_three(seed, 200), parent = "limma-trend", n_null = 12, seed = seed)$qvalue)
  }, numeric(1))
  expect_lte(sum(least <= 0.05), qbinom(0.99, 40, 0.05))
  expect_gt(min(least), 0.001)
})

test_that("an empty list says how far off its first call is", {
  study <- three_v_three(1)
  study$counts[1, ] <- c(2010, 1890, 2140, 300, 320, 290)
  result <- run_study(study, q = 1e-9, n_null = 12)
  expect_output(print(summary(result)), sprintf("smallest q-value is %.2g", min(result$qvalue)))
})

test_that("a switched gene varies as much as it would without its effect", {
  withr::local_seed(1)
  group <- rep(0:1, each = 3)
  lfc <- rep(c(-1, 1, 0, 0, 0, 0), 500)
  counts <- matrix(rpois(18000, exp(9 + outer(lfc, group) + normals(6, 0.1, 3000))), 3000)
  parts <- dissect(counts, samples = data.frame(group = factor(group)), design = ~group, parent = "voom")
  plan <- null_plan(parts, parts$settings)
  logs <- log(rust_null_counts(parts, plan, "switched", 1, parts$settings)$counts[lfc != 0, ])
  # The residuals of the full fit alone have four fifths of that variance.
  expect_equal(mean(apply(logs, 1, var)) / 0.1^2, 1, tolerance = 0.07)
})
