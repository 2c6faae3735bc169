test_that("the shift is the error put into the size factors", {
  y <- example_dge()
  y$samples$norm.factors <- y$samples$norm.factors * rep(c(1, 2^-0.5), each = 5)
  y <- edgeR::estimateDisp(y, y$design)
  moved <- quietly(y, n_null = 1, controls = !example_data$true_de)
  expect_equal(unname(metadata(moved)$shift - metadata(example_result())$shift), 0.5, tolerance = 0.02)
})

test_that("a recentred Wald statistic is the distance from the shift", {
  result <- quietly(fitted_dds(), recenter = TRUE, n_null = 1)
  expected <- abs(result$log2FoldChange - metadata(result)$shift) / result$lfcSE
  expect_lt(max(relative_error(result$statistic, expected), na.rm = TRUE), 2e-3)
})

test_that("another level agrees with a fresh call on the same nulls", {
  result <- example_result()
  for (q in c(0.01, 0.1, 0.3)) {
    fresh <- quietly(example_dge(), q = q, n_null = metadata(result)$n_null)
    expect_identical(rownames(discoveries(result, q = q)), rownames(discoveries(fresh)))
    expect_identical(threshold(result, q), threshold(fresh))
  }
})

test_that("q-values fall as the statistic rises", {
  result <- example_result()
  expect_false(is.unsorted(result$qvalue[order(-result$statistic)], na.rm = TRUE))
  expect_identical(result$discovery, (result$statistic >= threshold(result)) %in% TRUE)
})

test_that("the reference level does not matter", {
  flipped <- transform(example_data$colData, condition = relevel(condition, "treated"))
  result <- quietly(new_dge(example_data$counts, model(~condition, flipped)))
  expect_gt(jaccard(result$discovery, example_result()$discovery), 0.98)
  expect_equal(unname(metadata(result)$shift), -unname(metadata(example_result())$shift), tolerance = 1e-3)
})

test_that("the default draws enough nulls to call a lone gene at a small q", {
  data <- simulate_counts(n_genes = 4000, n_samples = 16, de_share = 1 / 4000, fold_change = 50)
  result <- quietly(new_dge(data$counts, model(~condition, data$colData)), q = 0.01)
  expect_identical(result$discovery, data$true_de)
  expect_gte(metadata(result)$n_null, 100)
})

test_that("relabellings keep blocks, and leave out the real labels and their mirror", {
  orders <- function(formula, table, coef = NULL) {
    parts <- dissect(counts[, seq_len(nrow(table))], design = unname(model(formula, table)), coef = coef,
                     parent = "limma-trend")
    lapply(core_relabellings(parts$hypothesis, parts$layout, 500, 1)$moves, `[[`, "samples")
  }
  pairs <- data.frame(pair = factor(rep(1:4, 2)), group = factor(rep(1:2, each = 4)))
  paired <- orders(~ pair + group, pairs)
  expect_length(paired, 2^4 / 2 - 1)
  for (order in paired) expect_identical(pairs$pair[order], pairs$pair)
  expect_length(orders(~group, pairs), choose(8, 4) / 2 - 1)
  expect_length(orders(~group, pairs[-(1:2), ]), choose(6, 2) - 1)
  for (order in orders(~group, samples, coef = 2)) expect_setequal(order[9:12], 9:12)
  expect_gt(length(orders(~ batch * group, samples)), 100)
})

test_that("few labellings cost a margin, and two groups of genes are refused", {
  two <- c(1, 2, 6, 7)
  y <- new_dge(example_data$counts[, two], example_dge()$design[two, ])
  expect_identical(metadata(expect_no_warning(quietly(y)))$allowance, 3)
  expect_lt(metadata(example_result())$allowance, 1.04)
  half <- simulate_counts(n_samples = 12, fold_change = 6, de_share = 0.5)
  y <- new_dge(half$counts, model(~condition, half$colData))
  expect_refusal(quietly(y, n_null = 2), "two groups.*controls")
  called <- quietly(y, controls = which(!half$true_de)[1:50])$discovery
  expect_gt(mean(called == half$true_de), 0.93)
})

test_that("a relabelling has the shift of the real labels, and not its own", {
  withr::local_seed(1)
  # The library sizes are wrong by a factor of two, evenly between the real groups.
  counts <- matrix(rnbinom(12000, mu = rep(c(100, 200), each = 1000), size = 50), 1000)
  y <- edgeR::DGEList(counts, lib.size = rep(1e5, 12))
  fit <- edgeR::glmFit(y, model.matrix(~ gl(2, 6)), dispersion = 0.1)
  for (null in null_counts(fit, "residual", 1:6)) {
    rates <- t(t(null) / drop(attr(null, "scale")))
    expect_lt(abs(median(log(rowSums(rates[, 7:12]) / rowSums(rates[, 1:6])))), 0.04)
  }
})

test_that("a list that ends among doubtful genes draws more nulls than one of clear genes", {
  run <- function(fold_change) {
    data <- simulate_counts(n_genes = 12000, n_samples = 16, fold_change = fold_change, de_share = 0.3)
    metadata(quietly(data$counts, samples = data$colData, design = ~condition, parent = "limma-trend"))$n_null
  }
  expect_gte(run(1.6), 4 * run(6))
})
