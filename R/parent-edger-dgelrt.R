# Recovering what edgeR leaves out of a DGELRT: its contrasts and its counts.

#' A DGELRT does not keep its contrasts, but its fold changes are those of its coefficients
#' @param result `DGELRT`.
#' @return `matrix`.
#' @noRd
edger_tested_contrasts <- function(result) {
  table <- result$table
  if (!any(c("LR", "F") %in% names(table))) {
    refuse("This is a test against a fold change threshold, from {.fn glmTreat}.",
           "Give the result of {.fn glmLRT} or {.fn glmQLFTest}.")
  }
  coefficients <- qr(result$coefficients)
  if (coefficients$rank < ncol(result$design)) {
    refuse("This {.cls DGELRT} has too few genes to tell what it tested.",
           "Give the {.cls DGEGLM}, with {.arg coef} or {.arg contrast}.")
  }
  changes <- as.matrix(table[startsWith(names(table), "logFC")]) * log(2)
  unname(round(qr.coef(coefficients, changes), 10))
}

#' @param result `DGELRT`.
#' @param counts `matrix`, `DGEList` or `DGEGLM` from the user, or `NULL`.
#' @return `matrix`: the counts, once they reproduce the deviances.
#' @noRd
edger_restore_counts <- function(result, counts) {
  remedy <- "Add them, as in {.code nullstrap(lrt, counts = y)}, or give the {.cls DGEGLM}."
  counts <- result$counts %||% if (is.list(counts) && !is.data.frame(counts)) counts$counts else counts
  if (is.null(counts)) {
    refuse("edgeR removes the counts from a {.cls DGELRT}, and the null needs them.", remedy)
  }
  counts <- check_counts(as.matrix(counts))
  deviance <- if (identical(dim(counts), dim(result$fitted.values))) {
    edgeR::nbinomDeviance(counts, result$fitted.values, edger_working_dispersion(result),
                          result$weights)
  }
  if (!isTRUE(all.equal(deviance, result$deviance, tolerance = 1e-4, check.attributes = FALSE))) {
    refuse("{.arg counts} are not the counts that this {.cls DGELRT} was fitted to.",
           "Give the same genes and samples, in the same order.")
  }
  counts
}
