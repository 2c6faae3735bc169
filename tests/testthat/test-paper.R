test_that("the paper's method is Algorithm 1 run through the parent", {
  y <- example_dge()
  fit <- edgeR::glmFit(y)
  nulls <- null_counts(y, replicates = 1:3, method = "paper")
  null <- sapply(nulls, function(counts) {
    refit <- edgeR::glmFit(counts, y$design, y$tagwise.dispersion, offset = edgeR::getOffset(y))
    abs(refit$coefficients[, 2])
  })
  observed <- abs(fit$coefficients[, 2])
  fdp <- vapply(observed, function(t) sum(null >= t) / 3 / sum(observed >= t), numeric(1))
  result <- quietly(y, q = 0.2, method = "paper", n_null = 3)
  expect_gt(sum(result$discovery), 10)
  expect_equal(threshold(result), min(observed[fdp <= 0.2]) / log(2))
  expect_identical(result$discovery, unname(observed >= min(observed[fdp <= 0.2])))
})

test_that("null means are the fitted ones without the tested coefficient", {
  fit <- edgeR::glmFit(fitted_dge())
  expected <- exp(tcrossprod(fit$coefficients[, -4], design[, -4]) +
                    rep(edgeR::getOffset(fitted_dge()), each = nrow(fit)))
  mean <- Reduce(`+`, null_counts(fit, replicates = 1:100, method = "paper")) / 100
  z <- (mean - expected) / sqrt((expected + c(fit$dispersion) * expected^2) / 100)
  expect_equal(c(mean(z), sd(z)), c(0, 1), tolerance = 0.05)
})

test_that("both engines see the same simulated nulls", {
  for (size_factors in c("fixed", "resample")) {
    for (object in list(fitted_dds(), fitted_dge())) {
      run <- function(engine) {
        result <- quietly(object, method = "paper", size_factors = size_factors, engine = engine)
        metadata(result)$curve$simulated
      }
      expect_lte(max(abs(run("rust") - run("parent"))), 2)
    }
  }
})

test_that("resampled size factors are both drawn and reported", {
  null <- null_counts(example_dge(), size_factors = "resample", method = "paper")[[1]]
  sizes <- exp(edgeR::getOffset(example_dge()))
  expect_true(all(attr(null, "scale") %in% sizes))
  expect_false(all(attr(null, "scale") == sizes))
})

test_that("corrections lower the level", {
  run <- function(...) quietly(example_dge(), method = "paper", statistic = "pvalue", ...)
  expect_identical(run(q = 0.1, correction = "half")$discovery, run(q = 0.05)$discovery)
  expect_identical(run(q = 0.1, correction = "ratio")$discovery,
                   run(q = 0.1 / (1 + sqrt(log(1000) / 10)))$discovery)
  curve <- function(...) metadata(run(...))$curve
  expect_equal(curve(conservative = TRUE)$simulated, curve()$simulated + 1)
})

test_that("genes whose p-value underflows stay in, and in order", {
  strong <- example_data$counts
  strong[1:2, ] <- rep(c(5L, 5L), 10)
  strong[1:2, 6:10] <- c(100000L, 1000000L)
  fit <- edgeR::glmFit(strong, example_dge()$design, dispersion = 0.01, lib.size = rep(1e6, 10))
  result <- quietly(fit, statistic = "pvalue", method = "paper")
  expect_identical(result$PValue[1:2], c(0, 0))
  expect_identical(rownames(discoveries(result))[1:2], c("gene2", "gene1"))
  expect_true(all(is.finite(result$statistic[1:2])))
})
