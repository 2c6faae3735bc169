# What a result was asked. Whatever describes it, or asks again, starts from this record.

#' @param comparison,label `character(1)`: in a biologist's words, and in the design's coefficients.
#' @param contrasts,design `matrix`. Results of formats 1 to 3 have no design.
#' @param formula `character(1)`, or `NULL` where the design came as a matrix.
#' @param at Named `list`, as for [nullstrap()].
#' @param threshold `numeric(1)`, a log2 fold change.
#' @param cluster,controls `integer`: each sample's donor, and the rows of genes that are known to be
#'   unchanged.
#' @param normalisation `list` of any `scale` and `weights` by sample, and the names of the matrices by gene
#'   that the counts must bring again (`needs`).
#' @param genes `list` from `gene_identities()`.
#' @param cells `list` from `cell_source()`, with the `members` of each shown sample and any `donors`.
#' @return `list` of those.
#' @noRd
new_question <- function(comparison, label, contrasts, design = NULL, formula = NULL, at = NULL,
                         threshold = 0, alternative = "two.sided", samples = NULL, cluster = NULL,
                         controls = NULL, normalisation = NULL, genes = NULL, cells = NULL) {
  stopifnot(rlang::is_string(comparison), rlang::is_string(label), is.matrix(contrasts), threshold >= 0,
            alternative %in% alternatives, is.null(design) || ncol(design) == nrow(contrasts))
  mget(names(formals()))
}

alternatives <- c("two.sided", "greater", "less", "within")

#' @return `numeric(1)`: 1 or -1 if only changes of that sign count, and otherwise zero.
#' @noRd
side_of <- function(question) switch(question$alternative, greater = 1, less = -1, 0)

#' @param key `complex` from `row_keys()`, for each row of the input; or `NULL`.
#' @return `list` from `new_question()`.
#' @noRd
question_of <- function(analysis, key = NULL) {
  study <- analysis$study
  hypothesis <- analysis$hypothesis
  weights <- if (!is.null(study$weights)) sample_weights(study$weights)
  scale <- study$normalisation$scale
  by_gene <- c(scale = is.matrix(scale), weights = !is.null(study$weights) && is.null(weights),
               lengths = is.null(scale) && !is.null(study$normalisation$lengths) && is.null(study$cells))
  new_question(
    hypothesis$comparison, hypothesis$label, hypothesis$contrasts, study$design %||% hypothesis$design,
    formula = study$cells$formula %||% if (!is.null(study$formula)) deparse1(study$formula),
    at = hypothesis[["at"]], threshold = hypothesis$within %||% hypothesis$threshold,
    alternative = if (is.null(hypothesis$within)) hypothesis$alternative else "within",
    samples = study$cells$shown %||% shown_samples(analysis), cluster = study$cluster,
    controls = if (!is.null(study$controls)) study$rows[study$controls],
    normalisation = list(scale = if (!is.matrix(scale)) scale, weights = weights,
                         needs = names(which(by_gene))),
    genes = gene_identities(study, key), cells = study$cells[setdiff(names(study$cells), "shown")]
  )
}

#' What plots and reports need to know of the samples
#' @return `list` of their `names`, `sizes` and `variables`. Of those, one is `tested`, perhaps for how its
#'   effect depends on one that is `crossed`; one may give the donor (`unit`); and some are `modelled`.
#' @noRd
shown_samples <- function(analysis) {
  study <- analysis$study
  hypothesis <- analysis$hypothesis
  variables <- Filter(function(x) is.atomic(x) && is.null(dim(x)), study$samples)
  tested <- hypothesis$variable
  if (!isTRUE(tested %in% names(variables))) {
    tested <- free_name(if (is.null(analysis$groups)) "tested" else "group", variables)
    variables[[tested]] <- analysis$groups %||%
      unname(hypothesis$design[, which.max(abs(hypothesis$contrasts[, 1]))])
  }
  unit <- if (!is.null(study$cluster)) free_name("donor", variables)
  if (!is.null(unit)) variables[[unit]] <- factor(study$cluster)
  sizes <- colMeans(analysis$fit$scale)
  list(names = colnames(study$counts), sizes = if (analysis$fit$parent == "DESeq2") sizes else centre(sizes),
       variables = variables, tested = tested, crossed = intersect(hypothesis$crossed, names(variables)),
       unit = unit, modelled = all.vars(study$formula))
}

#' @param table A table.
#' @return `name`, with a number if the table has a column of that name.
#' @noRd
free_name <- function(name, table) make.unique(c(names(table), name))[ncol(table) + 1]

#' A whole number for each gene, which other counts or another order of the samples would change
#' @return `numeric`.
#' @noRd
fingerprint <- function(counts) {
  total <- 0
  for (i in seq_len(ncol(counts))) total <- total + round(counts[, i] + 1e-4) * ((i^2 * 7919) %% 9973 + 1)
  unname(total)
}

#' @return `list` of the `names`, the `key` and the `fingerprint` of each row of the input. That is `NA` for a
#'   row which is no gene.
#' @noRd
gene_identities <- function(study, key) {
  rows <- match(seq_len(max(length(study$names), nrow(study$counts))), study$rows)
  list(names = study$names, key = key, fingerprint = fingerprint(study$totals %||% study$counts)[rows])
}

#' Rows can be sorted, cut and renamed, so a gene is also known by its abundance and its fold change
#' @param table A result.
#' @param columns Named `character`, the parent's.
#' @return `complex`.
#' @noRd
row_keys <- function(table, columns) {
  part <- function(name, otherwise) {
    values <- as.double(if (name %in% names(table)) table[[name]] else otherwise)
    replace(values, is.na(values), 0)
  }
  complex(real = part(columns["mean"], table$statistic), imaginary = part(columns["lfc"], table$statistic))
}

#' @return `integer`: for each row of the result, its place among the question's genes, or `NA`.
#' @noRd
origin <- function(result) {
  genes <- metadata(result)$question$genes
  key <- row_keys(result, metadata(result)$columns)
  if (identical(key, genes$key)) {
    return(seq_along(key))
  }
  by_name <- if (!anyDuplicated(genes$names)) match(rownames(result), genes$names)
  if (length(by_name) == length(key) && !anyNA(by_name)) by_name else match(key, genes$key)
}
