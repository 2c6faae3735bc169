# Each donor's own estimate. Its total tells of differences between donors, and its parts along the tested
# variable of those within it. Each donor gives one of the two, and all enter one test.

#' What the pass is to sum for the cells of one type
#' @param cells `integer`, those cells.
#' @return `list` from `assign_covariates()`, with `donors`. Each has its `cells`, their rows `x` of the
#'   covariates and the tested columns, and their `weights` in its `parts` and then in each fitted column, and
#'   their places `along` any tested measure.
#' @noRd
plan_donors <- function(cells, model) {
  if (any(model$apart)) {
    level <- model$level[model$row[cells]]
    donor <- as.integer(model$donor[cells])
    mixed <- donor %in% donor[level != level[match(donor, donor)]]
    cells <- cells[!(mixed & model$apart[level])]
  }
  by_donor <- split(cells, model$donor[cells], drop = TRUE)
  donors <- lapply(by_donor, function(own) {
    list(cells = own, x = model$design[model$row[own], , drop = FALSE] %*% model$map)
  })
  if (length(donors) == 0) {
    return(list(donors = donors))
  }
  plan <- assign_covariates(lapply(donors, `[[`, "x"), model$follows)
  plan$covariates <- model$covariates
  plan$donors <- lapply(donors, function(donor) {
    parts <- divide_cells(model$row[donor$cells], model)
    along <- if (model$measured) model$measures[[1]]$values[model$row[donor$cells]]
    c(donor, list(weights = cbind(parts$weights, fitted_columns(donor$x, plan)), parts = parts$level,
                  along = along))
  })
  plan
}

#' Share a donor's cells among as few parts as show the tested effect
#' @param rows `integer`, the cells' rows of the design.
#' @return `list` of the `weights`, cells by parts, and each part's `level`.
#' @noRd
divide_cells <- function(rows, model) {
  level <- sort(unique(model$level[rows]))
  weights <- outer(model$level[rows], level, "==") + 0
  for (measure in model$measures) {
    pieces <- lapply(seq_along(level),
                     function(k) soft_bins(measure$values[rows], weights[, k], measure$points))
    level <- rep(level, vapply(pieces, ncol, integer(1)))
    weights <- do.call(cbind, pieces)
  }
  list(weights = weights, level = level)
}

#' Share each cell between the two nearest of some points
#'
#' They are the points of Gaussian quadrature, so the bins keep nearly all that the cells tell of a curve,
#' however skewed or tied the values.
#' @param values,weights `numeric`, by cell.
#' @param points `integer(1)`.
#' @return `matrix`, cells by bins, whose rows sum to `weights`.
#' @noRd
soft_bins <- function(values, weights, points) {
  at <- sort(unique(values[weights > 0]))
  if (length(at) < 2) {
    return(matrix(weights))
  }
  if (length(at) > points) {
    scaled <- (values - stats::weighted.mean(values, weights)) / diff(range(at))
    basis <- qr.Q(qr(sqrt(weights) * outer(scaled, seq_len(points) - 1, "^")))
    at <- sort(unique(eigen(crossprod(basis, values * basis), TRUE, TRUE)$values))
  }
  weights * apply(diag(length(at)), 2, function(peak) stats::approx(at, peak, values, rule = 2)$y)
}

#' The sums that stand as samples, and their design
#' @param plan `list` from `plan_donors()`, whose donors have their `sums` and the `reads` of each cell.
#' @return `list` of the `design`, and a table of `samples`: each one's `donor`, `level` and `part`, which is
#'   0 for a total. With them are the `means` of their cells' columns, the `root` of their weights, and on
#'   that scale what the covariates have `left` of the tested columns. `NULL` if they cannot give the
#'   comparison.
#' @noRd
donor_samples <- function(plan, model) {
  pieces <- lapply(seq_along(plan$donors), function(d) {
    donor <- plan$donors[[d]]
    weights <- cbind(1, donor$weights[, seq_along(donor$parts), drop = FALSE])
    reads <- weights * donor$reads
    part <- which(colSums(reads) > 0) - 1
    if (length(part) == 2) part <- 0
    level <- c(donor$parts[which.max(colSums(reads)[-1])], donor$parts)
    list(samples = data.frame(donor = d, part, level = level[part + 1], cells = colSums(weights)[part + 1]),
         means = (crossprod(reads, donor$x) / colSums(reads))[part + 1, , drop = FALSE])
  })
  samples <- do.call(rbind, lapply(pieces, `[[`, "samples"))
  all <- do.call(rbind, lapply(pieces, `[[`, "means"))
  means <- round(all %*% plan$remaining, 10)
  tested <- ncol(means) - length(model$tested) + seq_along(model$tested)
  root <- sample_roots(samples, plan$distinct)
  paired <- samples$donor * (samples$part > 0)
  left <- function(rows) {
    rest <- less_donor_means(means[rows, , drop = FALSE], paired[rows], root[rows])
    qr.resid(qr(rest[, -tested, drop = FALSE]), rest[, tested, drop = FALSE])
  }
  kept <- one_estimate_each(samples, means[, tested], root)
  kept <- telling_samples(kept, samples$part > 0, left,
                          sqrt(colSums((root * means[, tested, drop = FALSE])^2)))
  if (is.null(kept)) {
    return(NULL)
  }
  rest <- qr(less_donor_means(means[kept, -tested, drop = FALSE], paired[kept], 1))
  design <- cbind(outer(paired[kept], setdiff(paired[kept], 0), "=="),
                  means[kept, c(sort(rest$pivot[seq_len(rest$rank)]), tested), drop = FALSE])
  colnames(design) <- make.unique(c(paste0("covariate", seq_len(ncol(design) - length(tested))),
                                    model$tested))
  list(design = design, samples = samples[kept, ], means = all[kept, , drop = FALSE], root = root[kept],
       left = left(kept))
}

