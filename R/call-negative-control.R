#' Count the genes that are called when the labels are random
#'
#' The paper's permutation experiment, on your own data. Each permutation moves the samples between
#' labels, within the blocks that categorical covariates make and with any `cluster` kept whole, then
#' runs the whole parent analysis and [nullstrap()] again, by the method that the real labels get.
#' No gene depends on random labels, so a method that holds its FDR calls
#' any at all in at most a share `q` of the permutations.
#'
#' The real labelling and its mirror image are never used. In a small experiment every other
#' labelling still resembles the real one, so strong real effects can show through. Size factors
#' and offsets do not depend on the labels, and move with their samples. Weights that were estimated with
#' the labels are estimated again.
#'
#' @inheritParams nullstrap
#' @param n_permutations `integer(1)`. A design with fewer distinct labellings uses them all.
#' @param ... Further arguments of [nullstrap()].
#' @param seed `integer(1)`, or `NULL` to draw one from R's generator.
#' @param BPPARAM A `BiocParallelParam` over which the permutations are spread, or `NULL`. Every
#'   back end gives the same result.
#' @return A `NullstrapControl`. `as.data.frame()` gives one row per permutation, with the number
#'   of genes called by the `parent` and by `nullstrap`. `summary()` gives one row per method, and
#'   `plot()` a ggplot.
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' y <- edgeR::DGEList(example_data$counts, group = example_data$colData$condition)
#' control <- negative_control(y, n_permutations = 4)
#' summary(control)
#' plot(control)
#' @export
negative_control <- function(object, n_permutations = 20, q = 0.05, ..., seed = 1,
                             BPPARAM = NULL) { # nolint: object_name.
  n_permutations <- check_whole(n_permutations, "n_permutations", 1, limits$n_null)
  options <- parse_options(q = q, ..., seed = seed, BPPARAM = BPPARAM)
  settings <- options$settings
  force(object)
  withr::local_preserve_seed()
  analysis <- analyse(new_study(object, options$request), options$request)
  if (!is.null(analysis$hypothesis$within)) {
    refuse("Under random labels every gene is within the threshold, so no call would be false.",
           "Leave out {.arg alternative}.")
  }
  analysis <- prepare(analysis, settings)
  analysis$weighting <- analysis$weighting %||% weighting(analysis, settings)
  layout <- analysis$layout %||% sample_layout(analysis)
  check_ranking(analysis, settings)
  analysis$method <- core_run(analysis, settings, list(type = "choice"))$method
  moves <- core_relabellings(analysis$hypothesis, layout, n_permutations, settings$seed)$moves
  orders <- lapply(moves, `[[`, "samples")
  if (length(orders) == 0) {
    refuse("This design has no labelling but the real one.", "A control needs more replicates.")
  }
  if (length(orders) < n_permutations) {
    note("The design has {length(orders)} other labelling{?s}, so that is how many are run.")
  }
  # The control's own seed chose the labellings, so the nulls take another.
  settings$seed <- bitwXor(settings$seed, 1L)
  # The fitted normalisation does not depend on the labels, so each permutation takes it over.
  study <- analysis$study
  if (!is.null(settings$shift)) {
    # The shift is a part of it, and moves with the samples.
    tilt <- exp(analysis$hypothesis$tested %*% given_shift(analysis$hypothesis, settings$shift))
    analysis$fit$scale <- sweep(analysis$fit$scale, 2, tilt, "*")
    settings$shift <- 0
  }
  study[c("counts", "weights", "normalisation", "keeps_scale", "object", "tested")] <-
    list(analysis$fit$counts, analysis$fit$weights, list(scale = drop_shared(analysis$fit$scale)), TRUE, NULL,
         NULL)
  runs <- distribute(moves, run_permutation, settings, "Permuting", study = study, layout = layout,
                     real = analysis[c("fit", "hypothesis", "weighting", "method")],
                     request = options$request)
  repeat_conditions(unlist(lapply(runs, `[[`, "conditions"), recursive = FALSE))
  calls <- do.call(rbind, lapply(runs, `[[`, "value"))
  structure(class = "NullstrapControl", list(
    calls = cbind(permutation = seq_along(orders), calls), orders = orders, q = settings$q,
    parent = analysis$fit$parent, hypothesis = analysis$hypothesis$label
  ))
}

