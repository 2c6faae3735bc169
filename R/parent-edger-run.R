# Running edgeR itself: on a DGEList, on null counts, or relabelled.

#' @param library `numeric`, its library sizes.
#' @param method `character(1)`, edgeR's.
#' @return `numeric`: those times its factors.
#' @noRd
edger_default_sizes <- function(counts, library = colSums(counts), method = "TMM") {
  # Newer versions have renamed the function.
  name <- intersect(c("normLibSizes", "calcNormFactors"), getNamespaceExports("edgeR"))[1]
  library * in_parent("edgeR", getExportedValue("edgeR", name)(counts, lib.size = library, method = method))
}

#' @param controls `integer`, the rows to normalise on; or `NULL` for all.
#' @return `numeric`, the normalised library sizes.
#' @noRd
edger_sizes <- function(counts, controls, library = colSums(counts)) {
  if (is.null(controls)) {
    return(edger_default_sizes(counts, library))
  }
  known <- counts[controls, , drop = FALSE]
  if (any(colSums(known) == 0)) {
    refuse("Sample {which(colSums(known) == 0)} has no reads of the {.arg controls}.", "Give more controls.")
  }
  centre(edger_default_sizes(known)) * exp(mean(log(library)))
}

#' @return `DGEList`, normalised. Without gene names, edgeR saves the time of making them unique.
#' @noRd
edger_list <- function(study) {
  counts <- unname(study$counts)
  given <- if (is(study$object, "DGEList")) study$object
  estimates <- c("common.dispersion", "trended.dispersion", "tagwise.dispersion", "prior.df", "prior.n",
                 "span", "AveLogCPM")
  estimates <- if (!is.null(given) && !is.null(edgeR::getDispersion(given))) {
    unclass(given)[intersect(estimates, names(given))]
  }
  normalisation <- study$normalisation
  scale <- if (is.null(given)) chosen_scale(study) else normalisation$scale
  library <- normalisation$library %||% (if (!is.null(scale)) given$samples$lib.size) %||% colSums(counts)
  if (is.null(scale) && !is.null(normalisation$lengths)) {
    lengths <- centre_rows(normalisation$lengths)
    depths <- if (is.null(estimates)) edger_sizes(counts / lengths, study$controls) else library
    scale <- sweep(lengths, 2, depths, "*")
  }
  scale <- scale %||% if (is.null(estimates)) edger_sizes(counts, study$controls, library) else library
  scale <- unname(scale)
  # Prior counts and abundances take the offsets to be on the scale of the library sizes.
  if (is.null(given) && (is.matrix(scale) || abs(mean(log(scale / library))) > 1e-8)) {
    scale <- exp(mean(log(library))) * if (is.matrix(scale)) centre_rows(scale) else centre(scale)
  }
  offset <- is.matrix(scale) || !is.null(given[["offset"]])
  factors <- if (offset) given$samples$norm.factors %||% 1 else scale / library
  methods::new("DGEList", c(estimates, Filter(Negate(is.null), list(
    counts = counts, weights = unname(study$weights),
    samples = data.frame(group = factor(1), lib.size = unname(library), norm.factors = unname(factors)),
    offset = if (offset) edgeR::makeCompressedMatrix(log(scale), dim(counts))
  ))))
}

#' @return `logical(1)`: whether this edgeR has the quasi-likelihood fit of version 4.
#' @noRd
edger_adjusts_deviances <- function() {
  isFALSE(formals(utils::getS3method("glmQLFit", "default", envir = asNamespace("edgeR")))$legacy)
}

#' The likelihood ratio test treats each gene alone, so it can go a block at a time
#'
#' That bounds the copies of the counts that `glmFit()` makes, and lets identical genes share a fit.
#' @param y `DGEList` with dispersions and abundances.
#' @return `list` of the `table` and the `coefficients`.
#' @param block_size `numeric(1)`, the most counts to fit at once.
#' @noRd
edger_lrt_in_blocks <- function(y, design, hypothesis, block_size = 1e6) {
  source <- edger_first_twin(y)
  rows <- unique(source)
  block <- as.integer(seq_along(rows) * (ncol(y) / block_size))
  blocks <- lapply(unname(split(rows, block)), function(rows) {
    model <- edgeR::glmFit(y[rows, ], design)
    list(table = as.matrix(edger_table(model, hypothesis, "lrt")), coefficients = model$coefficients)
  })
  stacked <- function(name) {
    unique_rows <- do.call(rbind, lapply(blocks, `[[`, name))
    rownames(unique_rows) <- NULL
    unique_rows[match(source, rows), , drop = FALSE]
  }
  list(table = as.data.frame(stacked("table")), coefficients = stacked("coefficients"))
}

