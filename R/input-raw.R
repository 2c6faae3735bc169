# Whether values are counts. A count of n reads varies by at least its root, and no other scale keeps that.

#' Refuse empty samples, and values that were normalised, transformed or misread
#' @param counts `matrix` that has passed `check_counts()`.
#' @noRd
check_raw <- function(counts) {
  totals <- colSums(counts)
  if (any(totals == 0)) {
    refuse("Sample {.val {colnames(counts)[totals == 0] %||% which(totals == 0)}} has no reads.",
           "Remove it from the counts.")
  }
  remedy <- "Give raw counts, or a quantifier's estimated counts. A test on counts takes their
             size for their precision."
  some <- counts[evenly_spaced(nrow(counts), max(200, 1e5 / ncol(counts))), , drop = FALSE]
  fractional <- mean(some[some > 0] %% 1 != 0)
  if (has_thousands_marks(some) && max(counts) < 1000) {
    refuse("No value reaches 1,000, and {locate(some, some %% 1 != 0)}, so thousands marks were read as
            decimal points.", "Save the table without thousands marks, or read it with another {.arg dec}.")
  }
  # A million is more than some libraries have, so these can vary as much as counts do.
  if (sums_to_million(totals, isTRUE(fractional > 0.5))) {
    refuse("The samples sum to about a million, so these are TPM or counts per million.", remedy)
  }
  if (is_too_steady(some)) {
    refuse("The values vary less than counts can, so they look like
            {if (max(counts) < 30) 'logarithms' else 'FPKM, TPM or other normalised values'}.", remedy)
  }
  if (isTRUE(fractional > 0.95) && max(totals) < 1e6 && min(totals) > max(2e5, 0.8 * max(totals))) {
    refuse("The values are fractional, and every sample sums to about {signif(mean(totals), 2)}, as do TPM or
            counts per million that have lost some rows.",
           "Give raw counts. If these are a quantifier's estimated counts, {.fn round} them.")
  }
}

#' Whether the typical gene of some abundance has under half the variance that sampling reads would give it
#'
#' Samples differ in other ways too, which hides this in all but the rarest genes, so each class is judged
#' alone.
#' @return `logical(1)`.
#' @noRd
is_too_steady <- function(counts) {
  df <- ncol(counts) - 1
  means <- rowMeans(counts)
  squares <- rowSums((counts - means)^2) / means
  # A quantifier shares one read among many genes, so estimates below a quarter of a read can be that steady.
  judged <- which(means >= 0.25 & rowSums(counts) >= 2 | means >= 0.25 & rowSums(counts %% 1) > 0)
  if (df < 1 || length(judged) == 0) {
    return(FALSE)
  }
  least <- 0.45 * stats::qchisq(0.5, df)
  classes <- rowsum(cbind(1, squares < least)[judged, , drop = FALSE], floor(log2(means[judged])))
  chance <- stats::pbinom(classes[, 2] - 1, classes[, 1], stats::pchisq(least, df), lower.tail = FALSE)
  any(classes[, 2] > 0.55 * classes[, 1] & chance < 1e-8)
}

#' Whole numbers run up to 1,000, and those beyond have become small ones with three decimals
#' @return `logical(1)`. Estimated counts have fractions of a read too.
#' @noRd
has_thousands_marks <- function(counts) {
  parts <- counts[counts %% 1 != 0]
  length(parts) > 0 && min(parts) > 1 && all(abs(parts * 1000 - round(parts * 1000)) < 1e-6) &&
    max(0, counts[counts %% 1 == 0]) > 700
}

#' @param totals `numeric`, by sample.
#' @param fractional `logical(1)`: whether most values are.
#' @return `logical(1)`.
#' @noRd
sums_to_million <- function(totals, fractional) {
  if (fractional) {
    return(abs(mean(log(totals / 1e6))) < 1e-3 || all(totals > 0.9e6 & totals < 1.0001e6))
  }
  # Libraries subsampled to a million reads are whole, and all of exactly that size.
  all(abs(totals / 1e6 - 1) < 2e-3) && any(totals != 1e6)
}
