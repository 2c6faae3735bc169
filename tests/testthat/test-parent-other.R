example <- function(parent, ..., data = example_data) {
  quietly(data$counts, samples = data$colData, design = ~condition, parent = parent, ...)
}

moderated_t <- function(counts, design, offset) {
  expression <- log(t(t(counts + 0.5) / exp(offset)))
  limma::eBayes(limma::lmFit(expression, design))$t[, 2]
}

test_that("the parent engine calls what the Rust engine does", {
  result <- quietly(example_dge(), engine = "parent", n_null = 10)
  expect_gt(jaccard(result$discovery, example_result()$discovery), 0.9)
})

test_that("any parent holds the FDR under a shift, even one that normalises for itself", {
  own_normalisation <- function(counts, design) {
    moderated_t(counts, design, edgeR::getOffset(edgeR::calcNormFactors(edgeR::DGEList(counts))))
  }
  by_totals <- function(counts, design) moderated_t(counts, design, log(colSums(counts)))
  for (parent in list("voom", moderated_t, own_normalisation, by_totals)) {
    figures <- rowMeans(sapply(1:5, function(seed) {
      data <- simulate_counts(n_samples = 16, fold_change = 3, de_share = 0.2, seed = seed)
      called <- suppressWarnings(example(parent, q = 0.1, n_null = 9, data = data))$discovery
      c(mean(!data$true_de[called]), mean(called[data$true_de]))
    }))
    expect_lt(figures[1], 0.13)
    expect_gt(figures[2], if (identical(parent, by_totals)) 0.3 else 0.5)
  }
})

test_that("a function's output is checked", {
  expect_refusal(example(function(counts) 1:3), "3 values")
  expect_refusal(example(function(counts) sort(rowSums(counts))), "another order")
  expect_refusal(example(function(counts) stop("no good")), "no good")
  expect_refusal(example(rowSums, recenter = TRUE), "offset")
  expect_refusal(example(moderated_t, statistic = "wald"), "defines the statistic")
})

test_that("the building blocks threshold as brute force does, ties and all", {
  withr::local_seed(1)
  for (trial in 1:100) {
    observed <- c(NA, round(abs(rnorm(40, sd = 2)), 1))
    null <- matrix(round(abs(rnorm(41 * 3)), 1), ncol = 3)
    q <- runif(1, 0.01, 0.6)
    levels <- observed[which(observed > 0)]
    fdp <- vapply(levels, function(t) sum(null >= t) / 3 / sum(levels >= t), numeric(1))
    found <- null_threshold(observed, null, q)
    expect_identical(found$threshold, min(Inf, levels[fdp <= q]))
    expect_identical(found$discovery, observed >= found$threshold & !is.na(observed))
  }
  expect_refusal(null_threshold(1:3, 1:2), "3 values")
  expect_refusal(null_threshold(-1, 1), "absolute values")
})

test_that("relabelled null counts keep outliers and lose the labels", {
  data <- example_data$counts
  data[1, ] <- c(5000L, rep(50L, 9))
  nulls <- null_counts(new_dge(data, example_dge()$design), "residual", 1:10)
  expect_true(all(vapply(nulls, function(null) max(null[1, ]) > 2000, logical(1))))
  change <- function(counts) {
    mean(log(rowSums(counts[, 6:10] + 1) / rowSums(counts[, 1:5] + 1))[example_data$true_de])
  }
  expect_lt(max(abs(vapply(nulls, change, numeric(1)))), 0.8 * change(data))
  expect_refusal(null_counts(example_dge(), "residual", 200), "125 relabelled nulls")
})

test_that("a function that returns p-values is refused, and one that returns correlations is not", {
  p_values <- function(counts, design, offset) 2 * pnorm(-abs(moderated_t(counts, design, offset)))
  expect_refusal(example(p_values, n_null = 1), "p-values")
  correlation <- function(counts, design, offset) drop(cor(t(counts) / exp(offset), design[, 2]))
  expect_silent(example(correlation, n_null = 1))
})
