readers <- c(
  utils::read.delim,
  if (requireNamespace("readr", quietly = TRUE)) function(file) readr::read_tsv(file, show_col_types = FALSE),
  if (requireNamespace("data.table", quietly = TRUE)) data.table::fread
)
frame <- function(...) data.frame(..., check.names = FALSE, row.names = NULL)

test_that("quantifiers' tables give the clean result under every reader", {
  genes <- rownames(counts)
  tally <- function(names) array(1e5 * 1:12, c(length(names), 12), list(names, NULL))
  tallied <- function(names) frame(gene = c(names, genes), rbind(tally(names), counts))
  tables <- list(
    frame(Geneid = genes, Chr = 1, Start = 1:300 * 50, End = 1:300 * 50 + 9, Strand = "+", Length = 161,
          with_ids(paste0("out/", colnames(counts), ".bam"))),
    tallied(c("__no_feature", "__ambiguous")), tallied(c("N_unmapped", "N_noFeature")),
    frame(gene_id = genes, gene_name = "7SK", counts),
    frame(ID = genes, isoforms = rep(1:5, 60), counts, " " = NA)
  )
  for (table in tables) {
    for (read in readers) expect_clean(spelt(suppressMessages(reread(table, read)), sheet_of()))
  }
  expect_clean(spelt(tables[[1]], `rownames<-`(samples, NULL)))
})

test_that("summary rows are untested, and said to be", {
  data <- rbind(counts, `__no_feature` = 1000L * 1:12)
  expect_message(result <- quietly(new_dds(data = data), n_null = 2), "__no_feature")
  expect_clean(result, "DESeq2")
  expect_true(is.na(result["__no_feature", "qvalue"]))
  expect_clean(spelt(edgeR::calcNormFactors(edgeR::DGEList(data))))
  expect_message(result <- quietly(new_dge(data), n_null = 2), "remove them before")
  expect_identical(unlist(result[301, c("qvalue", "discovery")]), c(qvalue = NA_real_, discovery = 0))
})

test_that("row names stay beside annotation, and a sample that the sheet lacks is no annotation", {
  expect_identical(rownames(spelt(data.frame(counts, symbol = paste0("x", 1:300)))), rownames(counts))
  entrez <- data.frame(counts, symbol = rownames(counts), row.names = 1001:1300)
  expect_identical(rownames(spelt(entrez)), as.character(1001:1300))
  filtered <- frame(gene_id = rownames(counts), counts)[-5, ]
  expect_identical(rownames(spelt(filtered)), rownames(counts)[-5])
  expect_refusal(spelt(as.data.frame(counts), samples[-3, ]), "no row for \"s3\"")
})

test_that("ranges and row data reach the result", {
  ranges <- GenomicRanges::GRanges("chr2", IRanges::IRanges(1:300 * 100, width = 10), qvalue = 300:1)
  peaks <- SummarizedExperiment::SummarizedExperiment(list(counts = unname(counts)), rowRanges = ranges)
  result <- spelt(peaks)
  expect_identical(result$start, 1:300 * 100L)
  expect_identical(result$qvalue.1, 300:1)
  expect_identical(result$qvalue, clean()$qvalue)
  dds <- fitted_dds()
  mcols(dds)$symbol <- rev(rownames(dds))
  expect_identical(setdiff(names(quietly(dds, n_null = 1)), names(clean("DESeq2"))), "symbol")
})

test_that("normalised and log values are refused under every parent", {
  for (parent in list("DESeq2", "edgeR", "voom", rowSums)) {
    expect_refusal(spelt(log2(counts + 1), parent = parent), "logarithms")
    expect_refusal(spelt(round(edgeR::cpm(counts), 2), parent = parent), "TPM")
  }
  expect_refusal(spelt(round(edgeR::cpm(counts))), "TPM")
  expect_refusal(spelt(example_data$counts / 150, example_data$colData, ~condition), "FPKM")
})
