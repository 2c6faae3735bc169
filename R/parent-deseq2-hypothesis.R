# What DESeq2 tests for a request.

#' @return `list` from `new_hypothesis()`, with DESeq2's `test`, the contrast whose fold change is
#'   `shown`, the `levels` that it compares if the user named them, and whether a fitted object needs
#'   a new likelihood ratio test (`retest`) or has `held` one.
#' @noRd
deseq2_hypothesis <- function(study, request) {
  test <- if (!is.null(request$test)) check_choice(tolower(request$test), c("wald", "lrt"), "test")
  dds <- if (!is.null(study$object) && deseq2_is_fitted(study$object)) study$object
  held <- tolower(attr(dds, "test") %||% "wald")
  if (!is.null(dds)) deseq2_check_design(dds, study$design)
  expanded <- identical(attr(dds, "modelMatrixType"), "expanded")
  # A table has its test already, and so has a call that names one.
  open <- !is.null(request$coef %||% request$contrast) && is.null(test %||% study$tested$table)
  request <- deseq2_default_request(study, request, test %||% held, expanded)
  names <- if (is.null(dds) || expanded) deseq2_names(study) else DESeq2::resultsNames(dds)
  design <- `colnames<-`(study$design, names)
  asked <- deseq2_contrasts(study, request, names, if (expanded) dds)
  contrasts <- asked$contrasts
  nested <- ncol(contrasts) > 1 || !is.null(request$reduced)
  test <- if (nested) deseq2_nested_test(test) else test %||% held
  retest <- test == "lrt" && (nested || held == "wald")
  hypothesis <- if (test == "wald" || retest) {
    new_hypothesis(design, contrasts, if (!is.null(request$reduced)) study$reduced)
  } else {
    deseq2_held_hypothesis(dds, design, if (open) contrasts)
  }
  c(hypothesis, list(test = test, retest = retest, held = test == "lrt" && !retest,
                     shown = if (!nested) unname(drop(if (retest) contrasts else asked$shown)),
                     levels = if (names_two_levels(request)) request$contrast))
}

#' @param test `character(1)`, the one that the user named; or `NULL`.
#' @return `character(1)`, the test of several coefficients or of a reduced model.
#' @noRd
deseq2_nested_test <- function(test) {
  if (identical(test, "wald")) {
    refuse("DESeq2 has no Wald test of several coefficients or of a reduced model.",
           "Leave out {.arg test}. For the quadratic form, use {.code statistic = \"wald\"}.")
  }
  "lrt"
}

#' @param names `character`, DESeq2's for the design's columns.
#' @param expanded `DESeqDataSet` with a coefficient for every level, or `NULL`.
#' @return `list` of the `contrasts` over the design, and the same as `shown` to `results()`.
#' @noRd
deseq2_contrasts <- function(study, request, names, expanded) {
  given <- request$contrast
  by_name <- if (is.character(given)) given else if (is.numeric(given)) rownames(as.matrix(given))
  if (!is.null(expanded) && all(by_name %in% DESeq2::resultsNames(expanded)) && is.null(request$reduced)) {
    model <- `colnames<-`(attr(expanded, "modelMatrix"), DESeq2::resultsNames(expanded))
    shown <- requested_contrasts(replace(study, "design", list(model)), request, colnames(model))
    return(list(contrasts = restate_contrasts(shown, attr(expanded, "modelMatrix"), study$design),
                shown = shown))
  }
  # The names that model.matrix() gives work too.
  known <- match(request$coef, colnames(study$design))
  if (is.character(request$coef) && !anyNA(known)) request$coef <- known
  contrasts <- requested_contrasts(study, request, names)
  embedding <- if (!is.null(expanded)) qr.coef(qr(study$design), attr(expanded, "modelMatrix"))
  list(contrasts = contrasts,
       shown = if (is.null(expanded)) contrasts else round(crossprod(embedding, contrasts), 10))
}

#' @return `logical(1)`: whether its contrast is one that `results()` takes as it is.
#' @noRd
names_two_levels <- function(request) {
  is.character(request$contrast) && length(request$contrast) == 3 && is.null(request[["at"]])
}

