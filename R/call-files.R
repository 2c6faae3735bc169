#' From a pipeline's files to a folder of results
#'
#' What the command `nullstrap` runs. It takes the inputs of nf-core/differentialabundance as they are, and
#' gives the lists that [nullstrap()] would. Every contrast is checked before any work, and after a fault the
#' folder is as it was.
#'
#' @section Contrasts:
#' A table has the columns `id`, `variable`, `reference` and `target`. It may have `blocking`,
#' `exclude_samples_col` and `exclude_samples_values`, with semicolons between several values. A file that
#' ends in `.yaml` or `.yml` has a list of `contrasts`, each with an `id`, any exclusions, and one of:
#' * `comparison: [variable, reference, target]`, with any `blocking_factors`;
#' * a `formula`, and a `make_contrasts_str` in its coefficients. The formula holds columns of the sheet,
#'   `+ - * : /`, and at most one `(1 | donor)`. Neither is run as code.
#'
#' A column of numbers is a factor where a contrast names its levels, and as a blocking factor unless most
#' samples have a number of their own. A factor's reference is its first level in the alphabet, or else the
#' only one that `make_contrasts_str` does not name. Columns of the counts that the sheet lacks are left out,
#' with a message.
#'
#' @section The folder:
#' | file | holds |
#' |---|---|
#' | `<id>.nullstrap.results.tsv` | `gene_id`, DESeq2's six columns, `discovery` and `note` |
#' | `<id>.nullstrap.sets.tsv` | a [NullstrapSets], with `sets` |
#' | `nullstrap.patterns.tsv` | a [NullstrapPatterns], with two or more different comparisons |
#' | `report.html` | the page of [nullstrap_report()] |
#' | `nullstrap.rds` | the [NullstrapTable] of all contrasts, for `readRDS()` |
#' | `versions.yml` | the versions of R and the packages |
#'
#' The six columns are those of [conversions], so `padj` is the q-value.
#' Earlier files of these kinds are removed from the folder, and no others.
#'
#' @param counts,samples,contrasts `character(1)`, the paths of the counts, the sample sheet and the
#'   contrasts. Tables can have tabs, commas or semicolons between their columns.
#' @param out `character(1)`, the folder.
#' @param lengths `character(1)`, the path of transcript lengths that are shaped like the counts; or `NULL`.
#' @param sets `character(1)`, the path of a GMT or GMX file, or of a table as for [nullstrap_sets()]; or
#'   `NULL`.
#' @param parent `character(1)`, as for [nullstrap()].
#' @inheritParams nullstrap
#' @return The [NullstrapTable], invisibly.
#' @examplesIf rlang::is_installed(c("data.table", "DT", "openxlsx")) && rmarkdown::pandoc_available()
#' files <- tempfile(c("counts", "samples", "contrasts"), fileext = ".csv")
#' write.csv(example_data$counts, files[1])
#' write.csv(example_data$colData, files[2])
#' writeLines(c("id,variable,reference,target", "treatment,condition,control,treated"), files[3])
#' nullstrap_files(files[1], files[2], files[3], out <- tempfile(), parent = "native")
#' list.files(out)
#' @export
nullstrap_files <- function(counts, samples, contrasts, out, ..., lengths = NULL, sets = NULL,
                            parent = "DESeq2", q = 0.05, threads = NULL, verbose = TRUE) {
  check_argument_names(rlang::names2(list(...)), c("lengths", "sets", "parent", "q", "threads", "verbose"))
  options <- parse_options(q = q, threads = threads, verbose = verbose,
                           parent = check_choice(parent, names(parent_adapters()), "parent"))
  settings <- options$settings
  check_folder(out)
  for (package in c("data.table", "yaml")) need_package(package)
  check_report_tools()
  withr::local_preserve_seed()
  progress <- function(text) if (verbose) note(text, parent.frame())
  progress("Reading and checking the files.")
  asked <- in_file(contrasts, read_contrasts(contrasts))
  data <- read_study_files(counts, samples, lengths)
  fits <- plan_fits(asked, data, options$request, contrasts)
  wanted <- if (!is.null(sets)) in_file(sets, read_sets_file(sets, fits[[1]]$study, options))
  results <- list()
  for (fit in fits) {
    progress("Testing {.val {names(fit$asked)}}.")
    long <- in_file(contrasts, ids = names(fit$asked), with_ledger(
      run_contrasts(fit$study, fit$asked, fit$request, settings, NULL), fit$warnings
    ))
    results <- c(results, metadata(long)$results)
  }
  long <- contrast_table(results[names(asked)])
  progress("Writing the report.")
  found <- if (!is.null(sets)) in_file(sets, sets_of_result(long, data$object, wanted, settings))
  one <- length(results) == 1
  report <- report_contents(if (one) results[[1]] else long, data$object,
                            if (one && !is.null(found)) metadata(found)$results[[1]] else found, NULL, NULL,
                            settings)
  write_folder(long, found, report, out)
  progress("The results are in {.val {out}}.")
  invisible(long)
}

#' Say which file a fault is in, and which of its contrasts
#' @param code Any expression.
#' @param ids `character`.
#' @noRd
in_file <- function(path, code, ids = NULL) {
  tryCatch(code, error = function(error) {
    place <- if (is.null(ids)) "In {.val {path}}:" else
      "In {.val {path}}, for {cli::qty(ids)}contrast{?s} {.val {ids}}:"
    refuse(place, "{plain_message(error)}")
  })
}

#' @return `list` from `set_options()`, whose genes are known to be among the study's.
#' @noRd
read_sets_file <- function(path, study, options) {
  sets <- if (grepl("[.](csv|tsv)([.]gz)?$", path, ignore.case = TRUE)) read_delimited(path) else path
  wanted <- default_set_options(sets, options)
  suppressMessages(locate_sets(wanted, study))
  wanted
}
