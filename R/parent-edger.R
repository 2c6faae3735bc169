# edgeR as the parent.

edger_fit <- function(study, request) {
  if (!is.null(request$test)) check_choice(request$test, c("lrt", "qlf"), "test")
  model <- study$object
  if (is.null(model) || is(model, "DGEList")) {
    return(edger_fit_list(study, request))
  }
  quasi <- if (is(model, "DGELRT")) !"LR" %in% names(model$table) else TRUE
  test <- if (quasi && !is.null(edger_variance(model, "post"))) "qlf" else "lrt"
  if (!is.null(request$test) && request$test != test && (test == "lrt" || is(model, "DGELRT"))) {
    refuse("This {.cls {class(model)}} was made for {.code test = \"{test}\"}.",
           "Give the {.cls DGEList}, or a fit from the other of {.fn glmFit} and {.fn glmQLFit}.")
  }
  edger_record(model, edger_model_recipe(model, request$test %||% test))
}

edger_fit_list <- function(study, request) {
  test <- request$test %||% "lrt"
  y <- edger_list(study)
  if (is.null(edgeR::getDispersion(y))) {
    if (request$verbose) note("Running edgeR's normalisation and dispersion estimation first.")
    if (test == "lrt" || !edger_adjusts_deviances()) {
      y <- in_parent("edgeR", edgeR::estimateDisp(y, study$design))
    }
  }
  y$AveLogCPM <- unname(y[["AveLogCPM"]] %||% edgeR::aveLogCPM(y))
  # The likelihood ratio test is fitted block by block, as each hypothesis needs it.
  model <- if (test == "lrt") {
    list(list = y, counts = y$counts, design = study$design, offset = edgeR::getOffset(y),
         weights = y[["weights"]], dispersion = edgeR::getDispersion(y))
  } else {
    in_parent("edgeR", edgeR::glmQLFit(y, study$design))
  }
  edger_record(model, edger_recipe(model, test, y))
}

#' @param model `DGEGLM`, or the fields of one with the `list` that is still to be fitted.
#' @noRd
edger_record <- function(model, recipe) {
  weights <- edger_expand(model[["weights"]], dim(model$counts))
  dispersion <- edger_gene_dispersion(model, recipe$test)
  # Past this prior, a gene's own variance counts for little in a small study.
  pooled <- is.null(recipe$shrinkage) && (recipe$test == "lrt" || stats::median(model$df.prior) > 30)
  new_fit(
    parent = "edgeR", counts = model$counts, scale = edger_scale(model[["offset"]], dim(model$counts)),
    weights = check_weights(weights, model$counts), dispersion = dispersion, pooled = if (pooled) dispersion,
    averages = TRUE, model = list(glm = model, recipe = recipe), again = edger_repeater(recipe)
  )
}

edger_test <- function(fit, hypothesis, request) {
  model <- fit$model$glm
  recipe <- fit$model$recipe
  if (!is.null(model[["list"]])) {
    model[c("table", "coefficients")] <-
      in_parent("edgeR", edger_lrt_in_blocks(model$list, model$design, hypothesis))
  }
  table <- model[["table"]] %||% in_parent("edgeR", edger_table(model, hypothesis, recipe$test))
  table$FDR <- stats::p.adjust(table$PValue, "BH")
  rownames(table) <- NULL
  new_test(
    name = if (recipe$test == "lrt") "likelihood ratio test" else "quasi-likelihood F test",
    table = DataFrame(table, check.names = FALSE),
    columns = c(mean = "logCPM", lfc = names(table)[1], p = "PValue", padj = "FDR"),
    coefficients = model$coefficients, statistics = edger_statistics(model, table, hypothesis),
    defaults = c(calibrated = "pvalue", paper = "lfc"),
    mirror = edger_mirror(model, table, recipe),
    refit = edger_refitter(model$design, hypothesis, recipe)
  )
}

#' The quasi-likelihood variances, which edgeR 4 renamed
#' @param model `DGEGLM`.
#' @param which `"prior"` or `"post"`.
#' @return `numeric`, or `NULL` for a plain fit.
#' @noRd
edger_variance <- function(model, which) {
  model[[paste0("var.", which)]] %||% model[[paste0("s2.", which)]]
}

#' @param model `DGEGLM`.
#' @return `numeric`: the negative binomial dispersion of its fit.
#' @noRd
edger_working_dispersion <- function(model) {
  if (NCOL(model$dispersion) > 1) {
    refuse("This fit has a dispersion for each observation.", "Fit with one for each gene.")
  }
  as.vector(model$dispersion) / (model$average.ql.dispersion %||% 1)
}

#' @param offset `numeric` vector, matrix or `CompressedMatrix`.
#' @param dim `integer(2)`, that of the counts.
#' @return `matrix` of its exponentials, with one row or one per gene.
#' @noRd
edger_scale <- function(offset, dim) {
  offset <- edger_expand(offset, dim)
  exp(if (is.matrix(offset)) offset else t(offset))
}

#' @param table `data.frame`, its test.
#' @return `list` of statistics. A p-value that underflows is recomputed on the log scale, or for
#'   a threshold ranked by its fold change.
#' @noRd
edger_statistics <- function(model, table, hypothesis) {
  df <- ncol(hypothesis$contrasts)
  pvalue <- -log(table$PValue)
  lost <- which(table$PValue < 1e-290)
  if (hypothesis$threshold > 0) {
    pvalue[lost] <- -log(1e-290) + abs(table$logFC[lost])
  } else if (is.null(table[["F"]])) {
    pvalue[lost] <- log_evidence(table$LR[lost] / df, df, Inf)
  } else {
    total_df <- model$df.prior + (model$df.residual.zeros %||% model$df.residual.adj)
    pvalue[lost] <- log_evidence(table[["F"]][lost], df, pmin(total_df, edger_most_df(model))[lost])
  }
  statistics <- c(fold_changes(model$coefficients, hypothesis), list(pvalue = pvalue))
  empty <- rowSums(model$counts) == 0
  lapply(statistics, function(values) unname(replace(values, empty, NA)))
}
