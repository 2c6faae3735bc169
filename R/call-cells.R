#' Differential expression in single cells, with the donor as the replicate
#'
#' Tests each gene with the native statistic, allowing for each cell's own covariates. The tested variable and
#' the covariates may belong to donors, to samples within donors, or to cells, and may be factors or numbers.
#'
#' One pass sums the like cells of each donor into bins: one for each combination of the factors, with each
#' measured variable cut into at most eight. Each gene's error then comes from the differences between donors.
#' The counts are never made dense, and those on disk are read in blocks. The limits are ten million cells,
#' and 500 million sums of a gene in a bin.
#'
#' @param object A `SingleCellExperiment` with a `counts` assay, a `Seurat` object, or a matrix of genes by
#'   cells (sparse, dense or on disk) with a data frame of its cells in `samples`. Of a `Seurat` object, the
#'   assay `"RNA"` is read, or else the default one.
#' @param design `formula` over the cells' variables. It may hold `(1 | donor)`.
#' @param cluster `character`, the column or columns that give each cell's donor.
#' @param ... Further arguments of [nullstrap()], such as `contrast`, `coef` or `reduced`.
#' @param cell_type `character`, a column by whose values the cells are analysed apart; or `NULL`.
#' @inheritParams nullstrap_pseudobulk
#' @return A [NullstrapResults]. With `cell_type`, the long table of [nullstrap_pseudobulk()].
#' @examples
#' donor <- rep(1:10, each = 40)
#' cells <- data.frame(donor, stress = runif(400), condition = example_data$colData$condition[donor])
#' counts <- matrix(rpois(1000 * 400, example_data$counts[, donor] / 20), 1000)
#' nullstrap_cells(counts, ~ stress + condition, cluster = "donor", samples = cells)
#' @export
nullstrap_cells <- function(object, design, cluster = NULL, q = 0.05, ..., cell_type = NULL,
                            BPPARAM = NULL) { # nolint: object_name.
  options <- parse_options(q = q, ..., BPPARAM = BPPARAM)
  request <- options$request
  if (!identical(request$parent %||% "native", "native") || options$settings$method == "paper") {
    refuse("Cells are ranked by the native statistic and the calibrated method alone.",
           "Leave out {.arg parent} and {.arg method}, or use {.fn nullstrap_pseudobulk}.")
  }
  check_unused(request, "counts", "They come from {.arg object}.")
  request[c("parent", "verbose")] <- list("native", FALSE)
  cells <- read_cells(object, request$samples)
  withr::local_preserve_seed()
  # Beside a large matrix, R lets the garbage of these steps pile up to gigabytes.
  collect <- function() if (nrow(cells$table) > 2e5) gc(FALSE)
  collect()
  whole <- cell_study(cells$table, design, cluster, request)
  collect()
  if (is.null(whole$cluster)) refuse_cells_as_replicates("There is no {.arg cluster}.")
  hypothesis <- study_hypothesis(whole, request)
  type <- if (is.null(cell_type)) {
    factor(character(nrow(cells$table)))
  } else {
    cell_labels(cells$table, cell_type, "cell_type")
  }
  variables <- whole$samples[all.vars(whole$formula)]
  bin <- bin_cells(variables, combine_codes(list(type, whole$cluster)))
  collect()
  sums <- sum_cells(cells, bin, options$settings)
  sizes <- tabulate(bin)
  means <- rowsum(whole$design, bin) / sizes
  first <- match(seq_along(sizes), bin)
  empty <- colSums(sums) == 0
  types <- lapply(split(seq_along(first), type[first]), function(bins) {
    bins <- bins[!empty[bins]]
    list(counts = sums[, bins, drop = FALSE], design = `rownames<-`(means[bins, , drop = FALSE], NULL),
         donor = droplevels(whole$cluster[first[bins]]), cells = sum(sizes[bins]), left_out = 0L,
         samples = `rownames<-`(Filter(is.factor, variables)[first[bins], , drop = FALSE], NULL))
  })
  if (is.null(cell_type)) {
    return(run_bins(types[[1]], options$settings, request, hypothesis))
  }
  runs <- distribute(types, run_cell_type, options$settings, "Cell types", run_bins, request, hypothesis)
  combine_cell_types(types, runs, function(type) nlevels(type$donor))
}

