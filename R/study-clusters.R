# Samples that share a donor or another source: declared by the user, or suspected from the counts.

#' Take `(1 | donor)` out of a formula
#' @param design `formula`, or anything else.
#' @return `list` of the fixed `design`, and the `cluster`'s variable names or `NULL`.
#' @noRd
split_random_terms <- function(design) {
  if (!inherits(design, "formula") || !any(c("|", "||") %in% all.names(design))) {
    return(list(design = design))
  }
  summands <- function(x) if (rlang::is_call(x, "+", 2)) c(summands(x[[2]]), summands(x[[3]])) else list(x)
  has_bar <- function(x) {
    rlang::is_call(x, c("|", "||")) ||
      rlang::is_call(x, c("(", "+", "-", "*", ":", "/")) && any(vapply(as.list(x)[-1], has_bar, logical(1)))
  }
  terms <- summands(design[[length(design)]])
  random <- vapply(terms, has_bar, logical(1))
  if (!any(random)) {
    return(list(design = design))
  }
  bar <- if (rlang::is_call(terms[random][[1]], "(")) terms[random][[1]][[2]]
  if (sum(random) > 1 || !rlang::is_call(bar, "|") || !identical(bar[[2]], 1) ||
        length(setdiff(all.names(bar[[3]]), c(":", all.vars(bar[[3]])))) > 0) {
    refuse("The random effect{?s} {.code {vapply(terms[random], deparse1, character(1))}} cannot be used.",
           "One random intercept can, as in {.code ~ condition + (1 | donor)}. It lets a donor's samples
            depend on each other in any way. For nested sources, name the outermost.")
  }
  design[[length(design)]] <- Reduce(function(a, b) call("+", a, b), terms[!random]) %||% 1
  list(design = design, cluster = all.vars(bar[[3]]))
}

#' @param cluster The user's argument: a variable's name, a one-sided formula, a vector, or `NULL`.
#' @param variables `character` from `split_random_terms()`, or `NULL`.
#' @param samples `data.frame`, aligned.
#' @return `integer`, each sample's cluster; or `NULL` if no two share one.
#' @noRd
align_cluster <- function(cluster, variables, samples, counts, sheet) {
  if (inherits(cluster, "formula")) cluster <- all.vars(cluster)
  if (!is.null(variables) && !is.null(cluster) && !identical(cluster, variables)) {
    refuse("{.arg cluster} and the random effect in the design name different donors.", "Give only one.")
  }
  if (rlang::is_string(cluster)) variables <- cluster
  if (!is.null(variables)) {
    if (!all(variables %in% names(samples))) {
      refuse("The donors' column {.val {setdiff(variables, names(samples))}} is not in the sample table.",
             "Its columns are {.val {names(samples)}}. A vector with one ID per sample works too.")
    }
    values <- samples[variables]
  } else if (is.null(cluster)) {
    return(NULL)
  } else {
    values <- list(cluster = align_vector(cluster, counts, sheet))
  }
  for (name in names(values)) {
    if (any(is_blank(values[[name]]))) {
      refuse("The donor in {.val {name}} is missing for sample
              {.val {rownames(samples)[is_blank(values[[name]])]}}.",
             "Fill it in. A sample that shares its source with no other gets an ID of its own.")
    }
    check_level_spelling(unique(as_ids(values[[name]])), name)
  }
  ids <- do.call(paste, c(unname(lapply(values, as_ids)), sep = "\r"))
  if (anyDuplicated(ids)) {
    return(match(ids, unique(ids)))
  }
  note("No two samples share a {.arg cluster}, so they are taken to be independent.")
  NULL
}

#' A vector without names can follow the counts or the sheet, and must tell which if they differ
#' @param values A vector with one value per sample, or a `matrix` with one row.
#' @param arg `character(1)`, its name for the user.
#' @return `values`, in the order of the counts.
#' @noRd
align_vector <- function(values, counts, sheet, arg = "cluster") {
  if (is.matrix(values) && arg != "cluster") {
    return(values[design_rows(values, counts, sheet, arg), , drop = FALSE])
  }
  is_column <- function(table) any(vapply(table, function(x) identical(as_ids(x), as_ids(values)), NA))
  if (all(is.atomic(values), is.null(names(values)), !is.null(sheet)) && is_column(sheet$table)) {
    return(values[sheet$rows])
  }
  if (!all(is.atomic(values), is.null(dim(values)), length(values) == ncol(counts))) {
    refuse("{.arg {arg}} cannot be {describe(values)}: there are {ncol(counts)} samples.",
           "Give the name of a sample variable, or one value for each sample.")
  }
  # The IDs of clusters are arbitrary, so only who shares one must agree.
  meaning <- if (arg == "cluster") function(x) match(x, x) else identity
  same <- identical(meaning(values[rank(sheet$rows %||% seq_along(values))]), meaning(values))
  if (is.null(names(values)) && !same && !is_column(sheet$table[sheet$rows, , drop = FALSE])) {
    refuse("{.arg samples} is in another order than the counts, and {.arg {arg}} does not say which
            of the two it follows.", "Make it a column of {.arg samples}, and give its name.")
  }
  align_columns(values, counts, paste("values of", arg))
}

#' @param donors `list` from `donor_level()`.
#' @param count `integer(1)`, the number of clusters.
#' @noRd
check_donors <- function(donors, count) {
  if (donors$df < 1) {
    refuse("With {count} donor{?s} there is only one donor per group, so a difference between the
            groups cannot be told from one between donors.",
           "More donors are needed. If {.arg cluster} is not the source that the samples share, change it.",
           class = "nullstrap_donors")
  }
}
