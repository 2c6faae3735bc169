# limma's objects. They hold neither the counts nor how those were transformed, so the user gives the
# first, and the second is found by making the object's values again.

#' @param object `EList` or `MArrayLM`.
#' @param request `list` from `parse_options()`.
#' @param genes `character`, the names of its genes, or `NULL`.
#' @param samples `integer(1)`, its number of samples.
#' @return `list` from `new_input()` for its `counts`, with the object's genes.
#' @noRd
limma_counts <- function(object, request, genes, samples) {
  need_package("limma")
  need_package("edgeR")
  if (is.null(request$counts)) {
    refuse("A {.cls {class(object)}} holds transformed values or results, but not their counts.",
           "Add those, as in {.code nullstrap(fit, counts = y)}.")
  }
  input <- read_input(request$counts)
  counts <- check_counts(as.matrix(input$counts))
  input$totals <- colSums(counts)
  if (nrow(counts) != nrow(object) && !anyNA(match(genes %||% NA, rownames(counts)))) {
    counts <- counts[match(genes, rownames(counts)), , drop = FALSE]
  }
  if (nrow(counts) != nrow(object) || ncol(counts) != samples) refuse_limma_counts(object)
  replace(input, "counts", list(counts))
}

#' @param object `EList` or `MArrayLM`.
#' @noRd
refuse_limma_counts <- function(object) {
  refuse("{.arg counts} do not give the values of this {.cls {class(object)}} under voom or limma-trend.",
         "Give the normalised {.cls DGEList} that it was made from, with the same genes and samples in the
          same order. For a pipeline with further steps, give a function in {.arg parent}.")
}

#' @param counts `matrix`.
#' @param sizes `numeric`, the library sizes.
#' @param prior_count `numeric(1)` for edgeR's log counts per million, or `NULL` for voom's.
#' @return `matrix`.
#' @noRd
limma_logs <- function(counts, sizes, prior_count) {
  if (is.null(prior_count)) {
    return(t(log2(t(counts + 0.5) / (sizes + 1) * 1e6)))
  }
  edgeR::cpm(counts, lib.size = sizes, log = TRUE, prior.count = prior_count)
}

#' @param object `EList` from voom.
#' @inherit limma_counts params return
#' @noRd
read_limma_values <- function(object, request) {
  counts <- limma_counts(object, request, rownames(object), ncol(object))$counts
  position <- match(colnames(object), colnames(counts))
  if (setequal(position, seq_len(ncol(counts)))) counts <- counts[, position, drop = FALSE]
  sizes <- object$targets[["lib.size"]]
  rows <- evenly_spaced(nrow(counts), 500)
  if (is.null(sizes) || is.null(object[["weights"]]) ||
        !isTRUE(max(abs(limma_logs(counts[rows, , drop = FALSE], sizes, NULL) - object$E[rows, ])) < 1e-6)) {
    refuse_limma_counts(object)
  }
  limma_input(object, counts, list(sizes = sizes, values = object), object$targets)
}

#' @param found `list` of the library `sizes`, the `values` that were fitted, and any `prior_count`.
#' @param counts `matrix`.
#' @param samples `data.frame`, or `NULL`.
#' @inherit limma_counts params return
#' @noRd
limma_input <- function(object, counts, found, samples) {
  design <- object[["design"]]
  fitted <- is(object, "MArrayLM")
  new_input(
    counts, genes = object[["genes"]], samples = samples, scale = unname(found$sizes),
    design = if (!is.null(design)) `rownames<-`(design, NULL), cluster = unname(object[["block"]]),
    weights = unname(found$values$targets[["sample.weights"]]), fitted = TRUE,
    parent = if (is.null(found$prior_count)) "voom" else "limma-trend",
    object = c(found, list(fit = if (fitted) object)), tested = list(threshold = object[["treat.lfc"]]),
    closed = if (!is.null(design)) c(design = "limma's object has its own.")
  )
}

#' @param object `MArrayLM`.
#' @inherit limma_counts params return
#' @noRd
read_limma_fit <- function(object, request) {
  input <- limma_counts(object, request, rownames(object), nrow(object$design))
  counts <- input$counts
  samples <- input$samples
  sizes <- list(object$targets[["lib.size"]], samples[["lib.size"]] * samples[["norm.factors"]], input$totals)
  if (is.null(samples[["lib.size"]])) sizes <- c(sizes, list(edger_default_sizes(counts)))
  sizes <- unique(Filter(function(x) length(x) == ncol(counts), sizes))
  rows <- evenly_spaced(nrow(counts), 100)
  reproduces <- function(values) {
    again <- limma::lmFit(values[rows, ], object$design, block = object[["block"]],
                          correlation = object[["correlation"]] %||% 0)
    changes <- again$coefficients %*% (limma_held_contrasts(object) %||% diag(ncol(again))) -
      object$coefficients[rows, , drop = FALSE]
    # With blocks, the weights may have come from an earlier estimate of the correlation.
    errors <- c(stats::median(abs(again$sigma / object$sigma[rows] - 1)),
                apply(abs(changes), 2, stats::median))
    isTRUE(max(errors) < if (is.null(object[["block"]])) 1e-4 else 0.02)
  }
  for (way in limma_ways(object)) {
    for (size in sizes) {
      means <- rowMeans(limma_logs(counts[rows, , drop = FALSE], size, way$prior_count))
      if (max(abs(means - object$Amean[rows])) > 1e-6) next
      values <- in_parent("limma", way$run(counts, size))
      if (reproduces(values)) {
        found <- list(sizes = size, values = values, prior_count = way$prior_count)
        return(limma_input(object, counts, found, samples))
      }
    }
  }
  refuse_limma_counts(object)
}

#' The usual ways from counts to the values of a fit, the quickest first
#' @param fit `MArrayLM`.
#' @return `list`, each a `list` of `run(counts, sizes)` and any `prior_count`.
#' @noRd
limma_ways <- function(fit) {
  design <- fit$design
  voom <- function(run, ...) {
    options <- list(...)
    list(run = function(counts, sizes) {
      do.call(run, c(list(quote(counts), design, lib.size = sizes), options))
    })
  }
  trend <- function(prior_count) {
    list(prior_count = prior_count, run = function(counts, sizes) {
      methods::new("EList", list(E = limma_logs(counts, sizes, prior_count)))
    })
  }
  weights <- fit$targets[["sample.weights"]] %||% fit$targets[["sample.weight"]]
  adaptive <- formals(limma::voom)$adaptive.span
  blocked <- if (!is.null(fit[["block"]])) list(block = fit[["block"]], correlation = fit[["correlation"]])
  c(
    lapply(c(2, 3, 1, 0.5, 0.25, 4, 5), trend),
    list(voom(limma_voom, weights = weights)),
    if (!is.null(adaptive)) list(voom(limma_voom, weights = weights, adaptive.span = !adaptive)),
    if (!is.null(blocked)) list(do.call(voom, c(list(limma_voom, weights = weights), blocked))),
    list(voom(limma::voomWithQualityWeights),
         voom(limma::voomWithQualityWeights, var.group = row_groups(design)),
         voom(edger_voom, sample_weights = weights, block = fit[["block"]]))
  )
}

#' The values behind edgeR's `voomLmFit()`, whose trend allows for groups of zeros
#' @inheritParams limma_voom
#' @param sample_weights `numeric`, those that it found; or `NULL`.
#' @param ... Further arguments of `voomLmFit()`.
#' @return `EList`.
#' @noRd
edger_voom <- function(counts, design, sample_weights, ...) {
  fit <- suppressMessages(edgeR::voomLmFit(counts, design, sample.weights = !is.null(sample_weights),
                                           keep.EList = TRUE, ...))
  values <- fit$EList
  values$targets$sample.weights <- sample_weights
  values
}

#' voom, with weights of the user's own in its result
#' @param counts,design `matrix`.
#' @param weights One `numeric` per sample, a `matrix`, or `NULL`.
#' @param ... Further arguments of `voom()`.
#' @return `EList`.
#' @noRd
limma_voom <- function(counts, design, weights = NULL, ...) {
  values <- limma::voom(counts, design, weights = weights, ...)
  if (!is.null(weights)) {
    values$weights <- values$weights * limma::asMatrixWeights(weights, dim(counts))
    if (!is.matrix(weights)) values$targets$sample.weights <- weights
  }
  values
}
