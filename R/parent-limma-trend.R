# voom does not keep its trend, but each of its weights is a point on it.

#' @return `list` of the `trend` on an even grid over its `range` of fitted log2 counts, and each
#'   sample's factor on its weight in voom's `first_fit`.
#' @noRd
voom_trend <- function(fit, design) {
  values <- fit$model$values
  ranked <- order(rowMeans(values$E))
  some <- evenly_spaced(nrow(values$E), max(300, 2e4 / ncol(values)))
  rows <- ranked[unique(c(some, utils::tail(seq_along(ranked), 100)))]
  logs <- unname(values$E[rows, , drop = FALSE])
  own <- fit$weights[rows, , drop = FALSE]
  y <- (values$weights[rows, , drop = FALSE] / (own %||% 1))^-0.25
  sizes <- rep(log2((drop(fit$scale) + 1) / 1e6), each = length(rows))
  factors <- rep(1, ncol(logs))
  # With more samples, no fitted value feels the small differences between the two sets of weights.
  if (!is.null(values$targets[["sample.weights"]]) && ncol(logs) <= 200) {
    factors <- first_weights(logs, y, sizes, design, own[1, ]) / own[1, ]
  }
  weights <- if (!is.null(own)) sweep(own, 2, factors, "*")
  x <- stats::fitted(limma::lmFit(logs, design, weights = weights)) + sizes
  known <- is.finite(x + y) & !duplicated(c(x))
  range <- range(x[known])
  list(trend = stats::approx(x[known], y[known], seq(range[1], range[2], length.out = 4096))$y,
       range = range, first_fit = factors)
}

#' The sample weights that put all points on one curve, by Gauss-Newton steps
#'
#' limma estimates sample weights twice and keeps the second set, but its trend is read at the fitted
#' values of the first.
#' @param logs,y `matrix`: the log counts per million, and their points' heights on the trend.
#' @param sizes `numeric`, what turns each of the first into a log count.
#' @param weights `numeric`, the second set.
#' @return `numeric`, the first set.
#' @noRd
first_weights <- function(logs, y, sizes, design, weights) {
  points <- evenly_spaced(length(y), 3000)
  best <- list(error = Inf, weights = weights)
  for (step in 1:6) {
    hat <- design %*% solve(crossprod(design, weights * design), t(weights * design))
    fitted <- tcrossprod(logs, hat)
    x <- c(fitted + sizes)[points]
    # A few distinct points make no curve.
    curve <- tryCatch(stats::smooth.spline(x, y[points], nknots = 40, df = 30), error = function(error) NULL)
    misses <- if (!is.null(curve)) y[points] - stats::predict(curve, x)$y
    if (!isTRUE(mean(misses^2) < best$error)) break
    best <- list(error = mean(misses^2), weights = weights)
    pulls <- stats::predict(curve, x, deriv = 1)$y * hat[col(y)[points], ] * (logs - fitted)[row(y)[points], ]
    change <- stats::lm.fit(cbind(1, stats::poly(x, 10), pulls), misses)$coefficients[-(1:11)]
    weights <- weights * exp(pmax(pmin(replace(change, is.na(change), 0), 0.5), -0.5))
  }
  best$weights
}
