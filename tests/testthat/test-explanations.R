test_that("the comparison is named in the user's words", {
  words <- function(formula, ..., table = samples) {
    result <- suppressMessages(suppressWarnings(quietly(counts, samples = table, design = formula,
                                                        parent = "native", n_null = 1, ...)))
    metadata(result)$comparison
  }
  named <- transform(samples, group = factor(group, labels = c("mock", "low dose", "high")))
  expect_identical(words(~ batch + group, table = named), "high against mock")
  expect_identical(words(~ 0 + group, contrast = "mock - (`low dose` + high) / 2", table = named),
                   "mock against low dose and high")
  expect_identical(words(~ group, reduced = ~1, table = named),
                   "Any difference between mock, low dose and high")
  expect_identical(words(~ group + age), "The change per unit of age")
  expect_identical(words(~ batch * group, contrast = c("group", "B", "A"), at = list(batch = "y")),
                   "group B against group A, where batch is y")
  expect_identical(words(~ batch * group),
                   "Whether the effect of group (C against A) differs between batch y and batch x")
  expect_identical(words(model(~ batch + group, named), table = named, coef = 3), "low dose against mock")
  expect_match(told(quietly(fitted_dds())), "^group C against group A, by DESeq2's Wald test")
})

test_that("the parent's false calls and the other labellings' are near the true numbers", {
  figures <- sapply(1:4, function(seed) {
    study <- donor_study(seed)
    result <- run_study(study, cluster = "donor", statistic = "pvalue")
    c(summary(result)$parent_false, sum(parent_calls(result) & !study$truth))
  })
  expect_gt(mean(figures[2, ]), 40)
  expect_equal(mean(figures[1, ]), mean(figures[2, ]), tolerance = 0.2)
  expect_match(told(run_study(donor_study(1), cluster = "donor")), "8 donors")

  study <- hidden_study(1, size = 3, genes = 500)
  # As in the oracle, the parent engine learns voom's trend again under each labelling.
  result <- run_study(study, q = 0.5, engine = "parent")
  design <- model(~group, study$samples)
  nulls <- null_counts(study$counts, "residual", 1:9, samples = study$samples, design = ~group,
                       parent = "voom")
  passing <- vapply(nulls, function(null) {
    fit <- limma::eBayes(limma::lmFit(limma::voom(null[, ], design, drop(attr(null, "scale"))), design))
    sum(abs(fit$t[!study$truth, 2]) >= threshold(result))
  }, numeric(1))
  expect_equal(summary(result)$other_labels[["most"]], max(passing), tolerance = 0.4)
  expect_lt(abs(summary(result)$other_labels[["typical"]] - median(passing)), 3)
})

test_that("a sample that sits with the other group is named, and none is in a clean study", {
  study <- function(seed, stray) {
    withr::local_seed(seed)
    found <- layout_counts(c(stray, 0, 0, 1, 1, 1), normals(6, 0.12, 1500), genes = 1500,
                           lfc = rnorm(1500, 0, 0.1))
    c(found, list(samples = data.frame(group = factor(rep(c("sham", "drug"), each = 3), c("sham", "drug")))))
  }
  expect_match(told(run_study(study(1, 1))), "sample 1 is labelled sham, but sits with the drug samples")
  for (seed in 1:5) expect_null(metadata(run_study(study(seed, 0)))$held_back)
  liver <- real_data("rat-liver")
  expect_match(told(run_study(liver, design = ~condition)), "holds the list back: CTL_1")
})

test_that("a note says why a gene is untested or unconfirmed, and follows the level", {
  data <- simulate_counts(n_samples = 8, fold_change = 3, de_share = 0.3, seed = 2)
  counts <- rbind(data$counts, none = 0L, rare = c(1L, rep(0L, 7)), spike = c(rep(100L, 7), 9000L))
  counts[cbind(1:200, rep(1:8, 25))] <- 12L * counts[cbind(1:200, rep(1:8, 25))]
  result <- quietly(new_dge(counts, model(~condition, data$colData)), recenter = FALSE)
  alone <- function(result) is.na(result$statistic) | parent_calls(result) & !result$discovery
  expect_identical(!is.na(result$note), alone(result))
  expect_identical(result[c("none", "rare"), "note"], c("has no reads", "has too few reads"))
  outliers <- which(alone(result)[1:200] & !data$true_de[1:200] & startsWith(result$note[1:200], "rests"))
  expect_gt(length(outliers), 10)
  expect_identical(result$note[outliers],
                   sprintf("rests on one sample (%s)", colnames(counts)[(outliers - 1) %% 8 + 1]))
  near <- result$note %in% "lies just past the threshold"
  expect_true(any(near) && all(result$qvalue[near] <= 0.1))
  expect_identical(!is.na(at_level(result, 0.2)$note), alone(at_level(result, 0.2)))
  expect_true(all(is.na(discoveries(result, q = 0.3)$note)))

  shifted <- simulate_counts(n_samples = 24, fold_change = 4, de_share = 0.35)
  result <- quietly(new_dge(shifted$counts, model(~condition, shifted$colData)), recenter = FALSE)
  expect_gt(mean(grepl("shift", result$note[alone(result) & !shifted$true_de & !is.na(result$qvalue)])), 0.7)
  expect_match(told(result), "unchanged genes look \\d+% lower")
})

test_that("annotation named note keeps its name", {
  y <- example_dge()
  y$genes <- data.frame(note = rownames(y))
  result <- quietly(y, n_null = 2)
  expect_identical(result$note, rownames(y))
  expect_identical(at_level(result, 0.2)$note, rownames(y))
  expect_identical(metadata(result)$note, "note.1")
})

test_that("the native p-value keeps falling among the strongest genes", {
  study <- stimulus_study(1)
  result <- suppressWarnings(run_study(study, parent = "native"))
  strongest <- result$PValue[order(-result$statistic)[1:300]]
  expect_true(all(diff(strongest) > 0))
  expect_gt(log10(strongest[300] / strongest[1]), 3)
})

test_that("the plots count what the summary does, untested genes too", {
  study <- sparse_study(1)
  result <- run_study(study, parent = "edgeR", q = 0.3)
  figures <- summary(result)
  expect_gt(figures$parent_untested, 0)
  for (type in c("ma", "volcano")) {
    expect_identical(tabulate(plot(result, type)$data$group)[2:4],
                     c(figures$parent_called - figures$both, figures$called - figures$both, figures$both))
  }
})

test_that("a long table has a summary, plots and a tidy form", {
  long <- suppressMessages(suppressWarnings(nullstrap_contrasts(fitted_dge(),
                                                                list(b = c(0, 0, 1, 0), c = c(0, 0, 0, 1)))))
  figures <- summary(long, q = 0.1)
  expect_equal(figures$called, as.vector(tapply(long$qvalue <= 0.1, long$contrast, sum, na.rm = TRUE)))
  expect_output(print(S4Vectors::summary(long)), "edgeR alone")
  expect_identical(generics::tidy(long, q = 0.1)$discovery, (long$qvalue <= 0.1) %in% TRUE)
  expect_identical(sum(plot(long)$data$calls), sum(long$discovery))
  expect_identical(sum(plot(long, "volcano")$data$called), sum(long$discovery))
  expect_identical(summary(long[long$contrast == "c", ])$contrast, "c")
})
