# One analysis for each cell type, and the long table of them all.

#' What the analysis of every cell type knows of the genes
#' @param wanted `list` from `set_options()`, or `NULL`.
#' @param source `list` from `cell_source()`.
#' @return `cells` without its counts and table, with any `sets` from `locate_sets()`, and the `source`.
#' @noRd
cell_genes <- function(cells, wanted, source) {
  cells$annotation <- cell_annotation(cells)
  like_study <- list(names = cells$genes, rows = setdiff(seq_len(cells$size), summary_rows(cells$genes)),
                     annotation = cells$annotation)
  c(cells[setdiff(names(cells), c("parts", "table"))],
    list(sets = locate_sets(wanted, like_study), source = source))
}

#' @return The genes' annotation, with an empty row for each appended control.
#' @noRd
cell_annotation <- function(cells) {
  cells$annotation[c(seq_len(NROW(cells$annotation)), rep(NA, length(cells$appended))), , drop = FALSE]
}

#' @param object,assay,design The user's arguments.
#' @return `list`, by which a question finds its cells again.
#' @noRd
cell_source <- function(cells, object, assay, request, design) {
  list(assay = cells[["assay"]] %||% assay, controls = request$controls, count = nrow(cells$table),
       names = some_names(colnames(object)), formula = deparse1(design))
}

#' @param names `character`, the cells'; or `NULL`.
#' @return Enough of them to know the same cells again.
#' @noRd
some_names <- function(names) if (length(names) > 0) unname(names[evenly_spaced(length(names), 100)])

#' @param counts `matrix` of sums.
#' @param genes `list` from `cell_genes()`.
#' @return `list` from `new_study()`.
#' @noRd
summed_study <- function(counts, request, genes) {
  request["controls"] <- list(genes$controls)
  study <- new_study(counts, request)
  replace(study, c("annotation", "unmeasured", "appended"),
          list(genes$annotation, genes$unmeasured, genes$appended))
}

#' @param types Named `list`, the data of each cell type, with the number of its `units`, its `cells`, the
#'   samples `left_out`, and any `problem` that has been told already.
#' @param apart `logical(1)`: whether the user asked for cell types.
#' @param run `function(type, settings, ...)` that gives a result.
#' @param ... Further arguments of `run`.
#' @noRd
run_cell_types <- function(types, apart, run, settings, ...) {
  if (!apart) {
    return(with_ledger(run(types[[1]], settings, ...), c(heard(), types[[1]]$problem)))
  }
  runs <- stats::setNames(distribute(types, run_cell_type, settings, "Cell types", run, heard(), ...),
                          names(types))
  for (type in names(runs)) repeat_conditions(runs[[type]]$conditions, paste0(type, ": "))
  outcomes <- lapply(runs, `[[`, "value")
  failed <- vapply(outcomes, is.character, logical(1))
  problems <- "{paste0(names(types)[failed], ': ', outcomes[failed])}"
  if (all(failed)) refuse("No cell type could be tested.", problems)
  if (any(failed)) caution("{sum(failed)} cell type{?s} could not be tested.", problems)

  problem <- function(type, run) {
    warnings <- lapply(Filter(function(x) inherits(x, "warning"), run$conditions), plain_message)
    all <- unique(c(if (is.character(run$value)) run$value, unlist(warnings), type$problem))
    if (length(all) > 0) paste(all, collapse = " ") else NA_character_
  }
  results <- outcomes[!failed]
  count <- function(field) vapply(types, function(type) as.integer(type[[field]]), 1L, USE.NAMES = FALSE)
  stack_results(results, "cell_type", list(cell_types = data.frame(
    cell_type = names(types), samples = count("units"), cells = count("cells"), left_out = count("left_out"),
    discoveries = vapply(unname(outcomes), function(x) if (is.character(x)) NA else sum(x$discovery), 1L),
    problem = unlist(Map(problem, types, runs), use.names = FALSE)
  )))
}

#' @param type `list`, the data of one cell type.
#' @return `list` from `collect_conditions()`, whose value is a result or the text of the problem.
#' @noRd
run_cell_type <- function(type, settings, run, earlier, ...) {
  collect_conditions(tryCatch(with_ledger(run(type, settings, ...), c(earlier, type$problem)),
                              nullstrap_error = plain_message))
}
