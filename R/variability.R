# How much more some samples vary than others, learnt from the residuals of many genes.

#' The residuals of well-expressed genes' log counts
#' @param analysis `list` from `analyse()`.
#' @return `list` of the genes' `rows`; the `values`, the same `scaled` to unit variance, and the
#'   `noise` that sampling alone gives them, all samples by genes; and an orthonormal `basis` of the
#'   design. `NULL` if there are too few genes.
#' @noRd
log_residuals <- function(analysis) {
  fit <- analysis$fit
  # Below ten reads, a logarithm shows the sampling of reads more than the sample.
  rows <- intersect(which(rowMeans(fit$counts) >= 10), fit$rows)
  if (length(rows) < 100) {
    return(NULL)
  }
  rows <- rows[evenly_spaced(length(rows), max(500, min(3000, 2e5 / ncol(fit$counts))))]
  scale <- t(fit$scale[pmin(rows, nrow(fit$scale)), , drop = FALSE])
  scale <- scale / rep(colMeans(scale), each = nrow(scale))
  logs <- log(t(fit$counts[rows, , drop = FALSE]) / scale + 0.5)
  basis <- qr.Q(qr(analysis$hypothesis$design))
  values <- project_out(logs, basis)
  noise <- 1 / (exp(logs - values) * scale + 1)
  # Cube roots are the scale on which the nulls stretch a count. Logarithms would overstate low ones.
  values <- project_out(3 * exp(values / 3), basis)
  if (!is.null(fit$weights)) {
    weights <- t(fit$weights[rows, , drop = FALSE])
    values <- values * sqrt(weights / rep(colMeans(weights), each = nrow(weights)))
  }
  spread <- sqrt(pmax(colSums(values^2), 1e-12) / (nrow(basis) - ncol(basis)))
  list(rows = rows, logs = logs, values = values, scaled = values / rep(spread, each = nrow(values)),
       noise = noise, basis = basis)
}

#' Each sample's factor on the dispersion, among genes of low, middling and high dispersion
#'
#' A squared residual expects a known mixture of all samples' variances, which is solved for them.
#' @param residuals `list` from `log_residuals()`.
#' @param dispersion `numeric`, that of its genes.
#' @param part `integer`, each gene's class of dispersion.
#' @return `matrix`, samples by classes.
#' @noRd
sample_factors <- function(residuals, dispersion, part) {
  slack <- 1 - rowSums(residuals$basis^2)
  size <- length(slack)
  total <- colMeans(residuals$noise) + dispersion
  by_part <- function(x) t(rowsum(t(x), part))
  relative <- function(x) x / rep(total, each = size)
  # With many samples, each residual is nearly its own sample's alone.
  mixture <- if (size <= 300) (diag(size) - tcrossprod(residuals$basis))^2
  mix <- function(x) if (is.null(mixture)) slack * x else mixture %*% x
  # The cap, at five standard deviations, keeps a few outliers from speaking for their sample.
  squares <- by_part(pmin(relative(residuals$values^2), 25))
  excess <- sweep(squares - mix(by_part(relative(residuals$noise))), 2, rowsum(dispersion / total, part), "/")
  level <- pmax(colSums(excess) / sum(slack), 0.3)
  excess <- sweep(excess, 2, colSums(excess) / sum(slack) - level, function(x, gap) x - slack * gap)
  excess <- sweep(excess, 2, level, "/") - slack
  # The ridge keeps samples that the design cannot tell apart, such as a pair, at one value.
  1 + if (is.null(mixture)) excess / (slack + 0.02) else solve(mixture + diag(0.02, size), excess)
}

#' @param analysis `list` from `analyse()`.
#' @param residuals `list` from `log_residuals()`, or `NULL`.
#' @return `list` of the `factors`, the `range` of log dispersion that they span, each sample's
#'   `overall` factor, any `clear` difference with its `groups`, and any `weights` from
#'   `group_weights()`, which the factors replace. `NULL` if all are even.
#' @noRd
learn_variability <- function(analysis, residuals) {
  if (is.null(residuals)) {
    return(NULL)
  }
  dispersion <- pmax(analysis$fit$dispersion[residuals$rows], 1e-4)
  # Counts that are nearly Poisson have no dispersion to share out.
  if (stats::median(dispersion / (colMeans(residuals$noise) + dispersion)) < 0.1) {
    return(NULL)
  }
  groups <- tested_groups(analysis)
  whole <- sample_weights(analysis$fit$weights)
  weights <- group_weights(whole, groups)
  if (!is.null(weights)) {
    residuals$values <- residuals$values * sqrt(mean(whole) / mean(whole / weights) / weights)
  }
  # 250 genes fix a group's factor to about 5%.
  parts <- max(1, min(4, length(dispersion) %/% 250))
  place <- rank(signif(dispersion, 6), ties.method = "first")
  part <- ceiling(place * parts / length(place))
  factors <- sample_factors(residuals, dispersion, part)
  overall <- pmax(rowMeans(factors), 0.1)
  clear <- clear_difference(overall, groups)
  if (!is.null(clear)) {
    # The most variable genes make most of the false calls, and the groups' ratio is often another
    # among them. The top 10% and 3% get classes of their own, if those have 25 genes.
    top <- Filter(function(size) size >= 25, c(0.1, 0.03) * length(place))
    part <- part + rowSums(outer(place, length(place) - top, ">"))
    factors <- sample_factors(residuals, dispersion, part)
  }
  # Where there are groups, one sample's own factor would mostly be its outliers, which must stay.
  # Without groups, a sample looks quiet just when the fit has taken its deviation for an effect.
  factors <- if (is.null(groups)) pmax(factors, 1) else pmax(apply(factors, 2, stats::ave, groups), 0.1)
  centres <- tapply(log(dispersion), part, mean) + 1e-6 * seq_len(max(part))
  grid <- seq(min(centres), max(centres), length.out = if (is.null(clear)) 8 else 16)
  if (max(part) > 1) factors <- t(apply(factors, 1, function(x) stats::approx(centres, x, grid)$y))
  if (max(factors) / min(factors) < 1.1 && is.null(weights)) {
    return(NULL)
  }
  list(factors = unname(round(factors, 4)), range = range(grid), clear = clear, weights = weights,
       groups = if (is.null(clear)) list() else unname(split(seq_along(groups), groups)),
       overall = stats::setNames(overall, colnames(analysis$study$counts)))
}

#' @param overall `numeric`, each sample's factor on the dispersion.
#' @param groups `factor`, or `NULL`.
#' @return `list` of the `ratio` between the `most` and the `least` variable group, if it is large
#'   and the groups' samples agree on it. Otherwise `NULL`.
#' @noRd
clear_difference <- function(overall, groups) {
  if (is.null(groups) || nlevels(groups) >= length(overall) - 1) {
    return(NULL)
  }
  means <- tapply(overall, groups, mean)
  within <- sum((log(overall) - stats::ave(log(overall), groups))^2) / (length(overall) - nlevels(groups))
  between <- sum((stats::ave(log(overall), groups) - mean(log(overall)))^2) / (nlevels(groups) - 1)
  chance <- stats::pf(between / within, nlevels(groups) - 1, length(overall) - nlevels(groups),
                      lower.tail = FALSE)
  if (max(means) / min(means) > 1.5 && isTRUE(chance < 0.01)) {
    list(ratio = max(means) / min(means), most = names(which.max(means)), least = names(which.min(means)))
  }
}