#' Genes with only a few reads are the slowest to fit, and most repeat one another
#' @param y `DGEList` with dispersions.
#' @return `integer`: for each gene, the first one that gives edgeR exactly the same input.
#' @noRd
edger_first_twin <- function(y) {
  genes <- seq_len(nrow(y))
  shared <- is.null(dim(y[["offset"]])) || isTRUE(attr(y[["offset"]], "repeat.row"))
  if (!shared || !is.null(y[["weights"]])) {
    return(genes)
  }
  sparse <- which(rowSums(y$counts) < 10)
  split_by <- function(twin, values) S4Vectors::selfmatchIntegerPairs(twin, match(values, values))
  twin <- split_by(integer(length(sparse)), rep_len(edgeR::getDispersion(y), nrow(y))[sparse])
  if (!is.null(y[["AveLogCPM"]])) twin <- split_by(twin, y$AveLogCPM[sparse])
  for (sample in seq_len(ncol(y))) twin <- split_by(twin, y$counts[sparse, sample])
  replace(genes, sparse, sparse[twin])
}

#' @param model `DGEGLM`.
#' @param test `"lrt"` or `"qlf"`.
#' @return `data.frame`, edgeR's table.
#' @noRd
edger_table <- function(model, hypothesis, test) {
  contrasts <- hypothesis$given
  run <- if (test == "qlf") edgeR::glmQLFTest else edgeR::glmLRT
  if (hypothesis$threshold > 0) {
    # glmTreat() chooses its test by the fit.
    if (test == "lrt") model$df.prior <- NULL
    run <- function(...) edgeR::glmTreat(..., lfc = hypothesis$threshold)
  }
  columns <- tested_columns(contrasts)
  if (is.null(columns) || !is.null(colnames(contrasts))) {
    return(run(model, contrast = contrasts)$table)
  }
  run(model, coef = columns)$table
}

#' Fit counts by a recipe
#' @param counts,scale,design `matrix`.
#' @param weights `matrix`, or `NULL`.
#' @param dispersion `numeric`.
#' @return `DGEGLM`.
#' @noRd
edger_run <- function(counts, scale, weights, design, recipe, dispersion) {
  arguments <- list(quote(counts), design, dispersion = dispersion, weights = weights,
                    offset = log(drop_shared(scale)))
  # The default is left unsaid, since glmQLFit() does not take the argument in every version.
  if (recipe$prior_count != 0.125) arguments$prior.count <- recipe$prior_count
  if (recipe$test == "lrt") {
    return(do.call(edgeR::glmFit, arguments))
  }
  quasi <- recipe$quasi
  if (utils::packageVersion("edgeR") < "4") quasi$legacy <- NULL
  abundance <- edgeR::aveLogCPM(counts, offset = arguments$offset, weights = weights)
  do.call(edgeR::glmQLFit, c(arguments, quasi, list(AveLogCPM = abundance)))
}

#' @param ... Further arguments of `estimateDisp()`.
#' @return `list` of dispersion estimates.
#' @noRd
edger_disperse <- function(counts, scale, weights, design, ...) {
  edgeR::estimateDisp(counts, design, offset = log(drop_shared(scale)), weights = weights,
                      lib.size = colMeans(scale), ...)
}

#' @return `function`, the `refit` of a test.
#' @noRd
edger_refitter <- function(design, hypothesis, recipe) {
  function(data, reestimate) {
    dispersion <- recipe$dispersion
    shrinkage <- recipe$shrinkage
    if (reestimate && !is.null(shrinkage)) {
      robust <- length(shrinkage$prior_df) > 1
      dispersion <- edger_disperse(
        data$counts, data$scale, data$weights, design, robust = robust, span = shrinkage$span,
        prior.df = if (!robust) shrinkage$prior_df,
        trend.method = if (shrinkage$trended) "locfit" else "none"
      )$tagwise.dispersion
    }
    model <- edger_run(data$counts, data$scale, data$weights, design, recipe, dispersion)
    edger_statistics(model, edger_table(model, hypothesis, recipe$test), hypothesis)
  }
}

#' @return `function`, the `again` of a fit.
#' @noRd
edger_repeater <- function(recipe) {
  function(study) {
    y <- edger_list(study)
    data <- list(counts = y$counts, scale = edger_scale(edgeR::getOffset(y), dim(y)),
                 weights = y[["weights"]], design = study$design)
    y <- do.call(edger_disperse, c(data, tagwise = !is.null(recipe$shrinkage),
                                   robust = length(recipe$shrinkage$prior_df) > 1))
    pooled <- if (length(unique(recipe$dispersion)) > 1) y$trended.dispersion else y$common.dispersion
    model <- do.call(edger_run, c(data, list(recipe, y$tagwise.dispersion %||% pooled)))
    edger_record(model, edger_recipe(model, recipe$test, y))
  }
}

#' @return `DGEList` of the genes that `filterByExpr()` keeps.
#' @noRd
edger_expressed <- function(study) {
  need_package("edgeR")
  counts <- study$counts
  y <- in_parent("edgeR", edgeR::DGEList(unname(counts)))
  dimnames(y$counts) <- list(rownames(counts) %||% seq_len(nrow(counts)), NULL)
  if (!is.null(study$genes)) {
    y$genes <- as.data.frame(study$genes, optional = TRUE)[study$rows, , drop = FALSE]
  }
  y[edgeR::filterByExpr(y, study$design), , keep.lib.sizes = FALSE]
}
