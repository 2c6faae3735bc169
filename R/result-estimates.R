# The estimates behind a ranking that is not the parent's, and their intervals.

#' @inheritParams tell_of_choice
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

#' @param result `NullstrapResults`.
#' @param role `"effect"`, `"error"`, `"shrunken"` or `"p"`.
#' @return `numeric`: that column of our own, or `NULL` if there is none.
#' @noRd
own_column <- function(result, role) {
  name <- metadata(result)[["estimates"]][role]
  if (isTRUE(name %in% names(result))) result[[name]]
}

#' @inheritParams tell_of_choice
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

#' Confidence intervals for the log2 fold changes of a native ranking
#'
#' Each interval is the estimate plus and minus a multiple of its standard error. A called gene was chosen
#' for its large estimate, so its ordinary interval would miss too often. Its interval is therefore widened
#' towards zero, by the false coverage rate rule of Benjamini and Yekutieli (2005).
#'
#' @param object A [NullstrapResults] of one contrast, ranked by the native statistic.
#' @param parm Names or positions of genes. By default, all.
#' @param level `numeric(1)`, the confidence level.
#' @param ... Must be empty.
#' @return `matrix` with a row for each gene: the lower and the upper end. `NA` for a gene without reads.
#' @examples
#' res <- nullstrap(example_data$counts, samples = example_data$colData, design = ~condition,
#'                  parent = "native")
#' confint(res, head(rownames(discoveries(res))))
#' @importFrom stats confint
#' @export
confint.NullstrapResults <- function(object, parm, level = 0.95, ...) {
  check_argument_names(rlang::names2(list(...)), c("parm", "level"))
  object <- at_level(object, NULL)
  if (!is_number(level) || level <= 0 || level >= 1) {
    refuse("{.arg level} cannot be {describe(level)}.", "For 95% intervals, use {.code level = 0.95}.")
  }
  effect <- own_column(object, "effect")
  error <- own_column(object, "error")
  if (is.null(effect) || is.null(error)) {
    refuse("Intervals need the native estimates of one contrast, which this result lacks.",
           "Run {.fn nullstrap} with {.code statistic = \"native\"} and one {.arg coef} or {.arg contrast}.")
  }
  info <- metadata(object)
  tail <- (1 - level) / 2
  chosen <- max(1, info$curve$called[info$curve$qvalue <= info$q]) / info$tested
  usual <- -stats::qt(tail, info$df)
  wide <- -stats::qt(tail * chosen, info$df)
  below <- ifelse(object$discovery & effect > 0, wide, usual)
  above <- ifelse(object$discovery & effect < 0, wide, usual)
  ends <- cbind(effect - below * error, effect + above * error)
  dimnames(ends) <- list(rownames(object), paste(signif(100 * c(tail, 1 - tail), 4), "%"))
  if (missing(parm)) {
    return(ends)
  }
  rows <- if (is.numeric(parm)) {
    match(parm, seq_len(nrow(ends)))
  } else {
    match(as.character(parm), rownames(ends))
  }
  if (anyNA(rows)) refuse("There is no gene {.val {parm[is.na(rows)]}}.", "Give names or positions of rows.")
  ends[rows, , drop = FALSE]
}
