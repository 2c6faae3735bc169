# Why a gene is untested, or is called by the parent alone.

gene_notes <- c(
  none = "has no reads", few = "has too few reads", other = "is a tally of reads, not a gene",
  layers = "is missing from the counts of some cells", noisy = "varies too widely to show a clear change",
  parent = "was not tested by the parent", sample = "rests on one sample",
  shift = "is explained by the shift of unchanged genes", side = "changes the other way",
  scatter = "changes no more than unchanged genes scatter",
  near = "lies just past the threshold", chance = "is no stronger than many genes under other labels"
)

#' @param own `DataFrame` of our columns, by gene of the fit.
#' @return `integer`: the genes that the parent alone calls, or that it left untested for an outlier.
#' @noRd
doubted_genes <- function(analysis, own, q) {
  test <- analysis$test
  column <- function(role) if (test$columns[role] %in% names(test$table)) test$table[[test$columns[role]]]
  if (is.null(column("padj"))) {
    return(integer())
  }
  intersect(analysis$fit$rows, which(!own$discovery & (is.na(column("p")) | column("padj") <= q)))
}

#' @param answer,explained `list` from the core.
#' @return `list`, the `genes` of `new_findings()`.
#' @noRd
gene_findings <- function(analysis, answer, explained) {
  study <- analysis$study
  fit <- analysis$fit
  kind <- rep("few", nrow(fit$counts))
  kind[answer$with_reads] <- "parent"
  kind[answer$noisy] <- "noisy"
  sizes <- centre_rows(fit$scale)
  total <- 0
  for (i in seq_len(ncol(sizes))) total <- total + fit$counts[, i] / sizes[, i]
  kind[total == 0] <- "none"
  kind[study$no_genes] <- "other"
  kind[!is.na(answer$statistic)] <- NA
  sample <- sample_names(study)[explained$deciding[match(seq_along(kind), explained$doubted)]]
  sample[!kind %in% c(NA, "parent", "noisy")] <- NA
  kind[answer$scattered] <- "scatter"
  place <- match(seq_len(max(length(study$names), length(kind))), study$rows)
  list(kind = replace(replace(kind[place], is.na(place), "other"), study$unmeasured, "layers"),
       sample = sample[place], mean = unname(total)[place] / ncol(sizes),
       range = joint_range(analysis, answer$report)[place])
}

#' @return `character`.
#' @noRd
sample_names <- function(study) colnames(study$counts) %||% paste("sample", seq_len(ncol(study$counts)))

#' @return `character`, names in `gene_notes`: why each gene is not called, at the result's level.
#' @noRd
note_kinds <- function(result) {
  info <- metadata(result)
  lfc <- parent_column(result, "lfc")
  rows <- origin(result)
  kind <- ifelse(result$qvalue <= max(2 * info$q, info$q + 0.02), "near", "chance")
  kind[!is.na(info$findings$genes$sample[rows])] <- "sample"
  tested <- !is.na(result$statistic)
  if (length(info$shift) == 1) kind[which(tested & info$shift / lfc > 1 / 3)] <- "shift"
  kind[which(side_of(info$question) * (tested_change(result) %||% 0) < 0 & tested)] <- "side"
  fixed <- info$findings$genes$kind[rows]
  fixed_holds <- !is.na(fixed) & !kind %in% "sample"
  kind[fixed_holds] <- fixed[fixed_holds]
  replace(kind, result$discovery, NA)
}

#' @return `result`, whose notes are true at its level.
#' @noRd
with_notes <- function(result) {
  info <- metadata(result)
  if (!isTRUE(info[["note"]] %in% names(result))) {
    return(result)
  }
  kind <- note_kinds(result)
  kind[!is.na(result$statistic) & !(parent_calls(result) %||% FALSE) & !kind %in% "scatter"] <- NA
  notes <- unname(gene_notes[kind])
  carried <- which(kind == "sample")
  notes[carried] <- sprintf("%s (%s)", notes[carried], info$findings$genes$sample[origin(result)[carried]])
  result@listData[[info$note]] <- notes
  result
}
