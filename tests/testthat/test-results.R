test_that("a result has a row for each gene, in order", {
  data <- rbind(empty = 0L, example_data$counts)
  result <- quietly(new_dge(data, example_dge()$design))
  expect_s4_class(result, "DFrame")
  expect_identical(rownames(result), rownames(data))
  expect_identical(as.list(result[1, result_columns]),
                   list(statistic = NA_real_, qvalue = NA_real_, discovery = FALSE))
  expect_false(anyNA(result$qvalue[-1]))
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
  expect_output(show(result[1:5, ]), "These are 5 of the 1,000 genes in the analysis. Among them:")
  expect_output(show(result[, 1:2]), "logFC")
  expect_identical(as.data.frame(result)$qvalue, result$qvalue)
})

test_that("a result saved in format 1 opens whole", {
  saved <- readRDS(test_path("fixtures", "result-format-1.rds"))
  expect_identical(metadata(saved)$format, 1L)
  expect_identical(nrow(discoveries(saved)), sum(saved$discovery))
  expect_output(print(summary(saved)), "null set the threshold")
  expect_s3_class(plot(saved, "ma"), "ggplot")
})

test_that("the summary says what was tested and why the list differs", {
  result <- example_result()
  text <- capture_output(print(summary(result)), width = 500)
  expect_match(text, "edgeR: likelihood ratio test of conditiontreated")
  expect_match(text, sprintf("%d of 1,000 tested genes", sum(result$discovery)))
  expect_match(text, sprintf("edgeR alone calls %d", sum(result$FDR <= 0.05)))
  expect_match(text, sprintf("%+.3f", metadata(result)$shift), fixed = TRUE)
  expect_match(text, "The (simulated|residual) null set the threshold")
  expect_identical(S4Vectors::summary(result), summary(result))
})

test_that("no discoveries is a valid result", {
  data <- simulate_counts(de_share = 0)
  result <- quietly(new_dge(data$counts, model(~condition, data$colData)), q = 0.01)
  expect_identical(threshold(result), Inf)
  expect_identical(nrow(discoveries(result)), 0L)
  expect_output(print(summary(result)), "No threshold")
  expect_output(show(discoveries(result)), "0 rows")
  for (type in c("fdp", "null", "ma", "volcano")) expect_silent(ggplot2::ggplot_build(plot(result, type)))
})
