#' Confidence intervals for the log2 fold changes of a native ranking
#'
#' Each interval is the estimate plus and minus a multiple of its standard error. A called gene was chosen
#' for its large estimate, so its ordinary interval would miss too often. Its interval is therefore widened
#' towards zero, by the false coverage rate rule of Benjamini and Yekutieli (2005).
#'
#' @param object A [NullstrapResults] of one contrast, or a [NullstrapTable] of such, ranked
#'   by the native statistic.
#' @param parm Names of genes, or positions of rows. By default, all.
#' @param level `numeric(1)`, the confidence level.
#' @param ... Must be empty.
#' @return `matrix` with a row for each of the table's: the lower and the upper end. `NA` for a gene without
#'   reads.
#' @examples
#' res <- nullstrap(example_data$counts, samples = example_data$colData, design = ~condition,
#'                  parent = "native")
#' confint(res, head(rownames(discoveries(res))))
#' @importFrom stats confint
#' @export
confint.NullstrapResults <- function(object, parm, level = 0.95, ...) {
  check_argument_names(rlang::names2(list(...)), c("parm", "level"))
  object <- at_level(object, NULL)
  ends <- `rownames<-`(intervals(object, metadata(object), level), rownames(object))
  if (missing(parm)) ends else ends[unlist(lapply(chosen_rows(parm, rownames(object), nrow(ends)), `[`, 1)), ,
                                    drop = FALSE]
}

#' @rdname confint.NullstrapResults
#' @export
confint.NullstrapTable <- function(object, parm, level = 0.95, ...) {
  check_argument_names(rlang::names2(list(...)), c("parm", "level"))
  results <- table_parts(object)
  ends <- matrix(NA_real_, nrow(object), 2, dimnames = list(paste(object[[1]], object$gene, sep = ":"), NULL))
  for (part in unique(object[[1]])) {
    rows <- which(object[[1]] == part)
    ends[rows, ] <- own <- intervals(object[rows, ], metadata(results[[part]]), level)
    colnames(ends) <- colnames(own)
  }
  if (missing(parm)) ends else ends[unlist(chosen_rows(parm, object$gene, nrow(ends))), , drop = FALSE]
}

#' @param table `DataFrame`, rows of one result.
#' @param info `list`, the metadata of that result.
#' @return `matrix` of the lower and the upper ends.
#' @noRd
intervals <- function(table, info, level) {
  if (!is_number(level) || level <= 0 || level >= 1) {
    refuse("{.arg level} cannot be {describe(level)}.", "For 95% intervals, use {.code level = 0.95}.")
  }
  columns <- info[["estimates"]][c("effect", "error")]
  if (length(columns) < 2 || !all(columns %in% names(table))) {
    refuse("Intervals need the native estimates of one contrast, which these results lack.",
           "Run {.fn nullstrap} with {.code statistic = \"native\"} and one {.arg coef} or {.arg contrast}.")
  }
  effect <- table[[columns[1]]]
  error <- table[[columns[2]]]
  tail <- (1 - level) / 2
  chosen <- max(1, info$curve$called[info$curve$qvalue <= info$q]) / info$tested
  usual <- -stats::qt(tail, info$df)
  wide <- -stats::qt(tail * chosen, info$df)
  called <- (table$qvalue <= info$q) %in% TRUE & info$question$alternative != "within"
  below <- ifelse(called & effect > 0, wide, usual)
  above <- ifelse(called & effect < 0, wide, usual)
  `colnames<-`(cbind(effect - below * error, effect + above * error),
               paste(signif(100 * c(tail, 1 - tail), 4), "%"))
}

#' @param genes Each row's gene, or `NULL`.
#' @param size `integer(1)`, the number of rows.
#' @return `list`: the rows of each of `parm`.
#' @noRd
chosen_rows <- function(parm, genes, size) {
  keys <- as_ids(if (is.numeric(parm)) seq_len(size) else genes)
  rows <- unname(split(seq_along(keys), keys)[as_ids(parm)])
  if (any(lengths(rows) == 0)) {
    refuse("There is no gene {.val {parm[lengths(rows) == 0]}}.", "Give names or positions of rows.")
  }
  rows
}
