# The normalisation that an input brings, in a form that any parent can take.

#' @param samples `data.frame`, aligned. DESeq2 and edgeR keep their factors in its columns.
#' @return `list`, of which any element can be missing:
#' * `scale`: the whole normalisation, as one `numeric` per sample or a `matrix` like the counts;
#' * `lengths`: a `matrix` of gene-specific factors that still needs the samples' depths;
#' * `library`: edgeR's library sizes, where they are merely the totals from before a gene filter.
#' @noRd
read_normalisation <- function(input, counts, samples) {
  found <- list(scale = align_columns(input$scale, counts, "offsets"),
                lengths = fill_lengths(align_columns(input$lengths, counts, "transcript lengths"), counts))
  # An object of theirs has its own columns for that, and any others are strays.
  own <- switch(input$parent %||% "none", DESeq2 = "sizeFactor", edgeR = c("lib.size", "norm.factors"))
  if (!is.null(own)) samples <- input$samples[intersect(own, names(input$samples))]
  if (is.null(found$scale)) {
    library <- samples[["lib.size"]]
    factors <- samples[["norm.factors"]] %||% 1
    found$scale <- samples[["sizeFactor"]]
    if (is.null(found$scale) && (any(factors != 1) || sets_library_sizes(library, counts))) {
      found$scale <- (library %||% samples[["totals"]] %||% colSums(counts)) * factors
    }
    if (is.null(found$scale)) found$library <- library
    if (!is.null(found$scale) && !is.null(found$lengths)) {
      found$scale <- sweep(centre_rows(found$lengths), 2, found$scale, "*")
    }
  }
  found <- Filter(Negate(is.null), found)
  if (!all(vapply(found, function(x) is.numeric(x) && isTRUE(min(x) > 0 && max(x) < Inf), logical(1)))) {
    refuse("Some size factors, library sizes, offsets or transcript lengths are missing or not positive.",
           "Correct them, or remove the genes or samples concerned.")
  }
  found
}

