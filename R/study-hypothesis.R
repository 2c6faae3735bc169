# From `coef`, `contrast` or `reduced` to the tested subspace.

#' The hypothesis that the contrasts of the coefficients are all zero
#' @param design `matrix`, samples by coefficients.
#' @param contrasts `matrix`, coefficients by contrasts. Redundant ones are dropped.
#' @param reduced `matrix`, the parent's own null design, or `NULL` to derive it.
#' @return `list` of `design`, `contrasts`, `reduced`, a `label`, the contrasts as `given`, a
#'   `threshold`, an `alternative`, and `tested`: an orthonormal basis of what `design` adds to `reduced`.
#' @noRd
new_hypothesis <- function(design, contrasts, reduced = NULL) {
  contrasts <- given <- unround(contrasts, design)
  independent <- qr(contrasts)
  contrasts <- contrasts[, independent$pivot[seq_len(independent$rank)], drop = FALSE]
  rownames(contrasts) <- coefficient_names(design)
  # Eliminating one coefficient per contrast keeps the other columns as sparse as they were.
  pivot <- qr(t(contrasts), LAPACK = TRUE)$pivot[seq_len(ncol(contrasts))]
  label <- paste(apply(contrasts, 2, contrast_label), collapse = ", ")
  if (is.null(reduced) && length(pivot) < ncol(design)) {
    kept <- contrasts[-pivot, , drop = FALSE] %*% solve(contrasts[pivot, , drop = FALSE])
    reduced <- design[, -pivot, drop = FALSE] - design[, pivot, drop = FALSE] %*% t(round(kept, 13))
  }
  null_space <- if (!is.null(reduced)) span_of(reduced)
  if (is.null(reduced) || max(abs(span_residuals(null_space, rep(1, nrow(design))))) > 1e-6) {
    compares <- colSums(contrasts != 0) > 1
    check_cancel(crossprod(qr.coef(qr(design), rep(1, nrow(design))), contrasts[, compares, drop = FALSE]))
    refuse("Testing {.val {label}} asks whether expression equals a fixed level, and compares no
            samples.",
           "Test a difference with {.arg contrast}, or use a design with an intercept and a
            variable, such as {.code ~ condition}.")
  }
  tested <- qr.Q(qr(span_residuals(null_space, design[, pivot, drop = FALSE])))
  list(design = design, contrasts = contrasts, reduced = reduced, tested = tested, label = label,
       given = given, threshold = 0, alternative = "two.sided")
}

#' A contrast such as 1, -0.333, -0.333, -0.333 means weights that cancel exactly
#' @return `contrasts`, whose rounded weights are moved by what keeps them from it.
#' @noRd
unround <- function(contrasts, design) {
  delayedAssign("level", qr.coef(qr(design), rep(1, nrow(design))))
  for (k in which(colSums(contrasts %% 0.25 != 0) > 0)) {
    rounded <- level * (contrasts[, k] %% 0.25 != 0)
    change <- rounded * sum(level * contrasts[, k]) / sum(rounded^2)
    if (isTRUE(max(abs(change)) > 1e-10 && all(abs(change) <= pmin(0.005, 0.05 * abs(contrasts[, k]))))) {
      contrasts[, k] <- contrasts[, k] - round(change, 14)
    }
  }
  contrasts
}

#' @param contrast Named `numeric`.
#' @return `character(1)`, such as `"groupB - groupA"`.
#' @noRd
contrast_label <- function(contrast) {
  used <- contrast[abs(contrast) > 1e-10]
  used <- signif(used[order(used < 0)], 3)
  terms <- paste0(ifelse(used < 0, "- ", "+ "), ifelse(abs(used) == 1, "", paste0(abs(used), "*")),
                  names(used))
  sub("^\\+ ", "", paste(terms, collapse = " "))
}

#' The hypothesis of a request, by default that the last coefficient is zero
#' @param request `list` with `coef`, `contrast` and `reduced`, at most one not `NULL`; and `at`.
#' @param names `character`, what the parent calls the design's columns.
#' @noRd
resolve_hypothesis <- function(study, request, names = coefficient_names(study$design)) {
  design <- study$design
  if (!identical(names, coefficient_names(design))) colnames(design) <- names
  new_hypothesis(design, requested_contrasts(study, request, names))
}

#' @return `matrix`, coefficients by contrasts.
#' @noRd
requested_contrasts <- function(study, request, names) {
  contrast <- request$contrast
  if (rlang::is_string(contrast)) {
    contrast <- text_weights(contrast, c(names, colnames(study$design)), unlist(design_factors(study)))
  }
  if (is.data.frame(contrast)) contrast <- as.matrix(contrast)
  if (is.character(contrast)) {
    return(check_contrasts(contrast_from_pair(contrast, study, request[["at"]]), names))
  }
  if (is.numeric(contrast) && all(is.finite(contrast)) && !is.null(rownames(as.matrix(contrast)))) {
    return(check_contrasts(contrast_from_names(as.matrix(contrast), study, request, names), names))
  }
  check_no_at(request)
  if (!is.null(request$reduced)) {
    contrasts_from_reduced(study$design, study$reduced)
  } else if (is.null(contrast)) {
    if (is.null(request$coef)) default_contrasts(study$design) else unit_contrasts(request$coef, names)
  } else {
    check_contrasts(if (is.list(contrast)) contrast_from_list(contrast, names) else contrast, names)
  }
}

#' The last coefficient, unless that is only one of the curves that make up a variable's effect
#' @return `matrix`, coefficients by contrasts.
#' @noRd
default_contrasts <- function(design) {
  names <- coefficient_names(design)
  last <- names[length(names)]
  linear <- match(sub("([.][QC]|\\^[0-9]+)$", ".L", last), names, length(names))
  curves <- which(gsub("[0-9]+", "", names) == gsub("[0-9]+", "", last) &
                    (attr(design, "assign") %||% 0) == max(attr(design, "assign") %||% 0))
  values <- design[, curves, drop = FALSE]
  if (linear != length(names)) {
    note("This factor is ordered, so its linear trend {.val {names[linear]}} is tested, and not the polynomial
          term {.val {last}}. Compare two levels with {.arg contrast}, or all of them with {.arg reduced}.")
  } else if (!is.null(colnames(design)) && any(rowSums(values != 0) > 1) && any(values %% 0.5 != 0)) {
    note("{.val {last}} is one piece of a curve, so all {length(curves)} pieces are tested jointly.
          {.arg coef} or {.arg reduced} chooses another test.")
    return(diag(length(names))[, curves])
  }
  # Each ordered factor of two levels is coded as -0.71 and 0.71, and the change is that from one to the
  # other.
  parts <- strsplit(names[linear], ":", fixed = TRUE)[[1]]
  has_two <- function(name) name %in% names && length(unique(round(design[, name], 8))) == 2
  two_levels <- Filter(has_two, grep("[.]L$", parts, value = TRUE))
  diag(length(names))[, linear, drop = FALSE] * sqrt(2)^length(two_levels)
}

#' The contrasts of a test that kept its fold changes but not what they compare
#' @param coefficients `matrix`, genes by coefficients.
#' @param changes `matrix`, genes by contrasts, on the same scale.
#' @return `matrix`, coefficients by contrasts.
#' @noRd
recover_contrasts <- function(coefficients, changes) {
  usable <- is.finite(rowSums(coefficients) + rowSums(changes)) & rowSums(changes != 0) > 0
  decomposition <- qr(coefficients[usable, , drop = FALSE])
  changes <- changes[usable, , drop = FALSE]
  if (decomposition$rank < ncol(coefficients) || max(abs(qr.resid(decomposition, changes))) > 1e-6) {
    refuse("The fold changes of this object do not tell what it tested.",
           "Give the fit itself, with {.arg coef} or {.arg contrast}.")
  }
  unname(round(qr.coef(decomposition, changes), 10))
}

#' @param names `character`, the valid coefficients.
#' @return `character(1)`, a remedy that lists them.
#' @noRd
list_coefficients <- function(names) {
  listed <- paste0("\"", utils::head(rev(names), 40), "\"", collapse = ", ")
  paste0("The coefficients are, last first: ", gsub("([{}])", "\\1\\1", listed), ".")
}

#' @param coef `character` names or `numeric` positions.
#' @param names `character`, the valid coefficients.
#' @return `matrix` with one unit column for each.
#' @noRd
unit_contrasts <- function(coef, names) {
  positions <- match(coef, if (is.numeric(coef)) seq_along(names) else names,
                     incomparables = if (!is.numeric(coef)) names[duplicated(names)])
  if (length(coef) == 0 || anyNA(positions)) {
    refuse("There is no coefficient {describe(coef[is.na(positions)])}.", list_coefficients(names))
  }
  diag(length(names))[, unique(positions), drop = FALSE]
}

#' @param contrast `list` of the coefficients to add, and optionally those to subtract.
#' @return `numeric`.
#' @noRd
contrast_from_list <- function(contrast, names) {
  if (!length(contrast) %in% 1:2 || !all(vapply(contrast, is.character, logical(1)))) {
    refuse("A list in {.arg contrast} must hold one or two vectors of coefficient names.",
           list_coefficients(names))
  }
  side <- function(coef) if (length(coef) > 0) rowSums(unit_contrasts(coef, names)) else 0 * nchar(names)
  side(contrast[[1]]) - side(unlist(contrast[-1]))
}

#' @param contrast Should be a `numeric` vector or matrix with one row per coefficient.
#' @return `matrix`.
#' @noRd
check_contrasts <- function(contrast, names) {
  contrast <- as.matrix(contrast)
  if (!is.numeric(contrast) || !all(is.finite(contrast)) || nrow(contrast) != length(names)) {
    refuse("{.arg contrast} needs one finite number for each of the {length(names)} coefficients.",
           list_coefficients(names))
  }
  if (all(contrast == 0)) {
    refuse("{.arg contrast} is all zero, so it compares nothing.", list_coefficients(names))
  }
  contrast
}

#' @param design,reduced `matrix`, the full and the null design.
#' @return `matrix` of the contrasts that are zero under `reduced`.
#' @noRd
contrasts_from_reduced <- function(design, reduced) {
  full <- qr(design)
  if (ncol(reduced) >= ncol(design) || max(abs(qr.resid(full, reduced))) > 1e-6 * max(abs(reduced))) {
    refuse("{.arg reduced} is not a smaller model within the design.",
           "Leave out the terms to test, and add none.")
  }
  embedding <- qr.coef(full, reduced)
  dropped <- rowSums(abs(embedding)) < 1e-8
  if (sum(dropped) == ncol(design) - ncol(reduced)) {
    return(diag(ncol(design))[, dropped, drop = FALSE])
  }
  qr.Q(qr(embedding), complete = TRUE)[, -seq_len(ncol(reduced)), drop = FALSE]
}

#' @return `integer`: the coefficients, if each contrast is just one of them. Otherwise `NULL`.
#' @noRd
tested_columns <- function(contrasts) {
  if (all(contrasts %in% 0:1) && all(colSums(contrasts) == 1)) unname(apply(contrasts, 2, which.max))
}

#' @param coefficients `matrix`, genes by coefficients, on the natural log scale.
#' @return `list` of the signed `effect` of each gene's first contrast, and as `lfc` the length of its log2
#'   fold changes, less the threshold.
#' @noRd
fold_changes <- function(coefficients, hypothesis) {
  changes <- coefficients %*% hypothesis$contrasts / log(2)
  list(effect = changes[, 1], lfc = pmax(sqrt(rowSums(changes^2)) - hypothesis$threshold, 0))
}
