# edgeR's objects. Their fields are read with `[[`, since `$offset` would also match `offset.prior`.

#' @param values edgeR's offsets or weights: a vector, `matrix` or `CompressedMatrix`; or `NULL`.
#' @param dim `integer(2)`, that of the counts.
#' @return One `numeric` per sample where all genes share them, or else a `matrix`; or `NULL`.
#' @noRd
edger_expand <- function(values, dim) {
  if (is.null(dim(values))) {
    if (length(values) == dim[1] && dim[1] != dim[2]) {
      return(matrix(values, dim[1], dim[2]))
    }
    return(if (length(values) == 1) rep(values, dim[2]) else values)
  }
  if (isTRUE(attr(values, "repeat.row"))) drop(as.matrix(values[1, , drop = FALSE])) else as.matrix(values)
}

#' @param object `DGEList` or `DGEGLM`.
#' @param ... Further arguments of `new_input()`.
#' @noRd
read_edger <- function(object, ...) {
  need_package("edgeR")
  if (!is.null(object[["counts2"]])) {
    refuse("This object holds pairs of counts, for a test of proportions.", "Give a fit of plain counts.")
  }
  counts <- object[["counts"]]
  field <- function(name) edger_expand(object[[name]], dim(counts))
  factors <- function(name) if (!is.null(object[[name]])) exp(field(name))
  new_input(counts, genes = object[["genes"]], samples = object[["samples"]], scale = factors("offset"),
            lengths = factors("offset.prior"), weights = field("weights"), parent = "edgeR",
            object = object, ...)
}

#' @param object `DGEList`.
#' @noRd
read_edger_list <- function(object, request) {
  grouped <- length(unique(object$samples[["group"]])) > 1
  stored <- object[["design"]]
  input <- read_edger(object, design = stored %||% if (grouped) ~group,
                      fitted = !is.null(edgeR::getDispersion(object)))
  if (is.null(request$design) && !is.null(stored) && nrow(stored) == ncol(object)) {
    position <- named_rows(stored, input$counts, NULL)
    if (is.null(position) || all(is.na(position))) {
      check_stored_order(object)
      input$design <- `rownames<-`(stored, NULL)
    } else if (!anyNA(position) && any(stored[position, ] != stored)) {
      note("The samples were reordered after {.fn estimateDisp}; the design now follows them by name.")
    }
  }
  input
}

#' edgeR leaves a stored design as it was when the samples are reordered
#' @param y `DGEList` whose design names no samples.
#' @noRd
check_stored_order <- function(y) {
  check_counts(y$counts)
  if (columns_agreeing(y$design, y$samples)[2] > 0 || !edger_dispersions_fit(y)) {
    refuse("The design of this {.cls DGEList} does not belong to its samples in their present order.",
           "If you reordered them after {.fn estimateDisp}, run it again with a design in the new order.")
  }
}

#' Whether the stored dispersions can have come from the stored design
#'
#' Shrinkage bounds a gene's deviance by the prior and residual degrees of freedom together. Genes
#' well past that bound are rare, and only then are the dispersions estimated again.
#' @return `logical(1)`.
#' @noRd
edger_dispersions_fit <- function(y) {
  if (is.null(y[["tagwise.dispersion"]]) || is.null(y[["prior.df"]])) {
    return(TRUE)
  }
  expressed <- which(rowMeans(y$counts) >= 10)
  most <- max(100, min(2000, 1e5 / ncol(y)))
  rows <- expressed[evenly_spaced(length(expressed), most)]
  if (length(rows) < 50) {
    return(TRUE)
  }
  some <- y[rows, ]
  df <- ncol(y) - ncol(y$design)
  deviance <- in_parent("edgeR", edgeR::glmFit(some, y$design, prior.count = 0))$deviance
  beyond <- deviance > pmin(1.3 * (some$prior.df + df), stats::qchisq(1e-6, df, lower.tail = FALSE))
  if (sum(beyond) < 3) {
    return(TRUE)
  }
  # An estimate is never a whole number.
  chosen_df <- if (isTRUE(y$prior.df %% 1 == 0)) y$prior.df
  reproduced <- function(from, genes) {
    again <- edgeR::estimateDisp(from, y$design, prior.df = chosen_df, robust = length(y$prior.df) > 1)
    stats::median((again$tagwise.dispersion / from$tagwise.dispersion)[genes]) < 1.6
  }
  # The expressed genes alone can have a far weaker prior than all genes, so only these can convict.
  reproduced(some, beyond) || reproduced(y, rows[beyond])
}

#' @param object `DGEGLM`.
#' @noRd
read_edger_model <- function(object, request) {
  read_edger(object, design = `rownames<-`(object$design, NULL), fitted = TRUE,
             closed = c(design = "A fitted edgeR model has its own."))
}

#' @param object `DGELRT`.
#' @noRd
read_edger_test <- function(object, request) {
  need_package("edgeR")
  object$counts <- edger_restore_counts(object, request$counts)
  changes <- as.matrix(object$table[startsWith(names(object$table), "logFC")]) * log(2)
  tested <- list(contrasts = recover_contrasts(object$coefficients, changes),
                 threshold = object[["lfc"]] %||% if (is_number(object[["fc"]])) log2(object[["fc"]]))
  replace(read_edger_model(object, request), "tested", list(tested))
}

#' @param result `DGELRT`.
#' @param counts `matrix`, `DGEList` or `DGEGLM` from the user, or `NULL`.
#' @return `matrix`: the counts, once they reproduce the deviances.
#' @noRd
edger_restore_counts <- function(result, counts) {
  counts <- result[["counts"]] %||% if (!is.null(counts)) read_input(counts)$counts
  if (is.null(counts)) {
    refuse("edgeR removes the counts from a {.cls DGELRT}, and the null needs them.",
           "Add them, as in {.code nullstrap(lrt, counts = y)}, or give the {.cls DGEGLM}.")
  }
  counts <- check_counts(as.matrix(counts))
  deviance <- if (identical(dim(counts), dim(result$fitted.values))) {
    edgeR::nbinomDeviance(counts, result$fitted.values, edger_working_dispersion(result),
                          result[["weights"]])
  }
  if (!isTRUE(all.equal(deviance, result$deviance, tolerance = 1e-4, check.attributes = FALSE))) {
    refuse("{.arg counts} are not the counts that this {.cls DGELRT} was fitted to.",
           "Give the same genes and samples, in the same order.")
  }
  counts
}
