test_that("a small noisy group holds the FDR, and a small quiet one keeps its power", {
  expect_holds(measure(function(seed) uneven_study(seed, c(14, 4)), 8), 0.7)
  expect_holds(measure(function(seed) uneven_study(seed, c(14, 4)), 3, parent = "DESeq2"), 0.7)
  expect_holds(measure(function(seed) uneven_study(seed, c(14, 4)), 4, engine = "parent", n_null = 8), 0.7)
  expect_holds(measure(function(seed) uneven_study(seed, c(4, 14)), 8), 0.9)
})

test_that("the ratio of variabilities is found, and reported only when it is clear", {
  result <- run_study(uneven_study(1, c(8, 8)), n_null = 1)
  clear <- metadata(result)$variability$clear
  expect_equal(clear$ratio, 4, tolerance = 0.2)
  expect_identical(clear[c("most", "least")], list(most = "1", least = "0"))
  expect_output(print(summary(result)), "times as much")
  expect_null(metadata(example_result())$variability$clear)
})

test_that("the simulated null does not repeat the chance in one gene's ratio of variances", {
  study <- uneven_study(1, c(14, 4))
  ratio <- function(counts) {
    spread <- function(columns) apply(log1p(counts[, columns]), 1, var)
    log(spread(15:18) / spread(1:14))
  }
  parts <- dissect(study$counts, samples = study$samples, design = ~group, parent = "edgeR", test = "qlf")
  plan <- null_plan(parts, resolve_settings(parts, parts$settings))
  draw <- function(b) ratio(rust_null_counts(parts, plan, "simulated", b, parts$settings)$counts)
  expect_length(plan$variability$groups, 2)
  expect_lt(cor(ratio(study$counts), rowMeans(sapply(1:10, draw))), 0.2)
})

test_that("under a continuous variable a noisy sample widens the null, and a quiet one does not narrow it", {
  withr::local_seed(1)
  study <- layout_counts(numeric(12), normals(12, rep(c(0.05, rep(0.3, 10), 0.6), each = 500)))
  parts <- dissect(study$counts, samples = data.frame(dose = rnorm(12)), design = ~dose, parent = "voom")
  factors <- rowMeans(learn_variability(parts, log_residuals(parts))$factors)
  expect_equal(factors[1], 1)
  expect_equal(factors[12], 0.36 / mean(c(0.0025, rep(0.09, 10), 0.36)), tolerance = 0.25)
})

test_that("the most variable genes get their own ratio between the groups", {
  withr::local_seed(1)
  group <- rep(0:1, c(10, 10))
  # One gene in twenty varies widely, and alike in both groups.
  sd <- outer(rep(0.15, 1500), 1 + group)
  sd[1:75, ] <- 0.8
  study <- layout_counts(group, normals(20, sd, 1500), de = 0, genes = 1500)
  table <- data.frame(group = factor(group))
  parts <- dissect(study$counts, samples = table, design = ~group, parent = "voom")
  learnt <- learn_variability(parts, log_residuals(parts))
  ratio <- learnt$factors[20, ] / learnt$factors[1, ]
  grid <- seq(learnt$range[1], learnt$range[2], length.out = length(ratio))
  expect_equal(approx(grid, ratio, log(median(parts$fit$dispersion)))$y, 4, tolerance = 0.25)
  expect_equal(ratio[length(ratio)], 1, tolerance = 0.4)
})
