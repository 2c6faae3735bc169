for (package in c("rmarkdown", "DT", "openxlsx")) skip_if_not_installed(package)
skip_if_not(rmarkdown::pandoc_available(), "pandoc is missing")

# Whether the page has a pattern, and its workbook. `expect_match()` takes minutes on a page of megabytes.
open_report <- function(...) {
  file <- withr::local_tempfile(fileext = ".html")
  suppressMessages(nullstrap_report(..., file = file))
  page <- gsub("\\s+", " ", paste(readLines(file, warn = FALSE, encoding = "UTF-8"), collapse = " "))
  workbook <- withr::local_tempfile(fileext = ".xlsx")
  link <- regmatches(page, regexpr("<a [^>]*download=[^>]*>", page, perl = TRUE))
  writeBin(xfun::base64_decode(sub(".*base64,([^\"]*)\".*", "\\1", link)), workbook)
  sheets <- lapply(setNames(nm = openxlsx::getSheetNames(workbook)), openxlsx::read.xlsx, xlsxFile = workbook)
  list(has = function(pattern, ...) grepl(pattern, page, ...), sheets = sheets)
}

test_that("a report has the list, the same question's sets and the versions, and keeps names as text", {
  study <- set_study(1)
  odd <- c("<img src=x onerror=f()>", "=1+1", "MARCH1", "</script>")
  y <- edgeR::DGEList(study$counts, genes = data.frame(symbol = replace(rownames(study$counts), 1:4, odd)),
                      group = factor(study$samples$group, labels = c("*sham*", "<b>`r 6 * 7`</b>")))
  result <- quietly(y, parent = "voom", contrast = c("group", levels(y$samples$group)))
  report <- open_report(result, y, sets = study$sets)
  expect_true(report$has("*sham* against &lt;b&gt;`r 6 * 7`&lt;/b&gt;", fixed = TRUE))
  expect_false(report$has(odd[1], fixed = TRUE))
  expect_false(report$has("<(script|link|img)[^>]*(src|href)=\"(?!data:)", perl = TRUE))
  expect_true(report$has(sprintf("%d of 1,500 tested genes", sum(result$discovery))))
  expect_true(report$has(paste("limma", packageVersion("limma")), fixed = TRUE))
  genes <- report$sheets$genes[match(rownames(result), report$sheets$genes$gene), ]
  expect_identical(genes$symbol[1:4], odd)
  expect_identical(genes$discovery, result$discovery)
  expect_identical(with(report$sheets$sets, direction[match(c("set01", "set02"), set)]), c("down", "up"))
})

test_that("a long table of cell types is reported with its problems", {
  skip_if_not_installed("SingleCellExperiment")
  long <- suppressWarnings(pseudobulk())
  report <- open_report(long, single_cells(), sets = split(rownames(single_cells()), rep(1:10, 30)))
  expect_identical(nrow(report$sheets$sets), 20L)
  expect_true(report$has("rare: Only 2 samples"))
  expect_identical(c(table(report$sheets$genes$cell_type)), c(B = 300L, T = 300L))
})

test_that("a copied template is used, and bad arguments are refused before any work", {
  template <- withr::local_tempfile(fileext = ".Rmd", lines = c(
    "---", "pagetitle: mine", "params: {report: null}", "---",
    "Calls: `r sum(params$report$result$discovery)`"
  ))
  file <- withr::local_tempfile(fileext = ".html")
  nullstrap_report(example_result(), example_dge(), file, template = template)
  expect_true(any(grepl(paste("Calls:", sum(example_result()$discovery)), readLines(file))))
  expect_refusal(nullstrap_report(example_result(), example_dge(), "report.pdf"), "html")
  expect_refusal(nullstrap_report(example_result(), example_dge(), "absent/report.html"), "folder")
  expect_refusal(nullstrap_report(example_result(), counts, file), "cannot be matched")
  expect_refusal(nullstrap_report(example_result()[1:9, ], example_dge(), file), "whole")
})

test_that("a report is whole within another document, with files beside its template and exact annotation", {
  saved <- knitr::opts_chunk$get()
  withr::defer(knitr::opts_chunk$restore(saved))
  knitr::opts_chunk$set(include = FALSE, dev = "pdf")
  folder <- withr::local_tempdir()
  lines <- readLines(report_template())
  writeLines(append(lines, "    css: lab.css", grep("html_document", lines)), file.path(folder, "mine.Rmd"))
  writeLines("h1 { color: #123456; }", file.path(folder, "lab.css"))
  result <- example_result()
  result$mz <- 1000.1234 + 1:1000 / 100
  report <- open_report(result, example_dge(), template = file.path(folder, "mine.Rmd"))
  expect_true(report$has("123456") && report$has("are called at") && report$has("<img "))
  expect_equal(sort(report$sheets$genes$mz), result$mz, tolerance = 1e-14)
  expect_false(knitr::opts_chunk$get("include"))
  expect_setequal(list.files(folder), c("mine.Rmd", "lab.css"))
})
