#' Calibrated differential expression within each cell type
#'
#' Sums single-cell counts by sample and cell type, without making them dense, and runs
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
#' @param ... Further arguments of [nullstrap()], such as `parent` or `contrast`. Coefficients
#'   are those of the whole experiment. A cell type that cannot make the same comparison is skipped.
#' @param BPPARAM A `BiocParallelParam` over which the cell types are spread, or `NULL`. Every back
#'   end gives the same result.
#' @inheritParams nullstrap
#' @return `DataFrame` with one row per gene and tested cell type: `cell_type`, `gene`, and the
#'   columns of a [NullstrapResults]. Its metadata holds `cell_types`, a data frame of each type's
#'   `samples`, `cells`, samples `left_out`, `discoveries` and `problem`; and `results`, the
#'   [NullstrapResults] of each tested type.
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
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
  options <- parse_options(q = q, ..., BPPARAM = BPPARAM)
  check_unused(options$request, c("samples", "counts"), "They come from {.arg object}.")
  check_whole(min_cells, "min_cells")
  parts <- split_random_terms(design)
  request <- replace(options$request, c("design", "verbose"), list(design, FALSE))
  if (inherits(request$cluster, "formula")) request$cluster <- all.vars(request$cluster)
  if (!is.null(request$cluster) && !rlang::is_string(request$cluster)) {
    refuse("{.arg cluster} must be the name of a column of the cells' {.code colData}.",
           "For example, {.code cluster = \"donor\"}.")
  }
  cells <- check_cells(object, sample, cell_type, parts$design, c(parts$cluster, request$cluster))
  withr::local_preserve_seed()
  types <- aggregate_cells(object, cells, sample, cell_type, min_cells)
  runs <- distribute(types, run_cell_type, options$settings, "Cell types", request = request,
                     whole = whole_hypothesis(cells, sample, request))
  names(runs) <- names(types)
  for (type in names(runs)) repeat_conditions(runs[[type]]$conditions, paste0(type, ": "))
  combine_cell_types(types, lapply(runs, `[[`, "value"))
}

