# Whether a matrix holds counts, and which of its rows are genes.

#' @param dim `integer(2)`, genes and samples.
#' @noRd
check_size <- function(dim) {
  if (any(dim == 0)) {
    refuse("The counts have {dim[1]} gene{?s} and {dim[2]} sample{?s}.",
           "Give a matrix with genes in rows and samples in columns.")
  }
  if (prod(dim) > limits$cells) {
    refuse("{dim[1]} genes by {dim[2]} samples is past the limit of {limits$cells} counts.",
           "Filter the genes. For single cells, use {.fn nullstrap_cells}.")
  }
}

#' Name the first gene and sample where a condition holds
#' @param bad `logical` matrix of the same shape.
#' @return `character(1)`.
#' @noRd
locate <- function(counts, bad) {
  at <- arrayInd(which.max(bad), dim(counts))
  sprintf("gene %s in sample %s is %s", rownames(counts)[at[1]] %||% at[1],
          colnames(counts)[at[2]] %||% at[2], format(counts[at]))
}

#' @param counts Should be a `matrix` of finite, non-negative numbers.
#' @noRd
check_counts <- function(counts) {
  check_size(dim(counts))
  if (!is.numeric(counts)) {
    refuse("The counts are of type {typeof(counts)}, not numbers.",
           "Move gene IDs to the row names, or give a data frame with one ID column.")
  }
  largest <- max(counts)
  if (!is.finite(largest)) {
    refuse("Counts cannot be missing or infinite, but {locate(counts, !is.finite(counts))}.",
           "Remove such genes or samples, or correct the values.")
  }
  if (min(counts) < 0) {
    refuse("Counts cannot be negative, but {locate(counts, counts < 0)}.",
           "Give raw counts, not log-transformed or batch-corrected values.")
  }
  if (largest == 0) refuse("Every count is zero.", "Check how the counts were read in.")
  counts
}

#' @param size,most `numeric(1)`.
#' @return `integer`: at most `most` of the positions up to `size`, evenly spread.
#' @noRd
evenly_spaced <- function(size, most) unique(round(seq(1, size, length.out = min(size, most))))

#' The counts as DESeq2 takes them. Estimated ones are rounded, as its tximport reader does.
#' @return `integer` matrix.
#' @noRd
whole_counts <- function(counts) {
  if (is.integer(counts)) {
    return(counts)
  }
  rounded <- round(counts)
  if (max(rounded) > .Machine$integer.max) {
    refuse("DESeq2 needs counts below 2^31, but {locate(counts, rounded >= 2^31)}.",
           "Use {.code parent = \"edgeR\"}.")
  }
  if (any(rounded != counts)) {
    note("DESeq2 needs whole counts, so estimated ones are rounded: {locate(counts, rounded != counts)}.")
  }
  storage.mode(rounded) <- "integer"
  rounded
}

#' @return `character`: its row names with stand-ins for missing ones, or `NULL`.
#' @noRd
gene_names <- function(counts) {
  names <- rownames(counts)
  missing <- which(is.na(names) | names == "")
  if (length(missing) > 0) names[missing] <- paste0("row_", missing)
  names
}

#' The rows in which htseq-count, STAR and featureCounts tally the reads of no gene
#' @param names `character`, or `NULL`.
#' @return `integer`.
#' @noRd
summary_rows <- function(names) {
  htseq <- "(X?__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
  star <- "N_(unmapped|multimapping|noFeature|ambiguous)"
  grep(sprintf("^\\s*(%s|%s|Unassigned_\\w+|Total)\\s*$", htseq, star), names, ignore.case = TRUE,
       perl = TRUE)
}

#' The genes that show most of the samples: those with five reads on average, or else the most abundant
#' @param most `numeric(1)`.
#' @return `integer`, at most that many rows, evenly spread.
#' @noRd
telling_genes <- function(counts, most) {
  some <- evenly_spaced(nrow(counts), max(5000, 5 * most))
  means <- rowMeans(if (length(some) < nrow(counts)) counts[some, , drop = FALSE] else counts)
  least <- min(5, sort(means, decreasing = TRUE)[min(500, length(means))])
  rows <- some[means >= least & means > 0]
  if (length(rows) == 0) rows <- which(rowSums(counts) > 0)
  rows[evenly_spaced(length(rows), most)]
}
