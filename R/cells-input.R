# Single cells as they come, or the sums that another package has made of them.

#' @param object `SummarizedExperiment`, `Seurat`, or a matrix of genes by cells.
#' @param request `list` from `parse_options()`, with any `samples` and `controls`.
#' @param assay The user's argument.
#' @noRd
read_cells <- function(object, request, assay) {
  check_unused(request, "counts", "They come from {.arg object}.")
  if (is(object, "Seurat") || is(object, "SummarizedExperiment")) {
    check_unused(request, "samples", "The cells' variables come from {.arg object}.")
  } else if (is.null(dim(object)) || is.data.frame(object) || is.null(request$samples)) {
    refuse("{.arg object} must be a {.cls SingleCellExperiment}, a {.cls Seurat} object, or a matrix of genes
            by cells with a table of those in {.arg samples}.",
           "For counts that are already summed, use {.fn nullstrap}.")
  }
  if (ncol(object) > limits$single_cells) {
    refuse("{commas(ncol(object))} cells is past the limit of {commas(limits$single_cells)}.",
           "Analyse a few cell types at a time.")
  }
  if (is(object, "Seurat")) {
    return(read_seurat(object, assay, request$controls))
  }
  if (is(object, "SummarizedExperiment")) {
    summed <- !is.null(metadata(object)[["agg_pars"]]) &&
      !"counts" %in% SummarizedExperiment::assayNames(object)
    read <- if (summed) read_muscat else read_single_cells
    return(read(object, assay, request$controls))
  }
  check_unused(list(assay = assay), "assay", "A matrix has no assays.")
  table <- as_sample_table(request$samples)
  if (!identical(rownames(table), colnames(object))) {
    # A measurement names no cell, and a million of them are slow to write out as text.
    is_measured <- function(x) is.double(x) && !is.object(x) && any(x != round(x), na.rm = TRUE)
    rows <- sheet_rows(Filter(Negate(is_measured), table), object, NULL)
    if (!identical(rows, seq_len(nrow(table)))) table <- table[rows, , drop = FALSE]
  }
  new_cells(list(new_part(object)), rownames(object), table, NULL, request$controls)
}

#' @param counts A matrix of any kind.
#' @param rows,columns `integer`, its places in the whole.
#' @return `list` of those.
#' @noRd
new_part <- function(counts, rows = seq_len(nrow(counts)), columns = seq_len(ncol(counts))) {
  list(counts = if (is(counts, "RsparseMatrix")) as_columns(counts) else counts, rows = rows,
       columns = columns)
}

