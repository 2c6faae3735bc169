flat <- list(mean = 100, dispersion = 0.2)

test_that("each setting has its moments", {
  draw <- function(setting) simulate_counts(setting, 5000, 20, 3, 0.2, fit = flat)
  nb <- draw("nb")
  expect_identical(sum(nb$true_de), 1000L)
  ratio <- sum(nb$counts[nb$true_de, 11:20]) / sum(nb$counts[nb$true_de, 1:10]) /
    (sum(nb$counts[!nb$true_de, 11:20]) / sum(nb$counts[!nb$true_de, 1:10]))
  expect_equal(ratio, 3, tolerance = 0.03)
  excess <- function(x) (var(x) - mean(x)) / mean(x)^2
  expect_equal(excess(nb$counts[, 1]), 0.2, tolerance = 0.1)
  expect_lt(abs(excess(draw("poisson")$counts[, 1])), 0.002)
  expect_equal(mean(draw("zinb")$counts == 0), 0.1, tolerance = 0.05)
  expect_equal(c(table(draw("confounded")$colData)), c(8, 2, 2, 8))
})

test_that("gene parameters come from any fit", {
  for (fit in list(fitted_dds(), fitted_dge(), edgeR::glmQLFit(fitted_dge()))) {
    drawn <- simulate_counts(n_genes = 300, de_share = 0, fit = fit)$counts
    expect_equal(median(rowMeans(drawn)), median(rowMeans(counts)), tolerance = 0.25)
  }
  expect_refusal(simulate_counts(fit = edgeR::DGEList(counts)), "estimateDisp")
  expect_refusal(simulate_counts(n_samples = 7), "odd")
})

test_that("example_data is what its script makes", {
  expect_identical(example_data, simulate_counts("nb", 1000, 10, 3, 0.1)[names(example_data)])
})
