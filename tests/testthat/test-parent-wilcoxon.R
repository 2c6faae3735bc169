test_that("the p-values are those of the rank tests in base R, ties and all", {
  normalised <- edgeR::cpm(edgeR::calcNormFactors(edgeR::DGEList(counts)))
  joint <- spelt(formula = ~group, coef = 2:3, parent = "wilcoxon")
  expect_equal(joint$PValue, unname(apply(normalised, 1, function(x) kruskal.test(x, samples$group)$p.value)),
               tolerance = 1e-6)
  # With one sample of each kind per stratum, the test is Friedman's.
  table <- data.frame(block = factor(rep(1:4, 3)), group = samples$group)
  blocked <- spelt(table = table, formula = ~ block + group, coef = 5:6, parent = "wilcoxon")
  friedman <- apply(normalised, 1, function(x) friedman.test(x, table$group, table$block)$p.value)
  expect_equal(blocked$PValue, unname(replace(friedman, is.nan(friedman), 1)), tolerance = 1e-6)
})

test_that("it keeps its power under zero inflation, and its FDR under a confounder", {
  paper <- function(setting) {
    function(seed) {
      data <- simulate_counts(setting, n_samples = 16, fold_change = 3, de_share = 0.2, seed = seed)
      list(counts = data$counts, samples = data$colData, truth = data$true_de)
    }
  }
  expect_holds(measure(paper("zinb"), 6, design = ~condition, parent = "wilcoxon"), 0.45)
  expect_holds(measure(paper("confounded"), 6, design = ~ z + condition, parent = "wilcoxon"), 0.45)
})

test_that("what ranks cannot test is refused", {
  expect_refusal(spelt(formula = ~ age + group, parent = "wilcoxon"), "continuous covariate")
  expect_refusal(spelt(parent = "wilcoxon", lfc_threshold = 1), "no such option")
})
