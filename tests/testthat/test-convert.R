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

annotated <- function() {
  genes <- DataFrame(symbol = toupper(rownames(counts)),
                     tx_ids = IRanges::CharacterList(lapply(1:300, paste0, c("a", "b"))))
  SummarizedExperiment::SummarizedExperiment(list(counts = counts), rowData = genes)
}

test_that("a converted table's columns mean what DESeq2's do, under every parent", {
  theirs <- DESeq2::results(fitted_dds())
  rows <- order(theirs$pvalue)[1:100]
  for (parent in c("edgeR", "voom", "limma-trend", "wilcoxon", "native")) {
    result <- spelt(annotated(), parent = parent)[rows, ]
    rownames(result) <- result$symbol
    table <- as(result, "DESeqResults")
    expect_identical(names(table), c(names(theirs), "symbol", "tx_ids"))
    expect_lt(median(abs(log(table$baseMean / theirs$baseMean[rows]))), 0.05)
    expect_gt(cor(table$stat, theirs$stat[rows]), 0.8)
    expect_equal((table$stat * table$lfcSE)[table$stat != 0], table$log2FoldChange[table$stat != 0])
  }
  rising <- as(spelt(alternative = "greater"), "DESeqResults")
  expect_equal(rising$pvalue, pnorm(-rising$stat), tolerance = 1e-6)
  joint <- spelt(coef = 3:4)
  expect_identical(as(joint, "DESeqResults")$stat, joint$LR)
})

test_that("row data that hold lists are written as text", {
  result <- spelt(annotated(), parent = "native")
  long <- suppressWarnings(nullstrap_contrasts(annotated(), "group", samples = samples, design = ~group,
                                               parent = "native", n_null = 1))
  expect_s4_class(result$tx_ids, "CharacterList")
  file <- withr::local_tempfile()
  for (table in list(result, as.data.frame(result), long, as(result, "DESeqResults"))) {
    utils::write.csv(table, file)
    expect_identical(utils::read.csv(file)$tx_ids[1:2], c("1a;1b", "2a;2b"))
  }
})

test_that("a long table has the intervals of its parts, for any of its rows", {
  long <- suppressWarnings(nullstrap_contrasts(counts, "group", samples = samples, design = ~group,
                                               parent = "native", n_null = 9))
  parts <- do.call(rbind, lapply(metadata(long)$results, confint, level = 0.9))
  expect_equal(unname(confint(long, level = 0.9)), unname(parts))
  expect_identical(confint(long[900:1, ]), confint(long)[900:1, ])
  expect_identical(rownames(confint(long, "g7")), c("B_vs_A:g7", "C_vs_A:g7", "C_vs_B:g7"))
  expect_refusal(confint(long[-1]), "lost the columns")
})