#' @param cause `character(1)`.
#' @param env `environment` of that template.
#' @noRd
refuse_cells_as_replicates <- function(cause, env = parent.frame()) {
  refuse(paste(cause, "Cells are not replicates: those of one donor are alike, and a test that counts each
                       would call differences between donors."),
         "Name each cell's donor, animal or culture, as in {.code cluster = \"donor\"}. It takes three in each
          group, or four that each have both conditions.", env = env)
}

#' The design of all cells
#' @param table `data.frame` of the cells' variables.
#' @inheritParams nullstrap_cells
#' @param request `list` from `parse_options()`.
#' @param rows `integer`, the cells that stand for the samples; or `NULL` for all.
#' @return `list` with the fields of a study that a hypothesis needs, and each cell's `cluster` or `NULL`.
#' @noRd
cell_study <- function(table, design, cluster, request, rows = NULL) {
  if (!inherits(design, "formula")) {
    refuse("{.arg design} must be a formula.", "For example, {.code ~ condition}.")
  }
  parts <- split_random_terms(design)
  if (inherits(cluster, "formula")) cluster <- all.vars(cluster)
  if (!is.null(cluster) && !is.null(parts$cluster) && !identical(cluster, parts$cluster)) {
    refuse("{.arg cluster} and the random effect in the design name different clusters.", "Give only one.")
  }
  cluster <- cluster %||% parts$cluster
  labels <- if (!is.null(cluster)) cell_labels(table, cluster, "cluster")
  none <- matrix(0, 0, nrow(table))
  outside <- bind_outside(list(parts$design, split_random_terms(request$reduced)$design), table, none, NULL)
  for (variable in intersect(all.vars(outside$formulas[[1]]), names(table))) {
    values <- table[[variable]]
    if (!is.numeric(values)) cell_labels(table, variable, "design")
    if (is.numeric(values) && !all(is.finite(values))) {
      refuse("{.val {variable}} is missing or infinite for {sum(!is.finite(values))} cell{?s}.",
             "Remove those cells.")
    }
  }
  study <- model_from_formula(outside$formulas[[1]],
                              if (is.null(rows)) outside$samples else outside$samples[rows, , drop = FALSE])
  check_design(study$design, nrow(study$design))
  c(study, list(reduced = align_reduced(outside$formulas[[2]], study, matrix(0, 0, nrow(study$design)), NULL),
                parent = choose_parent(request$parent, NULL), cluster = labels))
}

#' @param type `list` of the bins of one cell type: their `counts`, `design`, `donor` and `samples`.
#' @param settings,request `list` from `parse_options()`.
#' @param whole `list` from `new_hypothesis()`, that of all cells.
#' @return `NullstrapResults`.
#' @noRd
run_bins <- function(type, settings, request, whole) {
  donors <- nlevels(type$donor)
  too_few <- "There {?is/are} {donors} donor{?s}, too few to relabel."
  if (donors < 4) refuse_cells_as_replicates(too_few)
  model <- bin_model(type$design, type$donor, whole)
  request[c("samples", "design", "coef", "contrast", "reduced", "at", "cluster")] <-
    list(NULL, model$design, NULL, unname(model$contrasts), NULL, NULL,
         if (anyDuplicated(type$donor)) as.integer(type$donor))
  study <- new_study(type$counts, request)
  study$samples <- type$samples
  analysis <- analyse(study, request)
  analysis$hypothesis$label <- whole$label
  analysis <- tryCatch(prepare(analysis, settings), nullstrap_donors = function(error) NULL)
  if (is.null(analysis) || count_relabellings(analysis, 5, 0) < 5) refuse_cells_as_replicates(too_few)
  result <- calibrate(analysis, settings, checks = FALSE)
  metadata(result)[c("cells", "clusters")] <- list(type$cells, donors)
  result
}
