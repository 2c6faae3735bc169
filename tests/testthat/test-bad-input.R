from_counts <- function(data = counts, formula = ~group, table = samples, ...) {
  quietly(data, samples = table, design = formula, ...)
}

test_that("bad arguments are named", {
  y <- fitted_dge()
  for (q in list(0, 1, NA, "0.05", c(0.05, 0.1))) expect_refusal(quietly(y, q = q), "`q` must be")
  expect_refusal(quietly(y, contrasts = 1), "Did you mean `contrast`")
  ours <- c(colData = "samples", alpha = "q", parallel = "threads", cores = "threads",
            lfcThreshold = "lfc_threshold")
  for (theirs in names(ours)) {
    expect_refusal(do.call(quietly, setNames(list(y, 1), c("", theirs))),
                   paste0("Here that is `", ours[theirs]))
  }
  expect_refusal(quietly(y, 0.05, 2), "no name")
  expect_refusal(quietly(y, method = "papr"), "calibrated")
  expect_refusal(quietly(y, n_null = 1e9), "limit of 100000")
  expect_refusal(quietly(y, threads = 0), "`threads`")
  expect_refusal(quietly(y, seed = 0.5), "`seed`")
  expect_refusal(quietly(y, recenter = TRUE, method = "paper"), "not part of")
  expect_refusal(quietly(y, coef = 2, contrast = 1:4), "only one")
  expect_refusal(quietly(y, coef = "sex"), "groupC.*groupB")
  expect_refusal(quietly(y, coef = 9), "no coefficient 9")
  expect_refusal(quietly(y, contrast = 1:2), "each of the 4")
  expect_refusal(quietly(y, reduced = ~age, samples = samples), "not a smaller model")
  expect_refusal(quietly(fitted_dds(), contrast = c("group", "Z", "A")), "no level \"Z\"")
  expect_refusal(quietly(fitted_dds(), design = ~age), "has its own")
  expect_refusal(quietly(fitted_dds(), test = "qlf"), "wald")
})

test_that("bad counts are located", {
  with_value <- function(value) replace(counts, cbind(7, 3), value)
  for (value in c(-1, NA, Inf, 2^31)) {
    expect_refusal(from_counts(with_value(value)), "gene g7 in sample s3")
  }
  expect_refusal(from_counts(edgeR::cpm(counts)), "TPM")
  expect_refusal(from_counts(replace(counts, col(counts) == 2, 0L)), "\"s2\" has no reads")
  expect_refusal(from_counts(transform(as.data.frame(counts), s4 = "1,200")), "\"s4\" are not numbers")
})

test_that("bad designs are explained", {
  expect_refusal(from_counts(formula = ~sex), "\"sex\", which is not in")
  expect_refusal(from_counts(table = replace(samples, cbind(2, 2), NA)), "missing for sample \"s2\"")
  expect_refusal(from_counts(counts[, c(1, 5)], table = samples[c(1, 5), ]), "no replicates")
  expect_refusal(from_counts(formula = ~ group + twin, table = cbind(samples, twin = samples$group)),
                 "\"group\" and \"twin\".*confounded")
  expect_refusal(from_counts(formula = ~1, parent = "edgeR"), "compares no")
  expect_refusal(quietly(counts, samples = samples), "need a `design`")
  expect_refusal(quietly(edgeR::DGEList(counts)), "no design")
})

test_that("results and transformed values are not taken for a fit", {
  expect_refusal(quietly(DESeq2::results(fitted_dds())), "holds results")
  expect_refusal(quietly(DESeq2::normTransform(fitted_dds())), "transformed")
  expect_refusal(quietly(limma::voom(counts, design)), "transformed")
  expect_refusal(quietly("counts.csv"), "matrix or data frame")
})

test_that("a huge sparse matrix is refused before it is made dense", {
  huge <- Matrix::sparseMatrix(1, 1, x = 1, dims = c(1e5, 1e6))
  expect_refusal(quietly(huge, design = ~group), "past the limit")
})

test_that("extreme but valid data give a valid result", {
  for (parent in c("DESeq2", "edgeR")) {
    few <- suppressMessages(from_counts(counts[1:5, ], parent = parent, shift = 0))
    expect_identical(nrow(few), 5L)
    big <- counts
    big[1, ] <- .Machine$integer.max - 1000L * (1:12)
    big[2, ] <- 0L
    result <- suppressMessages(from_counts(big, parent = parent, n_null = 2))
    expect_identical(is.na(result$qvalue[1:2]), c(FALSE, TRUE))
  }
})

test_that("random designs and extreme values give no error, and no NaN is called", {
  for (seed in 1:40) {
    withr::local_seed(seed)
    n <- sample(6:20, 1)
    table <- data.frame(a = factor(sample(rep_len(1:sample(2:3, 1), n))), b = factor(rep_len(1:2, n)),
                        x = rnorm(n) * 10^runif(1, -2, 2))
    full <- model(sample(c(~a, ~x, ~ b + a, ~ x + a, ~ a + x, ~ a * b), 1)[[1]], table)
    if (qr(full)$rank < ncol(full) || ncol(full) >= n) next
    dispersion <- 10^runif(150, -8, 2)
    data <- matrix(pmin(rnbinom(150 * n, mu = 10^runif(150, -2, 9), size = 1 / dispersion), 2^31 - 1), 150)
    fit <- edgeR::glmFit(data, full, dispersion = dispersion, offset = rnorm(n, 15))
    parts <- dissect(fit)
    fit <- parts
    if (seed %% 2 == 0) {
      fit$test$mirror <- list(
        type = "DESeq2", min_mean = 0.5, far_tail = FALSE, wald_df = NULL, dispersion = dispersion,
        outliers = list(cutoff = 5, replace_above = 5, replaceable = rep(seed %% 4 == 0, n),
                        spare_low_outliers = TRUE),
        prior = list(trend = c(1, -3), range = c(0, 20), trend_gap = numeric(150), variance = 1,
                     outlier_gap = 2)
      )
      fit$fit$scale <- fit$fit$scale / mean(fit$fit$scale)
    }
    fit$test$statistics <- list()
    # Such offsets would be refused as a normalisation that most genes contradict.
    fit$study$keeps_scale <- TRUE
    for (statistic in c("wald", "lfc", "pvalue", "native")) {
      if (statistic != "native") expect_false(anyNA(mirror_scores(fit, statistic, FALSE)$statistic))
      outcome <- core_run(fit, modifyList(parts$settings,
                                          list(statistic = statistic, n_null = 3, engine = "rust")))
      answer <- outcome$answer
      expect_true(all(is.finite(c(outcome$shift$effect, answer$curve$qvalue, answer$report$effects))))
      expect_identical(is.na(answer$qvalue), is.na(answer$statistic))
      expect_gt(sum(answer$statistic > 0, na.rm = TRUE), 10)
    }
  }
})
