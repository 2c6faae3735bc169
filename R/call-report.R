#' Write a report to hand on
#'
#' One HTML page that needs no network: the list beside the parent's with the reasons, the checks of the
#' samples, the plots, the patterns across contrasts, a searchable table that says of each gene why it is or
#' is not called, a download for Excel, any gene sets, and a paragraph for a paper's methods. It needs pandoc,
#' which RStudio has, and the packages rmarkdown, DT and openxlsx.
#'
#' @section Your own template:
#' `rmarkdown::draft("mine.Rmd", "report", "NullstrapDE", edit = FALSE)` copies the template. Its
#' `params$report` holds the `result`, the `object`, the `title`, the `labels` and the `sets`; the named list
#' of `results`, each one's paragraphs (`stories`) and `checks`; any `patterns`; the `table`, its `browser`
#' and the file to `download`; and the `methods`. Files beside the template, such as a style sheet, are found.
#'
#' @param x A [NullstrapResults], or a [NullstrapTable] of genes.
#' @param object The counts or cells that it was made from.
#' @param file `character(1)`, the page to write.
#' @param sets Gene sets as for [nullstrap_sets()], which are then tested for the same comparison; or a result
#'   of gene sets.
#' @param ... Must be empty.
#' @param title `character(1)`. By default, the comparison.
#' @param labels `character(1)`, the column that names genes in the plots. By default, one that holds symbols.
#' @param template `character(1)`, an R Markdown file.
#' @return The page's path, invisibly.
#' @examplesIf rlang::is_installed(c("rmarkdown", "DT", "openxlsx")) && rmarkdown::pandoc_available()
#' res <- nullstrap(example_data$counts, samples = example_data$colData, design = ~condition,
#'                  parent = "native")
#' nullstrap_report(res, example_data$counts, tempfile(fileext = ".html"))
#' @export
nullstrap_report <- function(x, object, file = "report.html", sets = NULL, ..., title = NULL, labels = NULL,
                             template = NULL) {
  check_argument_names(rlang::names2(list(...)), c("sets", "title", "labels", "template"))
  template <- template %||% report_template()
  check_report_files(file, template)
  if (!is.null(title) && !rlang::is_string(title)) {
    refuse("{.arg title} cannot be {describe(title)}.", "Give one text.")
  }
  check_report_tools()
  force(object)
  withr::local_preserve_seed()
  render_report(report_contents(x, object, sets, title, labels, parse_options(verbose = FALSE)$settings),
                file, template)
  invisible(normalizePath(file))
}

report_template <- function() {
  system.file("rmarkdown", "templates", "report", "skeleton", "skeleton.Rmd", package = "NullstrapDE")
}

check_report_tools <- function() {
  for (package in c("rmarkdown", "DT", "openxlsx")) need_package(package)
  if (!rmarkdown::pandoc_available()) {
    refuse("A report needs pandoc.", "Install it, or run this in RStudio, which has it.")
  }
}

#' @param report `list` from `report_contents()`.
#' @noRd
render_report <- function(report, file, template = report_template()) {
  folder <- withr::local_tempdir()
  report$download <- write_workbook(report$sheets, folder)
  # A report can be written from within another document, with chunk names, options and hooks of its own.
  withr::local_options(knitr.duplicate.label = "allow", DT.warn.size = FALSE)
  stores <- list(knitr::opts_chunk, knitr::opts_hooks, knitr::opts_knit, knitr::knit_hooks)
  saved <- lapply(stores, function(store) store$get())
  withr::defer(Map(function(store, values) store$restore(values), stores, saved))
  for (store in stores) store$restore()
  # In its own folder a template finds the files beside it. Ours has none, and may lie where nothing can be
  # written.
  if (identical(template, report_template()) || file.access(dirname(template), 2) != 0) {
    file.copy(template, folder)
    template <- file.path(folder, basename(template))
  }
  page <- rmarkdown::render(template, output_file = file.path(folder, "report.html"),
                            params = list(report = report),
                            quiet = TRUE, envir = new.env(parent = globalenv()))
  if (!file.copy(page, file, overwrite = TRUE)) refuse("{.val {file}} cannot be written.", "Choose another.")
}

check_report_files <- function(file, template) {
  if (!rlang::is_string(file) || !grepl("[.]html?$", file, ignore.case = TRUE) || dir.exists(file)) {
    refuse("{.arg file} cannot be {describe(file)}.", "Give the name of a file that ends in {.val .html}.")
  }
  if (file.access(dirname(file), 2) != 0) {
    refuse("The folder {.val {dirname(file)}} does not exist, or cannot be written to.",
           "Create it, or choose another.")
  }
  if (!rlang::is_string(template) || !utils::file_test("-f", template)) {
    refuse("There is no template {describe(template)}.", "Give the path of an R Markdown file.")
  }
}

#' A workbook keeps text as text, where a spreadsheet would read MARCH1 in a CSV file as a date, or run a
#' formula
#' @param tables Named `list` of `data.frame` or `NULL`.
#' @return `character(1)`, its path.
#' @noRd
write_workbook <- function(tables, folder) {
  # A sheet holds about a million rows.
  sheets <- lapply(Filter(length, tables),
                   function(table) unname(split(table, ceiling(seq_len(nrow(table)) / 1e6))))
  path <- file.path(folder, "results.xlsx")
  openxlsx::write.xlsx(unlist(sheets, recursive = FALSE), path, firstRow = TRUE)
  path
}
