#' Calibrated differential expression within each cell type
#'
#' Sums single-cell counts by sample and cell type with scuttle, without making them dense, and runs
#' [nullstrap()] on each cell type. The FDR is controlled within each cell type.
#'
#' A cell type that cannot be tested, for want of samples say, is reported in a warning and in the
#' result's metadata, and the others go on.
#'
#' @param object `SingleCellExperiment`, or any `SummarizedExperiment` of cells, with a `counts`
#'   assay.
#' @param sample,cell_type `character(1)`, columns of its `colData`.
#' @param design `formula` over columns of `colData` that are constant within each sample.
#' @param min_cells `integer(1)`. A sample with fewer cells of a type is left out of that type.
#' @param ... Further arguments of [nullstrap()], such as `parent` or `contrast`. Name coefficients
#'   and levels: a cell type that lacks a level is skipped if they are given as numbers.
#' @param BPPARAM A `BiocParallelParam` over which the cell types are spread, or `NULL`. Every back
#'   end gives the same result.
#' @inheritParams nullstrap
#' @return `DataFrame` with one row per gene and tested cell type: `cell_type`, `gene`, and the
#'   columns of a [NullstrapResults]. Its metadata holds `cell_types`, a data frame of each type's
#'   `samples`, `cells`, samples `left_out`, `discoveries` and `problem`; and `results`, the
#'   [NullstrapResults] of each tested type.
#' @examplesIf requireNamespace("scuttle", quietly = TRUE) && requireNamespace("edgeR", quietly = TRUE)
#' donor <- rep(1:10, each = 40)
#' cells <- SummarizedExperiment::SummarizedExperiment(
#'   list(counts = matrix(rpois(1000 * 400, example_data$counts[, donor] / 20), 1000)),
#'   colData = data.frame(donor, type = c("B", "T"), example_data$colData[donor, , drop = FALSE])
#' )
#' res <- nullstrap_pseudobulk(cells, "donor", "type", ~condition, parent = "edgeR")
#' S4Vectors::metadata(res)$cell_types
#' @export
nullstrap_pseudobulk <- function(object, sample, cell_type, design, q = 0.05, ..., min_cells = 10,
                                 BPPARAM = NULL) { # nolint: object_name.
  need_package("scuttle")
  options <- parse_options(q = q, ..., BPPARAM = BPPARAM)
  check_unused(options$request, c("samples", "counts"), "They come from {.arg object}.")
  check_whole(min_cells, "min_cells")
  cells <- check_cells(object, sample, cell_type, design)
  withr::local_preserve_seed()
  types <- aggregate_cells(object, cells, sample, cell_type, all.vars(design), min_cells)
  request <- replace(options$request, c("design", "verbose"), list(design, FALSE))
  runs <- distribute(types, run_cell_type, options$settings, "Cell types", request = request)
  names(runs) <- names(types)
  for (type in names(runs)) repeat_conditions(runs[[type]]$conditions, paste0(type, ": "))
  combine_cell_types(types, lapply(runs, `[[`, "value"))
}

#' @inheritParams nullstrap_pseudobulk
#' @return `data.frame` of the cells' checked variables.
#' @noRd
check_cells <- function(object, sample, cell_type, design) {
  if (!is(object, "SummarizedExperiment") || !"counts" %in% SummarizedExperiment::assayNames(object)) {
    refuse("{.arg object} must be a {.cls SingleCellExperiment} with an assay named {.val counts}.",
           "For counts that are already summed, use {.fn nullstrap}.")
  }
  if (!inherits(design, "formula")) {
    refuse("{.arg design} must be a formula.", "For example, {.code ~ condition}.")
  }
  cells <- as_sample_table(SummarizedExperiment::colData(object))
  columns <- c(check_choice(sample, names(cells), "sample"),
               check_choice(cell_type, names(cells), "cell_type"))
  for (column in columns[vapply(cells[columns], anyNA, logical(1))]) {
    refuse("{.val {column}} is missing for {sum(is.na(cells[[column]]))} cell{?s}.",
           "Remove those cells, or give them a label.")
  }
  cells <- prepare_variables(design, cells)
  first <- match(cells[[sample]], cells[[sample]])
  for (variable in all.vars(design)) {
    varies <- cells[[variable]] != cells[[variable]][first]
    if (any(varies)) {
      refuse("{.val {variable}} varies within sample {.val {cells[[sample]][varies][1]}}.",
             "{.arg sample} must tell apart every library, such as each donor in each condition.")
    }
  }
  counts <- SummarizedExperiment::assay(object, "counts")
  if (!isTRUE(min(counts) >= 0 && is.finite(max(counts)))) {
    refuse("Some counts are negative, missing or infinite.", "Give raw counts.")
  }
  cells
}

