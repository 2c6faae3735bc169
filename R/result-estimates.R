# The estimates behind a ranking that is not the parent's, and their intervals.

#' @return `list` of a `table` with a row for each of the study's genes, and its `columns` by their roles.
#'   Both are `NULL` under the parent's own ranking.
#' @noRd
own_estimates <- function(analysis, outcome) {
  answer <- outcome$answer
  report <- answer$report
  width <- ncol(analysis$hypothesis$contrasts)
  if (is.null(report)) {
    differs <- outcome$method$centre != "zero" || outcome$method$reason == "nearest"
    if (!differs || width > 1 || length(answer$effect) == 0 || identical(analysis$study$parent, "wilcoxon")) {
      return(list())
    }
    values <- list(effect = answer$effect / log(2))
  } else {
    place <- match(seq_along(answer$statistic), report$rows)
    changes <- t(fold_change_map(analysis$hypothesis) %*% matrix(report$effects, width))
    changes <- changes[place, , drop = FALSE]
    values <- if (width == 1) {
      list(effect = changes[, 1], error = report$error[place] / log(2),
           shrunken = report$shrunken[place] / log(2))
    } else {
      stats::setNames(lapply(seq_len(width), function(k) changes[, k]), paste0("effect.", seq_len(width)))
    }
    values$p <- pmin(answer$pvalue, 1)
  }
  role <- sub("[.].*", "", names(values))
  titles <- if (identical(analysis$study$parent, "native")) {
    c(effect = "logFC", error = "lfcSE", shrunken = "shrunken", p = "PValue")
  } else {
    c(effect = "effect", error = "effectSE", shrunken = "shrunken", p = "nullPValue")
  }
  columns <- stats::setNames(paste0(titles[role], sub("^[a-z]*", "", names(values))), names(values))
  table <- DataFrame(stats::setNames(lapply(values, function(x) unname(replace(x, is.nan(x), NA))), columns))
  mcols(table) <- DataFrame(type = "results", description = unname(c(
    effect = "log2 fold change that ranked the gene", error = "its standard error",
    shrunken = "that fold change, shrunk towards zero", p = "p-value from the null data sets"
  )[role]))
  list(table = table, columns = columns)
}

#' @param role `"effect"`, `"error"`, `"shrunken"` or `"p"`.
#' @return `numeric`: that column of our own, or `NULL` if there is none.
#' @noRd
own_column <- function(result, role) {
  name <- metadata(result)[["estimates"]][role]
  if (isTRUE(name %in% names(result))) result[[name]]
}

#' @return `list` of the leading `factors`, a `matrix` by sample; whether each was `adjusted` for; the number
#'   of `minor` directions that were too; and the samples' `groups`, or their values of a continuous variable.
#'   `NULL` if the ranking adjusts for none.
#' @noRd
describe_factors <- function(analysis, outcome, settings) {
  hypothesis <- analysis$hypothesis
  found <- matrix(as.double(outcome$answer$report$factors), nrow(hypothesis$design))
  if (ncol(found) == 0) {
    return(NULL)
  }
  count <- if (is.numeric(settings$hidden)) settings$hidden else max(1, min(10, residual_df(analysis) %/% 3))
  factors <- found[, seq_len(min(count, ncol(found))), drop = FALSE]
  # A direction has no sign of its own, so its largest score is made positive.
  factors <- scale(factors, scale = apply(factors, 2, function(x) stats::sd(x) * sign(x[which.max(abs(x))])))
  names <- list(colnames(analysis$study$counts), paste0("factor", seq_len(ncol(factors))))
  list(factors = array(factors, dim(factors), names), adjusted = rep(TRUE, ncol(factors)),
       minor = ncol(found) - ncol(factors),
       groups = analysis$groups %||% unname(hypothesis$design[, which.max(abs(hypothesis$contrasts[, 1]))]))
}

#' @param report `list`, the native estimates; or `NULL`.
#' @return `numeric` by gene, in a joint test: the largest log2 difference between two samples that the tested
#'   terms make.
#' @noRd
joint_range <- function(analysis, report) {
  tested <- analysis$hypothesis$tested
  coefficients <- analysis$test$coefficients
  if (ncol(tested) == 1 || is.null(report %||% coefficients)) {
    return(NULL)
  }
  effects <- if (is.null(report)) {
    coefficients %*% crossprod(analysis$hypothesis$design, tested)
  } else {
    t(matrix(report$effects, ncol(tested)))[match(seq_len(nrow(analysis$fit$counts)), report$rows), ]
  }
  places <- unique(round(tested, 8))
  fitted <- tcrossprod(effects, places[evenly_spaced(nrow(places), 100), , drop = FALSE])
  unname(row_max(fitted) + row_max(-fitted)) / log(2)
}
