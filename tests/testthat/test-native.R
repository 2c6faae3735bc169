native <- function(study, ...) run_study(study, parent = "native", ...)

# Negative binomial counts with known log2 fold changes, at uneven depth.
known_study <- function(seed, size = 5, de = 0.15, genes = 1500) {
  withr::local_seed(seed)
  group <- rep(0:1, each = size)
  lfc <- (seq_len(genes) <= de * genes) * rnorm(genes, 0, 1.2)
  sizes <- exp(rnorm(2 * size, 0, 0.4))
  mu <- exp(runif(genes, 2, 7)) * 2^outer(lfc, group) * rep(sizes, each = genes)
  counts <- matrix(rnbinom(length(mu), mu = mu, size = rchisq(genes, 10)), genes)
  list(counts = counts, samples = data.frame(group = factor(group)), truth = lfc != 0, lfc = lfc,
       sizes = sizes)
}

test_that("it holds the FDR, and finds more than voom where reads are few", {
  expect_holds(measure(known_study, 20, parent = "native"), measure(known_study, 20)[["power"]])
  expect_holds(measure(sparse_study, 20, parent = "native"), 1.1 * measure(sparse_study, 20)[["power"]])
})

test_that("it needs no parent package", {
  skip_if_not_installed("callr")
  loaded <- callr::r(args = list(known_study(1)), function(study) {
    result <- NullstrapDE::nullstrap(study$counts, samples = study$samples, design = ~group,
                                     parent = "native")
    print(summary(result))
    loadedNamespaces()
  })
  expect_length(intersect(loaded, c("DESeq2", "edgeR", "limma")), 0)
})

test_that("its size factors are the true ones, in a shallow sample too", {
  study <- known_study(1, de = 0)
  study$counts[, 1] <- withr::with_seed(1, rbinom(1500, study$counts[, 1], 0.005))
  expect_lt(max(abs(log(native_sizes(study$counts, NULL, 1) / centre(study$sizes * c(0.005, rep(1, 9)))))),
            0.06)
})

test_that("its fold changes are edgeR's, and the shrunken ones are nearer the truth", {
  study <- known_study(1)
  result <- native(study)
  expect_identical(names(result), c("logFC", "lfcSE", "shrunken", "PValue", "logCPM", result_columns, "note"))
  oracle <- run_study(study, parent = "edgeR", n_null = 1)
  expect_lt(median(abs(result$logFC - oracle$logFC + metadata(oracle)$shift) / result$lfcSE), 0.2)
  expect_equal(unname(coef(lm(result$logFC ~ study$lfc))[2]), 1, tolerance = 0.04)
  expect_lt(mean((result$shrunken - study$lfc)^2), 0.5 * mean((result$logFC - study$lfc)^2))
})

test_that("its p-values are uniform without an effect", {
  p <- unlist(lapply(1:4, function(seed) native(known_study(seed, de = 0), seed = seed)$PValue))
  for (level in c(0.01, 0.1, 0.5)) expect_lt(abs(mean(p <= level) - level), 0.005 + 0.06 * level)
})

test_that("its intervals cover, among the called genes too", {
  covered <- do.call(rbind, lapply(1:4, function(seed) {
    study <- known_study(seed)
    result <- native(study, q = 0.1)
    ends <- confint(result)
    data.frame(hit = ends[, 1] <= study$lfc & study$lfc <= ends[, 2], called = result$discovery)
  }))
  expect_equal(mean(covered$hit), 0.95, tolerance = 0.02)
  expect_gt(mean(covered$hit[covered$called]), 0.9)
  expect_refusal(confint(example_result()), "native")
})

test_that("under a parent it adds its own estimates, whose signs say what is up", {
  result <- quietly(example_dge(), statistic = "native")
  expect_columns(result, edger_table_of(edgeR::glmLRT(edgeR::glmFit(example_dge()))))
  expect_identical(rownames(confint(result, c("gene7", "gene2"), level = 0.9)), c("gene7", "gene2"))
  expect_refusal(confint(result, "TP53"), "TP53")
  result$effect <- -result$effect
  expect_identical(summary(result)$down, sum(result$discovery & result$effect < 0))
  expect_identical(sort(plot(result, "ma")$data$lfc), sort(result$effect))
})

test_that("it sees through zeros that are no counts, and still calls a gene that is off", {
  data <- simulate_counts("zinb", n_samples = 16, fold_change = 3)
  data$counts[1, ] <- rep(c(0L, 200L), each = 8)
  run <- function(parent) {
    quietly(data$counts, samples = data$colData, design = ~condition, parent = parent, q = 0.1)
  }
  result <- run("native")
  expect_equal(metadata(result)$excess_zeros, 0.1, tolerance = 0.2)
  expect_true(result$discovery[1])
  expect_gt(sum(result$discovery[data$true_de]), sum(run("wilcoxon")$discovery[data$true_de]))
})