#' @inheritParams nullstrap_pseudobulk
#' @param cells `data.frame` from `check_cells()`.
#' @param variables `character`, those of the design.
#' @return `list` by cell type of `counts`, `samples`, `cells` and the number `left_out`.
#' @noRd
aggregate_cells <- function(object, cells, sample, cell_type, variables, min_cells) {
  type <- factor(cells[[cell_type]])
  donor <- factor(cells[[sample]])
  group <- factor((as.integer(type) - 1) * nlevels(donor) + as.integer(donor))
  check_size(c(nrow(object), nlevels(group)))
  # Matrix remarks on how scuttle clears the names.
  sums <- suppressMessages(scuttle::summarizeAssayByGroup(
    SummarizedExperiment::assay(object, "counts"), as.integer(group), statistics = "sum"
  ))
  first <- match(as.integer(colnames(sums)), as.integer(group))
  sizes <- tabulate(group)[as.integer(group)[first]]
  sums <- SummarizedExperiment::assay(sums)
  lapply(split(seq_along(first), type[first]), function(columns) {
    kept <- columns[sizes[columns] >= min_cells]
    samples <- cells[first[kept], variables, drop = FALSE]
    rownames(samples) <- as.character(donor[first[kept]])
    counts <- array(sums[, kept], c(nrow(sums), length(kept)), list(rownames(object), rownames(samples)))
    list(counts = counts, samples = samples, cells = sum(sizes[kept]),
         left_out = length(columns) - length(kept))
  })
}

#' @param type `list`, one element of `aggregate_cells()`.
#' @param settings,request `list` from `parse_options()`.
#' @return `list` from `collect_conditions()`, whose value is a result or the text of the problem.
#' @noRd
run_cell_type <- function(type, settings, request) {
  collect_conditions(tryCatch({
    if (nrow(type$samples) < 3) {
      refuse("Only {nrow(type$samples)} sample{?s} {?has/have} enough cells.", "Lower {.arg min_cells}.")
    }
    fit <- parent_fit(type$counts, replace(request, "samples", list(type$samples)))
    check_levels_kept(type$samples, request, fit$hypothesis)
    calibrate(fit, settings)
  }, nullstrap_error = function(error) gsub("\\s+", " ", cli::ansi_strip(conditionMessage(error)))))
}

#' A missing level would silently turn the test into another comparison
#' @param samples `data.frame`, whose factors have the levels of the whole experiment.
#' @param request `list` from `parse_options()`.
#' @param hypothesis `list` from `new_hypothesis()`.
#' @noRd
check_levels_kept <- function(samples, request, hypothesis) {
  if (is.character(request$contrast)) {
    return(invisible())
  }
  tested <- rownames(hypothesis$contrasts)[rowSums(hypothesis$contrasts != 0) > 0]
  by_position <- is.numeric(request$coef) || is.numeric(request$contrast)
  for (variable in names(Filter(is.factor, samples))) {
    lost <- setdiff(levels(samples[[variable]]), samples[[variable]])
    involved <- any(grepl(make.names(variable), make.names(tested), fixed = TRUE))
    if (length(lost) > 0 && (by_position || involved)) {
      refuse("No sample with {.val {variable}} {.val {lost}} has enough cells.",
             "To compare two other levels, name them in {.arg contrast}.")
    }
  }
}

#' @param types `list` from `aggregate_cells()`.
#' @param outcomes `list` of a result or a problem for each.
#' @inherit nullstrap_pseudobulk return
#' @noRd
combine_cell_types <- function(types, outcomes) {
  failed <- vapply(outcomes, is.character, logical(1))
  problems <- "{paste0(names(types)[failed], ': ', outcomes[failed])}"
  if (all(failed)) refuse("No cell type could be tested.", problems)
  if (any(failed)) caution("{sum(failed)} cell type{?s} could not be tested.", problems)

  results <- outcomes[!failed]
  tables <- Map(function(result, type) {
    DataFrame(cell_type = type, gene = rownames(result) %||% seq_len(nrow(result)), as.list(result),
              check.names = FALSE)
  }, results, names(results))
  # Joint tests of factors with different levels have different fold change columns.
  combined <- do.call(S4Vectors::combineRows, unname(tables))
  count <- function(measure, from = types) vapply(from, measure, integer(1), USE.NAMES = FALSE)
  metadata(combined) <- list(results = results, cell_types = data.frame(
    cell_type = names(types), samples = count(function(type) nrow(type$samples)),
    cells = count(function(type) type$cells), left_out = count(function(type) type$left_out),
    discoveries = count(function(x) if (is.character(x)) NA_integer_ else sum(x$discovery), outcomes),
    problem = replace(rep(NA_character_, length(types)), failed, unlist(outcomes[failed]))
  ))
  combined
}
