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
#' @inheritParams design_rows
#' @return `integer`, each sample's cluster; or `NULL` if no two share one.
#' @noRd
align_cluster <- function(cluster, variables, samples, counts, sheet) {
  if (inherits(cluster, "formula")) cluster <- all.vars(cluster)
  if (!is.null(variables) && !is.null(cluster) && !identical(cluster, variables)) {
    refuse("{.arg cluster} and the random effect in the design name different clusters.", "Give only one.")
  }
  if (rlang::is_string(cluster)) variables <- cluster
  if (!is.null(variables)) {
    if (!all(variables %in% names(samples))) {
      refuse("The cluster {.val {setdiff(variables, names(samples))}} is not in the sample table.",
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
      refuse("The cluster {.val {name}} is missing for sample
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
#' @param values A vector with one cluster ID per sample.
#' @inheritParams design_rows
#' @return `values`, in the order of the counts.
#' @noRd
align_vector <- function(values, counts, sheet) {
  is_column <- function(table) any(vapply(table, function(x) identical(as_ids(x), as_ids(values)), NA))
  if (is.atomic(values) && is.null(names(values)) && !is.null(sheet) && is_column(sheet$table)) {
    return(values[sheet$rows])
  }
  if (!is.atomic(values) || !is.null(dim(values)) || length(values) != ncol(counts)) {
    refuse("{.arg cluster} cannot be {describe(values)}: there are {ncol(counts)} samples.",
           "Give the name of a sample variable, or one ID for each sample.")
  }
  moved <- values[rank(sheet$rows %||% seq_along(values))]
  if (is.null(names(values)) && !identical(match(moved, moved), match(values, values)) &&
        !is_column(sheet$table[sheet$rows, , drop = FALSE])) {
    refuse("{.arg samples} is in another order than the counts, and {.arg cluster} does not say which
            of the two it follows.", "Make it a column of {.arg samples}, and give its name.")
  }
  align_columns(values, counts, "cluster IDs")
}

#' @param donors `list` from `donor_level()`.
#' @param count `integer(1)`, the number of clusters.
#' @noRd
check_donors <- function(donors, count) {
  if (donors$df < 1) {
    refuse("With {count} cluster{?s} there is only one cluster per group, so a difference between the
            groups cannot be told from one between clusters.",
           "More donors are needed. If {.arg cluster} is not the source that the samples share, change it.")
  }
}

#' The mean correlation of the residuals of samples that share a group, beyond what the fit explains
#' @param residuals `list` from `log_residuals()`.
#' @param group A vector, one value per sample.
#' @return `numeric(1)`.
#' @noRd
alikeness <- function(residuals, group) {
  pairs <- function(x) sum(rowsum(x, group)^2) - sum(x^2)
  found <- pairs(residuals$scaled) / ncol(residuals$scaled) + pairs(residuals$basis)
  found / (sum(tabulate(match(group, group))^2) - length(group))
}

#' `alikeness()` on the logarithm of the samples' covariance
#'
#' A few strong factors make any two samples look alike or unlike by chance, and hide a donor's small
#' share in every gene. The logarithm tames them, and leaves weak correlations as they are.
#' @inheritParams alikeness
#' @return `function(group)`, for `integer` groups.
#' @noRd
alikeness_measure <- function(residuals) {
  size <- nrow(residuals$basis)
  # So many samples need no such help.
  if (size > 300) {
    return(function(group) alikeness(residuals, group))
  }
  space <- qr.Q(qr(residuals$basis), complete = TRUE)[, -seq_len(ncol(residuals$basis)), drop = FALSE]
  centred <- crossprod(space, residuals$scaled - rowMeans(residuals$scaled))
  parts <- eigen(tcrossprod(centred) / ncol(centred), symmetric = TRUE)
  logs <- log(pmax(parts$values, 0) + 0.01)
  vectors <- space %*% parts$vectors
  between <- `diag<-`(vectors %*% (t(vectors) * (logs - mean(logs))), 0)
  function(group) sum(between[outer(group, group, "==")]) / (sum(tabulate(group)^2) - size)
}

#' Warn when a column outside the design groups samples whose counts are alike
#' @param study `list` from `new_study()`.
#' @inheritParams alikeness
#' @noRd
warn_of_clusters <- function(study, residuals) {
  size <- nrow(study$design)
  outside <- function(values) {
    is_grouping(values, 3, size - 2) && max(abs(project_out(indicators(values), residuals$basis))) > 1e-7
  }
  names <- setdiff(names(Filter(outside, study$samples)), all.vars(study$formula))
  measure <- if (length(names) > 0) alikeness_measure(residuals)
  order <- canonical_order(study$counts)
  for (name in names) {
    group <- match(study$samples[[name]], study$samples[[name]])
    found <- measure(group)
    if (found < 0.03) next
    shuffled <- function() measure(replace(group, order, sample(group[order])))
    chance <- with_fixed_seed(1, replicate(if (size > 300) 20 else 200, shuffled()))
    # About one unrelated column in 200 passes. A small study cannot stand far from chance, so there a
    # large correlation needs less distance.
    if (found - mean(chance) > 1e-8 + stats::sd(chance) * if (found > 0.25) 2.8 else 3.2) {
      caution("Samples with the same {.val {name}} are more alike than chance allows, but are treated as
               independent, so the FDR can far exceed {.arg q}.",
              "If they share a source, add {.code cluster = {deparse(name)}}. If it is a batch, add it to
               the design.")
      return(invisible())
    }
  }
}
