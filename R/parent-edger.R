# edgeR as the parent: from a DGEList, DGEGLM or DGELRT to a parent fit.

#' @param object `DGEList`, `DGEGLM` or `DGELRT`.
#' @param request `list` from `parse_options()`.
#' @return `list`, a parent fit.
#' @noRd
edger_fit <- function(object, request) {
  if (!is.null(request$test)) check_choice(request$test, c("lrt", "qlf"), "test")
  if (is(object, "DGEList")) {
    return(edger_fit_list(object, request))
  }
  check_unused(request, c("design", "samples"), "A fitted edgeR model has its own.")
  test <- if (is.null(edger_variance(object, "post"))) "lrt" else "qlf"
  if (is(object, "DGELRT")) {
    check_unused(request, c("coef", "contrast", "reduced"),
                 "A {.cls DGELRT} is already a test. For another, give the {.cls DGEGLM}.")
    test <- if ("F" %in% names(object$table)) "qlf" else "lrt"
    contrasts <- edger_tested_contrasts(object)
    object$counts <- edger_restore_counts(object, request$counts)
  } else {
    contrasts <- requested_contrasts(request, object$design, object$samples)
  }
  if (!is.null(request$test) && request$test != test && (test == "lrt" || is(object, "DGELRT"))) {
    refuse("This {.cls {class(object)}} was made for {.code test = \"{test}\"}.",
           "Give the {.cls DGEList}, or a fit from the other of {.fn glmFit} and {.fn glmQLFit}.")
  }
  test <- request$test %||% test
  table <- object$table %||% edger_table(object, contrasts, test)
  edger_record(object, table, contrasts, edger_model_recipe(object, test))
}

#' @param data `list` from `bare_data()`.
#' @inherit edger_fit params return
#' @noRd
edger_fit_data <- function(data, request) {
  request$design <- data$matrix
  edger_fit(edger_list(data), c(request, list(variables = data$samples)))
}

#' @param data `list` from `bare_data()`.
#' @return `DGEList`, not yet normalised.
#' @noRd
edger_list <- function(data) {
  y <- in_parent("edgeR", edgeR::DGEList(unname(data$counts)))
  rownames(y$counts) <- rownames(data$counts)
  y$genes <- data$genes
  y
}

#' @param data `list` from `bare_data()`.
#' @return `DGEList` of the genes that `filterByExpr()` keeps.
#' @noRd
edger_expressed <- function(data) {
  need_package("edgeR")
  rownames(data$counts) <- rownames(data$counts) %||% seq_len(nrow(data$counts))
  y <- edger_list(data)
  y[edgeR::filterByExpr(y, data$matrix), , keep.lib.sizes = FALSE]
}

#' @param y `DGEList`.
#' @return `matrix` or `formula`: the design that edgeR would use, or `NULL`.
#' @noRd
edger_design <- function(y) y$design %||% if (length(unique(y$samples$group)) > 1) ~group

#' @param y `DGEList`.
#' @inherit edger_fit params return
#' @noRd
edger_fit_list <- function(y, request) {
  check_counts(y$counts)
  samples <- request$variables %||% y$samples
  if (!is.null(request$samples)) samples <- match_samples(request$samples, y$counts)
  design <- request$design %||% edger_design(y)
  if (is.null(design)) {
    refuse("This {.cls DGEList} has no design and only one group.",
           "Give {.arg design}, as a matrix or as a formula such as {.code ~ condition}.")
  }
  design <- aligned_design(design, samples, y$counts)
  if (is.null(request$design) && !is.null(y$design)) edger_check_order(y, design)
  contrasts <- requested_contrasts(request, design, samples)
  new_hypothesis(design, contrasts)

  test <- request$test %||% "lrt"
  if (is.null(edgeR::getDispersion(y))) {
    if (request$verbose) note("Running edgeR's normalisation and dispersion estimation first.")
    y <- edger_normalise(y)
    if (test == "lrt" || !edger_adjusts_deviances()) {
      y <- in_parent("edgeR", edgeR::estimateDisp(y, design))
    }
  }
  analysis <- in_parent("edgeR", edger_analyse(y, design, contrasts, test))
  edger_record(analysis$model, analysis$table, contrasts,
               edger_recipe(analysis$model, test, y))
}

#' edgeR leaves a stored design as it was when the samples are reordered
#' @param y `DGEList`.
#' @param design `matrix`, that design after matching by name.
#' @noRd
edger_check_order <- function(y, design) {
  if (any(design != y$design)) {
    note("The samples were reordered after {.fn estimateDisp}; the design now follows them by name.")
  }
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
#' @param samples `integer(1)`.
#' @return `matrix` of its exponentials, with one row or one per gene.
#' @noRd
edger_scale <- function(offset, samples) {
  if (is.null(dim(offset))) {
    return(t(exp(rep_len(offset, samples))))
  }
  if (isTRUE(attr(offset, "repeat.row"))) offset <- offset[1, , drop = FALSE]
  exp(as.matrix(offset))
}

#' @inheritParams edger_table
#' @param table `data.frame`, its test.
#' @param recipe `list` from `edger_recipe()`.
#' @return `list`, a parent fit.
#' @noRd
edger_record <- function(model, table, contrasts, recipe) {
  hypothesis <- new_hypothesis(model$design, contrasts)
  scale <- edger_scale(model$offset, ncol(model$counts))
  weights <- if (!is.null(model$weights)) as.matrix(model$weights)
  if (all(weights == 1)) weights <- NULL
  adjusted <- recipe$test == "qlf" && !is.null(model$df.residual.adj)
  table$FDR <- stats::p.adjust(table$PValue, "BH")
  rownames(table) <- NULL
  annotate(genes = model$genes, new_parent_fit(
    parent = "edgeR", packages = c("edgeR", "limma"),
    test = if (recipe$test == "lrt") "likelihood ratio test" else "quasi-likelihood F test",
    table = DataFrame(table, check.names = FALSE),
    columns = c(mean = "logCPM", lfc = names(table)[1], p = "PValue", padj = "FDR"),
    counts = model$counts, scale = scale, weights = weights,
    dispersion = edger_gene_dispersion(model, recipe$test),
    coefficients = model$coefficients,
    hypothesis = hypothesis,
    statistics = edger_statistics(model, table, hypothesis$contrasts),
    defaults = c(calibrated = "pvalue", paper = "lfc"),
    estimator = if (!adjusted) edger_estimator(model, table, recipe),
    unsupported = if (adjusted) "the adjusted deviances of edgeR 4's quasi-likelihood fit",
    refit = edger_refitter(model$design, weights, hypothesis$contrasts, recipe),
    relabel = edger_relabeller(model$counts, scale, weights, hypothesis, recipe)
  ))
}

#' @inheritParams edger_record
#' @return `list` of statistics. A p-value that underflows is recomputed on the log scale.
#' @noRd
edger_statistics <- function(model, table, contrasts) {
  df <- ncol(contrasts)
  pvalue <- -log(table$PValue)
  lost <- which(table$PValue < 1e-290)
  if (is.null(table[["F"]])) {
    pvalue[lost] <- log_evidence(table$LR[lost] / df, df, Inf)
  } else {
    total_df <- model$df.prior + (model$df.residual.zeros %||% model$df.residual.adj)
    pvalue[lost] <- log_evidence(table[["F"]][lost], df, pmin(total_df, edger_most_df(model))[lost])
  }
  statistics <- list(lfc = fold_change_size(model$coefficients, contrasts), pvalue = pvalue)
  empty <- rowSums(model$counts) == 0
  lapply(statistics, function(values) unname(replace(values, empty, NA)))
}
