# What DESeq2's results() tests for a request.

#' Work out what `results()` tests for a request
#' @inheritParams deseq2_fit
#' @param test `"wald"`, `"lrt"`, or `NULL` for the test that the object holds.
#' @return `list` of the `hypothesis`, the `test`, the `arguments` of `results()`, and whether
#'   the object needs a new likelihood ratio test (`retest`).
#' @noRd
deseq2_query <- function(dds, request, test) {
  model <- attr(dds, "modelMatrix")
  colnames(model) <- DESeq2::resultsNames(dds)
  held <- tolower(attr(dds, "test"))
  request <- deseq2_default_request(dds, request, test %||% held)
  contrasts <- requested_contrasts(request, model, deseq2_samples(dds))
  nested <- ncol(contrasts) > 1 || !is.null(request$reduced)
  if (nested && identical(test, "wald")) {
    refuse("DESeq2 has no Wald test of several coefficients or of a reduced model.",
           "Leave out {.arg test}. For the quadratic form, use {.code statistic = \"wald\"}.")
  }
  test <- test %||% if (nested) "lrt" else held
  arguments <- if (!nested) deseq2_result_arguments(request, contrasts, model)
  if (test == "wald" && held == "lrt") arguments$test <- "Wald"

  design <- if (isTRUE(attr(dds, "betaPrior"))) attr(dds, "dispModelMatrix") else model
  hypothesis <- function(contrasts, reduced = NULL) {
    new_hypothesis(design, restate_contrasts(contrasts, model, design), reduced)
  }
  retest <- test == "lrt" && (nested || held == "wald")
  # A test on design matrices knows no factor levels.
  if (retest && !is.null(arguments$contrast)) arguments$contrast <- drop(contrasts)
  if (test == "wald" || retest) {
    reduced <- design_matrix(request$reduced, deseq2_samples(dds), "reduced")
    return(list(hypothesis = hypothesis(contrasts, reduced), test = test, arguments = arguments,
                retest = retest))
  }
  reduced <- attr(dds, "reducedModelMatrix")
  stored <- hypothesis(contrasts_from_reduced(model, reduced), reduced)
  chosen <- !is.null(request$coef) || !is.null(request$contrast)
  if (chosen && qr(cbind(stored$contrasts, contrasts))$rank + ncol(stored$contrasts) > 2) {
    caution("This object holds a likelihood ratio test of {.val {stored$label}}. As in
             {.fn results}, a coefficient or contrast only picks the fold change that is shown.",
            "To test that comparison, add {.code test = \"wald\"}.")
  }
  list(hypothesis = stored, test = test, arguments = arguments, retest = FALSE)
}

#' Without an intercept among its coefficients, DESeq2 compares the last level with the first
#' @inheritParams deseq2_query
#' @return `request`.
#' @noRd
deseq2_default_request <- function(dds, request, test) {
  design <- DESeq2::design(dds)
  asked <- !is.null(request$coef %||% request$contrast %||% request$reduced)
  if (asked || test != "wald" || !inherits(design, "formula")) {
    return(request)
  }
  terms <- stats::terms(design)
  by_level <- attr(dds, "modelMatrixType") == "expanded" || attr(terms, "intercept") == 0
  variable <- utils::tail(all.vars(design), 1)
  if (by_level && all(attr(terms, "order") < 2) && is.factor(dds[[variable]])) {
    levels <- levels(dds[[variable]])
    request$contrast <- c(variable, levels[length(levels)], levels[1])
  }
  request
}

#' @inheritParams deseq2_fit
#' @param contrasts `matrix` with one column.
#' @param model `matrix` with DESeq2's coefficient names.
#' @return `list` of arguments for `results()`.
#' @noRd
deseq2_result_arguments <- function(request, contrasts, model) {
  if (is.null(request$contrast)) {
    return(list(name = colnames(model)[tested_columns(contrasts)]))
  }
  list(contrast = if (is.numeric(request$contrast)) drop(contrasts) else request$contrast)
}

#' Restate contrasts of `betaPrior`'s expanded model for the ordinary design
#' @param contrasts `matrix` over the columns of `model`.
#' @param model,design `matrix`, with the same span.
#' @return `matrix` over the columns of `design`.
#' @noRd
restate_contrasts <- function(contrasts, model, design) {
  if (ncol(model) == ncol(design)) {
    return(contrasts)
  }
  embedding <- qr(t(qr.coef(qr(design), model)))
  if (max(abs(qr.resid(embedding, contrasts))) > 1e-8) {
    refuse("Under {.code betaPrior = TRUE} a single level's coefficient is not a comparison.",
           "Use {.code contrast = c(variable, numerator, denominator)}.")
  }
  round(qr.coef(embedding, contrasts), 10)
}