#' @param samples `data.frame` with the `donor` and the `part` of each.
#' @return `matrix` of their counts.
#' @noRd
donor_counts <- function(plan, samples) {
  do.call(cbind, Map(function(donor, part) {
    if (part > 0) donor$sums[, part] else rowSums(donor$sums[, seq_along(donor$parts), drop = FALSE])
  }, unname(plan$donors[samples$donor]), samples$part))
}

#' A typical gene is taken to have a read in each cell, and a dispersion of 0.03 between donors and 0.01
#' within one
#' @param distinct `numeric(1)` from `assign_covariates()`.
#' @return `numeric`, the root of each sample's weight for such a gene.
#' @noRd
sample_roots <- function(samples, distinct) {
  within <- samples$part > 0
  sqrt(ifelse(within, distinct, 1) / (1 / samples$cells + ifelse(within, 0.01, 0.03)))
}

#' @param x `matrix`, one row per sample.
#' @param paired `integer`: each part's donor, and zero for a total.
#' @param root `numeric`, as from `sample_roots()`.
#' @return `x` times `root`, with each part less its donor's weighted mean.
#' @noRd
less_donor_means <- function(x, paired, root) {
  group <- match(paired, sort(unique(paired)))
  weights <- rep_len(root^2, nrow(x))
  centres <- rowsum(weights * x, group) / pmax(rowsum(weights, group)[, 1], 1e-100)
  rest <- x - (paired > 0) * centres[group, , drop = FALSE]
  root * replace(rest, abs(rest) < 1e-10 * abs(x), 0)
}

#' A donor gives its total or its parts, whichever tells more
#'
#' The total of a donor with both conditions holds half of its response, and so varies like no other donor's.
#' @param tested `matrix` or `numeric`, the tested columns.
#' @return `logical`.
#' @noRd
one_estimate_each <- function(samples, tested, root) {
  tested <- as.matrix(tested)
  within <- samples$part > 0
  centred <- sweep(tested, 2, colMeans(tested[!within, , drop = FALSE]))
  told <- rowSums(less_donor_means(centred, samples$donor * within, root)^2)
  gain <- rowsum(ifelse(within, told, -told), samples$donor)[samples$donor]
  # The parts of a donor in which nothing is tested, such as a control in an interaction, still show the
  # covariates.
  idle <- rowsum(cbind(within, within * told), samples$donor)[samples$donor, , drop = FALSE]
  within == (gain > 0 | idle[, 1] > 0 & idle[, 2] == 0)
}

#' Leave out the totals, or the parts, where they add under a tenth to what is known of the effect
#'
#' They would only lend each gene's error a variance of the wrong kind.
#' @param kept,within `logical`: the samples to choose from, and those that are parts.
#' @param left `function` of some samples, as in `donor_samples()`.
#' @param size `numeric`, that of each tested column.
#' @return `logical`, or `NULL` if all of them together tell nothing.
#' @noRd
telling_samples <- function(kept, within, left, size) {
  all <- crossprod(left(kept))
  if (any(size == 0) || min(eigen(all / outer(size, size), TRUE, TRUE)$values) < 1e-14) {
    return(NULL)
  }
  alone <- vapply(list(kept & !within, kept & within), function(rows) {
    if (any(rows)) min(Re(eigen(solve(all, crossprod(left(rows))), only.values = TRUE)$values)) else 0
  }, numeric(1))
  if (max(alone) > 0.9) kept & within == (which.max(alone) == 2) else kept
}

#' The sums that are taken to vary alike
#'
#' Totals vary as donors do, and parts as their responses do. A variability of each donor's own would favour
#' the donors that happen to agree under the real labels.
#' @return `factor`, or `NULL` for a measured variable of donors.
#' @noRd
donor_groups <- function(samples, model) {
  within <- samples$part > 0
  if (model$measured) {
    return(if (any(within)) factor(ifelse(within, paste("part", samples$part), "whole")))
  }
  labels <- factor(model$labels[samples$level], unique(model$labels))
  if (length(unique(within)) > 1) labels <- paste(labels, ifelse(within, "(paired)", "(whole)"))
  if (length(unique(labels)) > 1) factor(labels)
}

#' What a plot needs to show each donor's cells along the tested variable
#' @param variable `character(1)`, its name; or `NULL`.
#' @return `list` of the `members` of each point, and the points as `shown_samples()` has them (`shown`).
#' @noRd
shown_parts <- function(plan, model, variable) {
  parts <- lapply(plan$donors, function(donor) {
    weights <- donor$weights[, seq_along(donor$parts), drop = FALSE]
    nearest <- split(seq_along(donor$cells), max.col(weights, "first"))
    list(members = lapply(nearest, function(own) donor$cells[own]),
         level = donor$parts[as.integer(names(nearest))],
         along = if (model$measured) vapply(nearest, function(own) mean(donor$along[own]), numeric(1)))
  })
  all <- function(field) unname(do.call(c, unname(lapply(parts, `[[`, field))))
  donor <- rep(names(parts), lengths(lapply(parts, `[[`, "members")))
  values <- all("along") %||% droplevels(factor(model$labels[all("level")], unique(model$labels)))
  names <- make.unique(c(variable %||% "tested", "donor"))
  list(members = all("members"), shown = list(
    names = make.unique(donor), variables = stats::setNames(data.frame(values, factor(donor)), names),
    tested = names[1], unit = names[2]
  ))
}