#' @param dds `DESeqDataSet` with a likelihood ratio test.
#' @param chosen `matrix` of a contrast that the user may take to be the tested one, or `NULL`.
#' @return `list` from `new_hypothesis()`: that of the test.
#' @noRd
deseq2_held_hypothesis <- function(dds, design, chosen) {
  reduced <- attr(dds, "reducedModelMatrix")
  held <- new_hypothesis(design, contrasts_from_reduced(design, reduced), reduced)
  if (!is.null(chosen) && qr(cbind(held$contrasts, chosen))$rank + ncol(held$contrasts) > 2) {
    refuse("This object holds a likelihood ratio test of {.val {held$label}}, and not one of this
            comparison.",
           "To test the comparison, add {.code test = \"wald\"}. To keep the object's test and only show this
            fold change, as {.fn results} does, add {.code test = \"lrt\"}.")
  }
  held
}

#' @param design `matrix`, the design that its samples have now.
#' @noRd
deseq2_check_design <- function(dds, design) {
  fitted <- attr(dds, "dispModelMatrix")
  if (!identical(dim(fitted), dim(design)) || max(abs(fitted - design)) > 1e-8) refuse_changed_fit()
}

#' @return `character`: what `resultsNames()` calls the design's columns.
#' @noRd
deseq2_names <- function(study) {
  names <- coefficient_names(study$design)
  if ("(Intercept)" %in% names) {
    for (variable in names(Filter(is_treatment_coded, study$samples[all.vars(study$formula)]))) {
      levels <- levels(study$samples[[variable]])
      at <- match(paste0(deparse(as.name(variable), backtick = TRUE), levels[-1]), names)
      names[at[!is.na(at)]] <- paste0(variable, "_", levels[-1], "_vs_", levels[1])[!is.na(at)]
    }
  }
  names <- sub("^\\(Intercept\\)$", "Intercept", names)
  if (deseq2_takes_formula(study) || is.null(study$formula)) make.names(names) else names
}

#' @param values A sample variable.
#' @return `logical(1)`: whether it is a factor whose columns each compare a level with the first.
#' @noRd
is_treatment_coded <- function(values) {
  is.factor(values) && !is.ordered(values) &&
    nlevels(values) > 1 && isTRUE(all.equal(stats::contrasts(values), stats::contr.treatment(levels(values))))
}

#' DESeq2 reads a formula by its variables' names and levels, and refuses or confuses some
#' @return `logical(1)`: `FALSE` if it must get the design as a matrix.
#' @noRd
deseq2_takes_formula <- function(study) {
  variables <- all.vars(study$formula)
  plain <- function(values) {
    is.numeric(values) && !is.matrix(values) ||
      is_treatment_coded(values) && !anyDuplicated(make.names(levels(values)))
  }
  !is.null(study$formula) && identical(variables, make.names(variables)) &&
    !any(variables %in% c("sizeFactor", "replaceable")) &&
    !anyDuplicated(make.names(colnames(study$design))) &&
    all(vapply(study$samples[variables], plain, logical(1)))
}

#' Without an intercept among its coefficients, DESeq2 compares the last level with the first
#' @param test `"wald"` or `"lrt"`.
#' @param expanded `logical(1)`: whether every level has a coefficient, as under `betaPrior`.
#' @return `request`.
#' @noRd
deseq2_default_request <- function(study, request, test, expanded) {
  asked <- !is.null(request$coef %||% request$contrast %||% request$reduced %||% request[["at"]])
  if (asked || test != "wald" || length(all.vars(study$formula)) == 0) {
    return(request)
  }
  terms <- stats::terms(study$formula)
  variable <- utils::tail(all.vars(study$formula), 1)
  levels <- levels(study$samples[[variable]])
  if ((expanded || attr(terms, "intercept") == 0) && all(attr(terms, "order") < 2) && !is.null(levels)) {
    request$contrast <- c(variable, levels[length(levels)], levels[1])
  }
  request
}

#' @return `list` of the arguments that make `results()` report it.
#' @noRd
deseq2_result_arguments <- function(dds, hypothesis) {
  arguments <- if (hypothesis$test == "wald" && attr(dds, "test") == "LRT") list(test = "Wald")
  shown <- hypothesis$shown
  levels <- hypothesis$levels
  names <- DESeq2::resultsNames(dds)
  column <- if (!is.null(shown)) tested_columns(as.matrix(shown))
  c(arguments, if (!is.null(levels) && deseq2_finds_levels(dds, levels[1])) {
    list(contrast = levels)
  } else if (!is.null(column) && !anyDuplicated(names)) {
    list(name = names[column])
  } else if (!is.null(shown)) {
    list(contrast = shown)
  })
}

#' DESeq2 looks levels up by name, which is right only for its own coding
#' @param variable `character(1)`.
#' @return `logical(1)`.
#' @noRd
deseq2_finds_levels <- function(dds, variable) {
  if (attr(dds, "modelMatrixType") == "user-supplied" || anyDuplicated(DESeq2::resultsNames(dds))) {
    return(FALSE)
  }
  formula <- DESeq2::design(dds)
  samples <- as.list(SummarizedExperiment::colData(dds)[all.vars(formula)])
  variable %in% attr(stats::terms(formula), "term.labels") && is.factor(samples[[variable]]) &&
    all(vapply(samples, function(x) is.numeric(x) || is_treatment_coded(x), logical(1)))
}

#' Restate contrasts of `betaPrior`'s expanded model for the ordinary design
#' @param contrasts `matrix` over the columns of `model`.
#' @param model,design `matrix`, with the same span.
#' @return `matrix` over the columns of `design`.
#' @noRd
restate_contrasts <- function(contrasts, model, design) {
  embedding <- qr(t(qr.coef(qr(design), model)))
  if (max(abs(qr.resid(embedding, contrasts))) > 1e-8) {
    refuse("Under {.code betaPrior = TRUE} a single level's coefficient is not a comparison.",
           "Use {.code contrast = c(variable, numerator, denominator)}.")
  }
  round(qr.coef(embedding, contrasts), 10)
}
