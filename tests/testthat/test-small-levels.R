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
  expect_output(print(summary(result)), sprintf("smallest\\s+q-value\\s+is\\s+%.2g", min(result$qvalue)))
})
