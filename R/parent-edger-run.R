# Running edgeR itself: on a DGEList, on null counts, or relabelled.

#' @param y `DGEList`.
#' @return `y`, with TMM factors unless it is already normalised.
#' @noRd
edger_normalise <- function(y) {
  normalised <- !is.null(y$offset) || any(y$samples$norm.factors != 1)
  # Newer versions have renamed the function.
  name <- intersect(c("normLibSizes", "calcNormFactors"), getNamespaceExports("edgeR"))[1]
  if (normalised) y else in_parent("edgeR", getExportedValue("edgeR", name)(y))
}

#' @return `logical(1)`: whether this edgeR has the quasi-likelihood fit of version 4.
#' @noRd
edger_adjusts_deviances <- function() {
  isFALSE(formals(utils::getS3method("glmQLFit", "default", envir = asNamespace("edgeR")))$legacy)
}

#' Fit and test
#' @param y `DGEList` with dispersions.
#' @param design,contrasts `matrix`.
#' @param test `"lrt"` or `"qlf"`.
#' @return `list` of the `model`, a `DGEGLM` or the fields of one, and the `table`.
#' @noRd
edger_analyse <- function(y, design, contrasts, test) {
  # Without gene names, edgeR saves the time of making them unique.
  bare <- replace(y, "genes", NULL)
  dimnames(bare$counts) <- NULL
  bare$AveLogCPM <- unname(y$AveLogCPM %||% edgeR::aveLogCPM(y))
  analysis <- if (test == "lrt") {
    edger_lrt_in_blocks(bare, design, contrasts)
  } else {
    model <- edgeR::glmQLFit(bare, design)
    list(model = model, table = edger_table(model, contrasts, test))
  }
  analysis$model$counts <- y$counts
  analysis$model$genes <- y$genes
  analysis
}

#' The likelihood ratio test treats each gene alone, so it can go a block at a time
#'
#' That bounds the copies of the counts that `glmFit()` makes, and lets identical genes share a fit.
#' @inherit edger_analyse params return
#' @param block_size `numeric(1)`, the most counts to fit at once.
#' @noRd
edger_lrt_in_blocks <- function(y, design, contrasts, block_size = 1e6) {
  source <- edger_first_twin(y)
  rows <- unique(source)
  block <- as.integer(seq_along(rows) * (ncol(y) / block_size))
  blocks <- lapply(unname(split(rows, block)), function(rows) {
    model <- edgeR::glmFit(y[rows, ], design)
    list(table = as.matrix(edger_table(model, contrasts, "lrt")), coefficients = model$coefficients)
  })
  stacked <- function(name) {
    unique_rows <- do.call(rbind, lapply(blocks, `[[`, name))
    rownames(unique_rows) <- NULL
    unique_rows[match(source, rows), , drop = FALSE]
  }
  list(table = as.data.frame(stacked("table")),
       model = list(design = design, offset = edgeR::getOffset(y), weights = y$weights,
                    dispersion = edgeR::getDispersion(y), coefficients = stacked("coefficients")))
}

#' Genes with only a few reads are the slowest to fit, and most repeat one another
#' @param y `DGEList` with dispersions.
#' @return `integer`: for each gene, the first one that gives edgeR exactly the same input.
#' @noRd
edger_first_twin <- function(y) {
  genes <- seq_len(nrow(y))
  if (!is.null(dim(y$offset)) || !is.null(y$weights)) {
    return(genes)
  }
  sparse <- which(rowSums(y$counts) < 10)
  split_by <- function(twin, values) S4Vectors::selfmatchIntegerPairs(twin, match(values, values))
  twin <- split_by(integer(length(sparse)), rep_len(edgeR::getDispersion(y), nrow(y))[sparse])
  if (!is.null(y$AveLogCPM)) twin <- split_by(twin, y$AveLogCPM[sparse])
  for (sample in seq_len(ncol(y))) twin <- split_by(twin, y$counts[sparse, sample])
  replace(genes, sparse, sparse[twin])
}

#' @param model `DGEGLM`.
#' @inheritParams edger_analyse
#' @return `data.frame`, edgeR's table.
#' @noRd
edger_table <- function(model, contrasts, test) {
  run <- if (test == "qlf") edgeR::glmQLFTest else edgeR::glmLRT
  columns <- tested_columns(contrasts)
  if (is.null(columns) || !is.null(colnames(contrasts))) {
    return(run(model, contrast = contrasts)$table)
  }
  run(model, coef = columns)$table
}

#' Fit counts by a recipe
#' @param counts,scale,design `matrix`.
#' @param weights `matrix`, or `NULL`.
#' @param recipe `list` from `edger_recipe()`.
#' @param dispersion `numeric`.
#' @return `DGEGLM`.
#' @noRd
edger_run <- function(counts, scale, weights, design, recipe, dispersion) {
  arguments <- list(quote(counts), design, dispersion = dispersion, weights = weights,
                    offset = log(drop_shared(scale)), prior.count = recipe$prior_count)
  if (recipe$test == "lrt") {
    return(do.call(edgeR::glmFit, arguments))
  }
  quasi <- recipe$quasi
  if (utils::packageVersion("edgeR") < "4") quasi$legacy <- NULL
  abundance <- edgeR::aveLogCPM(counts, offset = arguments$offset, weights = weights)
  do.call(edgeR::glmQLFit, c(arguments, quasi, list(AveLogCPM = abundance)))
}

#' @inheritParams edger_run
#' @param ... Further arguments of `estimateDisp()`.
#' @return `list` of dispersion estimates.
#' @noRd
edger_disperse <- function(counts, scale, weights, design, ...) {
  edgeR::estimateDisp(counts, design, offset = log(drop_shared(scale)), weights = weights,
                      lib.size = colMeans(scale), ...)
}

#' @inheritParams edger_run
#' @param contrasts `matrix`.
#' @return `function`, the `refit` of a parent fit.
#' @noRd
edger_refitter <- function(design, weights, contrasts, recipe) {
  function(counts, scale, reestimate) {
    dispersion <- recipe$dispersion
    shrinkage <- recipe$shrinkage
    if (reestimate && !is.null(shrinkage)) {
      robust <- length(shrinkage$prior_df) > 1
      dispersion <- edger_disperse(
        counts, scale, weights, design, robust = robust, span = shrinkage$span,
        prior.df = if (!robust) shrinkage$prior_df,
        trend.method = if (shrinkage$trended) "locfit" else "none"
      )$tagwise.dispersion
    }
    model <- edger_run(counts, scale, weights, design, recipe, dispersion)
    edger_statistics(model, edger_table(model, contrasts, recipe$test), contrasts)
  }
}

#' @inheritParams edger_run
#' @param hypothesis `list` from `new_hypothesis()`.
#' @return `function`, the `relabel` of a parent fit.
#' @noRd
edger_relabeller <- function(counts, scale, weights, hypothesis, recipe) {
  function(order) {
    data <- list(counts = move_samples(counts, order), scale = move_samples(scale, order),
                 weights = move_samples(weights, order), design = hypothesis$design)
    tagwise <- !is.null(recipe$shrinkage)
    y <- do.call(edger_disperse, c(data, tagwise = tagwise,
                                   robust = length(recipe$shrinkage$prior_df) > 1))
    pooled <- if (length(unique(recipe$dispersion)) > 1) y$trended.dispersion else y$common.dispersion
    model <- do.call(edger_run, c(data, list(recipe, y$tagwise.dispersion %||% pooled)))
    table <- edger_table(model, hypothesis$contrasts, recipe$test)
    edger_record(model, table, hypothesis$contrasts, edger_recipe(model, recipe$test, y))
  }
}