test_that("joint tests, doses, offsets and weights reach it", {
  joint <- spelt(parent = "native", reduced = ~batch)
  oracle <- spelt(reduced = ~batch)
  expect_gt(cor(joint$statistic, oracle$LR, method = "spearman", use = "complete"), 0.75)
  expect_gt(cor(joint$logFC.2, oracle$logFC.groupC), 0.9)
  dose <- function(unit) {
    spelt(table = transform(samples, dose = as.integer(group) * unit), formula = ~ batch + dose,
          parent = "native")
  }
  expect_equal(dose(1000)$statistic, dose(1)$statistic, tolerance = 1e-5)

  study <- known_study(1)
  y <- edgeR::DGEList(study$counts)
  y$offset <- log(2^outer(study$lfc, 1:10 > 5) * rep(study$sizes, each = 1500))
  expect_lt(sum(native(replace(study, "counts", list(y)))$discovery), 3)
  y$offset <- NULL
  y$counts[1500, 6] <- 1e6
  y$weights <- replace(array(1, dim(y)), cbind(1500, 6), 0)
  expect_lt(abs(native(replace(study, "counts", list(y)))$logFC[1500]), 1)
})

test_that("its result converts, plots, and runs through the other calls", {
  study <- known_study(1)
  result <- native(study)
  converted <- as(result, "DESeqResults")
  expect_identical(as.list(converted)[c("log2FoldChange", "lfcSE", "pvalue", "padj")],
                   list(log2FoldChange = result$logFC, lfcSE = result$lfcSE, pvalue = result$PValue,
                        padj = result$qvalue))
  expect_identical(tidy.NullstrapResults(result)$shrunken, result$shrunken)
  for (type in c("fdp", "null", "ma", "volcano", "factors")) {
    expect_silent(ggplot2::ggplot_build(plot(result, type)))
  }
  arguments <- list(study$counts, samples = study$samples, design = ~group, parent = "native",
                    verbose = FALSE)
  expect_identical(do.call(nullstrap_contrasts, c(arguments, contrasts = "group"))$qvalue, result$qvalue)
  expect_lt(median(do.call(negative_control, c(arguments, n_permutations = 5))$calls$nullstrap), 1)
})

test_that("it finds the changes in a small study whose genes all have the same variance", {
  for (seed in c(4, 18, 20, 22)) {
    data <- simulate_counts("poisson", 1000, 6, 3, 0.2, seed = seed)
    result <- quietly(data$counts, 0.1, samples = data$colData, design = data$design, parent = "native",
                      seed = seed)
    expect_gt(mean(result$discovery[data$true_de]), 0.95)
  }
})

test_that("it finds more than filtered voom where a few molecules are amplified into many reads", {
  expect_holds(measure(amplified_study, 10, parent = "native"),
               measure(amplified_study, 10, call = filtered_voom)[["power"]])
})

test_that("a shallow group gives no effect to genes of a large dispersion", {
  withr::local_seed(1)
  group <- rep(0:1, each = 40)
  sizes <- 0.03^group
  counts <- matrix(rnbinom(80000, mu = outer(exp(runif(1000, 3, 6)), sizes), size = 1), 1000)
  y <- edgeR::DGEList(counts, lib.size = 1e5 * sizes)
  result <- native(list(counts = y, samples = data.frame(group = factor(group))), shift = 0,
                   alternative = "greater", n_null = 1)
  expect_equal(mean(result$statistic > 0), 0.5, tolerance = 0.2)
})

test_that("it gives one list under every parent's default normalisation, and the shift under that parent's", {
  study <- amplified_study(1)
  alone <- native(study)
  for (parent in c("voom", "edgeR")) {
    result <- run_study(study, parent = parent, statistic = "native")
    expect_equal(result$statistic, alone$statistic, tolerance = 1e-6)
    expect_identical(result$discovery, alone$discovery)
  }
  study <- hidden_study(1, de = 0.3, lfc = rep(1, 500))
  study$counts <- edgeR::DGEList(study$counts)
  shift <- function(...) metadata(run_study(study, parent = "edgeR", n_null = 1, ...))$shift
  expect_lt(shift(), -0.1)
  expect_equal(shift(hidden = TRUE), shift(), tolerance = 0.1)
})

test_that("it takes its own size factors also where it ranks unasked", {
  study <- donor_study(1)
  expect_equal(run_study(study, cluster = "donor")$statistic, native(study, cluster = "donor")$statistic,
               tolerance = 1e-6)

  study <- amplified_study(1)
  y <- edgeR::DGEList(study$counts, group = study$samples$group)
  y$common.dispersion <- 0.05
  expect_message(result <- quietly(y, design = ~group), "pooled dispersions")
  expect_equal(result$statistic, native(study)$statistic, tolerance = 1e-6)
})

test_that("it keeps the user's own size factors where it ranks unasked", {
  study <- donor_study(1)
  y <- edgeR::DGEList(study$counts, samples = study$samples, norm.factors = rep(c(0.8, 1, 1.25), 8))
  statistic <- function(...) quietly(y, design = ~group, cluster = "donor", parent = "voom", ...)$statistic
  expect_equal(statistic(), statistic(statistic = "native"))
  expect_gt(max(abs(statistic() - native(study, cluster = "donor")$statistic)), 0.1)
})

test_that("a negative control repeats its size factors under a parent", {
  study <- amplified_study(1)
  calls <- function(...) {
    suppressWarnings(negative_control(study$counts, 4, q = 0.9, samples = study$samples, design = ~group,
                                      verbose = FALSE, ...))$calls$nullstrap
  }
  alone <- calls(parent = "native")
  expect_gt(sum(alone), 20)
  expect_identical(calls(parent = "voom", statistic = "native"), alone)
})
