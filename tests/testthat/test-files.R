for (package in c("rmarkdown", "DT", "openxlsx", "data.table", "yaml", "optparse")) {
  skip_if_not_installed(package)
}
skip_if_not(rmarkdown::pandoc_available(), "pandoc is missing")

study <- strain_study(1, size = 3, genes = 300)
study$samples <- transform(study$samples, day = 1:3, dose = ifelse(drug == "yes", 10, 0))
folder <- withr::local_tempdir()
saved <- function(name, lines) {
  writeLines(lines, file.path(folder, name), useBytes = TRUE)
  file.path(folder, name)
}
as_lines <- function(table, sep) c(paste(names(table), collapse = sep), do.call(paste, c(table, sep = sep)))
genes <- data.frame(gene_id = rownames(study$counts), gene_name = toupper(rownames(study$counts)))
counts_file <- saved("counts.tsv", as_lines(cbind(genes, study$counts), "\t"))
sheet <- cbind(sample = rownames(study$samples), study$samples)[12:1, ]
sheet_file <- saved("samples.csv", as_lines(sheet, ","))
table_file <- saved("contrasts.csv", c(
  "id,variable,reference,target,blocking,exclude_samples_col,exclude_samples_values",
  "in_wt,dose,0,10,day,strain,ko", "in_ko,drug,no,yes,,strain,wt"
))
yaml_file <- function(...) saved("contrasts.yaml", c("contrasts:", "  - id: one", paste0("    ", c(...))))
planned <- function(contrasts, counts = counts_file, samples = sheet_file) {
  suppressMessages(plan_fits(in_file(contrasts, read_contrasts(contrasts)),
                             read_study_files(counts, samples, NULL),
                             parse_options(parent = "native")$request, contrasts))
}
command <- function(...) {
  script <- system.file("exec", "nullstrap", package = "NullstrapDE")
  withr::local_envvar(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep))
  suppressWarnings(system2(file.path(R.home("bin"), "Rscript"), shQuote(c(script, ...)), stdout = TRUE,
                           stderr = TRUE))
}

test_that("the command gives the lists of the R calls, with patterns, sets, a report and no stale result", {
  out <- file.path(folder, "my results")
  dir.create(out)
  file.create(file.path(out, c("old.nullstrap.results.tsv", "notes.txt")))
  sets <- saved("sets.gmt", paste0("set", 1:10, "\tabout\t",
                                   tapply(genes$gene_name, rep(1:10, 30), paste, collapse = "\t")))
  said <- command("--counts", counts_file, "--samples", sheet_file, "--contrasts", table_file, "--out", out,
                  "--sets", sets,
                  "--parent", "native", "--q", "0.1")
  expect_null(attr(said, "status"))
  expect_setequal(list.files(out, all.files = TRUE, no.. = TRUE), c(
    outer(c("in_wt", "in_ko"), c(".nullstrap.results.tsv", ".nullstrap.sets.tsv"), paste0),
    "nullstrap.patterns.tsv", "nullstrap.rds", "report.html", "versions.yml", "notes.txt"
  ))
  table <- read.delim(file.path(out, "in_wt.nullstrap.results.tsv"))
  expect_identical(names(table)[1:7],
                   c("gene_id", "baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj"))
  direct <- quietly(study$counts[, 1:6], samples = study$samples[1:6, ], design = ~ factor(day) + drug,
                    parent = "native", q = 0.1)
  expect_equal(table$padj, direct$qvalue)
  expect_equal(table$log2FoldChange, direct$logFC)
  expect_gt(mean(read.delim(file.path(out, "nullstrap.patterns.tsv"))$pattern[101:150] %in% "opposite"), 0.8)
  expect_identical(readRDS(file.path(out, "nullstrap.rds"))$discovery[1:300], table$discovery)
})

test_that("a fault names the file, the contrast and the remedy, exits non-zero, and writes nothing", {
  out <- file.path(folder, "never")
  said <- command("--counts", counts_file, "--samples", sheet_file, "--out", out, "--parent", "native",
                  "--contrasts",
                  saved("bad.csv", c("id,variable,reference,target", "fine,drug,no,yes", "typo,drug,no,yse")))
  expect_identical(attr(said, "status"), 1L)
  expect_match(paste(said, collapse = " "), "bad.csv.*typo.*yse.*Its values are")
  expect_no_match(paste(said, collapse = " "), "Testing")
  expect_false(file.exists(out))
  expect_identical(command("--version"), paste("nullstrap", packageVersion("NullstrapDE")))
})

