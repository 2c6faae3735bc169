# The design of single cells: what is tested, and what is only allowed for.

#' The design of all cells
#' @param table `data.frame` of the cells' variables.
#' @param rows `integer`, the cells that stand for the samples; or `NULL` for all.
#' @return `list` with the fields of a study that a hypothesis needs, each cell's `cluster` or `NULL`, and
#'   without `rows` each cell's `row` of the design.
#' @noRd
cell_study <- function(table, design, cluster, request, rows = NULL) {
  if (!inherits(design, "formula")) {
    refuse("{.arg design} must be a formula.", "For example, {.code ~ condition}.")
  }
  parts <- split_random_terms(design)
  if (inherits(cluster, "formula")) cluster <- all.vars(cluster)
  if (!is.null(cluster) && !is.null(parts$cluster) && !identical(cluster, parts$cluster)) {
    refuse("{.arg cluster} and the random effect in the design name different donors.", "Give only one.")
  }
  cluster <- cluster %||% parts$cluster
  labels <- if (!is.null(cluster)) cell_labels(table, cluster, "cluster")
  none <- matrix(0, 0, nrow(table))
  outside <- bind_outside(list(parts$design, split_random_terms(request$reduced)$design), table, none, NULL)
  variables <- intersect(all.vars(outside$formulas[[1]]), names(outside$samples))
  codes <- lapply(variables, function(variable) cell_codes(outside$samples, variable))
  row <- seq_len(nrow(table))
  # Cells that agree in every factor share a row. Some more are kept, so that no other column seems to follow.
  if (is.null(rows) && all(lengths(codes) > 0) &&
        identical(variables, all.names(outside$formulas[[1]], FALSE, unique = TRUE))) {
    kind <- combine_codes(codes)
    rows <- sort(union(which(!duplicated(kind)), evenly_spaced(nrow(table), 5000)))
    row <- match(kind, kind[rows])
  }
  table <- if (is.null(rows)) outside$samples else outside$samples[rows, , drop = FALSE]
  study <- model_from_formula(outside$formulas[[1]], table, has_donors = !is.null(labels))
  check_design(study$design, nrow(study$design))
  rownames(study$design) <- NULL
  c(study, list(reduced = align_reduced(outside$formulas[[2]], study, matrix(0, 0, nrow(study$design)), NULL),
                parent = choose_parent(request$parent, NULL), cluster = labels, row = row))
}

#' @param variable `character(1)`, a column that must have a value for every cell.
#' @return `factor`, or `NULL` for a measured variable.
#' @noRd
cell_codes <- function(table, variable) {
  values <- table[[variable]]
  if (!is.numeric(values)) {
    return(cell_labels(table, variable, "design"))
  }
  if (!all(is.finite(values))) {
    refuse("{.val {variable}} is missing or infinite for {sum(!is.finite(values))} cell{?s}.",
           "Remove those cells.")
  }
}

#' Tell the tested variables from the covariates
#' @param whole `list` from `cell_study()`.
#' @return `list` of `whole`'s `design`, `row` and `donor`, and of:
#' * `map`, a `matrix` that turns the design into covariates and then one column for each `tested` contrast;
#' * `follows`, whether each covariate is settled by the tested variables within a donor;
#' * by row of the design, the `level` of the tested factors and the tested `measures`, if any is `measured`;
#' * by level, its `labels`, and whether it is `apart` from the comparison.
#' @noRd
cell_model <- function(whole, hypothesis) {
  contrasts <- hypothesis$contrasts
  pivot <- qr(t(contrasts), LAPACK = TRUE)$pivot[seq_len(ncol(contrasts))]
  tested <- 0 * contrasts
  tested[pivot, ] <- solve(t(contrasts[pivot, , drop = FALSE]))
  covariates <- diag(nrow(contrasts))[, -pivot, drop = FALSE] -
    tested %*% t(contrasts[-pivot, , drop = FALSE])

  frame <- stats::model.frame(whole$formula, whole$samples)
  uses <- lapply(as.list(attr(attr(frame, "terms"), "variables"))[-1], all.vars)
  in_column <- cbind(0, attr(attr(frame, "terms"), "factors"))[, attr(whole$design, "assign") + 1] > 0
  in_column <- matrix(in_column, length(uses))
  variables <- unlist(uses[rowSums(in_column[, rowSums(abs(contrasts)) > 1e-10, drop = FALSE]) > 0])
  own <- vapply(uses, function(names) all(names %in% variables), logical(1))
  first <- whole$row[match(whole$cluster, whole$cluster)]
  varies <- function(x) {
    x <- if (is.numeric(x)) as.matrix(x) else as.matrix(match(x, x))
    max(abs(x[whole$row, ] - x[first, ])) > 1e-9 * max(abs(x))
  }
  free <- !own
  free[free] <- vapply(frame[free], varies, logical(1))
  # Two values, such as 0 and 1, are two conditions.
  measured <- vapply(frame, function(x) is.numeric(x) && (NCOL(x) > 1 || length(unique(x)) > 2), logical(1))
  factors <- lapply(frame[own & !measured], factor)
  level <- rep_len(combine_codes(factors), nrow(frame))
  measures <- tested_measures(frame[own & measured], uses[own & measured], whole$samples)
  list(design = whole$design, row = whole$row, donor = whole$cluster,
       map = unname(round(cbind(covariates, tested), 13)), tested = apply(contrasts, 2, contrast_label),
       covariates = coefficient_names(whole$design)[-pivot],
       follows = colSums(in_column[free, -pivot, drop = FALSE]) == 0, level = level, measures = measures,
       measured = length(measures) > 0,
       labels = do.call(paste, c(lapply(unname(factors), `[`, match(seq_len(max(level)), level)),
                                 sep = ", ")),
       apart = if (length(measures) == 0 &&
                     max(level) > 2) has_own_mean(level, span_basis(hypothesis$reduced)))
}

#' @param frame `data.frame`, the numeric columns of the model frame that are made of tested variables.
#' @param uses `list` of the variables of each.
#' @param samples `data.frame` of those variables.
#' @return `list` with the `values` of each such measure, and the number of `points` that fix a curve along
#'   it.
#' @noRd
tested_measures <- function(frame, uses, samples) {
  measures <- lapply(split(seq_along(frame), vapply(uses, toString, character(1))), function(columns) {
    values <- do.call(cbind, unname(lapply(frame[columns], unclass)))
    source <- samples[uses[[columns[1]]]]
    if (ncol(values) > 1 && length(source) == 1 && is.numeric(source[[1]]) && NCOL(source[[1]]) == 1) {
      return(list(list(values = source[[1]], points = ncol(values) + 1)))
    }
    lapply(asplit(values, 2), function(x) list(values = as.vector(x), points = 2))
  })
  measures <- unlist(unname(measures), recursive = FALSE)
  if (prod(vapply(measures, `[[`, numeric(1), "points")) > limits$cell_parts) {
    refuse("A joint test of {.val {names(frame)}} is past the limit of {limits$cell_parts} parts of a donor's
            cells.", "Test at most six measured variables together.")
  }
  measures
}
