# Each scenario holds its FDR with the whole null, and misses it without the part that it is for.

q <- 0.1

# The simulated null alone, from a result's curve.
simulated_calls <- function(result) {
  curve <- metadata(result)$curve
  rev(cummin(rev(curve$simulated / curve$called)))[match(result$statistic, curve$threshold)] <= q
}

without <- list(
  shift = function(y, result, ...) quietly(y, shift = 0, ...)$discovery,
  dispersion = function(y, result, ...) quietly(y, method = "paper", statistic = "pvalue", ...)$discovery,
  relabelling = function(y, result, ...) simulated_calls(result)
)

study <- function(part, runs, generate) {
  rowMeans(sapply(seq_len(runs), function(seed) {
    data <- withr::with_seed(seed, generate(seed))
    y <- new_dge(data$counts, model(~condition, data$colData))
    result <- quietly(y, q = q, n_null = 16, seed = seed)
    fdp <- function(called) sum(!data$true_de[which(called)]) / max(1, sum(called, na.rm = TRUE))
    c(whole = fdp(result$discovery), ablated = fdp(without[[part]](y, result, q = q, n_null = 16,
                                                                   seed = seed)),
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

test_that("outliers need the relabelled null", {
  expect_needed(power = 0.3, study("relabelling", 10, function(seed) {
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
  figures <- measure(half, 12)
  expect_gt(figures[["fdr"]], 0.07)
  expect_holds(figures, 0.9)
  expect_equal(metadata(run_study(half(1)))$unchanged, 0.53, tolerance = 0.15)
})

# Changes of any size, in that share of the genes.
dense_study <- function(de) {
  withr::local_seed(1)
  group <- rep(0:1, each = 10)
  noise <- normals(20, 0.2) + outer((1:500 <= de * 500) * rnorm(500), group)
  c(layout_counts(group, noise, de = 0), list(samples = data.frame(group = factor(group))))
}

test_that("where most genes differ, the summary says how to leave out small differences", {
  advises <- function(...) any(grepl("Most genes differ", capture.output(print(summary(run_study(...))))))
  expect_true(advises(dense_study(0.8)))
  expect_false(advises(dense_study(0.8), controls = 451:500))
  expect_false(advises(dense_study(0.2)))
})

test_that("strong effects put no floor under the q-values of a small study", {
  data <- simulate_counts("poisson", n_genes = 3000, n_samples = 6, fold_change = 4, de_share = 0.1)
  data <- withr::with_seed(1, two_sided(data))
  result <- quietly(new_dds(~condition, data$counts, data$colData), q = 0.002)
  expect_gt(mean(result$discovery[data$true_de]), 0.8)
  expect_lt(sum(result$discovery & !data$true_de), 4)
})

test_that("a group at a tenth of the depth gives no lists by itself, under any ranking", {
  for (options in list(list(parent = "voom"), list(parent = "native"), list(hidden = TRUE))) {
    lists <- vapply(1:15, function(seed) {
      result <- do.call(run_study, c(list(sparse_study(seed, de = 0, genes = 600), q = q, seed = seed),
                                     options))
      any(result$discovery)
    }, logical(1))
    expect_lte(sum(lists), qbinom(0.99, 15, q))
  }
})

test_that("the simulated null shows the bias of log counts at low depth, and plain relabelling does not", {
  withr::local_options(NullstrapDE.params = list(enough_samples = 0, depth_gap = Inf))
  result <- run_study(sparse_study(1, de = 0), shift = 0, statistic = "wald")
  at <- metadata(result)$curve[30, ]
  expect_gt(at$simulated, 20)
  expect_lt(at$residual, 5)
})

test_that("where depth follows the labels, the relabelled null stays near the true number of false calls", {
  # The deep samples have heavy tails, which the real labels weigh less than any others do.
  estimated <- function(seed) {
    study <- sparse_study(seed, depth = 0.05, de = 0)
    study$counts[, 1:6] <- round(study$counts[, 1:6] * exp(withr::with_seed(seed, rt(6000, 3)) / 5))
    metadata(run_study(study, parent = "native", n_null = 18, seed = seed))$curve$residual[20]
  }
  expect_equal(mean(vapply(1:8, estimated, numeric(1))), 20, tolerance = 0.25)
})

test_that("a simulated gene keeps its real total, but for the sampling of reads", {
  study <- sparse_study(1, depth = 1, de = 0)
  null <- null_counts(study$counts, samples = study$samples, design = ~group, parent = "native")[[1]]
  totals <- rowSums(study$counts)
  z <- ((rowSums(null) - totals) / sqrt(totals))[totals > 0]
  expect_equal(c(mean(z), sd(z)), c(0, 1), tolerance = 0.1)
})

test_that("genes of few reads go untested without the labels' say, and a gene that is on in one group stays",
          {
  study <- sparse_study(1, depth = 1)
  study$counts[1:2, ] <- rbind(c(rep(0, 6), 21, 14, 30, 18, 12, 25), c(rep(0, 11), 400))
  result <- run_study(study)
  expect_identical(is.na(result$statistic[1:2]), c(FALSE, TRUE))
  expect_true(result$discovery[1])
  expect_false(anyNA(result$logFC))
  expect_equal(result$statistic, replace(abs(result$t), is.na(result$statistic), NA))
  few <- sum(is.na(result$statistic) & rowSums(study$counts) > 0)
  expect_output(print(summary(result, details = TRUE)),
                sprintf("%d\\s+of\\s+them\\s+have\\s+too\\s+few", few))
  study$samples$group <- factor(rep(0:1, 6))
  expect_identical(is.na(run_study(study, n_null = 1)$statistic), is.na(result$statistic))
})

test_that("a gene that is on only at a few high doses is tested, as filterByExpr() has it", {
  withr::local_seed(1)
  dose <- c(seq(0, 0.1, length.out = 21), 0.9, 1, 1)
  study <- c(layout_counts(dose, normals(24, 0.2)), list(samples = data.frame(dose)))
  study$counts[1:2, ] <- rbind(c(rep(0, 21), 60, 90, 80), c(rep(0, 23), 400))
  expect_identical(unname(edgeR::filterByExpr(study$counts, cbind(1, dose))[1:2]), c(TRUE, FALSE))
  for (parent in c("voom", "native")) {
    result <- run_study(study, design = ~dose, parent = parent)
    expect_identical(is.na(result$statistic[1:2]), c(FALSE, TRUE))
    expect_true(result$discovery[1])
  }
})

test_that("subsampling the later data sets leaves the expected false calls as they are", {
  data <- simulate_counts(n_genes = 6000, n_samples = 20, fold_change = 1.6, de_share = 0.02)
  curve <- function(subsample) {
    withr::local_options(NullstrapDE.params = list(subsample = subsample))
    result <- quietly(data$counts, samples = data$colData, design = ~condition, parent = "voom", n_null = 60)
    c(as.list(metadata(result)$curve[c(100, 500, 3000), c("simulated", "residual")]),
      fits = metadata(result)$unconverged[["fits"]])
  }
  thinned <- curve(12)
  whole <- curve(1)
  expect_lt(max(abs(unlist(thinned[1:2]) / unlist(whole[1:2]) - 1)), 0.03)
  expect_lt(thinned$fits, 0.5 * whole$fits)
})

test_that("a short list relies on no more than eight changed genes for each one called", {
  study <- dense_study(0.5)
  run <- function(...) {
    withr::local_options(NullstrapDE.params = list(...))
    metadata(run_study(study, n_null = 9))
  }
  limited <- run()
  # The margin of one is in both.
  found <- (limited$curve$simulated - 1 / 9) / (run(changed_per_call = 0)$curve$simulated - 1 / 9)
  counted <- limited$curve$simulated > 2 / 9
  expect_lt(limited$unchanged, 0.8)
  expect_gt(sum(counted), 100)
  expect_equal(found[counted], pmax(limited$unchanged, 1 - 8 * limited$curve$called[counted] / 500),
               tolerance = 0.05)
})