#' @param parts `list` from `new_part()`.
#' @param genes `character`, or `NULL`.
#' @param table `data.frame` of the cells' variables.
#' @param annotation A table with a row for each gene, or `NULL`.
#' @param controls The user's argument.
#' @return `list` of those, the number of genes (`size`), and the rows that are `unmeasured` in some cells.
#' @noRd
new_cells <- function(parts, genes, table, annotation, controls) {
  size <- max(length(genes), nrow(parts[[1]]$counts))
  check_size(c(size, min(1, nrow(table))))
  unmeasured <- which(tabulate(unlist(lapply(parts, `[[`, "rows")), size) < length(parts))
  if (length(unmeasured) == size) {
    refuse("No gene is in all {length(parts)} layers of counts.", "Give the samples the same gene names.")
  }
  if (length(unmeasured) > 0) {
    note("{commas(length(unmeasured))} of the {commas(size)} genes are missing from the counts of some cells,
          as after {.arg min.cells} and a merge, and are left untested. To test them, filter after the
          merge.")
  }
  list(parts = parts, genes = genes, size = size, table = table, annotation = annotation, controls = controls,
       unmeasured = unmeasured)
}

#' @param object `SummarizedExperiment`.
#' @return `data.frame` of its plain columns.
#' @noRd
cell_table <- function(object) {
  table <- SummarizedExperiment::colData(object)
  for (k in which(vapply(as.list(table), function(x) is(x, "Rle") || is(x, "Factor"), logical(1)))) {
    table[[k]] <- if (is(table[[k]], "Rle")) S4Vectors::decode(table[[k]]) else as.factor(table[[k]])
  }
  as_sample_table(table[vapply(as.list(table), is.atomic, logical(1))])
}

#' @param assay `character(1)`, or `NULL`.
#' @param tell `logical(1)`: whether there are other experiments that could have been meant.
#' @return Its matrix of raw counts.
#' @noRd
experiment_counts <- function(object, assay = NULL, tell = FALSE) {
  assays <- SummarizedExperiment::assays(object, withDimnames = FALSE)
  usual <- intersect(c("counts", "sums"), names(assays))
  if (is.null(assay) && length(assays) != 1 && length(usual) == 0) {
    refuse("No assay is named {.val counts}; there are {length(assays)}: {.val {names(assays)}}.",
           "Name the one that holds the raw counts in {.arg assay}.")
  }
  name <- c(assay, usual, names(assays))[1]
  if (is_sct(name)) refuse_corrected(name)
  raw <- !grepl("log|norm|scale|[ct]pm|pkm|weights|detected", names(assays), ignore.case = TRUE)
  if (is.null(assay) && (tell || sum(raw) > 1)) {
    note("The assay {.val {name}} is read. {.arg assay} chooses another.")
  }
  assays[[name %||% 1]]
}

read_single_cells <- function(object, assay, controls) {
  others <- if (is(object, "SingleCellExperiment")) {
    as.list(SingleCellExperiment::altExps(object, withDimnames = FALSE))
  }
  own <- SummarizedExperiment::assayNames(object)
  if (!is.null(assay)) check_choice(assay, as.character(c(own, names(others))), "assay")
  main <- if (is(object, "SingleCellExperiment")) SingleCellExperiment::mainExpName(object)
  if (is_sct(main) && is.null(assay) && "RNA" %in% names(others)) {
    note("The counts of {.val {main}} are corrected ones, so those of {.val RNA} are read.")
    assay <- "RNA"
  }
  alternative <- !is.null(assay) && !assay %in% own
  if (is_sct(if (alternative) assay else main)) refuse_corrected(if (alternative) assay else main)
  source <- if (alternative) others[[assay]] else object
  counts <- experiment_counts(source, if (!alternative) assay, !alternative && length(others) > 0)
  cells <- new_cells(list(new_part(counts)), rownames(source), cell_table(object), row_annotation(source),
                     controls)
  # scrapper's sums have their numbers of cells in `counts`.
  if ("sums" %in% own && is.numeric(cells$table[["counts"]])) {
    cells$table[c("ncells", "counts")] <- list(cells$table[["counts"]], NULL)
  }
  with_spike_ins(cells, others[setdiff(names(others), assay)], controls)
}

#' Spike-ins are kept beside the genes. They are summed after them, and left out of the result.
#' @param others Named `list` of the other experiments.
#' @return `cells`, with any rows that are `appended`.
#' @noRd
with_spike_ins <- function(cells, others, controls) {
  if (is.factor(controls)) controls <- as.character(controls)
  for (name in if (is.character(controls) && !is.null(cells$genes)) names(others)) {
    features <- rownames(others[[name]])
    if (identical(controls, name)) cells$controls <- controls <- features
    rows <- which(features %in% setdiff(controls, cells$genes))
    if (length(rows) == 0) next
    part <- new_part(experiment_counts(others[[name]])[rows, , drop = FALSE], cells$size + seq_along(rows))
    cells$appended <- c(cells$appended, part$rows)
    cells[c("parts", "genes", "size")] <- list(c(cells$parts, list(part)), c(cells$genes, features[rows]),
                                               cells$size + length(rows))
  }
  cells
}

#' The sums of muscat and dreamlet have a column for each sample, and an assay for each cell type
#' @return `list` from `new_cells()`, with the columns that give its `sample` and `cell_type`.
#' @noRd
read_muscat <- function(object, assay, controls) {
  check_unused(list(assay = assay), "assay", "The assays of these sums are their cell types.")
  how <- metadata(object)$agg_pars
  if (!grepl("sum", how$fun, ignore.case = TRUE) || isTRUE(how$scale) || grepl("^log|cpm|vst", how$assay)) {
    refuse("These are no sums of raw counts, but the {how$fun} of {.val {how$assay}}, or scaled.",
           "Aggregate with {.code assay = \"counts\", fun = \"sum\"}, or give the cells themselves.")
  }
  by <- how[["by"]] %||% c("cluster_id", "sample_id")
  assays <- as.list(SummarizedExperiment::assays(object, withDimnames = FALSE))
  table <- cell_table(object)[rep(seq_len(ncol(object)), length(assays)), , drop = FALSE]
  table[[rev(by)[1]]] <- colnames(object)
  if (length(by) == 2) table[[by[1]]] <- factor(rep(names(assays), each = ncol(object)), names(assays))
  sizes <- if (is(object, "SingleCellExperiment")) SingleCellExperiment::int_colData(object)[["n_cells"]]
  if (is.list(sizes)) sizes <- vapply(sizes, `[`, numeric(length(assays)), names(assays))
  if (!is.null(sizes)) table$ncells <- pmax(c(t(sizes)), 0, na.rm = TRUE)
  parts <- Map(new_part, assays, columns = runs_of(rep(ncol(object), length(assays))))
  c(new_cells(parts, rownames(object), table, row_annotation(object), controls),
    list(sample = rev(by)[1], cell_type = if (length(by) == 2) by[1]))
}
