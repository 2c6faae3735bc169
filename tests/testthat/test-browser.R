# The report in headless Chromium, as its reader uses it.

for (package in c("rmarkdown", "DT", "openxlsx", "jsonlite")) skip_if_not_installed(package)
skip_if_not(rmarkdown::pandoc_available(), "pandoc is missing")
chromium <- Find(nzchar, Sys.which(c("chromium", "chromium-browser", "google-chrome")))
skip_if(is.null(chromium), "Chromium is missing")
skip_on_cran()

browse <- function(file, ...) {
  flags <- c("--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
             "--disable-background-networking",
             "--disable-component-update", "--disable-sync",
             paste0("--user-data-dir=", withr::local_tempdir()),
             if (Sys.info()[["effective_user"]] == "root") "--no-sandbox", "--virtual-time-budget=5000")
  system2(chromium, shQuote(c(flags, ..., paste0("file://", file))), stdout = TRUE, stderr = FALSE,
          timeout = 120)
}

# Opens a copy of the page with `fixtures/reader.js` in it, and gives what that saw.
read_page <- function(file, ...) {
  lines <- readLines(file, encoding = "UTF-8")
  script <- c("<script>const asked =", jsonlite::toJSON(list(...), auto_unbox = TRUE), ";",
              readLines(testthat::test_path("fixtures", "reader.js")), "</script>")
  copy <- withr::local_tempfile(fileext = ".html")
  writeLines(append(lines, script, match("<head>", lines)), copy, useBytes = TRUE)
  seen <- grep("^SEEN", browse(copy, "--dump-dom"), value = TRUE)
  jsonlite::fromJSON(rawToChar(xfun::base64_decode(sub("^SEEN", "", seen))))
}

test_that("a page of genome size loads without an error, holds every call, searches, sorts and prints", {
  study <- strain_study(1, size = 3, genes = 20000)
  study$counts[19001:20000, ] <- 0L
  table <- data.frame(gene_id = rownames(study$counts), symbol = paste0("AT", c(10:20008, 1)), study$counts)
  table$symbol[3] <- "<img src=x onerror=f()>"
  long <- by_strain(replace(study, "counts", list(table)))
  file <- withr::local_tempfile(fileext = ".html")
  nullstrap_report(long, table, file)
  seen <- read_page(file, search = "at1", odd = "onerror", sort = 5)
  expect_length(seen$errors, 0)
  expect_no_match(seen$text, "## |Warning")
  expect_identical(seen$rows, 20000L)
  wt <- metadata(long)$results[[1]]
  expect_setequal(seen$risers, rownames(wt)[wt$discovery & wt$logFC > 0])
  expect_identical(seen$first[1:2], c("g20000", "AT1"))
  expect_match(seen$first[4], "untested: has no reads")
  expect_identical(seen$odd, table$symbol[3])
  expect_true(all(nzchar(unlist(seen$tops))))
  expect_true(all(nzchar(seen$alts)))
  expect_true(all(seen$links))
  expect_match(seen$text, "design ~strain \\* drug.*Of 20,000 genes, 19,000 were tested.*written on 20")
  workbook <- withr::local_tempfile(fileext = ".xlsx")
  writeBin(xfun::base64_decode(seen$download), workbook)
  expect_identical(sum(openxlsx::read.xlsx(workbook, "genes", cols = 6)[[1]]), sum(long$discovery))
  pdf <- withr::local_tempfile(fileext = ".pdf")
  browse(file, paste0("--print-to-pdf=", pdf))
  pages <- length(grepRaw("/Type /Page\n", readBin(pdf, "raw", file.size(pdf)), fixed = TRUE, all = TRUE))
  expect_true(pages %in% 3:15)
})
