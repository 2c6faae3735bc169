results <- DESeq2::results

test_that("every form of contrast and name is tested as DESeq2 does", {
  dds <- fitted_dds()
  expect_mirrors(dds, results(dds), design, merged("C", "A"))
  expect_mirrors(dds, results(dds, name = "group_B_vs_A"), design, merged("B", "A"), name = "group_B_vs_A")
  expect_mirrors(dds, results(dds, name = "batch_y_vs_x"), design, model(~group), coef = 2)
  for (contrast in list(c("group", "C", "B"), list("group_C_vs_A", "group_B_vs_A"), c(0, 0, -1, 1))) {
    expect_mirrors(dds, results(dds, contrast = contrast), design, merged("C", "B"), contrast = contrast)
  }
  for (contrast in list(c("group", "A", "B"), list("group_B_vs_A"), list(character(), "group_B_vs_A"))) {
    expect_mirrors(dds, results(dds, contrast = contrast), design, merged("B", "A"), contrast = contrast)
  }
})

test_that("designs without an intercept, with interactions, or as a matrix work", {
  dds <- fitted_dds("~ 0 + group")
  expect_mirrors(dds, results(dds), model(~ 0 + group), merged("C", "A", ~group))
  expect_refusal(quietly(dds, name = "groupB"), "fixed level")

  dds <- fitted_dds("~ batch * group")
  full <- model(~ batch * group)
  expect_mirrors(dds, results(dds), full, full[, -6])

  dds <- fitted_dds("~ group + age")
  expect_mirrors(dds, results(dds), model(~ group + age), model(~group))
  expect_mirrors(dds, results(dds, name = "group_B_vs_A"), model(~ group + age),
                 merged("B", "A", ~ group + age), coef = "group_B_vs_A")

  dds <- run_deseq(new_dds(design))
  expect_mirrors(dds, results(dds), design, design[, -4])
})

test_that("likelihood ratio tests are DESeq2's, whether held or asked for", {
  lrt <- run_deseq(new_dds(), test = "LRT", reduced = ~batch)
  expect_mirrors(lrt, results(lrt), design, model(~batch))
  expect_mirrors(fitted_dds(), results(lrt), design, model(~batch), reduced = ~batch)
  expect_mirrors(fitted_dds(), results(lrt), design, model(~batch), coef = 3:4)
  contrast <- c("group", "B", "A")
  expect_refusal(quietly(lrt, contrast = contrast), "test = \"wald\"")
  expect_mirrors(lrt, results(lrt, contrast = contrast), design, model(~batch), contrast = contrast,
                 test = "lrt")
  expect_mirrors(lrt, results(lrt, contrast = contrast, test = "Wald"), design, merged("B", "A"),
                 contrast = contrast, test = "wald")
  expect_mirrors(lrt, results(lrt, contrast = contrast, test = "Wald"), design, merged("B", "A"),
                 contrast = contrast, test = "wald", engine = "parent")
  expect_mirrors(lrt, results(lrt), design, model(~batch), engine = "parent")
  expect_null_model(quietly(fitted_dds(), contrast = contrast, test = "lrt", n_null = 1), design,
                    merged("B", "A"))
  lone <- run_deseq(new_dds(~group), test = "LRT", reduced = ~1)
  expect_mirrors(lone, results(lone), model(~group), model(~1))
})

test_that("an unfitted object is fitted as DESeq() would", {
  expect_mirrors(new_dds(), results(fitted_dds()), design, design[, -4])
  expect_refusal(quietly(new_dds(), coef = "C"), "group_C_vs_A")
})

test_that("normalisation factors, transcript lengths and weights are used", {
  noise <- withr::with_seed(1, matrix(runif(length(counts), 0.5, 1.5), nrow(counts)))
  with_assay <- function(name, values) {
    dds <- new_dds()
    SummarizedExperiment::assay(dds, name, withDimnames = FALSE) <- values
    run_deseq(dds)
  }
  weights <- replace(noise, noise < 0.52, 0)
  for (dds in list(with_assay("normalizationFactors", noise), with_assay("avgTxLength", 1000 * noise),
                   with_assay("weights", weights))) {
    expect_mirrors(dds, results(dds), design, design[, -4])
  }
})

test_that("fit types, useT and minmu are mirrored", {
  for (options in list(list(fitType = "local"), list(fitType = "mean"), list(minmu = 1e-6),
                       list(minmu = 2), list(useT = TRUE))) {
    dds <- do.call(run_deseq, c(list(new_dds()), options))
    expect_mirrors(dds, results(dds), design, design[, -4], statistic = "pvalue")
    expect_equal(deseq2_recipe(dds)$minmu, options$minmu %||% 0.5)
  }
})

