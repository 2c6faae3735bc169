# Why a gene is untested, or is called by the parent alone.

gene_notes <- c(
  none = "has no reads", few = "has too few reads", other = "is a tally of reads, not a gene",
  layers = "is missing from the counts of some cells", noisy = "varies too widely to show a clear change",
  parent = "was not tested by the parent", sample = "rests on one sample",
  shift = "is explained by the shift of unchanged genes", side = "changes the other way",
  near = "lies just past the threshold", chance = "is no stronger than many genes under other labels"
)

#' @param result `NullstrapResults`, with the rows of the input in their order.
#' @param analysis `list` from `prepare()`.
#' @param answer `list` from the core.
#' @return `result`, with the column `note`. It is the last, and gives way to annotation of that name.
#' @noRd
add_notes <- function(result, analysis, answer) {
  study <- analysis$study
  place <- match(seq_len(nrow(result)), study$rows)
  kind <- rep("few", nrow(analysis$fit$counts))
  kind[answer$with_reads] <- "parent"
  kind[answer$noisy] <- "noisy"
  kind[rowSums(analysis$fit$counts) == 0] <- "none"
  kind[study$no_genes] <- "other"
  kind <- replace(kind[place], is.na(place), "other")
  kind[study$unmeasured] <- "layers"
  kind[!is.na(result$statistic)] <- NA
  alone <- (parent_calls(result) %||% FALSE) & !result$discovery
  kind[alone & is.na(kind)] <- unconfirmed_kinds(result)[alone & is.na(kind)]
  notes <- unname(gene_notes[kind])
  # DESeq2 gives no p-value to a gene with an outlier.
  doubted <- which(kind %in% c("parent", "noisy", "near", "chance") & (alone | kind == "parent"))
  sample <- deciding_samples(analysis, place[doubted])
  notes[doubted[!is.na(sample)]] <- sprintf("%s (%s)", gene_notes[["sample"]],
                                            sample_names(study)[sample[!is.na(sample)]])
  name <- free_name("note", result)
  result[[name]] <- notes
  mcols(result)[name, ] <- DataFrame(type = "results",
                                     description = "why it is untested, or called by the parent alone")
  metadata(result)[c("note", "computed")] <- list(name, c(metadata(result)$computed, name))
  result
}

#' @param study `list` from `new_study()`.
#' @return `character`.
#' @noRd
sample_names <- function(study) colnames(study$counts) %||% paste("sample", seq_len(ncol(study$counts)))

#' @param result `NullstrapResults`.
#' @return `character`, names in `gene_notes`: what the table alone says of each gene, were it not called.
#' @noRd
unconfirmed_kinds <- function(result) {
  info <- metadata(result)
  lfc <- parent_column(result, "lfc")
  kind <- ifelse(result$qvalue <= max(2 * info$q, info$q + 0.02), "near", "chance")
  if (length(info$shift) == 1 && !is.null(lfc)) kind[which(info$shift / lfc > 1 / 3)] <- "shift"
  side <- switch(info[["alternative"]] %||% "two.sided", greater = 1, less = -1, 0)
  replace(kind, which(side * lfc < 0), "side")
}

#' The sample without which a gene's effect would be under half as large
#' @inheritParams add_notes
#' @param rows `integer`, genes of the fit.
#' @return `integer`, `NA` where there is none.
#' @noRd
deciding_samples <- function(analysis, rows) {
  fit <- analysis$fit
  hypothesis <- analysis$hypothesis
  if (length(rows) == 0) {
    return(integer())
  }
  basis <- qr.Q(qr(hypothesis$design))
  reduced <- qr.Q(qr(hypothesis$reduced))
  slack <- 1 - rowSums(basis^2)
  pull <- ifelse(slack > 1e-8, 1 / slack, 0)
  blocks <- split(rows, ceiling(seq_along(rows) * nrow(basis) / 5e5))
  unlist(lapply(blocks, function(rows) {
    scale <- t(centre_rows(fit$scale[pmin(rows, nrow(fit$scale)), , drop = FALSE]))
    # A parent compares means, so these are ratios to what the covariates explain, and not their logarithms.
    ratios <- exp(project_out(log(t(fit$counts[rows, , drop = FALSE]) / scale + 0.5), reduced))
    effects <- crossprod(hypothesis$tested, ratios)
    share <- (hypothesis$tested %*% effects) * project_out(ratios, basis) * pull /
      rep(pmax(colSums(effects^2), 1e-100), each = nrow(ratios))
    most <- max.col(t(share), "first")
    ifelse(share[cbind(most, seq_along(most))] > 0.5, most, NA_integer_)
  }), use.names = FALSE)
}

#' @param result `NullstrapResults`.
#' @return `character`, its notes; or `NULL` if it has none.
#' @noRd
note_column <- function(result) {
  name <- metadata(result)[["note"]]
  if (isTRUE(name %in% names(result))) result[[name]]
}

#' @param result `NullstrapResults`, whose level has changed.
#' @return `result`, whose notes are true at that level.
#' @noRd
update_notes <- function(result) {
  notes <- note_column(result)
  if (is.null(notes)) {
    return(result)
  }
  tested <- !is.na(result$statistic)
  fresh <- tested & !startsWith(notes, gene_notes[["sample"]]) %in% TRUE
  notes[fresh] <- gene_notes[unconfirmed_kinds(result)[fresh]]
  notes[tested & (result$discovery | !(parent_calls(result) %||% FALSE))] <- NA
  result@listData[[metadata(result)$note]] <- unname(notes)
  result
}
