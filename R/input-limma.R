# limma's objects. They hold neither the counts nor how those were transformed, so the user gives the
# first, and the second is found by making the object's values again. Where that fails, the nearest
# pipeline must at least show that the counts are the object's.

#' @param object `EList` or `MArrayLM`.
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
  rows <- match(genes %||% NA, rownames(counts))
  if (!anyNA(rows) && !identical(genes, rownames(counts)) &&
        (nrow(counts) != nrow(object) || !anyDuplicated(rows))) {
    counts <- counts[rows, , drop = FALSE]
    for (name in c("scale", "lengths")) {
      if (is.matrix(input[[name]])) input[[name]] <- input[[name]][rows, , drop = FALSE]
    }
  }
  if (nrow(counts) != nrow(object) || ncol(counts) != samples) refuse_limma_counts(object)
  replace(input, "counts", list(counts))
}

#' @param object `EList` or `MArrayLM`.
#' @noRd
refuse_limma_counts <- function(object) {
  refuse("{.arg counts} are not those behind the values of this {.cls {class(object)}}.",
         "Give the normalised {.cls DGEList} that it was made from, with the same genes and samples in the
          same order.")
}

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
#' @noRd
read_limma_values <- function(object, request) {
  input <- limma_counts(object, request, rownames(object), ncol(object))
  position <- match(colnames(object), colnames(input$counts))
  if (setequal(position, seq_len(ncol(object))) && is.unsorted(position)) {
    moved <- c("counts", "scale", "lengths", "totals")
    input[moved] <- lapply(input[moved],
                           function(x) if (is.matrix(x)) x[, position, drop = FALSE] else x[position])
    input["samples"] <- list(input$samples[position, , drop = FALSE])
  }
  sizes <- object$targets[["lib.size"]] %||% limma_sizes(object, input)[[1]]
  rows <- evenly_spaced(nrow(object), 500)
  logs <- limma_logs(input$counts[rows, , drop = FALSE], sizes, NULL)
  if (!is.null(object[["weights"]]) && isTRUE(max(abs(logs - object$E[rows, ])) < 1e-6)) {
    return(limma_input(object, input, list(sizes = sizes, values = object), object$targets))
  }
  shown <- object$E[rows, ]
  telling <- rowMeans(logs) >= stats::median(rowMeans(logs))
  departures <- function(x) (x - rowMeans(x))[telling, , drop = FALSE]
  scales <- limma_scales(list(sizes), input)
  alike <- vapply(scales, function(scale) {
    own <- limma_logs(limma_adjusted(input$counts, scale, rows), sample_sizes(scale), NULL)
    min(colSums(base::scale(departures(own)) * base::scale(departures(shown)))) / (sum(telling) - 1)
  }, numeric(1))
  if (!isTRUE(max(alike) > 0.8)) refuse_limma_counts(object)
  by_voom <- !is.null(object[["weights"]])
  limma_input(object, input, list(shown = object, prior_count = if (!by_voom) 2), object$targets,
              if (by_voom) voom_offsets(object, input$counts) else scales[[which.max(alike)]])
}

#' Whatever normalised them, voom's values show the library size that each count was divided by
#' @param values `EList`.
#' @return `matrix` of those sizes.
#' @noRd
voom_offsets <- function(values, counts) unname((counts + 0.5) * 1e6 / 2^values$E)

#' @param sizes `list` of library sizes.
#' @return `list` of those, and of the matrices that the offsets or transcript lengths of `input` make.
#' @noRd
limma_scales <- function(sizes, input) {
  with_lengths <- function(size) sweep(centre_rows(input$lengths), 2, size, "*")
  c(sizes, if (is.matrix(input$scale)) list(input$scale),
    if (!is.null(input$lengths)) lapply(sizes, with_lengths))
}

#' @param scale One `numeric` per sample, or a `matrix` like the counts.
#' @return `numeric`, each sample's part of it.
#' @noRd
sample_sizes <- function(scale) if (is.matrix(scale)) exp(colMeans(log(scale))) else scale

#' limma's test has one size per sample, so any gene-specific part moves into the counts
#' @param rows `integer`, the genes that are wanted.
#' @noRd
limma_adjusted <- function(counts, scale, rows = TRUE) {
  counts <- counts[rows, , drop = FALSE]
  if (is.matrix(scale)) counts / sweep(scale[rows, , drop = FALSE], 2, sample_sizes(scale), "/") else counts
}

#' @return `list` of the library sizes that it may have been made with, the likeliest first.
#' @noRd
limma_sizes <- function(object, input) {
  samples <- input$samples
  sizes <- list(object$targets[["lib.size"]], if (!is.matrix(input$scale)) input$scale,
                samples[["lib.size"]] * samples[["norm.factors"]],
                if (is.null(samples[["lib.size"]])) edger_default_sizes(input$counts), input$totals)
  unique(Filter(function(x) length(x) == ncol(input$counts), sizes))
}

#' @param found `list` of any `prior_count`, and either the library `sizes` and the `values` that were fitted,
#'   or any values that are only `shown`.
#' @param samples `data.frame`, or `NULL`.
#' @param scale The normalisation: one `numeric` per sample, or a `matrix`.
#' @noRd
limma_input <- function(object, input, found, samples, scale = found$sizes) {
  design <- object[["design"]]
  fit <- if (is(object, "MArrayLM")) object
  redundant <- attr(fit, "redundant")
  if (is.null(fit) && !is.null(design)) redundant <- redundant_columns(design)
  if (is.null(fit) && any(redundant)) design <- design[, !redundant, drop = FALSE]
  weights <- (found$values %||% object)$targets
  new_input(
    input$counts, genes = object[["genes"]], samples = samples, scale = unname(scale),
    design = if (!is.null(design)) `rownames<-`(design, NULL), cluster = unname(object[["block"]]),
    weights = unname(weights[["sample.weights"]] %||% weights[["sample.weight"]]), fitted = TRUE,
    parent = if (is.null(found$prior_count)) "voom" else "limma-trend", object = c(found, list(fit = fit)),
    tested = list(threshold = object[["treat.lfc"]], held = limma_held_contrasts(fit)),
    closed = if (!is.null(design)) c(design = "limma's object has its own."),
    redundant = if (is.null(limma_held_contrasts(fit))) redundant
  )
}

#' @return `logical`: the columns that limma cannot estimate, since those before them determine them.
#' @noRd
redundant_columns <- function(design) {
  parts <- qr(design)
  redundant <- !seq_len(ncol(design)) %in% parts$pivot[seq_len(parts$rank)]
  if (any(redundant)) {
    note("The other columns of the design determine {.val {coefficient_names(design)[redundant]}}, so as in
          limma, {?it is/they are} left out.")
  }
  redundant
}

#' @param fit `MArrayLM`.
#' @return `fit`, whose design has full rank. Its attribute `redundant` marks the columns that went.
#' @noRd
limma_full_rank <- function(fit) {
  redundant <- redundant_columns(fit$design)
  if (!any(redundant)) {
    return(fit)
  }
  design <- fit$design[, !redundant, drop = FALSE]
  if (NROW(fit[["contrasts"]]) == length(redundant)) {
    fit$contrasts <- fit$contrasts[!redundant, , drop = FALSE]
  } else if (is.null(fit[["contrasts"]]) && ncol(fit) == length(redundant)) {
    by_column <- intersect(c("coefficients", "stdev.unscaled", "t", "p.value", "lods"), names(fit))
    for (name in by_column) fit[[name]] <- fit[[name]][, !redundant, drop = FALSE]
    fit$pivot <- seq_len(ncol(design))
  }
  fit$design <- design
  structure(fit, redundant = redundant)
}

#' @param object `MArrayLM`.
#' @noRd
read_limma_fit <- function(object, request) {
  input <- limma_counts(object, request, rownames(object), nrow(object$design))
  object <- limma_full_rank(object)
  sizes <- limma_sizes(object, input)
  rows <- evenly_spaced(nrow(object), 300)
  again <- function(values) {
    limma::lmFit(values[rows, ], object$design, block = object[["block"]],
                 correlation = object[["correlation"]] %||% 0)
  }
  for (way in limma_ways(object)) {
    for (size in sizes) {
      means <- rowMeans(limma_logs(input$counts[rows, , drop = FALSE], size, way$prior_count))
      if (!isTRUE(max(abs(means - object$Amean[rows])) < 1e-6)) next
      values <- in_parent("limma", way$run(input$counts, size))
      gaps <- limma_gaps(object, again(values), rows)
      # With blocks, the weights may have come from an earlier estimate of the correlation.
      if (isTRUE(gaps$exact < if (is.null(object[["block"]])) 1e-4 else 0.02)) {
        found <- list(sizes = size, values = values, prior_count = way$prior_count)
        return(limma_input(gaps$fit, input, found, input$samples))
      }
    }
  }
  prior_count <- if (length(object[["s2.prior"]]) > 1) 2
  scales <- limma_scales(sizes, input)
  # voomLmFit() can keep its values.
  if (identical(dim(object[["EList"]]), dim(input$counts))) {
    scales <- c(scales, list(voom_offsets(object$EList, input$counts)))
  }
  gaps <- lapply(scales, function(scale) {
    values <- limma_values(limma_adjusted(input$counts, scale), sample_sizes(scale), object$design, NULL,
                           list(prior_count = prior_count))
    limma_gaps(object, again(values), rows)
  })
  best <- which.min(vapply(gaps, `[[`, numeric(1), "squares"))
  # The estimates of other samples would differ by about one standard error.
  if (length(best) == 0 || !isTRUE(gaps[[best]]$rough < 0.4)) refuse_limma_counts(object)
  limma_input(gaps[[best]]$fit, input, list(prior_count = prior_count), input$samples, scales[[best]])
}

#' How far a fit is from another of the same design
#' @param fit `MArrayLM`, the user's.
#' @param again `MArrayLM` of its `rows`.
#' @param rows `integer`.
#' @return `list` of the `exact` gap, the `rough` one in standard errors and beyond any trend in abundance,
#'   the mean of its `squares`, and the `fit`, with its contrasts restated for the design if they were
#'   contrasts of contrasts.
#' @noRd
limma_gaps <- function(fit, again, rows) {
  theirs <- fit$coefficients[rows, , drop = FALSE]
  known <- is.finite(rowSums(theirs) + rowSums(again$coefficients) + fit$sigma[rows])
  held <- limma_held_contrasts(fit) %||% diag(ncol(again))
  gap <- function(held) theirs[known, , drop = FALSE] - again$coefficients[known, , drop = FALSE] %*% held
  if (!is.null(fit[["contrasts"]]) && (nrow(held) != ncol(again) || stats::median(abs(gap(held))) > 1e-4)) {
    found <- qr.coef(qr(again$coefficients[known, , drop = FALSE]), theirs[known, , drop = FALSE])
    exact <- isTRUE(max(abs(gap(found))) < 1e-6)
    if (exact || nrow(held) != ncol(again)) held <- fit$contrasts <- round(found, if (exact) 8 else 1)
  }
  errors <- (fit$stdev.unscaled[rows, , drop = FALSE] * fit$sigma[rows])[known, , drop = FALSE]
  level <- (again$Amean[known] - mean(again$Amean[known]))
  left <- qr.resid(qr(outer(level, 0:3, "^")), gap(held))
  list(exact = max(stats::median(abs(again$sigma / fit$sigma[rows] - 1), na.rm = TRUE),
                   apply(abs(gap(held)), 2, if (is.null(fit[["block"]])) max else stats::median)),
       squares = mean(gap(held)^2),
       rough = max(apply(abs(left / errors), 2, stats::median, na.rm = TRUE)), fit = fit)
}
