# One decision, which every call follows.

test_that("a column is the parent's signed test under one labelling", {
  withr::local_seed(1)
  group <- gl(2, 3)
  counts <- matrix(rnbinom(3000, mu = exp(runif(500, 5, 8)), size = 20), 500)
  y <- edgeR::DGEList(counts, lib.size = rep(1e6, 6))
  fit <- edgeR::glmFit(y, model.matrix(~group), dispersion = 0.05)
  parts <- dissect(fit, shift = 0, statistic = "pvalue")
  columns <- core_columns(parts, parts$settings, 20)
  signed <- function(treated) {
    test <- edgeR::glmLRT(edgeR::glmFit(y, cbind(1, 1:6 %in% treated), dispersion = 0.05))$table
    -log(test$PValue) * sign(test$logFC)
  }
  by_hand <- apply(combn(6, 3), 2, signed)
  nearest <- max.col(cor(columns, by_hand))
  expect_equal(columns, by_hand[, nearest], tolerance = 0.02)
  # The real labelling comes first, and then one of each pair of mirror images.
  expect_identical(nearest[1], 20L)
  expect_setequal(pmin(nearest, 21 - nearest), 1:10)
  expect_identical(dim(core_columns(parts, parts$settings, 20, "simulated")), c(500L, 21L))
})

test_that("the columns of the native statistic start with the real one, and keep genes together", {
  study <- uneven_study(1, c(5, 5))
  study$counts[500, ] <- study$counts[1, ] <- study$counts[499, ]
  arguments <- list(study$counts, samples = study$samples, design = ~group, parent = "native")
  parts <- do.call(dissect, arguments)
  columns <- core_columns(parts, parts$settings, 12)
  result <- do.call(quietly, arguments)
  expect_equal(abs(columns[, 1]), result$statistic)
  expect_identical(sign(columns[2:50, 1]), sign(result$logFC[2:50]))
  expect_equal(columns[1, ], columns[500, ])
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
  expect_identical(followed, rep(list(real), 3))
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

test_that("recenter = FALSE keeps the shift in adjusted effects too", {
  study <- hidden_study(1, de = 0)
  study$counts[, 9:16] <- 2 * study$counts[, 9:16]
  study$samples$sizeFactor <- 1
  for (hidden in list(1, TRUE)) {
    effect <- function(...) {
      median(suppressWarnings(run_study(study, parent = "native", hidden = hidden, n_null = 1, ...))$logFC)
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