#' RSEM gives a length of zero where it has no reads, and there the gene's other lengths can stand in
#' @param lengths `matrix`, or `NULL`.
#' @noRd
fill_lengths <- function(lengths, counts) {
  if (!is.numeric(lengths) || isTRUE(min(lengths) > 0)) {
    return(lengths)
  }
  unknown <- is.na(lengths) | lengths == 0
  if (any(unknown & counts > 0)) {
    refuse("A transcript length is zero or missing where there are reads:
            {locate(counts, unknown & counts > 0)}.", "Correct the lengths, or remove such genes.")
  }
  usual <- exp(rowMeans(log(replace(lengths, unknown, NA)), na.rm = TRUE))
  replace(lengths, unknown, replace(usual, is.na(usual), 1)[row(lengths)[unknown]])
}

#' A gene filter leaves library sizes a little above the column totals, by about the same share
#' @param library `numeric`, or `NULL`.
#' @return `logical(1)`: whether they are something else, such as the totals of spike-ins.
#' @noRd
sets_library_sizes <- function(library, counts) {
  if (is.null(library)) {
    return(FALSE)
  }
  ratio <- library / colSums(counts)
  !isTRUE(min(ratio) > 1 - 1e-6 && max(ratio) < 1.1 * min(ratio))
}

#' @param normalisation `list` from `read_normalisation()`.
#' @param rows `integer`, rows that are to go.
#' @return `normalisation` for the other rows. Factors that a parent estimated on all rows go too.
#' @noRd
normalisation_without <- function(normalisation, counts, rows) {
  if (!is.null(normalisation$library)) {
    normalisation$library <- normalisation$library - colSums(counts[rows, , drop = FALSE])
  }
  if (is_default_scale(normalisation$scale, counts)) normalisation$scale <- NULL
  lapply(normalisation, function(x) if (is.matrix(x)) x[-rows, , drop = FALSE] else x)
}

#' @param x Positive `numeric`.
#' @return `x` over its geometric mean.
#' @noRd
centre <- function(x) x / exp(mean(log(x)))

#' @param x Positive `matrix`.
#' @return `x`, with each row over its geometric mean.
#' @noRd
centre_rows <- function(x) x / exp(rowMeans(log(x)))

#' @param scale `numeric` or `matrix`, or `NULL`.
#' @return `logical(1)`: whether these are just the factors that DESeq2 or edgeR estimate unasked.
#' @noRd
is_default_scale <- function(scale, counts) {
  !is.null(scale) && !is.matrix(scale) && is_estimated_by(scale, counts, c("median", "TMM"), 1e-6)
}

#' @param methods `character`: `"total"`, DESeq2's `"median"` and `"poscounts"`, or edgeR's.
#' @param tolerance `numeric(1)`, on the natural log scale.
#' @param library `numeric`, the sizes that edgeR's factors start from; or `NULL` for the totals.
#' @param part `function` that gives the part of the samples' log differences that counts.
#' @return `logical(1)`: whether any of them gives these factors.
#' @noRd
is_estimated_by <- function(scale, counts, methods, tolerance, library = NULL, part = identity) {
  agrees <- function(method) {
    sizes <- switch(method, total = colSums(counts), median = median_ratios(counts),
                    poscounts = median_ratios(counts, TRUE),
                    tryCatch(edger_default_sizes(counts, library %||% colSums(counts), method),
                             error = function(error) NA))
    gaps <- log(centre(sizes / scale))
    all(is.finite(gaps)) && max(abs(part(gaps))) < tolerance
  }
  !is.null(suppressWarnings(Find(agrees, methods)))
}

#' DESeq2's size factors, for which DESeq2 need not be loaded
#' @param positive `logical(1)`: whether genes with zeros count, as in its `"poscounts"`.
#' @return `numeric`; `NA` if no gene does.
#' @noRd
median_ratios <- function(counts, positive = FALSE) {
  logs <- log(counts[rowSums(counts == 0) <= if (positive) ncol(counts) - 1 else 0, , drop = FALSE])
  logs[logs == -Inf] <- NA
  exp(apply(logs - rowSums(logs, na.rm = TRUE) / ncol(logs), 2, stats::median, na.rm = TRUE))
}

#' The core asks this only where it matters, since it takes estimating them again
#' @param kind `"default"` for those that a parent estimates unasked, `"own"` for the user's, or
#'   `"from_other_genes"` for any that were not estimated on just these genes.
#' @return `logical(1)`: whether the study's size factors are of that kind.
#' @noRd
sizes_are <- function(kind, study) {
  switch(kind,
    default = !identical(study$parent, "native") && is.null(chosen_scale(study)),
    own = has_own_sizes(study),
    from_other_genes = has_own_sizes(study, tolerance = 1e-3)
  )
}

#' The normalisation that a parent other than the input's own must take over
#'
#' Another parent's default factors are no choice of the user's, and give way to this parent's.
#' @return `numeric`, `matrix` or `NULL`: the `scale` of its normalisation.
#' @noRd
chosen_scale <- function(study) {
  scale <- study$normalisation$scale
  if (!isTRUE(study$keeps_scale) && is_default_scale(scale, study$counts)) NULL else scale
}

#' @param scale `matrix` with one row or one per gene.
#' @return `numeric` vector for one row, or else the matrix: the forms that parents take.
#' @noRd
drop_shared <- function(scale) if (nrow(scale) == 1) drop(scale) else scale

#' @param tolerance `numeric(1)`. The default allows for genes that were filtered after the sizes were
#'   estimated.
#' @return `logical(1)`: whether its samples' sizes rest on more than the majority of genes.
#' @noRd
has_own_sizes <- function(study, tolerance = 0.05) {
  scale <- study$normalisation$scale
  if (is.null(scale) || isTRUE(study$keeps_scale)) {
    return(FALSE)
  }
  sizes <- sample_sizes(scale)
  usual <- c("total", "median", "TMM", "poscounts", "upperquartile", "TMMwsp")
  # edgeR's factors depend a little on the library sizes, which voom overwrites with their product.
  factors <- study$samples[["norm.factors"]]
  library <- if (is.numeric(factors) && is.null(study$samples[["sizeFactor"]])) sizes / factors
  is_usual <- function(rows, ...) {
    agrees <- function(counts) is_estimated_by(sizes, counts, usual, tolerance, library, ...)
    counts <- study$counts[rows, , drop = FALSE]
    agrees(counts) || is.matrix(scale) &&
      agrees(counts / sweep(centre_rows(scale[rows, , drop = FALSE]), 2, centre(sizes), "/"))
  }
  # In a large study, some of the genes show a group's size well enough, though not each sample's.
  some <- evenly_spaced(nrow(study$counts), max(2000, 2e6 %/% length(sizes)))
  by_design <- function(gaps) gaps - span_residuals(span_of(study$design), gaps)
  !(length(some) < nrow(study$counts) && is_usual(some, by_design) || is_usual(TRUE))
}
