uneven <- c(1, 2, 3, 4, 4, 2, 3, 1)

test_that("donors hold the FDR under every engine, and ignoring them does not", {
  expect_gt(measure(donor_study, 3)[["fdr"]], 0.4)
  expect_holds(measure(donor_study, 20, cluster = "donor"), 0.8)
  expect_holds(measure(function(seed) donor_study(seed, uneven), 20, design = ~ group + (1 | donor)), 0.7)
  expect_holds(measure(function(seed) donor_study(seed, uneven), 4, cluster = "donor", engine = "parent",
                       n_null = 8), 0.5)
  expect_holds(measure(donor_study, 3, cluster = "donor", parent = "DESeq2", statistic = "wald"), 0.5)
})

test_that("the donors' estimates are those of limma on the donors' means", {
  study <- donor_study(1, de = 0)
  result <- run_study(study, cluster = "donor", n_null = 1)
  means <- t(rowsum(t(edgeR::cpm(study$counts, log = TRUE)), study$samples$donor)) / 3
  t <- limma::eBayes(limma::lmFit(means, cbind(1, rep(0:1, each = 4))), trend = TRUE)$t[, 2]
  expect_gt(cor(result$effect / result$effectSE, t), 0.97)
  expect_equal(median(result$effect / result$effectSE / t), 1, tolerance = 0.1)
})

test_that("a contrast at one visit has the power of that visit alone", {
  at_visit <- function(seed) {
    study <- donor_study(seed)
    study$samples$cell <- factor(paste0("g", study$samples$group, "v", study$samples$visit))
    study
  }
  alone <- function(seed) {
    study <- donor_study(seed)
    first <- study$samples$visit == 1
    list(counts = study$counts[, first], samples = study$samples[first, "group", drop = FALSE],
         truth = study$truth)
  }
  figures <- measure(at_visit, 6, design = ~ 0 + cell, contrast = c("cell", "g1v1", "g0v1"),
                     cluster = "donor")
  expect_holds(figures, 0.97 * measure(alone, 6)[["power"]])
})

test_that("donors move whole, within-donor variables move within, and interactions keep donors intact", {
  study <- donor_study(1)
  donor <- study$samples$donor
  orders <- function(design, ...) {
    parts <- dissect(study$counts, samples = study$samples, design = design, cluster = "donor",
                     parent = "limma-trend", ...)
    lapply(core_relabellings(parts$hypothesis, parts$layout, 100, 1)$moves, `[[`, "samples")
  }
  intact <- function(order) all(tapply(donor[order], donor, function(x) length(unique(x))) == 1)
  between <- orders(~ visit + group)
  expect_length(between, choose(8, 4) / 2 - 1)
  for (order in c(between, orders(~ visit * group))) {
    expect_true(intact(order) && identical(study$samples$visit[order], study$samples$visit))
  }
  within <- orders(~ donor + visit, coef = 9:10)
  expect_length(within, 100)
  for (order in within) expect_identical(donor[order], donor)
})

test_that("every way to name the clusters gives one result", {
  study <- donor_study(2)
  ids <- paste0("s", 1:24)
  colnames(study$counts) <- ids
  study$samples <- cbind(study$samples, ids)[24:1, ][c(2:24, 1), ]
  expected <- run_study(study, cluster = "donor")$qvalue
  for (cluster in list(~donor, study$samples$donor, setNames(rep(1:8, each = 3), ids)[c(13:24, 1:12)])) {
    expect_identical(run_study(study, cluster = cluster)$qvalue, expected)
  }
  expect_identical(run_study(study, design = ~ (1 | group:donor) + group)$qvalue, expected)
  expect_refusal(run_study(study, cluster = rep(1:8, each = 3)), "another order")
})

test_that("bad clusters are refused by their cause", {
  study <- donor_study(1)
  expect_refusal(run_study(study, cluster = "patient"), "\"patient\" is not in")
  expect_refusal(run_study(study, cluster = "group"), "one donor per group")
  expect_refusal(run_study(study, cluster = replace(study$samples$donor, 2, NA)), "missing for sample \"2\"")
  expect_refusal(run_study(study, cluster = 1:3), "24 samples")
  expect_refusal(run_study(study, design = ~ group + (visit | donor)), "(visit | donor)")
  expect_refusal(run_study(study, design = ~ group + (1 | donor) + (1 | visit)), "random effects")
  expect_refusal(run_study(study, cluster = "donor", method = "paper"), "not part of")
})

test_that("the negative control and pseudobulk move whole donors", {
  for (sizes in list(rep(3, 8), uneven)) {
    study <- donor_study(1, sizes, de = 0)
    control <- negative_control(study$counts, 4, samples = study$samples, design = ~group, cluster = "donor",
                                parent = "voom", verbose = FALSE)
    expect_gt(min(control$calls$parent), 20)
    expect_lt(median(control$calls$nullstrap), 1)
  }
  cells <- SummarizedExperiment::SummarizedExperiment(list(counts = study$counts),
                                                      colData = cbind(study$samples, id = 1:20, type = "T"))
  result <- nullstrap_pseudobulk(cells, "id", "type", ~ group + (1 | donor), parent = "voom", min_cells = 1,
                                 verbose = FALSE)
  expect_equal(result$qvalue, run_study(study, cluster = "donor")$qvalue)
})

test_that("the simulated null gives a donor's samples the correlation of the real ones", {
  withr::local_seed(1)
  sheet <- data.frame(donor = gl(12, 2), group = gl(2, 12))
  rates <- matrix(rgamma(6000, 10, 10), 500)[, sheet$donor] * rgamma(12000, 10, 10)
  counts <- matrix(rpois(12000, 500 * rates), 500)
  null <- null_counts(counts, samples = sheet, design = ~group, cluster = "donor",
                      parent = "limma-trend")[[1]]
  alike <- function(x) {
    logs <- log(x / rowMeans(x))
    cor(c(logs[, c(TRUE, FALSE)]), c(logs[, c(FALSE, TRUE)]))
  }
  expect_equal(alike(null), alike(counts), tolerance = 0.2)
})
