#' Differential expression in single cells, with the donor as the replicate
#'
#' Tests each gene with the native statistic, allowing for each cell's own covariates. The tested variable and
#' the covariates may belong to donors, to samples within donors, or to cells, and may be factors or numbers.
#'
#' Each donor gives its own estimate: its total tells of differences between donors, and its cells along the
#' tested variable of those within it. Both count, in any mix, and a donor weighs by how far donors differ as
#' well as by its reads. The other variables of the cells are fitted on the cells. A comparison that would
#' rest on one donor, or on a few cells, is refused.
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
                            sets = NULL, min_size = 10, max_size = 500, id = NULL, universe = NULL) {
  options <- parse_options(q = q, ..., BPPARAM = BPPARAM)
  wanted <- set_options(sets, min_size, max_size, id, universe, options)
  request <- options$request
  if (!identical(request$parent %||% "native", "native") || options$settings$method == "paper") {
    refuse("Cells are ranked by the native statistic and the calibrated method alone.",
           "Leave out {.arg parent} and {.arg method}, or use {.fn nullstrap_pseudobulk}.")
  }
  request[c("parent", "verbose")] <- list("native", FALSE)
  force(object)
  withr::local_preserve_seed()
  with_ledger({
    cells <- read_cells(object, request, assay)
    genes <- cell_genes(cells, wanted, cell_source(cells, object, assay, request, design))
    test_cells(cells, genes, design, cluster, cell_type %||% cells$cell_type, request, options$settings)
  })
}

#' @param cells,genes `list` from `read_cells()` and `cell_genes()`.
#' @noRd
test_cells <- function(cells, genes, design, cluster, cell_type, request, settings) {
  # Beside a large matrix, R lets the garbage of these steps pile up to gigabytes.
  collect <- function() if (nrow(cells$table) > 2e5) gc(FALSE)
  collect()
  whole <- cell_study(cells$table, design, cluster, request)
  collect()
  if (is.null(whole$cluster)) refuse_cells_as_replicates("There is no {.arg cluster}.")
  hypothesis <- study_hypothesis(whole, request)
  collect()
  model <- cell_model(whole, hypothesis)
  types <- lapply(split(seq_along(model$row), cell_types(cells$table, cell_type)), plan_donors, model)
  collect()
  donors <- lapply(types, `[[`, "donors")
  summed <- sum_cells(cells, unlist(unname(donors), recursive = FALSE), settings)
  types <- Map(function(type, own) {
    type$donors <- Filter(function(donor) sum(donor$reads) > 0, summed[own])
    c(type, list(units = length(type$donors), left_out = length(own) - length(type$donors),
                 cells = sum(lengths(lapply(type$donors, `[[`, "cells")))))
  }, types, runs_of(lengths(donors)))
  model <- c(model[c("tested", "labels", "measured")], list(table = donor_table(cells$table, whole$cluster)))
  run_cell_types(types, !is.null(cell_type), run_donors, settings, request,
                 hypothesis[setdiff(names(hypothesis), c("design", "reduced", "tested"))], model, genes)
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
#' @param whole `list`, the question in the hypothesis of all cells.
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
  check_information(plan, sums)
  tested <- ncol(sums$design) - length(model$tested) + seq_along(model$tested)
  labels <- model$labels[samples$level]
  names <- make.unique(paste0(names(plan$donors)[samples$donor],
                              ifelse(within, paste0(" (", if (model$measured) samples$part else labels, ")"),
                                     "")))
  request[c("samples", "design", "coef", "contrast", "reduced", "at", "cluster")] <-
    list(NULL, sums$design, tested, NULL, NULL, NULL, if (any(within)) samples$donor + donors * within)
  study <- summed_study(`dimnames<-`(donor_counts(plan, samples), list(genes$genes, names)), request, genes)
  study$samples <- `rownames<-`(model$table[names(plan$donors)[samples$donor], , drop = FALSE], names)
  study$totals <-
    donor_counts(plan, data.frame(donor = seq_len(donors), part = 0))[study$rows, , drop = FALSE]
  study$cells <- c(genes$source, shown_parts(plan, model, whole$variable), list(donors = list(
    donors = lapply(plan$donors, `[`, c("cells", "weights", "parts")), fitted = plan$fitted,
    untested = plan$untested, samples = samples, groups = donor_groups(samples, model)
  )))
  hypothesis <- study_hypothesis(study, request)
  hypothesis[c("label", "comparison", "variable", "at")] <- whole[c("label", "comparison", "variable", "at")]
  offsets <- covariate_offsets(plan, samples, hypothesis$tested, settings)
  study$normalisation$lengths <- offsets[study$rows, , drop = FALSE]
  analysis <- tryCatch(prepare(analyse(study, request, hypothesis), settings),
                       nullstrap_donors = function(error) NULL)
  if (is.null(analysis) || count_relabellings(analysis, 5, 0) < 5) refuse_cells_as_replicates(too_few)
  if (is.null(genes$sets)) calibrate(analysis, settings) else calibrate_sets(analysis, settings, genes$sets)
}

#' @return `analysis`, with what differs where its samples are the totals and the parts of donors' cells.
#' @noRd
as_donors <- function(analysis) {
  donors <- analysis$study$cells$donors
  if (is.null(donors)) {
    return(analysis)
  }
  part <- donors$samples$part
  analysis$layout$reflects <- any(part > 2)
  analysis$groups <- donors$groups %||% analysis$groups
  if (any(part == 0)) analysis$compared <- intersect(analysis$compared, which(part == 0))
  analysis
}

#' @param table `data.frame` of the cells' variables.
#' @param donor `factor`.
#' @return `data.frame` of those that belong to donors, with their names as row names.
#' @noRd
donor_table <- function(table, donor) {
  first <- match(seq_len(nlevels(donor)), as.integer(donor))
  own <- vapply(table, function(x) is.atomic(x) && is.null(dim(x)) && identical(x, x[first[donor]]), NA)
  `rownames<-`(table[first, own, drop = FALSE], levels(donor))
}
