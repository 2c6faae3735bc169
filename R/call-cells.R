#' Differential expression in single cells, with the donor as the replicate
#'
#' Tests each gene with the native statistic, allowing for each cell's own covariates. The tested variable and
#' the covariates may belong to donors, to samples within donors, or to cells, and may be factors or numbers.
#'
#' Each donor gives its own estimate: its total tells of differences between donors, and its cells along the
#' tested variable of those within it. Both count, in any mix, and a donor weighs by how far donors differ as
#' well as by its reads. The other variables of the cells are fitted on the cells.
#'
#' The counts are read once and never made dense. The limits are ten million cells; 500 million sums, of which
#' each gene has one for each donor and covariate; and six measured variables in one joint test.
#'
#' @inheritSection nullstrap_pseudobulk Objects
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
                            BPPARAM = NULL, assay = NULL, # nolint: object_name.
                            sets = NULL, min_size = 10, max_size = 500, id = NULL) {
  options <- parse_options(q = q, ..., BPPARAM = BPPARAM)
  wanted <- set_options(sets, min_size, max_size, id, options)
  request <- options$request
  if (!identical(request$parent %||% "native", "native") || options$settings$method == "paper") {
    refuse("Cells are ranked by the native statistic and the calibrated method alone.",
           "Leave out {.arg parent} and {.arg method}, or use {.fn nullstrap_pseudobulk}.")
  }
  request[c("parent", "verbose")] <- list("native", FALSE)
  cells <- read_cells(object, request, assay)
  genes <- cell_genes(cells, wanted, assay, colnames(object))
  withr::local_preserve_seed()
  # Beside a large matrix, R lets the garbage of these steps pile up to gigabytes.
  collect <- function() if (nrow(cells$table) > 2e5) gc(FALSE)
  collect()
  whole <- cell_study(cells$table, design, cluster, request)
  collect()
  if (is.null(whole$cluster)) refuse_cells_as_replicates("There is no {.arg cluster}.")
  hypothesis <- study_hypothesis(whole, request)
  collect()
  model <- cell_model(whole, hypothesis)
  cell_type <- cell_type %||% cells$cell_type
  types <- lapply(split(seq_along(model$row), cell_types(cells$table, cell_type)), plan_donors, model)
  collect()
  donors <- lapply(types, `[[`, "donors")
  summed <- sum_cells(cells, unlist(unname(donors), recursive = FALSE), options$settings)
  types <- Map(function(type, own) {
    type$donors <- Filter(function(donor) sum(donor$reads) > 0, summed[own])
    c(type, list(units = length(type$donors), left_out = length(own) - length(type$donors),
                 cells = sum(lengths(lapply(type$donors, `[[`, "cells")))))
  }, types, runs_of(lengths(donors)))
  run_cell_types(types, !is.null(cell_type), run_donors, options$settings, request,
                 hypothesis[setdiff(names(hypothesis), c("design", "reduced", "tested"))],
                 model[c("tested", "labels", "measured")], genes)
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

#' @param plan `list`, as for `donor_samples()`.
#' @param settings,request `list` from `parse_options()`.
#' @param whole `list`, the question in the hypothesis of all cells.
#' @param model `list` from `cell_model()`.
#' @inheritParams summed_study
#' @return `NullstrapResults`.
#' @noRd
run_donors <- function(plan, settings, request, whole, model, genes) {
  donors <- plan$units
  too_few <- "There {?is/are} {donors} donor{?s}, too few to relabel."
  if (donors < 4) refuse_cells_as_replicates(too_few)
  sums <- donor_samples(plan, model)
  if (is.null(sums)) {
    refuse("These cells cannot give the comparison {.val {whole$label}}: they lack a level, or it is
            confounded.",
           "To compare other levels, name them in {.arg contrast}.")
  }
  samples <- sums$samples
  within <- samples$part > 0
  if (nrow(samples) <= ncol(sums$design)) refuse_cells_as_replicates(too_few)
  unit <- samples$donor + donors * within
  tested <- ncol(sums$design) - length(model$tested) + seq_along(model$tested)
  request[c("samples", "design", "coef", "contrast", "reduced", "at", "cluster")] <-
    list(NULL, sums$design, tested, NULL, NULL, NULL, if (any(within)) unit)
  labels <- model$labels[samples$level]
  names <- paste0(names(plan$donors)[samples$donor],
                  ifelse(within, paste0(" (", if (model$measured) samples$part else labels, ")"), ""))
  study <- summed_study(`dimnames<-`(sums$counts, list(genes$genes, make.unique(names))), request, genes)
  hypothesis <- study_hypothesis(study, request)
  hypothesis[c("label", "comparison", "variable")] <- whole[c("label", "comparison", "variable")]
  study$normalisation$lengths <- covariate_offsets(plan, samples, hypothesis$tested, settings)
  analysis <- tryCatch(prepare(analyse(study, request, hypothesis), settings),
                       nullstrap_donors = function(error) NULL)
  if (!is.null(analysis)) analysis$layout$reflects <- any(samples$part > 2)
  if (is.null(analysis) || count_relabellings(analysis, 5, 0) < 5) refuse_cells_as_replicates(too_few)
  analysis$groups <- donor_groups(samples, model) %||% analysis$groups
  if (!all(within)) analysis$compared <- intersect(analysis$compared, which(!within))
  if (!is.null(genes$sets)) {
    return(calibrate_sets(analysis, settings, genes$sets, checks = FALSE))
  }
  result <- calibrate(analysis, settings, checks = FALSE)
  metadata(result)$layout <- donor_layout(plan, model, whole$variable, genes$source)
  metadata(result)[c("cells", "clusters", "contrasts")] <- list(plan$cells, donors, whole$contrasts)
  result
}
