test_that("DESeq2's tools take a result, with the q-values as padj", {
  withr::local_pdf(NULL)
  result <- quietly(fitted_dds())
  converted <- as(result, "DESeqResults")
  expected <- DESeq2::results(fitted_dds())
  expected$padj <- result$qvalue
  expect_equal(as.data.frame(converted), as.data.frame(expected))
  expect_identical(sum(DESeq2::plotMA(converted, returnData = TRUE)$isDE), sum(result$discovery))
  shrunk <- suppressMessages(DESeq2::lfcShrink(fitted_dds(), coef = 4, res = converted, type = "normal"))
  expect_identical(shrunk$padj, result$qvalue)
  expect_identical(as(example_result(), "DESeqResults")$log2FoldChange, example_result()$logFC)
  for (draw in list(DESeq2::plotMA, limma::plotMA)) {
    expect_identical(draw(result)$data, plot(result, "ma")$data)
  }
})

test_that("edgeR's table comes sorted, with the q-values as FDR", {
  tags <- as(example_result(), "TopTags")
  expected <- edgeR::topTags(edgeR::glmLRT(edgeR::glmFit(example_dge())), n = Inf)$table
  expect_equal(tags$table[1:4], expected[1:4])
  expect_identical(tags$table$FDR, example_result()[rownames(expected), "qvalue"])
  expect_output(show(tags[1:2, ]), "conditiontreated")
  expect_named(as(quietly(fitted_dds(), n_null = 1), "TopTags")$table, c("logFC", "logCPM", "PValue", "FDR"))
})

test_that("tidy() and glance() give a row per gene and one in all", {
  skip_if_not_installed("generics")
  result <- example_result()
  tidied <- generics::tidy(result, q = 0.2)
  expect_identical(tidied$gene[tidied$discovery], rownames(result)[result$qvalue <= 0.2])
  expect_identical(generics::glance(result)$called, sum(result$discovery))
})
