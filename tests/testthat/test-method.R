# One decision, which every call follows.

test_that("the relabelled null data sets are the real counts under every other labelling, once each", {
  withr::local_seed(1)
  counts <- matrix(rnbinom(3000, mu = exp(runif(500, 5, 8)), size = 20), 500)
  fit <- edgeR::glmFit(edgeR::DGEList(counts, lib.size = rep(1e6, 6)), model.matrix(~ gl(2, 3)),
                       dispersion = 0.05)
  treated <- vapply(null_counts(fit, "residual", 1:9, shift = 0), function(null) {
    sources <- max.col(-as.matrix(dist(t(log(cbind(null, counts) + 1))))[1:6, 7:12])
    toString(sort(if (1 %in% sources[1:3]) sources[4:6] else sources[1:3]))
  }, character(1))
  expect_setequal(treated, setdiff(apply(combn(2:6, 3), 2, toString), "4, 5, 6"))
})

test_that("a negative control follows the method of the real labels, whatever a permutation would choose", {
  followed <- list()
  record <- function(analysis, outcome, settings) followed[[length(followed) + 1]] <<- outcome$method
  study <- stimulus_study(2, scatter = 0)
  arguments <- list(study$counts, samples = study$samples, design = ~group, parent = "voom", n_null = 2,
                    verbose = FALSE)
  real <- metadata(suppressMessages(do.call(nullstrap, arguments)))$method
  suppressMessages(trace("new_results", bquote(.(record)(analysis, outcome, settings)), print = FALSE,
                         where = asNamespace("NullstrapDE")))
  withr::defer(suppressMessages(untrace("new_results", where = asNamespace("NullstrapDE"))))
  suppressMessages(do.call(negative_control, c(arguments, n_permutations = 3)))
  expect_identical(real$centre, "clear_genes")
  expect_identical(followed, rep(list(real[names(followed[[1]])]), 3))
})

test_that("a negative control moves a given shift with the samples", {
  study <- uneven_study(1, c(5, 5), de = 0)
  study$counts[, 6:10] <- 2 * study$counts[, 6:10]
  control <- negative_control(study$counts, 5, samples = transform(study$samples, sizeFactor = 1),
                              design = ~group, parent = "native", shift = 1, verbose = FALSE)
  expect_equal(median(as.data.frame(control)$nullstrap), 0)
})

test_that("null counts come with the size factors of the call's method", {
  dds <- fitted_dds()
  scale <- function(...) c(attr(null_counts(dds, ...)[[1]], "scale"))
  expect_equal(scale(), unname(DESeq2::sizeFactors(dds)))
  expect_equal(scale(statistic = "native"), native_sizes(counts, NULL, 1))
  tilt <- log2(scale(recenter = TRUE) / scale())
  expect_equal(mean(tilt[9:12]) - mean(tilt[1:4]), unname(metadata(quietly(dds, n_null = 1))$shift))
})

test_that("a parent's statistic that ours does not confirm gives way to ours", {
  fit <- edgeR::glmLRT(edgeR::glmFit(example_dge()))
  unchanged <- which(fit$table$PValue > 0.5 & fit$table$logCPM > 8)[1]
  honest <- quietly(fit, counts = example_dge(), n_null = 9)
  fit$table$PValue[unchanged] <- 1e-30
  result <- quietly(fit, counts = example_dge(), n_null = 9)
  expect_identical(result$PValue[unchanged], 1e-30)
  expect_equal(result$statistic[unchanged], honest$statistic[unchanged], tolerance = 0.05)
  expect_identical(result$statistic[-unchanged], honest$statistic[-unchanged])
})

test_that("no result depends on which packages are loaded", {
  skip_if_not_installed("callr")
  expect_equal(median_ratios(counts), DESeq2::estimateSizeFactorsForMatrix(counts))
  call <- function(counts, table) {
    NullstrapDE::nullstrap(counts, samples = table, design = ~group, parent = "native", n_null = 2)$qvalue
  }
  for (sizes in list(median_ratios(counts), edger_default_sizes(counts))) {
    given <- list(counts, transform(samples, sizeFactor = sizes))
    expect_identical(callr::r(call, given), suppressWarnings(do.call(call, given)))
  }
})

test_that("a large study's own size factors are told from the usual ones", {
  withr::local_seed(1)
  group <- rep(0:1, 200)
  large <- matrix(rpois(6000 * 400, 50 * exp(rnorm(6000))), 6000)
  is_own <- function(scale) {
    has_own_sizes(list(counts = large, design = cbind(1, group), normalisation = list(scale = scale)))
  }
  expect_false(is_own(colSums(large)))
  expect_true(is_own(colSums(large) * 1.3^group))
})

test_that("recenter = FALSE keeps the shift in adjusted effects too", {
  study <- hidden_study(1, de = 0)
  study$counts[, 9:16] <- 2 * study$counts[, 9:16]
  study$samples$sizeFactor <- 1
  for (hidden in list(1, TRUE)) {
    effect <- function(...) {
      median(run_study(study, parent = "native", hidden = hidden, n_null = 1, controls = 1:500, ...)$logFC)
    }
    expect_equal(c(effect(), effect(recenter = FALSE)), 0:1, tolerance = 0.1)
  }
})

test_that("hidden = TRUE adjusts under a fold change threshold too", {
  beyond <- function(seed) hidden_study(seed, lfc = rep(c(0.2, -0.2), 250))
  plain <- measure(beyond, 4, parent = "native", lfc_threshold = 0.5)
  expect_holds(measure(beyond, 4, parent = "native", lfc_threshold = 0.5, hidden = TRUE), plain[["power"]])
})

test_that("estimates and intervals do not depend on the unit of a dose", {
  withr::local_seed(1)
  dose <- rep(0:3, each = 3) / 3
  counts <- layout_counts(dose, normals(12, 0.3))$counts
  per_dose <- function(unit) {
    result <- quietly(counts, samples = data.frame(dose = dose * unit), design = ~dose, parent = "native")
    cbind(result$logFC, result$lfcSE, result$shrunken, confint(result)) * unit
  }
  expect_equal(per_dose(1e-3), per_dose(1), tolerance = 1e-4)
  expect_equal(per_dose(1e3), per_dose(1), tolerance = 1e-4)
})

test_that("a gene that switches on has a large estimate, and an interval that its counts allow", {
  study <- uneven_study(1, c(4, 4))
  study$counts[100, ] <- c(0, 0, 0, 0, 30, 45, 60, 75)
  result <- run_study(study, parent = "native")
  # With 210 reads against none, the exact Poisson interval starts at a log2 fold change of 5.8.
  expect_true(result$discovery[100])
  expect_gt(result$shrunken[100], 3)
  expect_gt(confint(result, 100)[1], 1)
  expect_lt(confint(result, 100)[1], 5.8)
})
