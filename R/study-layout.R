# What the relabelled null may exchange: free samples, samples within blocks, or whole donors.

#' @param design `matrix` of full rank.
#' @return `matrix`, whose columns span the part of the design that is constant within clusters.
#' @noRd
between_clusters <- function(design, cluster) {
  constant <- colSums(design != design[match(cluster, cluster), , drop = FALSE]) == 0
  if (all(constant)) {
    return(design)
  }
  own <- design[, constant, drop = FALSE]
  basis <- qr.Q(qr(span_residuals(span_of(own), design[, !constant, drop = FALSE])))
  parts <- svd(within_clusters(basis, cluster), nu = 0)
  cbind(own, basis %*% parts$v[, parts$d < 1e-7, drop = FALSE])
}

#' Where the tested variable is a property of donors, its basis over them
#' @return `list` of that `basis`, or `NULL` if the variable varies within donors; the number of
#'   `covariates` that belong to donors; and the `df` that the donors leave for an error.
#' @noRd
donor_level <- function(hypothesis, cluster) {
  first <- match(seq_len(max(cluster)), cluster)
  full <- span_basis(between_clusters(hypothesis$design, cluster)[first, , drop = FALSE])
  reduced <- span_basis(between_clusters(hypothesis$reduced, cluster)[first, , drop = FALSE])
  between <- ncol(full) - ncol(reduced) == ncol(hypothesis$tested)
  # Donors that are in the design, as in a paired one, still each show the effect.
  used <- if (ncol(reduced) == length(first)) 1 else ncol(full)
  list(basis = if (between) orthonormal(project_out(full, reduced)), covariates = ncol(reduced),
       df = length(first) - used)
}

#' An order of the samples that depends on their counts alone
#'
#' Random draws follow it, so the order and the names of the columns cannot change a list.
#' @return `integer`.
#' @noRd
canonical_order <- function(counts) {
  rows <- evenly_spaced(nrow(counts), 500)
  order(colSums(counts), colSums(counts[rows, , drop = FALSE] * rows))
}

#' @return `list` for Rust's `Layout`, with each sample's `cluster` and the result of `donor_level()`.
#' @noRd
sample_layout <- function(analysis) {
  hypothesis <- analysis$hypothesis
  study <- analysis$study
  order <- canonical_order(analysis$fit$counts)
  idle <- idle_samples(hypothesis, study$cluster)
  if (!any(idle)) {
    return(exchanges(hypothesis, study, order))
  }
  active <- which(!idle)
  part <- lapply(hypothesis[c("design", "reduced", "tested")],
                 function(x) independent_columns(x[active, , drop = FALSE]))
  part$tested <- orthonormal(project_out(part$tested, orthonormal(part$reduced)))
  study[c("cluster", "samples")] <- list(study$cluster[active], study$samples[active, , drop = FALSE])
  layout <- exchanges(part, study, match(order[!idle[order]], active))
  layout$idle <- order[idle[order]]
  alone <- length(layout$units) + seq_along(layout$idle)
  place <- order(c(active, layout$idle))
  replace(layout, c("units", "blocks", "slots", "between", "cluster"), list(
    c(lapply(layout$units, function(unit) active[unit]), layout$idle), c(layout$blocks, alone),
    c(layout$slots, rep(1L, sum(idle)))[place],
    if (!is.null(layout$between)) rbind(layout$between, matrix(0, sum(idle), ncol(layout$between))),
    c(layout$cluster, alone)[place]
  ))
}

#' The samples that have no part in a comparison of donors, such as those of other visits
#' @param cluster `integer`, or `NULL`.
#' @return `logical`.
#' @noRd
idle_samples <- function(hypothesis, cluster) {
  leverage <- rowSums(hypothesis$tested^2)
  idle <- !is.null(cluster) & leverage < 0.02 * max(leverage)
  if (!any(idle) || sum(leverage[idle]) > 0.05 * sum(leverage) || !any(cluster[idle] %in% cluster[!idle])) {
    return(FALSE)
  }
  tested <- hypothesis$tested[!idle, , drop = FALSE]
  within <- within_clusters(tested, match(cluster[!idle], unique(cluster[!idle])))
  idle & sum(within^2) < 1e-8
}

#' @param order `integer` from `canonical_order()`.
#' @noRd
exchanges <- function(hypothesis, study, order) {
  cluster <- study$cluster %||% seq_along(order)
  cluster <- match(cluster, unique(cluster[order]))
  donors <- if (!is.null(study$cluster)) donor_level(hypothesis, cluster)
  if (!is.null(donors)) check_donors(donors, max(cluster))
  keys <- hypothesis$reduced[, categorical_columns(hypothesis$reduced), drop = FALSE]
  varies <- colSums(abs(within_clusters(keys, cluster))) > 1e-8
  build <- function(block_columns, slot_keys) {
    slots <- integer(length(order))
    slots[order] <- row_groups(slot_keys[order, , drop = FALSE])
    units <- lapply(unname(split(order, cluster[order])), function(unit) unit[order(slots[unit])])
    block <- row_groups(keys[vapply(units, `[`, integer(1), 1), block_columns, drop = FALSE])
    # Only a donor's mean can be handed to a donor with other samples.
    if (is.null(donors$basis)) block <- paste(block, lapply(units, function(unit) slots[unit]))
    list(units = units, blocks = unname(split(seq_along(units), match(block, block))), slots = slots,
         between = donors$basis, idle = integer(), reflects = FALSE, cluster = cluster, donors = donors)
  }
  # The covariates make blocks, unless that leaves next to nothing to permute, as for an interaction.
  # The offsets then carry their effects. At 0.15 over chance, a null is mostly the real labels again.
  free <- length(order) - ncol(hypothesis$reduced)
  if (!is.null(donors$basis)) free <- donors$df + ncol(donors$basis)
  for (layout in list(build(!varies, keys[, varies, drop = FALSE]),
                      build(FALSE, visit_keys(study, keys, cluster)))) {
    overlap <- core_relabellings(hypothesis, layout, 64, 0)$overlap
    if (isTRUE(overlap <= ncol(hypothesis$tested) / free + 0.15)) {
      return(layout)
    }
  }
  if (is.null(donors$basis)) build(FALSE, keys[, 0]) else layout
}

