#' Calibrated differential expression within each cell type
#'
#' Sums single-cell counts by sample and cell type, without making them dense, and runs
#' [nullstrap()] on each cell type. The FDR is controlled within each cell type.
#'
#' A cell type that cannot be tested, as with one donor in a group, is reported in a warning, and the others
#' go on. That and every other warning about a cell type is kept as its `problem`.
#'
#' Sums hide how the cells differ. Where a column of the cells, such as their state or their share of
#' mitochondrial reads, is plainly unbalanced between the groups, a warning points to [nullstrap_cells()].
#'
#' @section Objects:
#' * **Seurat.** The default assay is read, unless it holds corrected values, as those of `SCTransform()` and
#'   integration do: then the raw one is. `"ident"` names the cells' identities. A gene that some layer lacks,
#'   as after `min.cells` and a merge, is left untested, so leave such layers unjoined: joining turns it into
#'   zeros.
#' * **SingleCellExperiment.** The assay `"counts"` is read, or the only one. `assay` and `controls` can also
#'   name an `altExp`, and `controls` its features.
#' * **Counts** may be sparse, dense or on disk, as with HDF5 or BPCells. Those that a correction for ambient
#'   RNA has left fractional are taken as they are. Normalised values are refused.
#' * **Sums** from `aggregateAcrossCells()` of scuttle or scrapper, or muscat's `aggregateData()`, are taken
#'   with their numbers of cells. Those of muscat need no `sample` or `cell_type`.
#'
#' @param object A `SingleCellExperiment`, a `Seurat` object, or a matrix of genes by cells with a data frame
#'   of its cells in `samples`. See Objects.
#' @param sample `character`, the column or columns of the cells' variables that tell the samples apart.
#' @param cell_type `character(1)`, another such column; or `NULL` to sum all cells of a sample.
#' @param assay `character(1)`, the assay that holds the raw counts. Where there is a choice, a message says
#'   which was read.
#' @param design `formula` over variables that are constant within each sample.
#' @param min_cells `integer(1)`. A sample with fewer cells of a type is left out of that type.
#' @param ... Further arguments of [nullstrap()], such as `parent` or `contrast`. Coefficients
#'   are those of the whole experiment. A cell type that cannot make the same comparison is skipped.
#' @param BPPARAM A `BiocParallelParam` over which the cell types are spread, or `NULL`. Every back
#'   end gives the same result.
#' @inheritParams nullstrap
#' @inheritParams nullstrap_contrasts
#' @return A [NullstrapTable] with one row per gene and tested cell type: `cell_type`, `gene`, and the
#'   columns of a [NullstrapResults]. Its metadata holds `cell_types`, a data frame of each type's
#'   `samples`, `cells`, samples `left_out`, `discoveries` and `problem`; and `results`, the
#'   [NullstrapResults] of each tested type. Without cell types, that one result.
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' donor <- rep(1:10, each = 40)
#' cells <- SummarizedExperiment::SummarizedExperiment(
#'   list(counts = matrix(rpois(1000 * 400, example_data$counts[, donor] / 20), 1000)),
#'   colData = data.frame(donor, type = c("B", "T"), example_data$colData[donor, , drop = FALSE])
#' )
#' res <- nullstrap_pseudobulk(cells, "donor", "type", ~condition, parent = "edgeR")
#' S4Vectors::metadata(res)$cell_types
#' @export
nullstrap_pseudobulk <- function(object, sample = NULL, cell_type = NULL, design = NULL, q = 0.05, ...,
                                 min_cells = 10, BPPARAM = NULL, assay = NULL, # nolint: object_name.
                                 sets = NULL, min_size = 10, max_size = 500, id = NULL, universe = NULL) {
  options <- parse_options(q = q, ..., BPPARAM = BPPARAM)
  wanted <- set_options(sets, min_size, max_size, id, universe, options)
  check_whole(min_cells, "min_cells")
  if (is.null(design) && inherits(cell_type, "formula")) {
    design <- cell_type
    cell_type <- NULL
  }
  force(object)
  withr::local_preserve_seed()
  with_ledger({
    cells <- read_cells(object, options$request, assay)
    genes <- cell_genes(cells, wanted, cell_source(cells, object, assay, options$request, design))
    donor <- cell_labels(cells$table, sample %||% cells$sample, "sample")
    test_sums(cells, genes, design, donor, cell_type %||% cells$cell_type, min_cells, options)
  })
}