test_that("YAML takes a comparison or a formula, with its levels as they were typed", {
  weights <- function(...) planned(yaml_file(...))[[1]]$asked$one$contrast
  expect_identical(weights("comparison: [drug, no, yes]", "blocking_factors: [strain]"),
                   c("drug", "yes", "no"))
  fit <- planned(yaml_file("formula: ~ strain * dose", "make_contrasts_str: strainko.dose10"))[[1]]
  expect_identical(colnames(fit$study$design)[fit$asked$one$contrast == 1], "strainko:dose10")
  expect_identical(weights("formula: ~ 0 + drug + day", "make_contrasts_str: (drugyes - drugno) / 2"),
                   c(-0.5, 0.5, 0))
  expect_refusal(weights("comparison: [drug, no, yes]", "blocking: [strain]"), "blocking.*unknown")
  expect_refusal(weights("formula: ~ drug", "make_contrasts_str: drugmaybe"), "no coefficient")
})

test_that("a formula is never run, and an id is never a path", {
  mark <- file.path(folder, "ran")
  run <- sprintf("file.create('%s')", mark)
  expect_refusal(planned(yaml_file(paste("formula: ~ drug +", run), "make_contrasts_str: drugyes")),
                 "formula")
  expect_refusal(planned(yaml_file("formula: ~ drug", paste("make_contrasts_str:", run))), "contrast")
  expect_refusal(suppressWarnings(planned(yaml_file(paste("comparison: !expr", run)))), "one")
  expect_false(file.exists(mark))
  for (id in c("../up", "/tmp/a", "a\\b", ".")) {
    expect_refusal(planned(saved("ids.csv", c("id,variable,reference,target", paste0(id, ",drug,no,yes")))),
                   "name of a file")
  }
})

test_that("files as a spreadsheet or featureCounts saves them give the clean study", {
  as_saved <- function(name, lines) {
    saved(name, paste0(c(paste0("\ufeff", lines[1]), lines[-1], gsub("[^;]", "", lines[1])), "\r"))
  }
  contrasts <- as_saved("saved.csv", c("ID;Variable;Reference;Target;Blocking",
                                       "one;drug;no;yes;\"day;strain\""))
  samples <- as_saved("sheet.csv", as_lines(setNames(sheet, toupper(names(sheet))), ";"))
  counted <- data.frame(Geneid = genes$gene_id, Chr = "1", Start = 1:300, End = 301:600, Strand = "+",
                        Length = 300,
                        `colnames<-`(study$counts, sprintf("bam/%s.bam", colnames(study$counts))),
                        check.names = FALSE)
  counts <- saved("featurecounts.txt",
                  c("# Program:featureCounts v2.0.1; Command:\"featureCounts\"", as_lines(counted, "\t")))
  found <- planned(contrasts, counts, samples)[[1]]$study
  clean <- planned(yaml_file("comparison: [drug, no, yes]", "blocking_factors: [day, strain]"))[[1]]$study
  expect_identical(unname(found$counts), unname(clean$counts))
  expect_identical(c(found$design), c(clean$design))
  ragged <- saved("ragged.tsv", replace(readLines(counts_file), 200, "g199\t5"))
  expect_refusal(planned(table_file, ragged), "ragged.tsv.*cannot be read whole")
})

test_that("a measurement with a decimal comma or a unit is refused, and never taken for groups", {
  contrasts <- yaml_file("comparison: [drug, no, yes]", "blocking_factors: [age]")
  ages <- c(1:8, 1:4) + 0.5
  with_ages <- function(age) planned(contrasts, samples = saved("ages.csv", as_lines(cbind(sheet, age), ";")))
  expect_identical(unname(with_ages(ages)[[1]]$study$design[, "age"]), rev(ages))
  expect_refusal(with_ages(chartr(".", ",", ages)), "age.*,5.*decimal point")
  expect_refusal(with_ages(replace(ages, 3, "3.5 y")), "3.5 y")
})