test_that("dispersions set by hand are gene-wise or known", {
  dds <- fitted_dds()
  for (kind in c("genewise", "known")) {
    DESeq2::dispersions(dds) <- mcols(dds)[[if (kind == "known") "dispFit" else "dispGeneEst"]]
    dds <- DESeq2::nbinomWaldTest(dds, quiet = TRUE)
    expect_identical(deseq2_dispersion_kind(dds), kind)
    expect_mirrors(dds, results(dds), design, design[, -4])
  }
})

test_that("betaPrior goes to the parent engine, which says so", {
  dds <- run_deseq(new_dds(), betaPrior = TRUE)
  expect_message(expect_mirrors(dds, results(dds), design, merged("C", "A"), engine = "auto"), "prior")
  expect_refusal(quietly(dds, engine = "rust"), "does not mirror")
  expect_refusal(quietly(dds, name = "groupB"), "not a comparison")
})

test_that("replaced outliers work under both tests and both engines", {
  table <- data.frame(group = factor(rep(c("A", "B"), each = 7)))
  data <- draw_counts(model(~group, table))
  data[1:15, 3] <- 50000L
  dds <- run_deseq(new_dds(~group, data, table))
  expect_gt(sum(mcols(dds)$replace, na.rm = TRUE), 10)
  full <- model(~group, table)
  expect_mirrors(dds, results(dds), full, model(~1, table))
  lrt <- run_deseq(new_dds(~group, data, table), test = "LRT", reduced = ~1)
  expect_mirrors(dds, results(lrt), full, model(~1, table), test = "lrt")
  parts <- dissect(dds)
  expect_equal(parts$test$refit(list(counts = data, scale = parts$fit$scale), TRUE)$wald,
               abs(results(dds)$stat), tolerance = 1e-4)
})

test_that("genes can be subset and samples reordered after fitting, but not removed", {
  dds <- fitted_dds()[250:51, ]
  expect_mirrors(dds, results(dds), design, design[, -4])
  order <- c(12:7, 1:6)
  expect_mirrors(fitted_dds()[, order], results(fitted_dds()), design[order, ], design[order, -4])
  expect_refusal(quietly(fitted_dds()[, -1]), "changed after it was fitted")
  dds$group <- relevel(dds$group, "C")
  expect_refusal(quietly(dds), "changed after it was fitted")
})

test_that("Cook's filter is DESeq2's at any cutoff, with its rule for two groups", {
  table <- data.frame(group = factor(rep(c("A", "B"), each = 4)))
  data <- draw_counts(model(~group, table))
  data[1:30, 1] <- 20L * data[1:30, 1]
  data[1:10, 5:8] <- 100L * data[1:10, 5:8]
  dds <- run_deseq(new_dds(~group, data, table))
  for (cutoff in list(TRUE, FALSE, 2)) {
    expect_columns(quietly(dds, cooksCutoff = cutoff, n_null = 1), results(dds, cooksCutoff = cutoff))
  }
})

test_that("a sparse table, where DESeq2's scoring fails, stays in Rust", {
  data <- withr::with_seed(1, matrix(rnbinom(2400, mu = 100, size = 0.5) * rbinom(2400, 1, 0.25), 200))
  dds <- run_deseq(new_dds(~batch, data), sfType = "poscounts")
  expect_gt(sum(mcols(dds)$betaIter == 100 & abs(results(dds)$stat) > 5, na.rm = TRUE), 5)
  expect_lt(quantile(mirror_error(dds), 0.97), 0.1)
  expect_lt(sum(suppressWarnings(quietly(dds, engine = "rust"), classes = "nullstrap_warning")$discovery), 2)
})

test_that("independent filtering is DESeq2's own, on any mixture of means and p-values", {
  set.seed(1)
  for (run in 1:40) {
    means <- rexp(500, 0.05) * rbinom(500, 1, 0.9)
    p <- replace(runif(500)^(1 + means * runif(1, 0, 0.3) * rbinom(500, 1, 0.3)), means == 0, NA)
    alpha <- sample(c(0.01, 0.05, 0.1), 1)
    table <- DESeq2::DESeqResults(S4Vectors::DataFrame(baseMean = means, pvalue = p))
    S4Vectors::mcols(table) <- S4Vectors::DataFrame(type = c("", ""), description = "")
    theirs <- asNamespace("DESeq2")$pvalueAdjustment(table, TRUE, alpha = alpha, pAdjustMethod = "BH")
    cutoff <- deseq2_cutoff(means, p, alpha)
    if (!is.na(cutoff)) expect_equal(p.adjust(replace(p, means < cutoff, NA), "BH"), theirs$padj)
  }
})
