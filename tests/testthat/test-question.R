# What an object has tested, and what the user typed, is what is answered.

test_that("a coefficient, contrast or threshold stays when the parent changes", {
  y <- fitted_dge()
  fit <- edgeR::glmFit(y)
  held <- limma::contrasts.fit(limma::lmFit(limma::voom(y, design), design),
                               cbind(c(0, 0, 1, 0), c(0, 1, 0, 0)))
  wald <- DESeq2::results(fitted_dds(), name = "group_B_vs_A")
  for (parent in c("limma-trend", "native")) {
    run <- function(...) quietly(..., parent = parent, n_null = 1)
    expect_null_model(run(edgeR::glmLRT(fit, 3), counts = y), design, design[, -3])
    expect_null_model(run(held, counts = y, coef = 1), design, design[, -3])
    expect_null_model(run(wald, counts = fitted_dds()), design, design[, -3])
    expect_identical(metadata(run(edgeR::glmTreat(fit, 3, lfc = 0.7), counts = y))$lfc_threshold, 0.7)
  }
  joint <- run_deseq(new_dds(), test = "LRT", reduced = ~batch)
  expect_null_model(run(joint), design, model(~batch))
  expect_null_model(run(joint, coef = 2), design, design[, -2])
  expect_refusal(quietly(edgeR::glmTreat(fit, 3, lfc = 1), counts = y, parent = "wilcoxon"), "lfc_threshold")
  expect_refusal(run(wald, counts = fitted_dds(), design = ~group), "its own design")
})

test_that("a stray column never overrides an object's own normalisation", {
  y <- fitted_dge()
  run <- function(object, ...) quietly(object, ..., parent = "voom", n_null = 1)$logFC
  expected <- run(y)
  expect_identical(run(y, samples = cbind(samples, sizeFactor = 1:12, norm.factors = 12:1)), expected)
  y$samples$sizeFactor <- 1:12
  expect_identical(run(y), expected)
  expect_identical(run(new_dds(table = cbind(samples, lib.size = 1:12))), run(new_dds()))
})

test_that("the Wald statistic of a quasi-likelihood fit has its variance", {
  result <- quietly(example_dge(), test = "qlf", statistic = "wald", n_null = 1)
  modest <- result$logCPM > 9 & abs(result$logFC) < 0.7 & result$F > 1
  expect_lt(quantile(abs(result$statistic / sqrt(result$F) - 1)[modest], 0.9), 0.03)
})

test_that("a one-sided test calls one direction, under either engine", {
  data <- planted()
  for (engine in c("rust", "parent")) {
    result <- run_study(data, alternative = "less", engine = engine, n_null = 9)
    expect_true(all(result$discovery[21:40]) && all(result$logFC[result$discovery] < 0))
    expect_equal(result$statistic, pmax(-result$t, 0), tolerance = 1e-6)
  }
  # Half of a null's statistics fall on each side.
  expected <- function(...) {
    curve <- metadata(run_study(data, n_null = 200, ...))$curve
    curve$simulated[which.min(abs(curve$threshold - 1.5))]
  }
  sides <- expected(alternative = "less") + expected(alternative = "greater")
  # On each side, the twenty genes of the other count among the unchanged.
  expect_equal(sides / expected(), 380 / 360, tolerance = 0.1)
  expect_refusal(quietly(fitted_dge(), coef = 3:4, alternative = "less"), "one contrast")
  expect_refusal(run_study(data, parent = function(counts) rowSums(counts), alternative = "less"), "signed")
})

test_that("DESeq2's altHypothesis is read from its results", {
  dds <- combination_input("DESeq2")[[1]]
  for (threshold in c(0, 0.5)) {
    table <- DESeq2::results(dds, altHypothesis = "greater", lfcThreshold = threshold)
    for (parent in c("native", "DESeq2")) {
      result <- quietly(table, counts = dds, parent = parent)
      expect_identical(result$discovery[1:40], 1:40 <= 20)
    }
    expect_identical(result$pvalue, table$pvalue)
  }
  expect_refusal(quietly(table, counts = dds, alternative = "less"), "greater")
  small <- quietly(DESeq2::results(dds, altHypothesis = "lessAbs", lfcThreshold = 1), counts = dds)
  expect_false(any(small$discovery[1:40]))
  expect_gt(mean(small$discovery[-(1:40)]), 0.5)
})

test_that("a fit whose strongest genes the core cannot reproduce is ranked by the core's own test", {
  data <- planted()
  few <- c(1:3, 7:9)
  dds <- DESeq2::estimateSizeFactors(new_dds(~group, data$counts[, few], data$samples[few, ]))
  dds <- DESeq2::nbinomWaldTest(suppressMessages(DESeq2::estimateDispersions(dds, useCR = FALSE,
                                                                             quiet = TRUE)))
  expect_message(result <- quietly(dds), "nearest")
  expect_columns(result, DESeq2::results(dds))
  expect_lt(median(result$statistic / abs(result$stat), na.rm = TRUE), 0.97)
})

test_that("sorted, filtered and annotated results keep their order and columns", {
  dds <- combination_input("DESeq2")[[1]]
  expected <- quietly(dds)
  table <- DESeq2::results(dds)
  table$symbol <- toupper(rownames(table))
  table <- table[order(table$padj), ]
  result <- quietly(table, counts = dds)
  expect_identical(as.list(result)[c("symbol", "padj")], as.list(table)[c("symbol", "padj")])
  expect_identical(result$qvalue, expected[rownames(table), "qvalue"])
  expect_message(some <- quietly(table[1:30, ], counts = dds), "370 genes")
  expect_identical(some[rownames(table), "qvalue"], result$qvalue)
})

test_that("formulas take constants and vectors from their environment, and rounded contrasts cancel", {
  power <- 2
  expect_identical(spelt(formula = ~ poly(age, power) + group)$qvalue,
                   spelt(formula = ~ poly(age, 2) + group)$qvalue)
  run <- samples$batch
  expect_identical(spelt(formula = ~ run + group)$qvalue, clean()$qvalue)
  expect_refusal(spelt(table = samples[c(2, 1, 3:12), ], formula = ~ I(run) + rev_age + group), "rev_age")
  rev_age <- rev(samples$age)
  expect_refusal(spelt(table = sheet_of(), formula = ~ rev_age + group), "another order")
  four <- data.frame(g = factor(rep(1:4, each = 3)))
  thirds <- function(third) {
    spelt(unname(counts), four, ~ 0 + g, contrast = c(1, -third, -third, -third))$logFC
  }
  expect_equal(thirds(0.333), thirds(1 / 3))
  expect_refusal(thirds(0.3), "add up to 0.1")
})
