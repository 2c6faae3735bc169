# Hidden factors: what Rust needs to estimate them, and what the user gets to see of them.

#' @param hidden The user's argument.
#' @return `TRUE`, `FALSE`, or a positive `integer(1)`.
#' @noRd
check_hidden <- function(hidden) {
  if (isTRUE(hidden) || isFALSE(hidden)) {
    return(hidden)
  }
  if (!is_number(hidden) || !hidden %in% 0:limits$factors) {
    refuse("{.arg hidden} cannot be {describe(hidden)}.",
           "Use {.code TRUE}, or a whole number of factors up to the limit of {limits$factors}.")
  }
  if (hidden == 0) FALSE else as.integer(hidden)
}

#' Rotate the samples into the tested effects and independent residuals
#'
#' With clusters, that happens among the donors' means if the tested variable is theirs, and among
#' the differences within donors if it is not.
#' @param hypothesis `list` from `new_hypothesis()`.
#' @param layout `list` from `sample_layout()`.
#' @return `list` of the `rotation`, whose rows are the effects and then the residuals, their
#'   orthonormal `basis` over the samples or donors, and each sample's `place` among its rows.
#' @noRd
hidden_rotation <- function(hypothesis, layout) {
  cluster <- layout$cluster
  reduced <- qr.Q(qr(hypothesis$reduced))
  # Working in the layout's order makes the rotation the same in any order of the columns.
  order <- unlist(layout$units)
  collapse <- diag(length(order))[order, ]
  place <- order(order)
  if (!is.null(layout$between)) {
    within <- svd(within_clusters(reduced, cluster))
    kept <- within$d > 1e-7
    fitted <- reduced %*% within$v[, kept, drop = FALSE] %*%
      (t(within$u[, kept, drop = FALSE]) / within$d[kept])
    sizes <- tabulate(cluster)
    collapse <- rowsum(diag(length(order)) - fitted, cluster) / sizes / sqrt(0.5 + 0.5 / sizes)
    place <- cluster
  } else if (!is.null(layout$donors)) {
    reduced <- cbind(reduced, indicators(cluster))
  }
  nuisance <- orthonormal(collapse %*% reduced)
  effects <- orthonormal(project_out(collapse %*% hypothesis$tested, nuisance))
  if (ncol(effects) < ncol(hypothesis$tested)) {
    refuse("{.arg hidden} cannot test at once what varies between clusters and what varies within them.",
           "Test one of them at a time.")
  }
  rest <- project_out(diag(nrow(effects)), cbind(nuisance, effects))
  basis <- cbind(effects,
                 qr.Q(qr(rest))[, seq_len(nrow(rest) - ncol(nuisance) - ncol(effects)), drop = FALSE])
  list(rotation = crossprod(basis, collapse), basis = basis, place = place)
}

