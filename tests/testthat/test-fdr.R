# Each scenario holds its FDR with the whole null, and misses it without the part that it is for.

q <- 0.1

without <- list(
  shift = function(fit, plan, rule, settings) {
    rust_calibrate(fit, replace(plan, "shift", 0), rule, settings)$qvalue
  },
  dispersion = function(fit, plan, rule, settings) {
    fit$test$estimator$prior <- NULL
    rust_calibrate(fit, plan, rule, settings)$qvalue
  },
  residual = function(fit, plan, rule, settings) {
    curve <- rust_calibrate(fit, plan, rule, settings)$curve
    rev(cummin(rev(curve$simulated / curve$called)))[match(rule$observed, curve$threshold)]
  }
)

study <- function(part, runs, generate) {
  rowMeans(sapply(seq_len(runs), function(seed) {
    data <- withr::with_seed(seed, generate(seed))
    y <- new_dge(data$counts, model(~condition, data$colData))
    result <- quietly(y, q = q, n_null = 16, seed = seed)
    parts <- dissect(y, q = q, n_null = 16, seed = seed)
    settings <- resolve_settings(parts, parts$settings)
    plan <- null_plan(parts, settings)
    ablated <- without[[part]](parts, plan, threshold_rule(result$statistic, ncol(y), plan, settings),
                               settings)
    fdp <- function(called) sum(!data$true_de[which(called)]) / max(1, sum(called, na.rm = TRUE))
    c(whole = fdp(result$discovery), ablated = fdp(ablated <= q),
      power = mean(result$discovery[data$true_de]))
  }))
}

expect_needed <- function(figures, power) {
  testthat::expect_lt(figures[["whole"]], 1.2 * q)
  testthat::expect_gt(figures[["ablated"]], 1.4 * q)
  testthat::expect_gt(figures[["power"]], power)
}

test_that("one-sided changes need the shift", {
  expect_needed(power = 0.85, study("shift", 8, function(seed) {
    simulate_counts(n_samples = 16, fold_change = 3, de_share = 0.2, seed = seed)
  }))
})

# Changes go both ways, so there is no shift.
two_sided <- function(data) {
  flipped <- data$true_de & runif(length(data$true_de)) < 0.5
  data$counts[flipped, ] <- data$counts[flipped, rev(seq_len(ncol(data$counts)))]
  data
}

test_that("few samples need the dispersions estimated again", {
  expect_needed(power = 0.3, study("dispersion", 20, function(seed) {
    genes <- list(mean = exp(runif(1000, 4, 7)), dispersion = exp(rnorm(1000, log(0.1), 0.8)))
    two_sided(simulate_counts(n_samples = 6, fold_change = 3, fit = genes, seed = seed))
  }))
})

test_that("outliers need the residual null", {
  expect_needed(power = 0.3, study("residual", 10, function(seed) {
    data <- two_sided(simulate_counts(n_samples = 24, fold_change = 3, seed = seed))
    outliers <- cbind(1:200, sample(24, 200, replace = TRUE))
    data$counts[outliers] <- 20L * data$counts[outliers]
    data
  }))
})

test_that("recentring finds more at a valid FDR", {
  figures <- rowMeans(sapply(1:8, function(seed) {
    data <- simulate_counts(n_samples = 12, fold_change = 3, de_share = 0.25, seed = seed)
    y <- new_dge(data$counts, model(~condition, data$colData))
    called <- quietly(y, q = q, recenter = TRUE, n_null = 16)$discovery
    c(fdr = mean(!data$true_de[called]), gain = sum(called & data$true_de) -
        sum(quietly(y, q = q, n_null = 16)$discovery & data$true_de))
  }))
  expect_lt(figures[["fdr"]], 1.2 * q)
  expect_gt(figures[["gain"]], 10)
})

test_that("with half the genes changed, the FDR is near q and not half of it", {
  half <- function(seed) {
    withr::local_seed(seed)
    group <- rep(0:1, each = 6)
    c(layout_counts(group, normals(12, 0.5), de = 0.5), list(samples = data.frame(group = factor(group))))
  }
  figures <- measure(half, 6)
  expect_gt(figures[["fdr"]], 0.07)
  expect_lt(figures[["fdr"]], 1.2 * q)
  expect_equal(metadata(run_study(half(1)))$unchanged, 0.53, tolerance = 0.15)
})

test_that("strong effects put no floor under the q-values of a small study", {
  data <- simulate_counts("poisson", n_genes = 3000, n_samples = 6, fold_change = 4, de_share = 0.1)
  data <- withr::with_seed(1, two_sided(data))
  result <- quietly(new_dds(~condition, data$counts, data$colData), q = 0.002)
  expect_gt(mean(result$discovery[data$true_de]), 0.8)
  expect_lt(sum(result$discovery & !data$true_de), 4)
})