#' @param cells,genes `list` from `read_cells()` and `cell_genes()`.
#' @param donor `factor`, each cell's sample.
#' @noRd
test_sums <- function(cells, genes, design, donor, cell_type, min_cells, options) {
  request <- replace(options$request, c("design", "verbose"), list(design, FALSE))
  type <- cell_types(cells$table, cell_type)
  first <- match(seq_len(nlevels(donor)), as.integer(donor))
  own <- stats::setNames(names(cells$table) %in% names(donor_table(cells$table, donor)), names(cells$table))
  varies <- intersect(c(all.vars(design), all.vars(request$cluster),
                        if (is.character(request$cluster)) request$cluster),
                      names(own)[!own])
  for (variable in varies[!vapply(cells$table[varies], anyNA, logical(1))]) {
    values <- cells$table[[variable]]
    mixed <- as.character(donor[values != values[first[donor]]][1]) # nolint: object_usage.
    refuse("{.val {variable}} varies within sample {.val {mixed}}.",
           "{.arg sample} must tell apart every library, such as each donor in each condition. For a variable
            of cells, use {.fn nullstrap_cells}.")
  }
  whole <- cell_study(cells$table, design, request$cluster, request, first)
  if (is.character(request$cluster)) request$cluster <- stats::reformulate(paste0("`", request$cluster, "`"))
  # The samples' own variables go along, but not the cells' sizes and measurements.
  samples <- whole$samples[setdiff(names(whole$samples),
                                   c(names(own)[!own], size_columns, setdiff("ncells", all.vars(design))))]
  rownames(samples) <- levels(donor)
  hypothesis <- study_hypothesis(whole, request)
  rownames(hypothesis$design) <- levels(donor)
  types <- sum_samples(cells, donor, type, samples, min_cells, options$settings)
  if (anyDuplicated(combine_codes(list(type, donor)))) {
    problems <- warn_of_unbalanced_cells(cells$table[!own], donor, type, hypothesis, min_cells)
    for (name in names(problems)) types[[name]]$problem <- problems[[name]]
  }
  if (is.null(cell_type) && types[[1]]$left_out > 0) {
    note("{types[[1]]$left_out} sample{?s} with fewer than {min_cells} cells {?is/are} left out.")
  }
  run_cell_types(types, !is.null(cell_type), run_sums, options$settings, request, hypothesis, genes)
}

#' @param donor,type `factor`, each cell's sample and type.
#' @param samples `data.frame`, one row per level of `donor`.
#' @return `list` by cell type of `counts`, `samples` and their cells (`members`), with the numbers that
#'   `run_cell_types()` reports.
#' @noRd
sum_samples <- function(cells, donor, type, samples, min_cells, settings) {
  group <- combine_codes(list(type, donor))
  members <- unname(split(seq_along(group), group))
  sums <- sum_members(cells, members, settings)
  # Where few columns belong together, they can be sums already.
  summed <- if (max(lengths(members)) <= 20) cells$table[["ncells"]]
  sizes <- if (is.numeric(summed)) rowsum(summed, group)[, 1] else lengths(members)
  if (all(sizes == 1) && min_cells > 1) {
    note("Each sample has one column for each cell type, so those are taken to be sums of cells.")
    sizes[] <- NA
  }
  first <- match(seq_along(sizes), group)
  lapply(split(seq_along(first), type[first]), function(columns) {
    kept <- columns[!(sizes[columns] < min_cells) %in% TRUE & colSums(sums[, columns, drop = FALSE]) > 0]
    own <- samples[as.integer(donor[first[kept]]), , drop = FALSE]
    list(counts = `dimnames<-`(sums[, kept, drop = FALSE], list(cells$genes, rownames(own))), samples = own,
         members = members[kept], units = length(kept), cells = sum(sizes[kept]),
         left_out = length(columns) - length(kept))
  })
}

#' @param type `list`, one element of `sum_samples()`.
#' @param whole `list` from `new_hypothesis()`, whose design has the samples' names as row names.
#' @return `NullstrapResults`.
#' @noRd
run_sums <- function(type, settings, request, whole, genes) {
  if (nrow(type$samples) < 3) {
    refuse("Only {nrow(type$samples)} sample{?s} {?has/have} enough cells.", "Lower {.arg min_cells}.")
  }
  request$samples <- type$samples
  # The whole experiment has had its notes.
  study <- suppressMessages(summed_study(type$counts, request, genes))
  request <- same_comparison(study, request, whole, type$samples)
  study$cells <- c(genes$source, list(members = type$members))
  hypothesis <- suppressMessages(study_hypothesis(study, request))
  names <- rownames(type$samples)
  check_lone_donor(hypothesis$tested,
                   if (is.null(study$cluster)) names else names[match(study$cluster, study$cluster)])
  run_question(study, request, hypothesis, settings, genes$sets)
}

#' Restate a request for a cell type that lacks some levels, whose coefficients then mean other things
#'
#' A contrast is a weighted sum of the samples' expected values. The same weights give it in the
#' smaller design, if the samples that remain can express it at all.
#' @param samples `data.frame`, whose factors have the levels of the whole experiment.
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
  replace(request, c("coef", "contrast", "reduced", "at"), list(NULL, contrasts, NULL, NULL))
}
