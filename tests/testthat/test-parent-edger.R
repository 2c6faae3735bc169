lrt_table <- function(y, ...) edger_table_of(edgeR::glmLRT(edgeR::glmFit(y, design), ...))

test_that("lists, models and tests all give edgeR's table", {
  y <- fitted_dge()
  fit <- edgeR::glmFit(y)
  expect_mirrors(y, lrt_table(y), design, design[, -4])
  expect_mirrors(edgeR::DGEList(counts), lrt_table(y), design, design[, -4], design = design)
  expect_mirrors(fit, lrt_table(y, coef = 3:4), design, model(~batch), coef = c("groupB", "groupC"))
  expect_mirrors(y, lrt_table(y, coef = 3:4), design, model(~batch), reduced = ~batch, samples = samples)
  test <- edgeR::glmLRT(fit, contrast = c(0, 0, -1, 1))
  expect_mirrors(test, edger_table_of(test), design, merged("C", "B"), counts = y)
  expect_equal(quietly(fit)$qvalue, quietly(y)$qvalue, tolerance = 1e-3)
})

test_that("a DGELRT needs its own counts", {
  test <- edgeR::glmLRT(edgeR::glmFit(fitted_dge()))
  expect_refusal(quietly(test), "counts = y")
  expect_refusal(quietly(test, counts = counts[, 12:1]), "not the counts")
  expect_refusal(quietly(test, counts = counts, coef = 2), "already a test")
})

test_that("makeContrasts() vectors and matrices work", {
  means <- model(~ 0 + group)
  fit <- edgeR::glmFit(new_dge(model = means))
  one <- limma::makeContrasts("groupC - groupB", levels = means)
  all <- limma::makeContrasts(contrasts = c("groupB - groupA", "groupC - groupA", "groupC - groupB"),
                              levels = means)
  expect_mirrors(fit, edger_table_of(edgeR::glmLRT(fit, contrast = one)), means,
                 merged("C", "B", ~group), contrast = one)
  expect_mirrors(fit, edger_table_of(edgeR::glmLRT(fit, contrast = all)), means, model(~1), contrast = all)
  expect_refusal(quietly(fit), "fixed level")
  expect_identical(quietly(fit, contrast = one[3:1, ])$logFC, quietly(fit, contrast = one)$logFC)
})

test_that("the quasi-likelihood test is edgeR's", {
  for (robust in c(FALSE, TRUE)) {
    fit <- edgeR::glmQLFit(fitted_dge(), robust = robust)
    test <- edgeR::glmQLFTest(fit)
    inputs <- list(list(fit), list(test, counts = counts), list(fitted_dge(), test = "qlf"))
    for (input in inputs[c(TRUE, TRUE, !robust)]) {
      result <- suppressMessages(do.call(expect_mirrors, c(input[1], list(
        edger_table_of(test), design, design[, -4], engine = "auto"
      ), input[-1])))
      expect_identical(metadata(result)$settings$engine, "rust")
    }
  }
  expect_refusal(quietly(edgeR::glmFit(fitted_dge()), test = "qlf"), "glmQLFit")
})

test_that("edgeR 4's legacy fit stays in Rust, and its new one needs no estimateDisp()", {
  skip_if_not(edger_adjusts_deviances(), "edgeR is older than 4.2")
  fit <- edgeR::glmQLFit(fitted_dge(), legacy = TRUE)
  expect_mirrors(fit, edger_table_of(edgeR::glmQLFTest(fit)), design, design[, -4])
  y <- edgeR::calcNormFactors(edgeR::DGEList(counts))
  expect_mirrors(y, edger_table_of(edgeR::glmQLFTest(edgeR::glmQLFit(y, design))), design, design[, -4],
                 design = design, test = "qlf")
})