#' @inheritParams nullstrap_pseudobulk
#' @param cluster `character`, the columns that give the clusters; or `NULL`.
#' @return `data.frame` of the cells' checked variables.
#' @noRd
check_cells <- function(object, sample, cell_type, design, cluster) {
  if (!is(object, "SummarizedExperiment") || !"counts" %in% SummarizedExperiment::assayNames(object)) {
    refuse("{.arg object} must be a {.cls SingleCellExperiment} with an assay named {.val counts}.",
           "For counts that are already summed, use {.fn nullstrap}.")
  }
  if (!inherits(design, "formula")) {
    refuse("{.arg design} must be a formula.", "For example, {.code ~ condition}.")
  }
  cells <- as_sample_table(SummarizedExperiment::colData(object))
  columns <- c(check_choice(sample, names(cells), "sample"),
               check_choice(cell_type, names(cells), "cell_type"),
               vapply(cluster, check_choice, character(1), names(cells), "cluster"))
  for (column in columns[vapply(cells[columns], anyNA, logical(1))]) {
    refuse("{.val {column}} is missing for {sum(is.na(cells[[column]]))} cell{?s}.",
           "Remove those cells, or give them a label.")
  }
  cells <- prepare_variables(design, cells)
  first <- match(cells[[sample]], cells[[sample]])
  for (variable in c(all.vars(design), cluster)) {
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
#' @return `list` by cell type of `counts`, `samples`, `cells` and the number `left_out`.
#' @noRd
aggregate_cells <- function(object, cells, sample, cell_type, min_cells) {
  type <- factor(cells[[cell_type]])
  donor <- factor(cells[[sample]])
  group <- factor((as.integer(type) - 1) * nlevels(donor) + as.integer(donor))
  check_size(c(nrow(object), nlevels(group)))
  sums <- sum_columns(SummarizedExperiment::assay(object, "counts", withDimnames = FALSE), group)
  first <- match(levels(group), group)
  sizes <- tabulate(group)
  # The samples' own variables go along, but not the cells' sizes and measurements.
  leader <- match(donor, donor)
  variables <- names(Filter(function(x) is.atomic(x) && is.null(dim(x)) && identical(x, x[leader]), cells))
  variables <- setdiff(variables, c("sizeFactor", "lib.size", "norm.factors"))
  lapply(split(seq_along(first), type[first]), function(columns) {
    kept <- columns[sizes[columns] >= min_cells]
    samples <- cells[first[kept], variables, drop = FALSE]
    rownames(samples) <- as.character(donor[first[kept]])
    counts <- array(sums[, kept], c(nrow(sums), length(kept)), list(rownames(object), rownames(samples)))
    list(counts = counts, samples = samples, cells = sum(sizes[kept]),
         left_out = length(columns) - length(kept))
  })
}

#' @param counts A `matrix`: dense, sparse, or on disk.
#' @param group `factor`, one value per column.
#' @return `matrix` of the sums of each group. The counts are never made dense as a whole.
#' @noRd
sum_columns <- function(counts, group) {
  if (is(counts, "sparseMatrix")) {
    return(as.matrix(Matrix::tcrossprod(counts, Matrix::fac2sparse(group))))
  }
  as.matrix(DelayedArray::colsum(DelayedArray::DelayedArray(counts), as.integer(group), reorder = TRUE))
}

#' The comparison that a request makes in the whole experiment
#' @param cells `data.frame` from `check_cells()`.
#' @param sample `character(1)`, one of its columns.
#' @param request `list` from `parse_options()`.
#' @return `list` from `new_hypothesis()`, whose design has the samples' names as row names.
#' @noRd
whole_hypothesis <- function(cells, sample, request) {
  samples <- cells[!duplicated(cells[[sample]]), , drop = FALSE]
  rownames(samples) <- as.character(samples[[sample]])
  study <- c(model_from_formula(split_random_terms(request$design)$design, samples),
             list(parent = choose_parent(request$parent, NULL)))
  check_design(study$design, nrow(samples))
  study$reduced <- align_reduced(split_random_terms(request$reduced)$design, study,
                                 matrix(0, 0, nrow(samples)), NULL)
  study_hypothesis(study, request)
}

#' @param type `list`, one element of `aggregate_cells()`.
#' @param settings,request `list` from `parse_options()`.
#' @param whole `list` from `whole_hypothesis()`.
#' @return `list` from `collect_conditions()`, whose value is a result or the text of the problem.
#' @noRd
run_cell_type <- function(type, settings, request, whole) {
  collect_conditions(tryCatch({
    if (nrow(type$samples) < 3) {
      refuse("Only {nrow(type$samples)} sample{?s} {?has/have} enough cells.", "Lower {.arg min_cells}.")
    }
    request$samples <- type$samples
    # The whole experiment has had its notes.
    study <- suppressMessages(new_study(type$counts, request))
    calibrate(analyse(study, same_comparison(study, request, whole, type$samples)), settings)
  }, nullstrap_error = function(error) gsub("\\s+", " ", cli::ansi_strip(conditionMessage(error)))))
}

#' Restate a request for a cell type that lacks some levels, whose coefficients then mean other things
#'
#' A contrast is a weighted sum of the samples' expected values. The same weights give it in the
#' smaller design, if the samples that remain can express it at all.
#' @param study `list` from `new_study()`.
#' @param samples `data.frame`, whose factors have the levels of the whole experiment.
#' @inheritParams run_cell_type
#' @return `request`.
#' @noRd
same_comparison <- function(study, request, whole, samples) {
  lost <- Filter(length, lapply(samples[all.vars(study$formula)], function(x) setdiff(levels(x), x)))
  if (length(lost) == 0) {
    return(request)
  }
  rows <- qr(t(whole$design[rownames(samples), , drop = FALSE]))
  if (max(abs(qr.resid(rows, whole$contrasts))) > 1e-8) {
    refuse("No sample with {.val {names(lost)[1]}} {.val {lost[[1]]}} has enough cells, and the
            comparison needs them.", "To compare other levels, name them in {.arg contrast}.")
  }
  weights <- qr.coef(rows, whole$contrasts)
  contrasts <- unname(round(crossprod(study$design, replace(weights, is.na(weights), 0)), 10))
  replace(request, c("coef", "contrast", "reduced"), list(NULL, contrasts, NULL))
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
  combined <- stack_results(results, "cell_type")
  count <- function(measure, from = types) vapply(from, measure, integer(1), USE.NAMES = FALSE)
  metadata(combined) <- list(results = results, cell_types = data.frame(
    cell_type = names(types), samples = count(function(type) nrow(type$samples)),
    cells = count(function(type) type$cells), left_out = count(function(type) type$left_out),
    discoveries = count(function(x) if (is.character(x)) NA_integer_ else sum(x$discovery), outcomes),
    problem = replace(rep(NA_character_, length(types)), failed, unlist(outcomes[failed]))
  ))
  combined
}
