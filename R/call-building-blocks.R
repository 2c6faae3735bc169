#' Draw one null data set
#'
#' A building block for methods of your own: the counts that [nullstrap()] gives to a parent under
#' `engine = "parent"`. Score them as you scored the real counts, with the library sizes in the
#' attribute `scale`, and hand the statistics to [null_threshold()].
#'
#' @inheritParams nullstrap
#' @param type `"simulated"` for negative binomial counts, or `"residual"` for the real counts
#'   under other labels, with every gene's effect left in.
#' @param replicates `integer`, which data sets to draw. Each depends only on its number and `seed`.
#' @param ... Arguments of [nullstrap()] that define the fit and the null, such as `design`,
#'   `contrast`, `method` and `seed`.
#' @return `list` of count matrices shaped like the input. The attribute `scale` of each is a matrix
#'   of size factors, with one row or one per gene: those that [nullstrap()] would use with these arguments.
#'   They hold the shift only under `recenter = TRUE`.
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' y <- edgeR::DGEList(example_data$counts, group = example_data$colData$condition)
#' nulls <- null_counts(y, replicates = 1:2)
#' head(nulls[[1]])
#' @export
null_counts <- function(object, type = c("simulated", "residual"), replicates = 1, ...) {
  type <- check_choice(type, c("simulated", "residual"), "type")
  replicates <- vapply(replicates, check_whole, integer(1), "replicates", 1, limits$n_null)
  options <- parse_options(...)
  settings <- options$settings
  force(object)
  withr::local_preserve_seed()
  study <- new_study(object, options$request)
  analysis <- prepare(analyse(study, options$request), settings)
  check_size(c(nrow(analysis$fit$counts), ncol(analysis$fit$counts) * length(replicates)))
  if (type == "residual") {
    available <- count_relabellings(analysis, min(512, max(replicates)), settings$seed)
    if (available < max(replicates)) {
      refuse("This design and method have {available} relabelled null{?s}, not {max(replicates)}.",
             "Ask for fewer {.arg replicates}, or for {.code type = \"simulated\"}.")
    }
  }
  # The user scores the real counts, so the sizes leave the shift in them unless that was asked for.
  task <- list(type = "null_data", kind = sub("residual", "relabelled", type), replicates = replicates)
  check_ranking(analysis, settings)
  analysis$method <- core_run(analysis, settings, list(type = "choice"))$method
  if (!isTRUE(settings$recenter)) analysis$method$centre <- "zero"
  outcome <- core_run(analysis, settings, task)
  if (!is.null(outcome$sizes)) analysis$fit$scale <- t(outcome$sizes)
  lapply(outcome$answer, function(set) {
    null <- read_data_set(set, analysis$fit, settings$method)
    structure(`dimnames<-`(null$counts, dimnames(study$counts)), scale = null$scale)
  })
}

#' Find the threshold from observed and null statistics
#'
#' A building block for methods of your own. The estimated false discovery proportion at `t` is the
#' mean number of null statistics of at least `t` per data set, over the number of observed ones.
#' The threshold is the smallest positive observed value at which that is at most `q`.
#'
#' @param observed `numeric`, one statistic per gene: larger for stronger evidence, `NA` if untested.
#' @param null `numeric` vector, or `matrix` of genes by null data sets. `NA` is not counted.
#' @param q `numeric(1)`, the target FDR.
#' @param add `numeric(1)`, added to the count over all null data sets. 0 gives the paper's estimate
#'   and 1 that of the calibrated method.
#' @return `list` of the `threshold` (`Inf` if there is none), and by gene `qvalue` and `discovery`.
#' @examples
#' observed <- abs(c(rnorm(900), rnorm(100, mean = 4)))
#' null <- matrix(abs(rnorm(1000 * 20)), ncol = 20)
#' null_threshold(observed, null, q = 0.1)$threshold
#' @export
null_threshold <- function(observed, null, q = 0.05, add = 0) {
  check_level(q)
  check_whole(add, "add", 0)
  null <- as.matrix(null)
  if (!is.numeric(observed) || !is.numeric(null) || nrow(null) != length(observed) ||
        length(null) == 0) {
    refuse("{.arg observed} has {length(observed)} value{?s} and {.arg null} {nrow(null)} row{?s}.",
           "Give numbers: one per gene, and for {.arg null} one column per data set.")
  }
  if (any(observed < 0, na.rm = TRUE) || any(null < 0, na.rm = TRUE)) {
    refuse("Some statistics are negative.", "For a two-sided test, give their absolute values.")
  }
  qvalue <- stats::setNames(as_qvalue(core_threshold(observed, null, add)), names(observed))
  discovery <- !is.na(qvalue) & qvalue <= q
  list(threshold = min(Inf, observed[discovery]), qvalue = qvalue, discovery = discovery)
}
