test_that("a result has a row for each gene, in order", {
  data <- rbind(empty = 0L, example_data$counts)
  result <- quietly(new_dge(data, example_dge()$design))
  expect_s4_class(result, "DFrame")
  expect_identical(rownames(result), rownames(data))
  expect_identical(as.list(result[1, result_columns]),
                   list(statistic = NA_real_, qvalue = NA_real_, discovery = FALSE))
  expect_identical(is.na(result$qvalue), is.na(result$statistic))
  expect_false(anyNA(result$qvalue[rowMeans(data) > 20]))
})

test_that("discoveries are the called rows, strongest first", {
  called <- discoveries(example_result())
  expect_setequal(rownames(called), rownames(example_result())[example_result()$discovery])
  expect_false(is.unsorted(-called$statistic))
  expect_identical(threshold(example_result()), min(called$statistic))
  expect_true(all(discoveries(example_result(), q = 0.2)$discovery))
  expect_refusal(discoveries(example_result(), q = 5), "between 0 and 1")
  expect_refusal(discoveries(example_result()[, 1:2]), "keep those columns")
})

test_that("a result survives saving, subsetting and conversion", {
  result <- example_result()
  file <- withr::local_tempfile()
  saveRDS(result, file)
  expect_identical(readRDS(file), result)
  expect_identical(threshold(result[500:1, ]), threshold(result))
  expect_output(show(result[1:5, ]), "These are 5 of the 1,000 genes in the analysis")
  expect_output(show(result[, 1:2]), "logFC")
  expect_identical(as.data.frame(result)$qvalue, result$qvalue)
})

test_that("results saved in every format open whole", {
  for (format in 1:5) {
    saved <- readRDS(test_path("fixtures", sprintf("result-format-%d.rds", format)))
    expect_identical(metadata(saved)$format, format)
    expect_identical(as.list(upgrade(saved)), as.list(saved))
    expect_setequal(c(names(metadata(upgrade(saved))$question)), names(formals(new_question)))
    expect_match(told(saved, details = TRUE),
                 sprintf("%d of %d tested", sum(saved$discovery), sum(!is.na(saved$qvalue))))
    relevelled <- suppressWarnings(generics::tidy(saved, q = metadata(saved)$q + 1e-9))
    expect_identical(relevelled[["note"]], saved[["note"]])
    expect_identical(nrow(discoveries(saved)), sum(saved$discovery))
    expect_identical(summary(saved, q = 0.2)$called, sum(saved$qvalue <= 0.2, na.rm = TRUE))
    expect_identical(as(saved, "DESeqResults")$padj, saved$qvalue)
    for (type in c("fdp", "null", "ma", "volcano")) expect_silent(ggplot2::ggplot_build(plot(saved, type)))
  }
})

test_that("the summary counts by direction, at any level, beside the parent at that level", {
  result <- quietly(fitted_dds())
  for (q in c(0.01, 0.05, 0.3)) {
    figures <- suppressWarnings(summary(result, q = q))
    called <- result$log2FoldChange[which(result$qvalue <= q)]
    expect_identical(c(figures$up, figures$down), c(sum(called > 0), sum(called < 0)))
    edge <- metadata(result)$curve[metadata(result)$curve$called == length(called), ]
    expect_equal(figures$expected_false, max(0, edge$simulated, edge$residual))
    expect_identical(figures$parent_called, sum(DESeq2::results(fitted_dds())$padj <= q, na.rm = TRUE))
  }
  expect_message(expect_identical(S4Vectors::summary(result, alpha = 0.3), figures), "`q`")
  expect_refusal(summary(result, fdr = 0.1), "Here that is `q`")
})

test_that("the summary names the null that decides", {
  decides <- function(counts, ...) {
    summary(quietly(counts, ..., design = ~condition, parent = "edgeR"))$deciding_null
  }
  data <- simulate_counts(n_samples = 24, fold_change = 3)
  outliers <- withr::with_seed(1, cbind(1:300, sample(24, 300, replace = TRUE)))
  expect_identical(decides(replace(data$counts, outliers, 20L * data$counts[outliers]),
                           samples = data$colData),
                   "residual")
  # Only the simulated null has the scatter of the controls.
  scattered <- withr::with_seed(1, round(data$counts * exp(outer(rnorm(1000, 0, 0.5), 1:24 > 12))))
  expect_identical(decides(scattered, samples = data$colData, controls = !data$true_de), "simulated")
})

test_that("printed output reads as it should", {
  local_reproducible_output(width = 100)
  saved <- function(format) readRDS(test_path("fixtures", sprintf("result-format-%d.rds", format)))
  expect_snapshot(summary(saved(1)))
  expect_snapshot(summary(saved(2), details = TRUE))
  expect_snapshot(summary(saved(4), q = 0.2))
  expect_snapshot(summary(discoveries(saved(2))[1:3, ]))
})

test_that("a level beyond the nulls says what to run", {
  result <- quietly(example_dge(), n_null = 8)
  expect_gt(nrow(discoveries(quietly(example_dge(), q = 0.0025))), 10)
  expect_warning(discoveries(result, q = 0.0025), "q = 0.0025")
  expect_silent(discoveries(result, q = 0.2))
})

test_that("table operations give a true result or a plain table", {
  result <- example_result()
  called <- rownames(discoveries(result))
  for (bound in list(rbind(result, result), rbind(result[1:9, ], quietly(fitted_dge())[1:9, ]))) {
    expect_identical(class(bound)[1], "DFrame")
    expect_length(metadata(bound), 0)
  }
  expect_identical(summary(rbind(result[501:1000, ], result[1:500, ])), summary(result))
  repeated <- result[rep(which.max(result$statistic), 1000), ]
  expect_no_match(capture_output(show(repeated)), "FDR of")
  expect_refusal(summary(repeated), "one result")
  annotation <- DataFrame(symbol = toupper(rownames(result)), row.names = rownames(result))
  tables <- list(cbind(result, annotation), cbind(annotation, result), cbind(as.data.frame(result), x = 1))
  for (table in tables) {
    expect_identical(rownames(discoveries(table)), called)
    expect_identical(nrow(discoveries(table, q = 0.2)), sum(result$qvalue <= 0.2, na.rm = TRUE))
  }
})

test_that("no discoveries is a valid result", {
  data <- simulate_counts(de_share = 0)
  result <- quietly(new_dge(data$counts, model(~condition, data$colData)), q = 0.01)
  expect_identical(threshold(result), Inf)
  expect_identical(nrow(discoveries(result)), 0L)
  expect_output(print(summary(result, details = TRUE)), "No threshold")
  expect_output(show(discoveries(result)), "0 rows")
  for (type in c("fdp", "null", "ma", "volcano")) expect_silent(ggplot2::ggplot_build(plot(result, type)))
})

test_that("calls that the user overwrote are not announced at the result's FDR", {
  result <- example_result()
  result$discovery <- result$PValue < 0.05
  expect_match(capture.output(show(result))[1], "^NullstrapResults with 1000 rows")
})