#' @param analysis `list` from `analyse()`, with its `layout`.
#' @param settings `list` from `parse_options()`.
#' @return `list` that describes the estimator to Rust.
#' @noRd
hidden_estimator <- function(analysis, settings) {
  fit <- analysis$fit
  if (ncol(fit$counts) > limits$hidden_samples) {
    refuse("{.arg hidden} takes at most {limits$hidden_samples} samples, and there are {ncol(fit$counts)}.",
           "Leave it out, or sum the samples of each donor.")
  }
  hypothesis <- analysis$hypothesis
  rotated <- hidden_rotation(hypothesis, analysis$layout)
  df <- nrow(rotated$rotation) - ncol(hypothesis$tested)
  # Each factor must be told from the labels, and from noise, on the degrees of freedom that remain.
  count <- if (isTRUE(settings$hidden)) min(10, df %/% 3) else settings$hidden
  if (count < 1 || count > df - 2) {
    refuse("The design leaves {df} degree{?s} of freedom, too few for {max(count, 1)} hidden factor{?s}.",
           "Ask for fewer, or leave out {.arg hidden}.")
  }
  means <- rowMeans(fit$counts)
  expressed <- fit$rows[means[fit$rows] >= 10]
  if (length(expressed) < 200) expressed <- fit$rows
  controls <- intersect(analysis$study$controls, fit$rows)
  # 3,000 genes fix ten factors well, and bound the cost of doing so in every null data set.
  rows <- union(controls, expressed[evenly_spaced(length(expressed), 3000)])
  anchors <- length(if (length(controls) > 0) controls else rows)
  if (isTRUE(settings$hidden)) count <- max(1, min(count, anchors %/% 20))
  if (anchors < 10 * (count + 1)) {
    refuse("{anchors} {if (length(controls) > 0) 'controls' else 'genes'} are too few for {count} hidden
            factor{?s}.", "Give at least {10 * (count + 1)}, or leave out {.arg hidden}.")
  }
  # With 50 genes for each slope, the slopes' errors add at most 4% to an effect's variance.
  minor <- if (isTRUE(settings$hidden)) max(0, min(30, df, anchors %/% 50) - count) else 0
  unit <- drop(rotated$rotation[1, ] %*% hypothesis$tested[, 1]) / (fold_change_map(hypothesis)[1] * log(2))
  groups <- as.integer(tested_groups(analysis) %||% rep(1, ncol(fit$counts)))
  # A donor whose samples are in several groups counts as a group of that kind.
  groups <- tapply(groups, rotated$place, function(own) if (all(own == own[1])) own[1] else 0L)
  c(rotated, list(type = "hidden", count = count, minor = minor, learn_from = rows, anchors = anchors,
                  unit = unit, groups = match(groups, unique(groups)), intercept = is.null(settings$shift)))
}

#' Find the factors of the real counts, and settle which directions the nulls adjust for
#' @inheritParams hidden_estimator
#' @param plan `list` from `null_plan()`.
#' @return `analysis`, with its `factors`.
#' @noRd
with_hidden_factors <- function(analysis, plan, settings) {
  found <- rust_factors(analysis, settings, plan$shift)
  # Null data lack the effects that rule the minor directions out, and would get another test.
  if (found$minor < analysis$estimator$minor) {
    analysis$estimator$minor <- 0
    found <- rust_factors(analysis, settings, plan$shift)
  }
  replace(analysis, "factors", list(describe_factors(analysis, found)))
}

#' @inheritParams hidden_estimator
#' @param found `list` from `rust_factors()`.
#' @return `list` of the `factors`, a `matrix` by sample; whether each was `adjusted` for; the number
#'   of `minor` directions that were too; and the samples' `groups`, or their values of a continuous variable.
#' @noRd
describe_factors <- function(analysis, found) {
  directions <- analysis$estimator$basis[analysis$estimator$place, , drop = FALSE]
  width <- ncol(analysis$hypothesis$tested)
  df <- ncol(directions) - width
  factors <- directions %*% rbind(matrix(c(found$left_in_slopes, found$slopes), width),
                                  matrix(c(found$left_in, found$adjusted), df))
  factors <- factors[, seq_len(analysis$estimator$count), drop = FALSE]
  factors <- array(scale(factors), dim(factors),
                   list(colnames(analysis$study$counts), paste0("factor", seq_len(ncol(factors)))))
  adjusted <- seq_len(ncol(factors)) > length(found$left_in) / df
  if (!all(adjusted)) {
    note("{sum(!adjusted)} hidden factor{?s} follow{?s/} the condition far more than chance allows, and
          {?is/are} left in: adjusting for {?it/them} would remove real effects.")
  }
  hypothesis <- analysis$hypothesis
  list(factors = factors, adjusted = adjusted, minor = analysis$estimator$minor,
       groups = tested_groups(analysis) %||%
         unname(hypothesis$design[, which.max(abs(hypothesis$contrasts[, 1]))]))
}

#' Warn of covariates that look estimated from the counts, since the nulls take them as given
#'
#' Such a covariate lies almost wholly among the counts' leading components, as no measured one does.
#' @inheritParams hidden_estimator
#' @param residuals `list` from `log_residuals()`.
#' @noRd
warn_of_estimated_covariates <- function(analysis, residuals) {
  design <- analysis$hypothesis$design
  covariate <- rowSums(analysis$hypothesis$contrasts != 0) == 0 & !categorical_columns(design)
  if (!any(covariate)) {
    return(invisible())
  }
  names <- coefficient_names(design)[covariate]
  suspect <- grepl("(^|[^a-z])(sv|svs|sva|w|pc|ruv|peer|inferredcov)[._ ]?[0-9]+$", names, ignore.case = TRUE)
  if (nrow(design) <= 500) {
    others <- qr.Q(qr(design[, !covariate, drop = FALSE]))
    values <- project_out(design[, covariate, drop = FALSE], others)
    logs <- project_out(residuals$logs, others)
    df <- nrow(design) - ncol(others)
    count <- min(sum(covariate) + 2, df %/% 2)
    leading <- eigen(tcrossprod(logs), symmetric = TRUE)$vectors[, seq_len(count), drop = FALSE]
    share <- colSums(crossprod(leading, values)^2) / colSums(values^2)
    chance <- stats::pbeta(share, count / 2, (df - count) / 2, lower.tail = FALSE)
    suspect <- suspect | share > 0.85 & chance < 0.005
  }
  if (any(suspect)) {
    caution("{.val {names[suspect]}} look{?s/} estimated from the counts, as by sva, RUVSeq or principal
             components. The nulls cannot estimate {?it/them} again, so the FDR can be twice {.arg q}.",
            "Take such covariates out of the design and use {.code hidden = TRUE}. A measured one can stay.")
  }
}
