# The folder of results.

# The names of the files that are ours.
folder_files <-
  "[.]nullstrap[.](results|sets)[.]tsv$|^(nullstrap[.](patterns[.]tsv|rds)|report[.]html|versions[.]yml)$"

#' @param out Should be the path of a folder that can be written, or made.
#' @noRd
check_folder <- function(out) {
  if (!rlang::is_string(out) || !nzchar(out)) {
    refuse("{.arg out} cannot be {describe(out)}.", "Give a folder's path.")
  }
  existing <- out
  while (!file.exists(existing) && dirname(existing) != existing) existing <- dirname(existing)
  if (!dir.exists(existing) || file.access(existing, 2) != 0) {
    refuse("{.val {existing}} is no folder, or cannot be written to.",
           "Choose another place for the results.")
  }
}

#' All is written elsewhere first, so that a fault leaves the folder as it was
#' @param long,sets `NullstrapTable`, of genes and of any sets.
#' @param report `list` from `report_contents()`.
#' @noRd
write_folder <- function(long, sets, report, out) {
  stage <- withr::local_tempdir()
  write <- function(x, first, columns, name) {
    columns <- c(stats::setNames(list(gene_ids(x)), first), columns)
    needs_quotes <- any(grepl("[\t\r\n\"]", unlist(Filter(is.character, columns))))
    data.table::fwrite(stats::setNames(columns, make.unique(names(columns))), file.path(stage, name),
                       sep = "\t", na = "NA", quote = needs_quotes)
  }
  for (id in names(metadata(long)$results)) {
    result <- metadata(long)$results[[id]]
    write(result, "gene_id", c(deseq2_columns(result), as.list(result)[c("discovery", metadata(result)$note)],
                               as.list(annotation_of(result))), paste0(id, ".nullstrap.results.tsv"))
    own <- if (!is.null(sets)) metadata(sets)$results[[id]]
    if (!is.null(own)) write(own, "set", as.list(own), paste0(id, ".nullstrap.sets.tsv"))
  }
  patterns <- report$patterns
  if (!is.null(patterns)) write(patterns, "gene_id", as.list(patterns), "nullstrap.patterns.tsv")
  saveRDS(long, file.path(stage, "nullstrap.rds"))
  versions <- c(metadata(report$results[[1]])$versions, R = as.character(getRversion()))
  yaml::write_yaml(list(nullstrap = as.list(versions)), file.path(stage, "versions.yml"))
  render_report(report, file.path(stage, "report.html"))
  replace_files(stage, out)
}

#' @param stage,out `character(1)`, folders.
#' @noRd
replace_files <- function(stage, out) {
  is_new <- !dir.exists(out)
  # Within one folder, renaming takes no time and no room.
  beside <- file.path(out, basename(tempfile(".nullstrap")))
  dir.create(beside, showWarnings = FALSE, recursive = TRUE)
  withr::defer(unlink(path.expand(beside), recursive = TRUE, expand = FALSE))
  files <- list.files(stage)
  if (!all(file.copy(file.path(stage, files), beside))) {
    if (is_new) unlink(path.expand(out), recursive = TRUE, expand = FALSE)
    refuse("The results cannot be written to {.val {out}}.", "Check that the disk has room.")
  }
  suppressWarnings(file.remove(list.files(out, folder_files, full.names = TRUE)))
  if (!all(file.rename(file.path(beside, files), file.path(out, files)))) {
    refuse("Some earlier results in {.val {out}} cannot be replaced.",
           "Close them, or choose another folder.")
  }
}
