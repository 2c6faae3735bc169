# A third of the genes are quiet, with twofold changes. The others jump between no reads and hundreds.
crowded_study <- function(seed) {
  withr::local_seed(seed)
  group <- rep(0:1, each = 4)
  quiet <- 1:1500 <= 500
  truth <- 1:1500 <= 120
  molecules <- exp(ifelse(quiet, runif(1500, 3.5, 6), rnorm(1500, 0, 0.7)) +
                     outer(truth * sample(c(-0.9, 0.9), 1500, TRUE), group - 0.5))
  list(counts = amplify(molecules, 15, 100), truth = truth, samples = data.frame(group = factor(group)))
}

test_that("a parent's ranking reaches the quiet genes behind the noisy ones", {
  unscreened <- measure(crowded_study, 5, statistic = "wald")
  expect_holds(measure(crowded_study, 5), 1.1 * unscreened[["power"]])
})

test_that("screened genes keep their rows and columns, and the others the parent's order", {
  study <- crowded_study(1)
  study$counts[1, ] <- c(0, 0, 0, 0, 3000, 5200, 2100, 4000)
  result <- run_study(study, q = 0.1)
  all <- run_study(study, q = 0.1, statistic = "wald")
  screened <- sum(is.na(result$statistic) & !is.na(all$statistic))
  expect_gt(screened, 100)
  expect_equal(c(metadata(result)$noisy, metadata(all)$noisy), c(screened, 0))
  expect_equal(metadata(result)$tested, sum(!is.na(result$statistic)))
  expect_equal(result$statistic, replace(abs(result$t), is.na(result$statistic), NA))
  expect_identical(is.na(result$qvalue), is.na(result$statistic))
  expect_identical(result$logFC, all$logFC)
  expect_true(result$discovery[1])
  expect_output(print(summary(result, details = TRUE)), sprintf("%d\\s+vary\\s+widely", screened))
  expect_identical(run_study(study, q = 0.1, threads = 1)$qvalue, result$qvalue)
})

test_that("the screen is the same at any level and effort, and serves a one-sided test", {
  study <- crowded_study(2)
  result <- run_study(study, q = 0.05, n_null = 12)
  expect_gt(metadata(result)$noisy, 100)
  expect_identical(run_study(study, q = 0.3, n_null = 12)$qvalue, result$qvalue)
  expect_identical(run_study(study, n_null = 1)$statistic, result$statistic)
  rising <- run_study(study, alternative = "greater")
  expect_gt(metadata(rising)$noisy, 100)
  expect_gt(sum(rising$discovery), 20)
  expect_true(all(rising$logFC[rising$discovery] > 0))
})

test_that("no gene is screened where all are alike in noise, or where none has changed", {
  for (study in list(hidden_study(1), amplified_study(1, de = 0))) {
    expect_equal(metadata(run_study(study, n_null = 1))$noisy, 0)
  }
})
