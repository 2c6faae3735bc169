# The result for some spelling of the usual experiment, and that for its cleanest one.
spelt <- function(object = counts, table = samples, formula = ~ batch + group, parent = "edgeR", ...) {
  suppressMessages(quietly(object, samples = table, design = formula, parent = parent, n_null = 2, ...))
}

clean <- once(function(parent = "edgeR") spelt(parent = parent))

expect_clean <- function(result, parent = "edgeR") {
  lfc <- metadata(result)$columns[["lfc"]]
  testthat::expect_equal(result[rownames(counts), lfc], clean(parent)[[lfc]], tolerance = 1e-5)
  testthat::expect_identical(result[rownames(counts), "discovery"], clean(parent)$discovery)
}

with_ids <- function(ids) `colnames<-`(counts, ids)

mixed <- c(7, 1, 12, 4, 9, 2, 5, 11, 3, 8, 6, 10)

sheet_of <- function(ids = rownames(samples)) data.frame(sample = ids, samples, row.names = NULL)[mixed, ]

# A table as it comes back from a file.
reread <- function(table, read = utils::read.delim, ...) {
  file <- withr::local_tempfile(fileext = ".tsv")
  utils::write.table(table, file, sep = "\t", quote = FALSE, row.names = FALSE, na = "")
  read(file, ...)
}
