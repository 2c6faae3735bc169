# One analysis for each cell type, and the long table of them all.

#' @param type `list`, the data of one cell type.
#' @param settings `list` from `parse_options()`.
#' @param run `function(type, settings, ...)` that gives a result.
#' @param ... Further arguments of `run`.
#' @return `list` from `collect_conditions()`, whose value is a result or the text of the problem.
#' @noRd
run_cell_type <- function(type, settings, run, ...) {
  collect_conditions(tryCatch(
    run(type, settings, ...),
    nullstrap_error = function(error) gsub("\\s+", " ", cli::ansi_strip(conditionMessage(error)))
  ))
}

#' @param types Named `list`, the data of each cell type.
#' @param runs `list` from `run_cell_type()` for each.
#' @param samples `function` that counts the samples of one.
#' @inherit nullstrap_pseudobulk return
#' @noRd
combine_cell_types <- function(types, runs, samples) {
  names(runs) <- names(types)
  for (type in names(runs)) repeat_conditions(runs[[type]]$conditions, paste0(type, ": "))
  outcomes <- lapply(runs, `[[`, "value")
  failed <- vapply(outcomes, is.character, logical(1))
  problems <- "{paste0(names(types)[failed], ': ', outcomes[failed])}"
  if (all(failed)) refuse("No cell type could be tested.", problems)
  if (any(failed)) caution("{sum(failed)} cell type{?s} could not be tested.", problems)

  results <- outcomes[!failed]
  combined <- stack_results(results, "cell_type")
  count <- function(measure, from = types) vapply(from, measure, integer(1), USE.NAMES = FALSE)
  metadata(combined) <- list(results = results, cell_types = data.frame(
    cell_type = names(types), samples = count(samples), cells = count(function(type) type$cells),
    left_out = count(function(type) type$left_out),
    discoveries = count(function(x) if (is.character(x)) NA_integer_ else sum(x$discovery), outcomes),
    problem = replace(rep(NA_character_, length(types)), failed, unlist(outcomes[failed]))
  ))
  combined
}
