# limma's objects. They hold neither the counts nor how those were transformed, so the user gives the
# first, and the second is found by making the object's values again. Where that fails, the nearest
# pipeline must at least show that the counts are the object's.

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
  if (is.matrix(input$scale %||% input$lengths)) {
    logs <- logs - log2(centre_rows((input$scale %||% input$lengths)[rows, ]))
  }
  telling <- rowMeans(logs) >= stats::median(rowMeans(logs))
  departures <- function(x) (x - rowMeans(x))[telling, , drop = FALSE]
  alike <- colSums(scale(departures(logs)) * scale(departures(object$E[rows, ]))) / (sum(telling) - 1)
  if (!isTRUE(min(alike) > 0.8)) refuse_limma_counts(object)
  found <- list(shown = object, prior_count = if (is.null(object[["weights"]])) 2)
  limma_input(object, input, found, object$targets, sizes)
}

#' @inheritParams limma_counts
#' @param input `list` from `limma_counts()`.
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
#' @param sizes `numeric`.
#' @inherit limma_sizes params
#' @inherit limma_counts return
#' @noRd
limma_input <- function(object, input, found, samples, sizes = found$sizes) {
  design <- object[["design"]]
  fit <- if (is(object, "MArrayLM")) object
  redundant <- attr(fit, "redundant")
  if (is.null(fit) && !is.null(design)) redundant <- redundant_columns(design)
  if (is.null(fit) && any(redundant)) design <- design[, !redundant, drop = FALSE]
  offsets <- if (is.null(found$values) && is.matrix(input$scale)) input$scale
  weights <- (found$values %||% object)$targets
  new_input(
    input$counts, genes = object[["genes"]], samples = samples, scale = offsets %||% unname(sizes),
    design = if (!is.null(design)) `rownames<-`(design, NULL), cluster = unname(object[["block"]]),
    weights = unname(weights[["sample.weights"]] %||% weights[["sample.weight"]]), fitted = TRUE,
    parent = if (is.null(found$prior_count)) "voom" else "limma-trend", object = c(found, list(fit = fit)),
    tested = list(threshold = object[["treat.lfc"]], held = limma_held_contrasts(fit)),
    closed = if (!is.null(design)) c(design = "limma's object has its own."),
    redundant = if (is.null(limma_held_contrasts(fit))) redundant
  )
}

#' @param design `matrix`.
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
#' @inherit limma_counts params return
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
  counts <- input$counts / if (is.matrix(input$scale)) centre_rows(sweep(input$scale, 2, sizes[[1]],
                                                                         "/")) else 1
  values <- limma_values(counts, sizes[[1]], object$design, NULL, list(prior_count = prior_count))
  gaps <- limma_gaps(object, again(values), rows)
  # The estimates of other samples would differ by about one standard error.
  if (!isTRUE(gaps$rough < 0.4)) refuse_limma_counts(object)
  limma_input(gaps$fit, input, list(prior_count = prior_count), input$samples, sizes[[1]])
}

#' How far a fit is from another of the same design
#' @param fit `MArrayLM`, the user's.
#' @param again `MArrayLM` of its `rows`.
#' @param rows `integer`.
#' @return `list` of the `exact` gap, the `rough` one in standard errors and beyond any trend in abundance,
#'   and the `fit`, with its contrasts restated for the design if they were contrasts of contrasts.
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
                   apply(abs(gap(held)), 2, stats::median)),
       rough = max(apply(abs(left / errors), 2, stats::median, na.rm = TRUE)), fit = fit)
}
