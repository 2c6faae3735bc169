bare <- function(object, table = samples, ...) {
  quietly(object, samples = table, design = ~ batch + group, parent = "edgeR", n_null = 2, ...)
}
expected <- once(function() as.data.frame(quietly(fitted_dge(), n_null = 2)))

test_that("every container gives the same result", {
  frame <- data.frame(id = rownames(counts), counts, row.names = NULL)
  containers <- list(counts, counts + 0, Matrix::Matrix(counts, sparse = TRUE), as.data.frame(counts),
                     frame, frame[c(2:13, 1)], tibble::as_tibble(frame))
  for (object in containers) expect_equal(as.data.frame(bare(object)), expected())
  experiment <- SummarizedExperiment::SummarizedExperiment(list(counts = counts), colData = samples)
  expect_equal(as.data.frame(bare(experiment, NULL)), expected())
  expect_identical(rownames(bare(data.frame(entrez_id = 301:600, counts, row.names = NULL))),
                   as.character(301:600))
  expect_identical(bare(cbind(frame, symbol = "x"))$symbol, rep("x", 300))
})

test_that("DESeq2 is the default parent of counts", {
  result <- quietly(counts, samples = samples[12:1, ], design = ~ batch + group, n_null = 2)
  expect_columns(result, DESeq2::results(fitted_dds()))
})

test_that("samples are matched by name, in any order", {
  shuffled <- samples[c(5:12, 4:1), ]
  expect_equal(as.data.frame(bare(counts, shuffled)), expected())
  expect_equal(as.data.frame(bare(counts, tibble::as_tibble(shuffled, rownames = "run"))), expected())
  expect_message(result <- bare(counts, `rownames<-`(samples, NULL)), "taken in order")
  expect_equal(as.data.frame(result), expected())
  mangled <- `colnames<-`(counts, sub("s", "s.", colnames(counts)))
  rownames(shuffled) <- sub("s", "s-", rownames(shuffled))
  expect_equal(as.data.frame(bare(mangled, shuffled)), expected())
  expect_equal(quietly(counts, design = design[12:1, ], parent = "edgeR", n_null = 2)$qvalue,
               expected()$qvalue)
  expect_message(bare(counts[, -1]), "no counts for \"s1\"")
  expect_refusal(bare(counts, samples[-3, ]), "no row for \"s3\"")
  expect_refusal(bare(`colnames<-`(counts, rep(c("s1", "s2"), 6))), "not unique")
})

test_that("characters, unused levels and awkward names work", {
  labels <- c("t\u00e9moin", "low dose", "high-dose")
  table <- data.frame(batch = as.character(samples$batch), row.names = rownames(samples),
                      "the group" = factor(labels[samples$group], c("unused", labels)), check.names = FALSE)
  for (parent in c("DESeq2", "edgeR")) {
    result <- quietly(counts, samples = table, design = ~ batch + `the group`, parent = parent,
                      contrast = c("the group", "high-dose", "low dose"), n_null = 2)
    plain <- quietly(if (parent == "edgeR") fitted_dge() else fitted_dds(),
                     contrast = c(0, 0, -1, 1), n_null = 2)
    expect_equal(result$qvalue, plain$qvalue)
  }
})

test_that("missing and duplicated gene names keep their rows", {
  named <- `rownames<-`(counts, c(NA, "", "twin", "twin", rownames(counts)[-(1:4)]))
  for (parent in c("DESeq2", "edgeR", "voom")) {
    result <- quietly(named, samples = samples, design = ~group, parent = parent, n_null = 1)
    expect_identical(rownames(result)[1:5], c("row_1", "row_2", "twin", "twin", "g5"))
    expect_identical(nrow(as.data.frame(result)), 300L)
  }
  expect_equal(bare(unname(counts))$qvalue, expected()$qvalue)
})
