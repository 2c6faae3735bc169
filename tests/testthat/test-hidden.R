test_that("hidden factors give more power at a valid FDR", {
  plain <- measure(hidden_study, 4)[["power"]]
  expect_holds(measure(hidden_study, 20, hidden = 2), plain + 0.15)
  expect_holds(measure(hidden_study, 20, hidden = TRUE), plain + 0.15)
  expect_holds(measure(donor_study, 6, hidden = 1, cluster = "donor"), 0.7)
})

test_that("a factor that falls unevenly by chance does not outweigh the clear changes", {
  chance <- sapply(1:200, function(seed) {
    study <- hidden_study(seed)
    t.test(study$factors[, 1] ~ study$samples$group, var.equal = TRUE)$p.value
  })
  uneven <- which(chance > 0.01 & chance < 0.1)
  expect_holds(measure(function(i) hidden_study(uneven[i]), length(uneven), hidden = TRUE), 0.9)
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

test_that("effects that follow a factor are still found", {
  study <- hidden_study(1, size = 15, along = 4)
  run <- function(...) suppressWarnings(run_study(study, ...))$discovery
  expect_gt(sum(run(hidden = TRUE)), 0.8 * sum(run()))
})

test_that("what hidden factors cannot do is refused", {
  study <- hidden_study(1)
  expect_refusal(run_study(study, hidden = 13), "too few for 13")
  expect_refusal(run_study(study, hidden = -1), "whole number")
  expect_refusal(run_study(study, hidden = TRUE, engine = "parent"), "Rust engine")
})

# Thirty weak factors, far more than twelve samples can tell apart.
diffuse_study <- function(seed, ...) {
  withr::local_seed(seed)
  group <- rep(0:1, each = 6)
  noise <- normals(30, 0.45 / rep(sqrt(1:30), each = 1000), 1000) %*% matrix(rnorm(360), 30)
  c(layout_counts(group, noise + normals(12, 0.05, 1000), genes = 1000, lfc = rnorm(1000, 0, 0.01), ...),
    list(samples = data.frame(group = factor(group))))
}

test_that("the minor directions add power where variation is diffuse", {
  leading <- measure(diffuse_study, 4, hidden = 3)
  expect_holds(measure(diffuse_study, 4, hidden = TRUE), leading[["power"]] + 0.02)
  result <- run_study(diffuse_study(1), hidden = TRUE, n_null = 1)
  expect_equal(metadata(result)$hidden$minor, 7)
  expect_identical(ncol(metadata(result)$hidden$factors), 3L)
  expect_output(print(summary(result, details = TRUE)), "many\\s+genes\\s+share")
})

test_that("a small group's own noise is not taken for factors", {
  noisy <- function(seed, ...) {
    withr::local_seed(seed)
    group <- rep(0:1, c(14, 4))
    own <- normals(18, rep(0.15 + 0.3 * group, each = 500))
    c(layout_counts(group, normals(2, 0.3) %*% matrix(rnorm(36), 2) + own, ...),
      list(samples = data.frame(group = factor(group))))
  }
  expect_holds(measure(noisy, 15, hidden = 2), 0.7)
  expect_holds(measure(noisy, 15, hidden = TRUE), 0.7)
  # With the right error, an unchanged gene's effect over it is close to a standard normal.
  null <- run_study(noisy(1, de = 0), hidden = 3, n_null = 1)
  expect_equal(median(abs(null$effect / null$effectSE)), qnorm(0.75), tolerance = 0.25)
})

test_that("a duplicated sample does not decide every gene's variance", {
  study <- hidden_study(1)
  plain <- run_study(study, hidden = TRUE)
  study$counts[, 2] <- study$counts[, 1]
  copied <- suppressWarnings(run_study(study, hidden = TRUE))
  expect_gt(jaccard(copied$discovery, plain$discovery), 0.8)
  expect_equal(median(copied$effectSE), median(plain$effectSE), tolerance = 0.1)
})

# One where the unchanged genes' effects over their errors are standard normal.
null_spread <- function(result, study) {
  median(abs(result$effect / result$effectSE)[!study$truth]) / qnorm(0.75)
}

test_that("the error of a dose's effect has the own noise of the samples that weigh most", {
  ratios <- sapply(1:4, function(seed) {
    withr::local_seed(seed)
    dose <- c(runif(17, 0, 0.2), 0.8, 0.9, 1)
    own <- normals(20, rep(0.1 + 0.3 * dose, each = 1000), 1000)
    noise <- normals(3, 0.3, 1000) %*% matrix(rnorm(60), 3) + own
    study <- c(layout_counts(dose, noise, de = 0, genes = 1000), list(samples = data.frame(dose)))
    result <- run_study(study, design = ~dose, hidden = 3, n_null = 1)
    null_spread(result, study)
  })
  expect_equal(mean(ratios), 1, tolerance = 0.25)
})

test_that("a noisy sample that others stand in for does not enlarge a dose's error", {
  ratios <- sapply(1:4, function(seed) {
    withr::local_seed(seed)
    dose <- seq(0, 1, length.out = 16)
    noise <- normals(16, rep(c(0.7, rep(0.15, 14), 0.7), each = 1000), 1000)
    study <- c(layout_counts(dose, noise, de = 0, genes = 1000), list(samples = data.frame(dose)))
    result <- run_study(study, design = ~dose, hidden = 2, n_null = 1)
    null_spread(result, study)
  })
  expect_equal(mean(ratios), 1, tolerance = 0.15)
})

test_that("a small noisy group has its true error among many factors", {
  spreads <- sapply(1:8, function(seed) {
    withr::local_seed(seed)
    group <- rep(0:1, c(12, 4))
    noise <- normals(6, 0.3, 1000) %*% matrix(rnorm(96), 6) +
      normals(16, rep(0.1 + 0.3 * group, each = 1000), 1000)
    study <- c(layout_counts(group, noise, genes = 1000), list(samples = data.frame(group = factor(group))))
    result <- run_study(study, hidden = TRUE, n_null = 1)
    null_spread(result, study)
  })
  expect_equal(mean(spreads), 1, tolerance = 0.07)
})

test_that("where effects follow a factor, the FDR holds though some of its genes are unchanged", {
  spared <- function(seed) {
    withr::local_seed(seed)
    group <- rep(0:1, each = 10)
    loading <- rnorm(1000, 0, 0.4)
    truth <- 1:1000 > 150
    noise <- outer(loading, rnorm(20)) + outer(loading * truth, 3 * group) + normals(20, 0.3, 1000)
    list(counts = layout_counts(group, noise, de = 0, genes = 1000)$counts, truth = truth,
         samples = data.frame(group = factor(group)))
  }
  expect_holds(measure(spared, 6, hidden = TRUE), 0.7)
})