#' @param move `list`, one of those of `core_relabellings()`.
#' @param study,layout,request `list`, those of the real labels.
#' @param real `list` of their `fit`, `hypothesis`, `weighting` and `method`.
#' @return `list` from `collect_conditions()`, whose value is one row of calls.
#' @noRd
run_permutation <- function(move, settings, study, layout, real, request) {
  hypothesis <- real$hypothesis
  collect_conditions({
    if (move$whole) {
      study <- move_study(study, move$samples)
    } else {
      hypothesis <- relabel_donors(hypothesis, layout, move$units)
      study[c("design", "formula")] <- list(hypothesis$design, NULL)
    }
    order <- if (move$whole) move$samples else seq_along(move$samples)
    moved <- list(fit = list(counts = study$counts, scale = move_samples(real$fit$scale, order)),
                  hypothesis = hypothesis)
    study["weights"] <- list(reweigh(study$weights, real, moved, order))
    settings["weight_kind"] <- list(if (!is.null(study$weights)) real$weighting$kind)
    analysis <- prepare(analyse(study, request, hypothesis, real$fit$again(study)), settings)
    analysis$method <- real$method
    result <- calibrate(analysis, settings, checks = NULL)
    data.frame(parent = sum(parent_calls(result) %||% NA), nullstrap = sum(result$discovery))
  })
}

#' Donors with unequal numbers of samples cannot swap those, so they swap their labels
#' @param units `integer`: the donor whose data each donor's label gets.
#' @return `hypothesis`, in the design that results.
#' @noRd
relabel_donors <- function(hypothesis, layout, units) {
  contrasts <- hypothesis$contrasts
  # The tested part of the design is taken in the form that is constant within donors.
  labels <- layout$between[layout$cluster, , drop = FALSE]
  loadings <- qr.coef(qr(cbind(labels, hypothesis$reduced)),
                      hypothesis$design)[seq_len(ncol(labels)), , drop = FALSE]
  moved <- layout$between[order(units)[layout$cluster], , drop = FALSE]
  design <- hypothesis$design + round((moved - labels) %*% loadings, 10)
  utils::modifyList(hypothesis, new_hypothesis(design, contrasts, hypothesis$reduced)[c("design", "tested")])
}

#' @param x `NullstrapControl`.
#' @return Named `list`: the calls of each method that has a list of its own.
#' @noRd
calls_by_method <- function(x) {
  calls <- stats::setNames(as.list(x$calls[c("parent", "nullstrap")]), c(x$parent, "Nullstrap"))
  Filter(Negate(anyNA), calls)
}

#' @rdname negative_control
#' @param x A `NullstrapControl`.
#' @param row.names,optional Passed on to `as.data.frame()`.
#' @method as.data.frame NullstrapControl
#' @export
as.data.frame.NullstrapControl <- function(x, row.names = NULL, # nolint: object_name.
                                           optional = FALSE, ...) {
  as.data.frame(x$calls, row.names = row.names, optional = optional)
}

#' @rdname negative_control
#' @method summary NullstrapControl
#' @export
summary.NullstrapControl <- function(object, ...) {
  calls <- calls_by_method(object)
  each <- function(measure) vapply(calls, measure, numeric(1), USE.NAMES = FALSE)
  data.frame(method = names(calls), share_with_calls = each(function(n) mean(n > 0)),
             mean_calls = each(mean), median_calls = each(stats::median), most_calls = each(max))
}

#' @rdname negative_control
#' @export
print.NullstrapControl <- function(x, ...) {
  print_paragraphs(sprintf(
    "Genes called for %s under %d random labellings. At an FDR of %g, at most about %g%% of them
    should have any.", x$hypothesis, nrow(x$calls), x$q, 100 * x$q
  ))
  print(summary(x), row.names = FALSE, digits = 3)
  invisible(x)
}

#' @rdname negative_control
#' @export
plot.NullstrapControl <- function(x, ...) {
  rlang::check_dots_empty()
  calls <- utils::stack(calls_by_method(x))
  breaks <- c(0, 1, 3, 10, 30, 100, 300, 1000, 3000, 10000)
  ggplot2::ggplot(calls, ggplot2::aes(.data$ind, log1p(.data$values), colour = .data$ind)) +
    ggplot2::geom_point(position = ggplot2::position_jitter(0.25, 0, seed = 1), size = 2,
                        alpha = 0.8, show.legend = FALSE) +
    ggplot2::scale_y_continuous(breaks = log1p(breaks), labels = commas(breaks),
                                limits = log1p(c(0, max(1, calls$values)))) +
    ggplot2::scale_colour_manual(values = stats::setNames(palette[c("orange", "blue")],
                                                          c(x$parent, "Nullstrap"))) +
    ggplot2::labs(x = NULL, y = "Genes called (log scale)", title = "Calls under random labels",
                  subtitle = sprintf("%d permutations, FDR %g", nrow(x$calls), x$q)) +
    plot_theme()
}
