# edgeR fits at one dispersion for all genes.

pooled_fit <- function(seed, genes = 500, changed = 0, spread = TRUE) {
  withr::local_seed(seed)
  group <- rep(0:1, each = 4)
  means <- 500 * 3^outer(rep(c(1, -1), length.out = genes) * (seq_len(genes) <= changed), group)
  counts <- matrix(rnbinom(8 * genes, mu = means, size = if (spread) rchisq(genes, 3) / 0.15 else 20), genes)
  edgeR::glmFit(counts, model.matrix(~group), dispersion = 0.05, offset = 15)
}

test_that("with no effect, such a fit still gives few lists", {
  least <- vapply(1:20, function(seed) {
    min(suppressMessages(quietly(pooled_fit(seed), n_null = 34, seed = seed))$qvalue, na.rm = TRUE)
  }, numeric(1))
  expect_lte(sum(least <= 0.1), qbinom(0.99, 20, 0.1))
})

test_that("refuted dispersions give way to the native statistic, and the parent's columns stay", {
  fit <- pooled_fit(1, changed = 50)
  expect_message(result <- quietly(fit), "native")
  expect_equal(result$PValue, edgeR::glmLRT(fit)$table$PValue)
  expect_identical(result$statistic, quietly(fit, statistic = "native")$statistic)
  expect_output(print(summary(result)), "pooled\\s+dispersions")

  expect_refusal(quietly(fit, statistic = "pvalue"), "pooled dispersions")
})

test_that("plots show p-values in powers of ten, as their axis says", {
  result <- quietly(pooled_fit(1, changed = 50, spread = FALSE))
  plot <- plot(result, type = "null")
  observed <- plot$data[plot$data$ind == "Observed", ]
  expect_match(plot$labels$x, "-log10(p)", fixed = TRUE)
  reached <- vapply(observed$threshold, function(t) sum(result$statistic / log(10) >= t * (1 - 1e-13)), 1)
  expect_equal(observed$values, reached)
})

test_that("a common dispersion that fits the counts keeps its ranking", {
  fit <- pooled_fit(1, changed = 50, spread = FALSE)
  expect_silent(result <- nullstrap(fit, verbose = FALSE))
  expect_equal(result$statistic, -log(result$PValue))
})