test_that("offsets, weights, fractional counts and annotation are kept", {
  noise <- withr::with_seed(1, matrix(runif(length(counts), 0.5, 1.5), nrow(counts)))
  base <- edgeR::calcNormFactors(edgeR::DGEList(counts))
  with_field <- function(name, value) edgeR::estimateDisp(replace(base, name, list(value)), design)
  for (y in list(with_field("offset", sweep(log(noise), 2, edgeR::getOffset(base), "+")),
                 with_field("weights", noise), with_field("counts", counts * noise),
                 with_field("genes", data.frame(symbol = rev(rownames(counts)), length = 1:300)))) {
    expect_mirrors(y, lrt_table(y), design, design[, -4])
  }
})

test_that("every kind of dispersion is recognised", {
  trended <- replace(fitted_dge(), "tagwise.dispersion", NULL)
  common <- replace(trended, "trended.dispersion", NULL)
  for (y in list(trended, common)) {
    expect_lt(max(mirror_error(y, statistic = "pvalue")), 0.01)
    expect_null(dissect(edgeR::glmFit(y))$test$mirror[["prior"]])
  }
  for (y in list(new_dge(robust = TRUE), new_dge(trend.method = "none"), fitted_dge()[201:1, ])) {
    expect_mirrors(y, lrt_table(y), design, design[, -4])
    expect_length(dissect(y)$test$mirror$prior$log_trend, nrow(y))
  }
  classic <- suppressMessages(edgeR::estimateDisp(edgeR::DGEList(counts, group = samples$group)))
  expect_mirrors(classic, edger_table_of(edgeR::glmLRT(edgeR::glmFit(classic))),
                 model(~group), model(~group)[, -3])
})

test_that("blocks, with identical genes fitted once, give edgeR's table", {
  sparse <- row(counts) %% 3 == 0
  y <- new_dge(replace(counts, sparse, withr::with_seed(1, rpois(sum(sparse), 0.04))))
  expect_lt(length(unique(edger_first_twin(y))), 0.8 * nrow(y))
  uneven <- withr::with_seed(2, array(runif(length(counts), 0.5, 1), dim(counts)))
  variants <- list(list(), list(tagwise.dispersion = uneven[, 1]), list(AveLogCPM = uneven[, 1]),
                   list(weights = uneven), list(offset = 10 + uneven))
  for (fields in variants) {
    variant <- replace(y, names(fields), fields)
    blocks <- edger_lrt_in_blocks(variant, design, new_hypothesis(design, diag(4)[, 4, drop = FALSE]), 1000)
    expect_identical(as.list(blocks$table), as.list(edgeR::glmLRT(edgeR::glmFit(variant))$table))
  }
})

test_that("dispersions that edgeR would not estimate are never calibrated against", {
  y <- fitted_dge()
  y$tagwise.dispersion <- 4 * y$tagwise.dispersion
  expect_message(result <- quietly(y), "nearest")
  expect_equal(result$statistic, quietly(fitted_dge())$statistic, tolerance = 0.02)
  other <- edgeR::glmLRT(edgeR::glmFit(fitted_dge()))
  other$table$PValue <- rev(other$table$PValue)
  expect_refusal(quietly(other, counts = counts), "does not give the statistics")
  other$table$PValue <- sqrt(rev(other$table$PValue))
  expect_refusal(quietly(other, counts = counts), "fold change threshold")
  expect_refusal(quietly(fitted_dge()[, -1]), "fit again")
})

test_that("Rust reproduces edgeR 4's quasi-likelihood test from its saved answers", {
  saved <- readRDS(test_path("fixtures", "edger-4.rds"))
  for (case in saved$cases) {
    fit <- edgeR::glmFit(saved$counts, saved$design, case$dispersion / case$average.ql.dispersion,
                         offset = saved$offset)
    parts <- dissect(fit)
    fit[names(case)] <- case
    parts$test$mirror <- edger_mirror(fit, NULL, list(test = "qlf", prior_count = 0.125))
    statistic <- mirror_scores(parts, "pvalue", TRUE)$statistic
    expect_lt(max(relative_error(statistic, -log(case$p[parts$fit$rows]))), 0.01)
  }
})
