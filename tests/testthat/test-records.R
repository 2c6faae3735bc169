# A result holds its question, and all that it says follows from that.

study <- strain_study(1, size = 3, genes = 400)

test_that("a comparison is put in words, with its place, its interaction or its joint terms", {
  words <- function(..., samples = study$samples, design = ~ strain * drug) {
    suppressMessages(dissect(study$counts, samples = samples, design = design, parent = "native",
                             ...))$hypothesis$comparison
  }
  expect_identical(words(), "Whether the effect of drug (yes against no) differs between ko and wt")
  expect_identical(words(contrast = "ko - wt", at = list(drug = "yes")), "ko against wt, where drug is yes")
  aged <- transform(study$samples, age = c(55, 61, 58, 67, 72, 64, 57, 63, 70, 66, 59, 68))
  expect_identical(words(contrast = "ko - wt", samples = aged, design = ~ age * strain),
                   "ko against wt, where age is 0")
  expect_identical(words(contrast = "ko - wt", samples = aged, design = ~ age * strain, at = list(age = 60)),
                   "ko against wt, where age is 60")
  expect_identical(words(reduced = ~strain), "Any effect of drug, at any strain")
  expect_identical(words(samples = aged, design = ~ splines::ns(age, 2)), "Any effect of age")
})

test_that("a summary names what ranked, and is true under a correction and on one side", {
  run <- function(...) {
    suppressMessages(run_study(study, design = ~ strain * drug, coef = "drugyes", n_null = 10, ...))
  }
  expect_match(told(run(statistic = "native")), "by the native statistic after limma-voom")
  expect_equal(summary(run(q = 0.2, correction = "half"))$expected_false,
               summary(run(q = 0.1))$expected_false)
  rises <- summary(run(alternative = "greater"))
  expect_lt(rises$parent_false, 0.15 * rises$called)
})

test_that("a warning of the call is shown with its result", {
  sparse <- study
  sparse$counts[1:60, ] <- 0L
  said <- capture_warnings(result <- run_study(sparse, design = ~drug, parent = fussy_parent, n_null = 2))
  expect_match(said, "are empty")
  expect_match(told(result), "Warning: Some genes are empty")
  expect_output(show(result), "Warning: Some genes are empty")
  expect_match(plot(result, "null")$labels$caption, "Some genes are empty")
  expect_length(metadata(natively(study))$findings$warnings, 0)
})

test_that("a result finds its own counts, however it was sorted, and refuses others", {
  bare <- replace(study, "counts", list(`rownames<-`(study$counts, NULL)))
  result <- natively(bare)
  shown <- function(x, object) plot_genes(x, object)$data$count
  expected <- shown(result, bare$counts)
  expect_identical(shown(result[order(result$qvalue), ], bare$counts), expected)
  expect_identical(shown(natively(study), study$counts[400:1, 12:1]), expected)
  expect_refusal(shown(result, replace(bare$counts, 7, 1)), "1 of its genes differs")
  expect_refusal(shown(result, unname(bare$counts)[, 12:1]), "other counts")
})

test_that("a joint test and an interaction are drawn as they were tested", {
  joint <- plot(natively(study, reduced = ~strain), "volcano")$data
  expect_equal(median(joint$lfc[joint$name %in% paste0("g", 51:100)]), 2, tolerance = 0.15)
  points <- plot_genes(natively(study), study$counts, "g60")$data
  expect_identical(as.character(c(points$x, points$group)),
                   as.character(unlist(study$samples, use.names = FALSE)))
})

test_that("long tables take added columns, and two of them make a plain table", {
  long <- by_strain(study)
  long$symbol <- toupper(long$gene)
  expect_true("G1" %in% plot(long, "volcano", labels = "symbol")$data$name)
  expect_identical(class(rbind(by_strain(study), by_strain(study, seed = 2)))[1], "DFrame")
  expect_s4_class(rbind(long[1:5, ], long[6:9, ]), "NullstrapTable")
  expect_identical(summary(long[0, ])$called, summary(long)$called)
})

test_that("sets from a result answer its question, with its own size factors", {
  sets <- set_study(1)
  sets$samples$sizeFactor <- rep(1:2, each = 5)
  direct <- run_sets(sets, shift = 0)
  result <- suppressWarnings(natively(sets, design = ~group, shift = 0))
  again <- suppressMessages(nullstrap_sets(result, sets$sets, counts = sets$counts, verbose = FALSE))
  expect_equal(again$logFC, direct$logFC)
  expect_equal(again$qvalue, direct$qvalue)
  expect_equal(median(again$logFC), -1, tolerance = 0.1)
  expect_refusal(nullstrap_sets(result, sets$sets), "counts = dds")
})

test_that("sets from a result of cells are those of the cells themselves", {
  cells <- cell_data(1, other = quote(stress))
  sets <- split(rownames(cells$counts), rep(1:20, each = 20))
  direct <- suppressMessages(run_cells(cells, ~ stress + condition, sets = sets))
  again <- suppressMessages(nullstrap_sets(run_cells(cells, ~ stress + condition), sets,
                                           counts = cells$counts))
  expect_equal(again$statistic, direct$statistic)
})

test_that("one fit has one normalisation, and a gene one direction in every table", {
  shifted <- study
  last <- study$samples$strain == "ko" & study$samples$drug == "yes"
  shifted$counts[331:400, last] <- shifted$counts[331:400, last] * 3L
  run <- function(...) suppressMessages(run_study(shifted, design = ~ strain * drug, n_null = 9, ...))
  shift <- function(...) unname(metadata(run(...))$shift)
  within <- function(strain) shift(contrast = "yes - no", at = list(strain = strain))
  expect_equal(within("ko") - within("wt"), shift(), tolerance = 0.02)
  result <- run(statistic = "native", q = 0.3)
  table <- as(result, "DESeqResults")[result$discovery, ]
  expect_identical(sign(table$log2FoldChange), sign(result$effect[result$discovery]))
  expect_identical(sign(table$stat), sign(table$log2FoldChange))
  expect_identical(as(result, "TopTags")$table[rownames(table), "logFC"], table$log2FoldChange)
})
