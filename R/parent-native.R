# No parent at all: the core normalises, estimates and tests.

native_fit <- function(study, request) {
  scale <- chosen_scale(study)
  if (is.null(scale)) {
    lengths <- if (!is.null(study$normalisation$lengths)) centre_rows(study$normalisation$lengths)
    sizes <- native_sizes(if (is.null(lengths)) study$counts else study$counts / lengths, study$controls,
                          request$threads)
    scale <- if (is.null(lengths)) sizes else sweep(lengths, 2, sizes, "*")
  }
  new_fit("native", study$counts, if (is.matrix(scale)) scale else t(unname(scale)), NULL, NULL,
          again = function(study) native_fit(study, request), weights = study$weights, averages = TRUE)
}

#' @param controls `integer`, the rows to normalise on; or `NULL` for the more abundant genes.
#' @param threads `integer(1)`, or `NULL`.
#' @return `numeric`, size factors.
#' @noRd
native_sizes <- function(counts, controls, threads) {
  empty <- colSums(counts[controls, , drop = FALSE]) == 0
  if (!is.null(controls) && any(empty)) {
    refuse("Sample {which(empty)} has no reads of the {.arg controls}.", "Give more controls.")
  }
  core_sizes(counts, controls, threads)
}

#' @return `list` from `new_test()`. Its table is completed from the core's answer.
#' @noRd
native_test <- function(fit, hypothesis, request) {
  sizes <- colMeans(fit$scale)
  totals <- rowSums(fit$counts)
  table <- DataFrame(logCPM = unname(log2((totals + 0.5 * length(sizes)) / sum(totals) * 1e6)))
  mcols(table) <- DataFrame(type = "intermediate", description = "log2 counts per million over all samples")
  first <- if (ncol(hypothesis$contrasts) == 1) "logFC" else "logFC.1"
  new_test(name = "Bayes factor", table = table, columns = c(mean = "logCPM", lfc = first, p = "PValue"),
           coefficients = NULL, statistics = list(), defaults = c(calibrated = "native"), refit = NULL)
}
