# Weights that were estimated with the labels.

weighted_study <- function(study, weigh) {
  y <- edgeR::calcNormFactors(edgeR::DGEList(study$counts))
  y$weights <- limma::asMatrixWeights(weigh(edgeR::cpm(y, log = TRUE), model(~group, study$samples)), dim(y))
  replace(study, "counts", list(y))
}

by_sample <- function(logs, design) limma::arrayWeights(logs, design, method = "genebygene")
by_group <- function(logs, design) limma::arrayWeights(logs, design, var.group = design[, 2])

# Three factors move every gene, and samples differ in how far they lie along them.
structured_study <- function(seed) {
  withr::local_seed(seed)
  group <- rep(0:1, c(9, 3))
  noise <- normals(3, 0.15) %*% matrix(rnorm(36), 3) + normals(12, 0.12)
  c(layout_counts(group, noise), list(samples = data.frame(group = factor(group))))
}

weighting_of <- function(study, ...) {
  dissect(study$counts, samples = study$samples, design = ~group, parent = "limma-trend", ...)$weighting
}

test_that("quality weights hold the FDR, though they favour the real labels", {
  generate <- function(seed) weighted_study(structured_study(seed), by_sample)
  expect_holds(measure(generate, 20, parent = "limma-trend", n_null = 16), 0.5)
})

test_that("the groups' variability is learnt without their weights", {
  study <- weighted_study(uneven_study(1, c(8, 8)), by_group)
  expect_equal(metadata(run_study(study, parent = "limma-trend"))$variability$clear$ratio, 4, tolerance = 0.2)
  weights <- weighting_of(study)$by_group
  expect_equal(weights[1] / weights[16], 4, tolerance = 0.25)
})

test_that("the user can state the kind of weights, and a masked count hides none", {
  study <- weighted_study(structured_study(1), by_sample)
  study$counts$weights[1, 1] <- 0
  expect_identical(weighting_of(study)$kind, "estimated")
  expect_identical(weighting_of(study, weight_kind = "fixed")$kind, "fixed")
  expect_refusal(run_study(structured_study(1), weight_kind = "fixed"), "no weights")
})

test_that("both engines, and the negative control, estimate sample weights again", {
  study <- weighted_study(structured_study(1), by_sample)
  expected <- function(...) {
    metadata(run_study(study, parent = "limma-trend", n_null = 40, ...))$curve$residual[100]
  }
  for (engine in c("rust", "parent")) {
    expect_gt(expected(engine = engine) / expected(engine = engine, weight_kind = "fixed"), 1.15)
  }

  real <- dissect(study$counts, samples = study$samples, design = ~group, parent = "limma-trend")
  order <- c(10:12, 1:9)
  moved <- list(fit = lapply(real$fit[c("counts", "scale")], move_samples, order),
                hypothesis = real$hypothesis)
  oracle <- by_sample(edgeR::cpm(study$counts, log = TRUE)[, order], real$hypothesis$design)
  expect_equal(reweigh(real$fit$weights[, order], real, moved, order)[1, ], unname(oracle), tolerance = 0.05)
})

test_that("only weights that follow each sample's residuals count as estimated", {
  estimated <- function(weigh) weighting_of(weighted_study(structured_study(1), weigh))$kind == "estimated"
  expect_true(estimated(by_sample))
  expect_false(estimated(by_group))
  expect_false(estimated(function(logs, design) c(0, 0.5, rep(1, 10))))
  expect_false(estimated(function(logs, design) 1 / by_sample(logs, design)))
})

test_that("edgeR's robust weights stay in its columns and leave the ranking", {
  study <- structured_study(1)
  design <- model(~group, study$samples)
  plain <- edgeR::calcNormFactors(edgeR::DGEList(study$counts))
  robust <- edgeR::estimateGLMRobustDisp(plain, design, maxit = 2)
  expect_message(result <- nullstrap(robust, design = design, verbose = FALSE), "without them")
  expect_equal(result$PValue, edgeR::glmLRT(edgeR::glmFit(robust, design))$table$PValue)
  expect_equal(result$statistic, quietly(plain, design = design, statistic = "native")$statistic)
  expect_refusal(quietly(robust, design = design, statistic = "pvalue"), "does not hold the FDR")
  expect_message(quietly(robust, design = design, hidden = 1), "without them")
})

test_that("weights on dropouts, masks and precision weights stay in the ranking", {
  study <- structured_study(1)
  design <- model(~group, study$samples)
  hit <- withr::with_seed(1, array(runif(length(study$counts)) < 0.05, dim(study$counts)))
  follows <- function(counts, weights) {
    y <- replace(edgeR::DGEList(counts), "weights", list(weights))
    weights_follow_residuals(dissect(y, design = design, parent = "limma-trend"))
  }
  expect_false(follows(replace(study$counts, hit, 0L), 1 - 0.99 * hit))
  expect_false(follows(study$counts * (1 + 9 * hit), 1 - hit))
  expect_false(follows(study$counts, limma::voom(study$counts, design)$weights))
  expect_true(follows(study$counts * (1 + 9 * hit), 1 - 0.8 * hit))
})
