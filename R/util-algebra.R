# The linear algebra of designs.

#' @param x `matrix`.
#' @return `integer`: a number for each row, equal for equal rows and counted from the first.
#' @noRd
row_groups <- function(x) {
  groups <- rep(1L, nrow(x))
  for (j in seq_len(ncol(x))) {
    values <- round(x[, j], 8) + 0
    joint <- groups + nrow(x) * as.double(match(values, values))
    groups <- match(joint, unique(joint))
  }
  groups
}

#' @return `logical`: the columns that code categories, whose values all recur or are only two.
#' @noRd
categorical_columns <- function(design) {
  apply(round(design, 8), 2, function(column) {
    sizes <- tabulate(match(column, unique(column)))
    length(sizes) <= 2 || min(sizes) > 1
  })
}

#' @param x `matrix`, one row per sample.
#' @param cluster `integer`, numbered from 1.
#' @return `x`, less the mean of each sample's cluster.
#' @noRd
within_clusters <- function(x, cluster) x - (rowsum(x, cluster) / tabulate(cluster))[cluster, , drop = FALSE]

#' @param x `matrix`.
#' @return `matrix`, an orthonormal basis of its columns. Rounding error does not count as one.
#' @noRd
orthonormal <- function(x) {
  parts <- svd(x, nv = 0)
  parts$u[, parts$d > 1e-7, drop = FALSE]
}

#' @param x,basis `matrix`, the second orthonormal.
#' @return `x`, less its projection on `basis`.
#' @noRd
project_out <- function(x, basis) x - basis %*% crossprod(basis, x)

#' @param x `matrix`.
#' @return `x`, without the columns that the ones before them determine.
#' @noRd
independent_columns <- function(x) {
  parts <- qr(x)
  x[, sort(parts$pivot[seq_len(parts$rank)]), drop = FALSE]
}

#' @param groups `integer`, numbered from 1.
#' @param basis `matrix`, orthonormal.
#' @return `logical` by group: whether the basis spans its indicator.
#' @noRd
has_own_mean <- function(groups, basis) rowSums(rowsum(basis, groups)^2) / tabulate(groups) > 1 - 1e-9

#' @param values A vector or factor.
#' @return `matrix` with a column of ones and zeros for each distinct value.
#' @noRd
indicators <- function(values) outer(match(values, unique(values)), seq_along(unique(values)), "==") + 0

#' The space that a design's columns span
#'
#' Columns that never meet, such as the dummies of 800 donors, are orthogonal already. Only the others are
#' factorised.
#' @param x `matrix`.
#' @return `list` of each row's `owner` among the former or zero, its `value` there on the scale of a unit
#'   vector, the `qr()` of the `rest`, and the `rank`.
#' @noRd
span_of <- function(x) {
  sizes <- colSums(x != 0)
  owner <- integer(nrow(x))
  apart <- logical(ncol(x))
  for (j in order(sizes)[sort(sizes) > 0]) {
    rows <- which(x[, j] != 0)
    # What is only rounding error must not pass for a column.
    apart[j] <- all(owner[rows] == 0) && all(x[rows, j] == x[rows[1], j]) && abs(x[rows[1], j]) > 1e-7
    if (apart[j]) owner[rows] <- j
  }
  owner <- match(owner, which(apart), 0)
  span <- list(owner = owner, value = c(0, 1 / sqrt(tabulate(owner)))[owner + 1])
  others <- x[, !apart, drop = FALSE]
  rest <- beside_owners(span, others)
  rest <- qr(rest[, colSums(rest^2) > 1e-14 * colSums(others^2), drop = FALSE])
  c(span, list(rest = rest, rank = sum(apart) + rest$rank))
}

#' @param span `list` from `span_of()`.
#' @param y `matrix`.
#' @return `y`, less the mean of each owner's rows.
#' @noRd
beside_owners <- function(span, y) {
  group <- match(span$owner, sort(unique(span$owner)))
  y - span$value^2 * rowsum(y, group)[group, , drop = FALSE]
}

#' @param y `numeric` or `matrix`.
#' @return `matrix`: what the span leaves of it.
#' @noRd
span_residuals <- function(span, y) qr.resid(span$rest, beside_owners(span, as.matrix(y) + 0))

#' @param x `matrix`.
#' @return `matrix`, an orthonormal basis of its columns.
#' @noRd
span_basis <- function(x) {
  span <- span_of(x)
  units <- matrix(0, nrow(x), max(span$owner))
  units[cbind(seq_len(nrow(x)), span$owner)] <- span$value[span$owner > 0]
  cbind(units, qr.Q(span$rest)[, seq_len(span$rest$rank), drop = FALSE])
}
