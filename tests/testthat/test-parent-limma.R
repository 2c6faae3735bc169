y <- edgeR::calcNormFactors(edgeR::DGEList(counts))
values <- limma::voom(y, design)
linear <- limma::lmFit(values, design)
top <- function(fit, coef) limma::topTable(fit, coef, number = Inf, sort.by = "none")

test_that("counts, an EList and a fit all give limma's table", {
  fit <- limma::eBayes(linear)
  result <- expect_mirrors(counts, top(fit, 4), design, design[, -4], samples = samples,
                           design = ~ batch + group, parent = "voom", statistic = "pvalue")
  expect_ranks_by(result, -log(result$P.Value))
  for (object in list(values, linear, fit)) {
    expect_mirrors(object, top(fit, 4), design, design[, -4], counts = y)
  }
  expect_mirrors(fit, top(fit, 3:4), design, model(~batch), counts = counts, coef = 3:4)
  expect_mirrors(fit[, 3], top(fit, 3), design, design[, -3], counts = y)
  compared <- limma::eBayes(limma::contrasts.fit(linear, c(0, 0, -1, 1)))
  expect_mirrors(compared, top(compared, 1), design, merged("C", "B"), counts = y)
  expect_mirrors(values, top(compared, 1), design, merged("C", "B"), counts = y, contrast = c(0, 0, -1, 1))
})

test_that("Rust is limma's estimator, with sample weights, a trend or robust priors", {
  weighted <- limma::voomWithQualityWeights(y, design)
  logs <- edgeR::cpm(y, log = TRUE, prior.count = 3)
  fits <- list(values, weighted, limma::eBayes(limma::lmFit(weighted, design), robust = TRUE),
               limma::eBayes(limma::lmFit(logs, design), trend = TRUE),
               limma::contrasts.fit(linear, cbind(c(0, 0, -1, 1), c(0, 1, 0, 0))))
  for (fit in fits) {
    for (statistic in c("wald", "lfc", "pvalue")) {
      expect_lt(quantile(mirror_error(fit, counts = y, statistic = statistic), 0.99), 0.01)
    }
  }
})

test_that("a block becomes the cluster", {
  study <- donor_study(1)
  full <- model(~group, study$samples)
  fit <- limma::lmFit(limma::voom(study$counts, full), full, block = study$samples$donor, correlation = 0.7)
  result <- quietly(limma::eBayes(fit), counts = study$counts)
  expect_columns(result, top(limma::eBayes(fit), 2))
  expect_identical(metadata(result)$clusters, 8L)
  expect_gt(jaccard(result$discovery, run_study(study, cluster = "donor")$discovery), 0.9)
})

test_that("limma's objects need their own counts", {
  expect_refusal(quietly(linear), "counts = y")
  expect_refusal(quietly(linear, counts = y[, 12:1]), "not those behind")
  others <- draw_counts(design, seed = 2)
  for (object in list(linear, values)) expect_refusal(quietly(object, counts = others), "not those behind")
})

test_that("a pipeline that cannot be repeated keeps its columns, and is ranked by the nearest one", {
  skip_if_not_installed("MASS")
  y <- example_dge()
  two <- y$design
  fit <- function(values, ...) limma::eBayes(suppressWarnings(limma::lmFit(values, two, ...)))
  plain <- quietly(fit(limma::voom(y, two)), counts = y)
  quantiles <- limma::voom(y, two, normalize.method = "quantile")
  fits <- list(fit(quantiles), fit(limma::voom(y)), fit(limma::voom(y, two), method = "robust"))
  for (object in fits) {
    expect_message(result <- quietly(object, counts = y), "nearest")
    expect_columns(result, top(object, 2))
    expect_equal(result$statistic, plain$statistic, tolerance = 0.01)
    expect_equal(result$effect, plain$logFC, tolerance = 0.01)
  }
  expect_columns(suppressMessages(quietly(quantiles, counts = y)), top(fits[[1]], 2))
  some <- fit(limma::voom(y, two)[600:1, ])
  expect_gt(jaccard(suppressMessages(quietly(some, counts = y))$discovery, plain$discovery[600:1]), 0.8)
})

test_that("a redundant column and contrasts of contrasts ask what they do in limma", {
  wide <- cbind(design[, 1:2], again = design[, 2], design[, 3:4])
  capture.output(fit <- suppressWarnings(limma::eBayes(limma::lmFit(values, wide))))
  expect_message(result <- quietly(fit, counts = y, coef = 4), "again")
  expect_equal(result$qvalue, quietly(linear, counts = y, coef = 3)$qvalue)
  expect_refusal(suppressMessages(quietly(fit, counts = y, coef = 3)), "redundant")
  first <- limma::contrasts.fit(linear, cbind(b = c(0, 0, 1, 0), c = c(0, 0, 0, 1)))
  nested <- limma::eBayes(limma::contrasts.fit(first, c(-1, 1)))
  result <- suppressMessages(quietly(nested, counts = y))
  expect_columns(result, top(nested, 1))
  expect_null_model(result, design, merged("C", "B"))
})

test_that("a fit from voomLmFit() keeps its own columns, with groups of zeros too", {
  counts <- example_data$counts
  design <- model.matrix(~condition, example_data$colData)
  counts[1:30, design[, 2] == 0] <- 0L
  y <- edgeR::calcNormFactors(edgeR::DGEList(counts))
  for (weighted in c(FALSE, TRUE)) {
    fit <- limma::eBayes(suppressMessages(edgeR::voomLmFit(y, design, sample.weights = weighted)))
    result <- suppressMessages(quietly(fit, counts = y, engine = "rust"))
    expect_equal(result$t, unname(fit$t[, 2]))
    expect_gt(sum(result$discovery[1:30]), 25)
  }
})
