# The cells' covariates. Each gene's slopes on them are fitted within donors, and enter the test as offsets.

# A donor's cells are split into about this many points. What is left within them is taken as a straight line.
most_points <- 24

#' Settle which columns are fitted on the cells, and which are left to the donors' sums
#'
#' A covariate that hardly varies within donors, such as age with a few second visits, is better known from
#' the differences between them.
#' @param x `list` with a `matrix` for each donor: its cells by the covariates and then the tested columns.
#' @param follows `logical` from `cell_model()`.
#' @return `list` of the `fitted` columns, of which the first so many are `untested`, with the `centre` and
#'   `scale` of each; the squares within donors that each of those has to `spare` beside the others;
#'   the map to the columns `remaining` for the sums; and the share of the tested columns'
#'   variance within donors that is `distinct` from the covariates'.
#' @noRd
assign_covariates <- function(x, follows) {
  sizes <- vapply(x, nrow, integer(1))
  means <- do.call(rbind, lapply(x, colMeans))
  within <- Reduce(`+`, lapply(x, function(own) crossprod(own - rep(colMeans(own), each = nrow(own)))))
  centre <- colSums(sizes * means) / sum(sizes)
  squares <- diag(within) + colSums(sizes * sweep(means, 2, centre)^2)
  least <- 1e-10 * squares + 1e-20 * sum(sizes) * centre^2
  tested <- setdiff(seq_along(centre), seq_along(follows))
  of_donors <- cbind(1, means[, diag(within) <= least | seq_along(centre) %in% tested, drop = FALSE])
  between <- colSums(qr.resid(qr(sqrt(sizes) * of_donors), sqrt(sizes) * means)^2)
  least[which(!follows)] <- pmax(least, between / length(x))[which(!follows)]

  slopes <- function(columns, given) {
    if (length(given) * length(columns) == 0) {
      return(matrix(0, length(given), length(columns)))
    }
    root <- sqrt(diag(within)[given])
    correlations <- within[given, given] / outer(root, root)
    solve(correlations, within[given, columns, drop = FALSE] / root, tol = 0) / root
  }
  # The squares within donors that the given columns leave of each of these.
  left <- function(columns, given) {
    diag(within)[columns] - colSums(within[given, columns, drop = FALSE] * slopes(columns, given))
  }
  fitted <- integer()
  for (j in c(which(follows), which(!follows), tested)) {
    if (within[j, j] > least[j] && left(j, fitted) > least[j]) fitted <- c(fitted, j)
  }
  untested <- setdiff(fitted, tested)
  # The offsets carry the part of an unfitted column that the fitted ones give.
  remaining <- diag(length(centre))
  unfitted <- setdiff(which(diag(within) > 1e-10 * squares), fitted)
  remaining[untested, unfitted] <- -slopes(unfitted, untested)
  varying <- intersect(tested, fitted)
  distinct <- left(varying, untested) / left(varying, intersect(untested, which(follows)))
  spare <- vapply(untested, function(j) left(j, setdiff(untested, j)), numeric(1))
  if (length(untested) == 0) fitted <- integer()
  # A dummy keeps its zeros, which cost the fit nothing.
  dummy <- Reduce(`&`, lapply(x, function(own) colSums(own[, fitted, drop = FALSE]^2 != own[, fitted]) == 0))
  list(fitted = fitted, untested = length(untested), spare = spare,
       centre = ifelse(dummy, 0, centre[fitted]),
       scale = ifelse(dummy, 1, 2 * sqrt(squares[fitted] / sum(sizes))), distinct = min(1, distinct),
       remaining = remaining[, setdiff(seq_along(centre), setdiff(untested, which(follows))), drop = FALSE])
}

#' @param x `matrix`, as for `assign_covariates()`.
#' @param plan `list` from that.
#' @return `matrix` of the fitted columns, each with a range of about one.
#' @noRd
fitted_columns <- function(x, plan) t((t(x[, plan$fitted, drop = FALSE]) - plan$centre) / plan$scale)

#' Split cells at the mean of one column after another. A factor is then exact, and is taken first.
#' @param z `matrix`, cells by the fitted columns.
#' @return `integer`, each cell's point.
#' @noRd
cell_points <- function(z) {
  point <- rep(1L, nrow(z))
  dummy <- colSums(z^2 != z) == 0
  for (j in c(which(dummy), rep(which(!dummy), 3))) {
    if (max(point) >= most_points + 2 * sum(dummy)) break
    above <- z[, j] > (rowsum(z[, j], point) / tabulate(point))[point] + 1e-9
    halves <- 2L * point - above
    point <- cumsum(tabulate(halves) > 0)[halves]
  }
  point
}

#' @param plan `list`, as for `donor_samples()`.
#' @param samples `data.frame` from that.
#' @param tested `matrix`, their tested basis.
#' @return `matrix`, genes by samples: the factor on each mean that the covariates explain. `NULL` for none.
#' @noRd
covariate_offsets <- function(plan, samples, tested, settings) {
  if (plan$untested == 0) {
    return(NULL)
  }
  donors <- lapply(seq_along(plan$donors), function(d) {
    donor <- plan$donors[[d]]
    parts <- seq_along(donor$parts)
    z <- donor$weights[, -parts, drop = FALSE]
    point <- cell_points(z)
    reads <- donor$reads / sum(donor$reads)
    sums <- do.call(rbind, lapply(parts, function(k) {
      cbind(k, rowsum(reads * donor$weights[, k] * cbind(1, z), point))
    }))
    sums <- unname(sums[sums[, 2] > 0, , drop = FALSE])
    mass <- sums[, 2]
    rows <- sums[, -c(1, 2), drop = FALSE] / mass
    shares <- mass * outer(sums[, 1], samples$part[samples$donor == d],
                           function(k, part) k == part | part == 0)
    list(mass = mass, rows = rows, spread = crossprod(sqrt(reads) * z) - crossprod(sqrt(mass) * rows),
         shares = sweep(shares, 2, colSums(shares), "/"), tested = tested[samples$donor == d, , drop = FALSE])
  })
  each <- function(part) do.call(cbind, lapply(unname(plan$donors), part))
  core_fit_cells(list(
    donors = donors, width = length(plan$fitted), untested = plan$untested, effects = ncol(tested),
    totals = each(function(donor) rowSums(donor$sums[, seq_along(donor$parts), drop = FALSE])),
    moments = each(function(donor) donor$sums[, -seq_along(donor$parts), drop = FALSE])
  ), settings)
}