#' What tells the samples of a donor apart, in the same way for the donors of every group
#' @param keys `matrix`, the categorical columns of the reduced design.
#' @return `matrix`, one row per sample.
#' @noRd
visit_keys <- function(study, keys, cluster) {
  share <- 0.5
  if (!is.null(study$formula)) {
    variables <- Filter(function(x) is_grouping(x, 2, length(x) / 2), study$samples[all.vars(study$formula)])
    keys <- vapply(variables, function(x) match(x, x), integer(length(cluster)))
    share <- 0
  }
  # Without a formula, a column that varies in few donors is taken for an interaction with a group.
  varies <- rowsum(abs(within_clusters(keys, cluster)), cluster) > 1e-8
  keys[, colMeans(varies) > share, drop = FALSE]
}

#' The groups that a test compares, under the user's names where the sample table has them
#' @return `factor`, or `NULL` for a continuous variable.
#' @noRd
tested_groups <- function(analysis) {
  hypothesis <- analysis$hypothesis
  samples <- analysis$study$samples
  if (!is.null(analysis$study$formula)) samples <- samples[all.vars(analysis$study$formula)]
  spans <- lapply(hypothesis[c("design", "reduced")], span_of)
  found <- Filter(function(values) is_tested(values, spans), samples)
  if (length(found) > 0) {
    return(factor(found[[length(found)]]))
  }
  design <- hypothesis$design
  used <- rowSums(abs(hypothesis$contrasts)) > 1e-10
  # A dummy that never meets these is another level, and one that covers them is their main effect.
  inside <- rowSums(design[, used, drop = FALSE] != 0) > 0
  dummy <- colSums(design != 0 & design != 1) == 0 & colSums(design) < nrow(design)
  constant <- dummy & colSums(design[inside, , drop = FALSE]) %in% c(0, sum(inside))
  columns <- design[, used | constant, drop = FALSE]
  if (all(categorical_columns(columns))) {
    labels <- apply(columns != 0, 1, function(row) paste(colnames(columns)[row], collapse = ", "))
    groups <- row_groups(columns)
    factor(groups, labels = make.unique(sub("^$", "the others", labels[!duplicated(groups)])))
  }
}

#' @param values A column of the sample table.
#' @param spans `list` of the `span_of()` the `design` and of the `reduced` one.
#' @return `logical(1)`: whether the first gives each of its groups a mean, and the second does not.
#' @noRd
is_tested <- function(values, spans) {
  if (!is_grouping(values, 2, spans$design$rank)) {
    return(FALSE)
  }
  left <- vapply(spans, function(span) max(abs(span_residuals(span, indicators(values)))), numeric(1))
  left[["design"]] < 1e-7 && left[["reduced"]] > 1e-7
}

#' The samples of the groups that a contrast compares
#'
#' A group, or a combination of the design's factors, has no part in it if the null hypothesis leaves it a
#' mean of its own.
#' @param analysis `list` from `analyse()`, with its `groups`.
#' @return `integer`.
#' @noRd
compared_samples <- function(analysis) {
  design <- analysis$hypothesis$design
  basis <- span_basis(analysis$hypothesis$reduced)
  cells <- row_groups(design[, categorical_columns(design), drop = FALSE])
  apart <- Reduce(`|`, lapply(list(cells, analysis$groups %||% cells), function(groups) {
    groups <- match(groups, unique(groups))
    own <- has_own_mean(groups, basis)[groups]
    own & !all(own)
  }))
  which(!apart | all(apart))
}

#' @param values A column of the sample table.
#' @param fewest,most `numeric(1)`.
#' @return `logical(1)`: whether it puts every sample in one of that many groups.
#' @noRd
is_grouping <- function(values, fewest, most) {
  is.atomic(values) && is.null(dim(values)) && !any(is_blank(values)) &&
    length(unique(values)) >= fewest && length(unique(values)) <= most
}

#' @param most,seed `numeric(1)`.
#' @return `integer(1)`: how many other labellings there are, up to `most`.
#' @noRd
count_relabellings <- function(analysis, most, seed) {
  if (is.null(analysis$layout)) {
    0L
  } else {
    length(core_relabellings(analysis$hypothesis, analysis$layout, most, seed)$moves)
  }
}
