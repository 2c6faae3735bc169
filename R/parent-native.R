# No parent at all: the core normalises, estimates and tests.

#' @param study `list` from `new_study()`.
#' @param request `list` from `parse_options()`.
#' @return `list` from `new_fit()`.
#' @noRd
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

#' @param counts `matrix`.
#' @param controls `integer`, the rows to normalise on; or `NULL` for the more abundant genes.
#' @param threads `integer(1)`, or `NULL`.
#' @return `numeric`, size factors.
#' @noRd
native_sizes <- function(counts, controls, threads) {
  rows <- controls %||% telling_genes(counts, max(1000, min(5000, 1e6 / ncol(counts))))
  empty <- colSums(counts[rows, , drop = FALSE]) == 0
  if (any(empty) && !is.null(controls)) {
    refuse("Sample {which(empty)} has no reads of the {.arg controls}.", "Give more controls.")
  }
  core_sizes(counts, if (any(empty)) seq_len(nrow(counts)) else rows, threads)
}

#' Run at the native size factors wherever the native statistic ranks, whether asked for or chosen by the core
#'
#' They replace only a parent's default ones. Knowing those means estimating them again, which can take longer
#' than the whole call, so that is asked last.
#' @inheritParams study_record
#' @return `list` as from `core_run()`.
#' @noRd
run_at_best_sizes <- function(analysis, settings) {
  study <- analysis$study
  relied_on <- !is.null(settings$shift %||% study$controls) || isFALSE(settings$recenter)
  if (relied_on || identical(study$parent, "native") || nrow(analysis$fit$scale) > 1) {
    return(core_run(analysis, settings))
  }
  asked <- request_record(analysis, settings)$wish %in% c("hidden", "native")
  chosen <- if (!asked) core_run(analysis, c(settings, list(defers_native = TRUE)))
  if (!asked && !identical(chosen$method$ranking, "native")) {
    return(chosen)
  }
  if (!(study$had_default_scale %||% is.null(chosen_scale(study)))) {
    return(core_run(analysis, settings))
  }
  if (asked) {
    return(run_at_native_sizes(analysis, settings))
  }
  outcome <- run_at_native_sizes(analysis, replace(settings, "statistic", "native"))
  replace(outcome, "method", list(chosen$method))
}

#' On unfiltered noisy counts a parent's size factors are noisy too, which would blur the quiet genes
#' @inheritParams study_record
#' @return `list` as from `core_run()`, whose shift is still that under the parent's normalisation.
#' @noRd
run_at_native_sizes <- function(analysis, settings) {
  sizes <- native_sizes(analysis$study$counts, NULL, settings$threads)
  gap <- drop(crossprod(analysis$hypothesis$tested, log(sizes / drop(analysis$fit$scale))))
  analysis$fit$scale <- t(unname(sizes))
  outcome <- core_run(analysis, settings)
  outcome$shift$effect <- outcome$shift$effect + gap
  outcome
}

#' @param fit `list` from `native_fit()`.
#' @param hypothesis `list` from `new_hypothesis()`.
#' @inheritParams native_fit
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
