# The parent as a scorer: the core makes each data set, and R hands it to the parent.

#' @param set `list` from the core.
#' @return `list` of the `counts`, `scale` and `weights`, in the forms that the fit has them.
#' @noRd
read_data_set <- function(set, fit, method) {
  counts <- if (method == "paper") fit$cleaned %||% fit$counts else fit$counts
  if (!is.null(set$counts)) {
    whole <- max(set$counts) <= .Machine$integer.max && all(set$counts == round(set$counts))
    counts <- array(if (whole) as.integer(set$counts) else set$counts, dim(counts), dimnames(counts))
  }
  moved <- function(x, sources, factors) move_samples(x, sources) * rep(factors, each = nrow(x))
  list(counts = counts, scale = moved(fit$scale, set$size_sources, set$tilt),
       weights = if (!is.null(fit$weights)) moved(fit$weights, set$weight_sources, set$reweighting))
}

#' @param sets `list` of data sets from the core.
#' @return `list` of their statistics.
#' @noRd
score_sets <- function(sets, analysis, settings) {
  distribute(sets, score_by_parent, replace(settings, "verbose", FALSE), NULL, analysis = analysis)
}

#' @return `numeric`, one statistic per gene. In a one-sided test it is negative on the other side.
#' @noRd
score_by_parent <- function(set, settings, analysis) {
  data <- read_data_set(set, analysis$fit, settings$method)
  # Seeding makes a parent that draws random numbers repeatable on any back end.
  calibrated <- settings$method == "calibrated"
  statistics <- with_fixed_seed(1, suppressMessages(analysis$test$refit(data, calibrated)))
  statistic <- as.double(statistics[[parent_statistic(analysis$test, settings)]])
  if (set$side == 0) statistic else statistic * ifelse(set$side * statistics$effect > 0, 1, -1)
}
