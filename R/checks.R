# Checks of arguments and data. Each returns the checked value, or stops with the remedy.

limits <- list(cells = 5e8, coefficients = 2000, n_null = 1e5, threads = 1024)

#' @param x Any value.
#' @return `logical(1)`: whether `x` is one finite number.
#' @noRd
is_number <- function(x) is.numeric(x) && length(x) == 1 && is.finite(x)

#' @param x Any value.
#' @return `character(1)`, a short rendering for a message.
#' @noRd
describe <- function(x) {
  if (is.atomic(x) && length(x) <= 3) deparse1(x) else paste("an object of class", class(x)[1])
}

#' @param q Should be `numeric(1)` in (0, 1).
#' @param arg `character(1)`, its name for the user.
#' @noRd
check_level <- function(q, arg = "q") {
  if (!is_number(q) || q <= 0 || q >= 1) {
    refuse("{.arg {arg}} must be one number between 0 and 1, not {describe(q)}.",
           "For an FDR of 5%, use {.code {arg} = 0.05}.")
  }
  q
}

#' @param x Should be a whole `numeric(1)` from `least` to `most`.
#' @param arg `character(1)`, its name for the user.
#' @param least,most `numeric(1)`.
#' @noRd
check_whole <- function(x, arg, least = 1, most = .Machine$integer.max) {
  if (!is_number(x) || x != round(x) || x < least || x > most) {
    refuse("{.arg {arg}} cannot be {describe(x)}.",
           "Use one whole number from {least} to the limit of {format(most, scientific = FALSE)}.")
  }
  as.integer(x)
}

#' @param x Should be `TRUE` or `FALSE`.
#' @param arg `character(1)`, its name for the user.
#' @noRd
check_flag <- function(x, arg) {
  if (!isTRUE(x) && !isFALSE(x)) {
    refuse("{.arg {arg}} cannot be {describe(x)}.", "Use {.code TRUE} or {.code FALSE}.")
  }
  x
}

#' @param x Should be one of `choices`, or all of them for the first.
#' @param choices `character`.
#' @param arg `character(1)`, its name for the user.
#' @noRd
check_choice <- function(x, choices, arg) {
  if (identical(x, choices)) {
    return(choices[1])
  }
  if (!rlang::is_string(x, choices)) {
    refuse("{.arg {arg}} cannot be {describe(x)}.", "Use one of {.val {choices}}.")
  }
  x
}

#' @param given `character`, names of arguments; `""` for an unnamed one.
#' @param known `character`, the valid names.
#' @noRd
check_argument_names <- function(given, known) {
  unknown <- setdiff(given, known)
  if ("" %in% unknown) {
    refuse("An argument has no name.", "Name every option, as in {.code coef = 2}.")
  }
  if (length(unknown) > 0) {
    closest <- known[which.min(utils::adist(unknown[1], known, ignore.case = TRUE))]
    refuse("There is no argument {.arg {unknown[1]}}.",
           paste0("Did you mean {.arg ", closest, "}? {.code ?nullstrap} lists them all."))
  }
}

#' Refuse arguments that the input has no use for
#' @param request `list` of arguments.
#' @param unused `character`, their names.
#' @param remedy `character(1)`.
#' @noRd
check_unused <- function(request, unused, remedy) {
  given <- unused[!vapply(request[unused], is.null, logical(1))]
  if (length(given) > 0) {
    refuse("{.arg {given}} cannot be used with this input.", remedy)
  }
}

#' @param dim `integer(2)`, genes and samples.
#' @noRd
check_size <- function(dim) {
  if (any(dim == 0)) {
    refuse("The counts have {dim[1]} gene{?s} and {dim[2]} sample{?s}.",
           "Give a matrix with genes in rows and samples in columns.")
  }
  if (prod(dim) > limits$cells) {
    refuse("{dim[1]} genes by {dim[2]} samples is past the limit of {limits$cells} counts.",
           "Filter the genes. For single cells, use {.fn nullstrap_pseudobulk}.")
  }
}

#' Name the first gene and sample where a condition holds
#' @param counts `matrix`.
#' @param bad `logical` matrix of the same shape.
#' @return `character(1)`.
#' @noRd
locate <- function(counts, bad) {
  at <- arrayInd(which.max(bad), dim(counts))
  sprintf("gene %s in sample %s is %s", rownames(counts)[at[1]] %||% at[1],
          colnames(counts)[at[2]] %||% at[2], format(counts[at]))
}

#' @param counts Should be a `matrix` of finite, non-negative numbers.
#' @param integers `logical(1)`: whether they must fit R's integers, as DESeq2 asks.
#' @noRd
check_counts <- function(counts, integers = FALSE) {
  check_size(dim(counts))
  if (!is.numeric(counts)) {
    refuse("The counts are of type {typeof(counts)}, not numbers.",
           "Move gene IDs to the row names, or give a data frame with one ID column.")
  }
  if (anyNA(counts) || max(counts) == Inf) {
    refuse("Counts cannot be missing or infinite, but {locate(counts, !is.finite(counts))}.",
           "Remove such genes or samples, or correct the values.")
  }
  if (min(counts) < 0) {
    refuse("Counts cannot be negative, but {locate(counts, counts < 0)}.",
           "Give raw counts, not log-transformed or batch-corrected values.")
  }
  if (max(counts) == 0) {
    refuse("Every count is zero.", "Check how the counts were read in.")
  }
  if (integers && !is.integer(counts)) {
    if (any(counts != round(counts))) {
      refuse("DESeq2 needs whole counts, but {locate(counts, counts != round(counts))}.",
             "Give raw counts, not TPM or log values. Estimated counts can be rounded, or given
              to {.code parent = \"edgeR\"}.")
    }
    if (max(counts) > .Machine$integer.max) {
      refuse("DESeq2 needs counts below 2^31, but {locate(counts, counts >= 2^31)}.",
             "Use {.code parent = \"edgeR\"}.")
    }
    storage.mode(counts) <- "integer"
  }
  counts
}

#' @param design Should be a numeric `matrix` of full rank with residual degrees of freedom.
#' @param samples `integer(1)`, the number of samples.
#' @noRd
check_design <- function(design, samples) {
  if (!is.matrix(design) || !is.numeric(design) || !all(is.finite(design))) {
    refuse("{.arg design} must be a formula, or a numeric matrix without missing values.",
           "For example, {.code design = ~ batch + condition}.")
  }
  if (nrow(design) != samples) {
    refuse("The design has {nrow(design)} rows, but there are {samples} samples.",
           "If you removed samples after fitting, fit again with a design for those that remain.")
  }
  if (ncol(design) > limits$coefficients) {
    refuse("{ncol(design)} coefficients is past the limit of {limits$coefficients}.",
           "Check whether a sample ID or a number has entered the design as a factor.")
  }
  decomposition <- qr(design)
  if (decomposition$rank >= samples) {
    refuse("There are no replicates: {samples} samples for {ncol(design)} coefficients.",
           "Dispersions need replicates. Add samples, or remove terms from the design.")
  }
  if (decomposition$rank < ncol(design)) {
    refuse("The design is not of full rank: the other columns already determine
            {.val {coefficient_names(design)[decomposition$pivot[-seq_len(decomposition$rank)]]}}.",
           "Remove the confounded term, or drop unused factor levels.")
  }
  design
}
