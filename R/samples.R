# Sample tables: matching them to the counts, and making design matrices from them.

#' Put the rows of a sample table in the order of the count columns
#'
#' Samples are matched on the row names, or else on a column of IDs. Only a table with neither is
#' taken in order.
#' @param samples `data.frame`, tibble or `DataFrame`.
#' @param counts `matrix`, dense or sparse.
#' @return `data.frame`.
#' @noRd
match_samples <- function(samples, counts) {
  samples <- as_sample_table(samples)
  wanted <- colnames(counts)
  ids <- sample_ids(samples, wanted)
  if (is.null(ids)) {
    if (nrow(samples) != ncol(counts)) {
      refuse("{.arg samples} has {nrow(samples)} rows, but the counts have {ncol(counts)} columns.",
             "Give one row per sample, with the samples' names as row names or in a column.")
    }
    if (!is.null(wanted)) note("{.arg samples} names no samples, so its rows are taken in order.")
    return(samples)
  }
  repeated <- unique(c(wanted[duplicated(wanted)], ids[duplicated(ids)]))
  if (length(repeated) > 0 && !identical(ids, wanted)) {
    refuse("Sample name{?s} {.val {repeated}} {?is/are} not unique.", "Rename the samples.")
  }
  position <- if (identical(ids, wanted)) seq_along(ids) else match_names(wanted, ids)
  if (anyNA(position)) {
    refuse("{.arg samples} has no row for {.val {wanted[is.na(position)]}}.",
           "Its names are {.val {ids}}. Correct the names, or remove those count columns.")
  }
  if (length(ids) > length(wanted)) {
    note("There are no counts for {.val {ids[-position]}}, which the analysis leaves out.")
  }
  samples[position, , drop = FALSE]
}

#' @param samples Should be a `data.frame`, tibble or `DataFrame`.
#' @return `data.frame`, with the column names as they were.
#' @noRd
as_sample_table <- function(samples) {
  if (is(samples, "DataFrame")) {
    return(as.data.frame(samples, optional = TRUE))
  }
  if (!is.data.frame(samples)) {
    refuse("{.arg samples} must be a data frame, not {describe(samples)}.",
           "Give one row per sample and one column per variable of the design.")
  }
  as.data.frame(samples)
}

#' `match()`, also across the changes that `read.csv()` makes to column names
#' @param wanted,ids `character`.
#' @return `integer`.
#' @noRd
match_names <- function(wanted, ids) {
  exact <- match(wanted, ids)
  if (anyDuplicated(make.names(ids))) exact else ifelse(is.na(exact), match(wanted, make.names(ids)), exact)
}

#' @param samples `data.frame`.
#' @param wanted `character`, the column names of the counts, or `NULL`.
#' @return `character`: the table's names for its samples, or `NULL` if it has none.
#' @noRd
sample_ids <- function(samples, wanted) {
  if (is.null(wanted)) {
    return(NULL)
  }
  named <- is.character(attr(samples, "row.names"))
  columns <- Filter(function(x) is.atomic(x) && !anyDuplicated(x), as.list(samples))
  candidates <- lapply(c(if (named) list(rownames(samples)), columns), as.character)
  matched <- vapply(candidates, function(ids) sum(!is.na(match_names(wanted, ids))), numeric(1))
  if (named || any(matched > 0)) candidates[[which.max(matched)]]
}

#' Check the variables of a formula, and make plain factors of the categorical ones
#' @param formula One-sided `formula`.
#' @param samples `data.frame`.
#' @param arg `character(1)`, the formula's name for the user.
#' @return `samples`.
#' @noRd
prepare_variables <- function(formula, samples, arg = "design") {
  if (length(formula) != 2) {
    refuse("{.arg {arg}} must be a one-sided formula.", "For example, {.code ~ batch + condition}.")
  }
  for (variable in all.vars(stats::terms(formula, data = samples))) {
    values <- samples[[variable, exact = TRUE]]
    if (is.null(values)) {
      refuse("{.arg {arg}} uses {.val {variable}}, which is not in the sample table.",
             "Its columns are {.val {names(samples)}}.")
    }
    absent <- is.na(values) | values %in% c("", Inf, -Inf)
    if (any(absent)) {
      refuse("{.val {variable}} is missing for sample {.val {rownames(samples)[absent]}}.",
             "Fill it in, or remove the sample from the counts and the table.")
    }
    if (!is.numeric(values)) {
      if (!is.factor(values) || !all(levels(values) %in% values)) values <- factor(values)
      if (nlevels(values) < 2) {
        refuse("{.val {variable}} is {.val {levels(values)}} in every sample.",
               "A variable needs two levels. Add samples, or remove it from {.arg {arg}}.")
      }
      samples[[variable]] <- values
    }
  }
  samples
}

#' @param design `formula` or `matrix`.
#' @inheritParams prepare_variables
#' @return `matrix`.
#' @noRd
design_matrix <- function(design, samples, arg = "design") {
  if (!inherits(design, "formula")) {
    return(design)
  }
  stats::model.matrix(design, prepare_variables(design, samples, arg))
}

#' The checked design matrix of some counts
#' @param design `formula` or `matrix`. A matrix whose rows name the samples is put in their order.
#' @param samples `data.frame`, in the order of `counts`.
#' @param counts `matrix`.
#' @return `matrix`.
#' @noRd
aligned_design <- function(design, samples, counts) {
  given <- is.matrix(design)
  design <- check_design(design_matrix(design, samples), ncol(counts))
  position <- match(colnames(counts), rownames(design))
  automatic <- identical(rownames(design), as.character(seq_len(nrow(design))))
  if (given && !automatic && setequal(position, seq_len(nrow(design))) && is.unsorted(position)) {
    design <- design[position, , drop = FALSE]
  }
  design
}
