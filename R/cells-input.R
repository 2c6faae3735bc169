# Single cells as they come, and the one pass that sums them. The counts are never made dense or copied whole.

#' @param object `SummarizedExperiment`, `Seurat`, or a matrix of genes by cells.
#' @param table `data.frame` of the cells' variables, for a matrix; or `NULL`.
#' @return `list` of the `genes`' names and their number (`size`), the cells' `table`, and the `parts` that
#'   hold the counts. Each part has `counts`, and their `rows` and `columns` in the whole.
#' @noRd
read_cells <- function(object, table) {
  if (is(object, "Seurat") || is(object, "SummarizedExperiment")) {
    check_unused(list(samples = table), "samples", "The cells' variables come from {.arg object}.")
  } else if (is.null(dim(object)) || is.data.frame(object) || is.null(table)) {
    refuse("{.arg object} must be a {.cls SingleCellExperiment}, a {.cls Seurat} object, or a matrix of genes
            by cells with a table of those in {.arg samples}.",
           "For counts that are already summed, use {.fn nullstrap}.")
  }
  if (ncol(object) > limits$single_cells) {
    refuse("{commas(ncol(object))} cells is past the limit of {commas(limits$single_cells)}.",
           "Analyse a few cell types at a time.")
  }
  if (is(object, "Seurat")) {
    return(read_seurat(object))
  }
  if (is(object, "SummarizedExperiment")) {
    if (!"counts" %in% SummarizedExperiment::assayNames(object)) {
      refuse("{.arg object} must have an assay named {.val counts}.", "Give the raw counts under that name.")
    }
    counts <- SummarizedExperiment::assay(object, "counts", withDimnames = FALSE)
    table <- SummarizedExperiment::colData(object)
    table <- as_sample_table(table[vapply(as.list(table), is.atomic, logical(1))])
  } else {
    counts <- object
    table <- as_sample_table(table)
    if (!identical(rownames(table), colnames(counts))) {
      table <- table[sheet_rows(table, counts, NULL), , drop = FALSE]
    }
  }
  list(genes = rownames(object), size = nrow(object), table = table,
       parts = list(list(counts = counts, rows = seq_len(nrow(counts)), columns = seq_len(ncol(counts)))))
}

#' Version 5 can split an assay's counts into layers, each with its own cells and genes
#' @inherit read_cells params return
#' @noRd
read_seurat <- function(object) {
  need_package("SeuratObject")
  # The default assay of an integrated object holds corrected values.
  name <- c(intersect("RNA", names(object@assays)), object@active.assay)[1]
  assay <- object@assays[[name]]
  table <- object@meta.data
  parts <- if (methods::.hasSlot(assay, "layers")) {
    lapply(grep("^counts($|[.])", names(assay@layers), value = TRUE), function(layer) {
      list(counts = assay@layers[[layer]], rows = match(assay@features[[layer]], rownames(assay)),
           columns = match(assay@cells[[layer]], rownames(table)))
    })
  } else if (length(assay@counts) > 0) {
    list(list(counts = assay@counts, rows = seq_len(nrow(assay@counts)),
              columns = match(colnames(assay@counts), rownames(table))))
  }
  covered <- tabulate(as.integer(unlist(lapply(parts, `[[`, "columns"))), nrow(table))
  if (any(covered != 1)) {
    refuse("The assay {.val {name}} has no raw counts, or more than one layer of them, for
            {commas(sum(covered != 1))} of the cells.",
           "Keep each cell's counts in one layer, whose name starts with {.val counts}.")
  }
  genes <- if (methods::.hasSlot(assay, "layers")) rownames(assay) else rownames(assay@counts)
  list(genes = genes, size = length(genes), table = table, parts = parts)
}

#' @param table `data.frame` of the cells' variables.
#' @param columns `character`, or a one-sided formula, that should name some of them.
#' @param arg `character(1)`, its name for the user.
#' @return `factor`: each cell's combination of their values.
#' @noRd
cell_labels <- function(table, columns, arg) {
  if (inherits(columns, "formula")) columns <- all.vars(columns)
  if (!is.character(columns) || length(columns) == 0 || length(columns) > 10) {
    refuse("{.arg {arg}} must be the name of a column of the cells' table.",
           "Its columns are {.val {names(table)}}.")
  }
  labels <- lapply(columns, function(column) {
    values <- factor(table[[check_choice(column, names(table), arg)]])
    absent <- is.na(values) | is_blank(levels(values))[values]
    if (any(absent)) {
      refuse("{.val {column}} is missing for {sum(absent)} cell{?s}.",
             "Remove those cells, or give them a label.")
    }
    check_level_spelling(levels(values), column)
    values
  })
  group <- combine_codes(labels)
  first <- match(seq_len(max(group)), group)
  names <- do.call(paste, c(lapply(labels, function(values) as.character(values[first])), sep = "_"))
  structure(group, levels = make.unique(names), class = "factor")
}

#' @param codes `list` of factors or `integer` vectors of one length.
#' @return `integer`: a number for each combination that occurs, in their sorted order.
#' @noRd
combine_codes <- function(codes) {
  Reduce(function(left, right) {
    joint <- (left - 1) * max(as.integer(right)) + as.integer(right)
    match(joint, sort(unique(joint)))
  }, codes, 1)
}

#' @param cells `list` from `read_cells()`.
#' @param group `integer`, one per cell and numbered from 1.
#' @param settings `list` from `parse_options()`.
#' @return `matrix`, genes by groups.
#' @noRd
sum_cells <- function(cells, group, settings) {
  if (as.double(cells$size) * max(group) > limits$cells) {
    refuse("{commas(cells$size)} genes by {commas(max(group))} groups of cells is past the limit of
            {commas(limits$cells)} sums.", "Analyse a few cell types at a time, or filter the genes.")
  }
  whole <- cells$parts[[1]]
  if (length(cells$parts) == 1 && is(whole$counts, "dgCMatrix") && !is.unsorted(whole$rows)) {
    found <- core_sum_cells(whole$counts, split(seq_along(group), group[whole$columns]), settings)
  } else {
    found <- sum_blocks(cells, group, settings)
  }
  if (found$audit[3] > 0) refuse("Some counts are negative, missing or infinite.", "Give raw counts.")
  # Corrections for ambient RNA leave fractions too, but they are the rule only in normalised values.
  if (found$audit[2] > 0.9 * found$audit[1]) {
    refuse("The values are fractional, so they look like normalised values or logarithms.",
           "Give raw counts. Round any that a tool has estimated or corrected.")
  }
  rownames(found$sums) <- cells$genes
  found$sums
}

#' @inheritParams sum_cells
#' @return `list`, as from `core_sum_cells()`.
#' @noRd
sum_blocks <- function(cells, group, settings) {
  sums <- matrix(0, cells$size, max(group))
  audit <- done <- 0
  advance <- progress_bar("Reading cells", settings$verbose)
  for (part in cells$parts) {
    for (block in cell_blocks(part$counts)) {
      piece <- block()
      groups <- split(seq_along(piece$columns), group[part$columns[piece$columns]])
      found <- core_sum_cells(piece$counts, groups, replace(settings, "verbose", FALSE))
      at <- as.integer(names(groups))
      sums[part$rows, at] <- sums[part$rows, at] + found$sums
      audit <- audit + found$audit
      done <- done + piece$share * length(part$columns)
      advance(done / length(group))
    }
  }
  list(sums = sums, audit = audit)
}

#' @param counts A matrix of any kind, in memory or on disk.
#' @param most `numeric(1)`, the most values to hold at once.
#' @return `list` of functions. Each reads some `counts` as a `dgCMatrix`, with their `columns` and `share`.
#' @noRd
cell_blocks <- function(counts, most = 2e7) {
  chunks <- function(size, width) {
    lapply(seq(1, max(size, 1), width), function(from) c(from, min(size, from + width - 1)))
  }
  if (is(counts, "dgCMatrix")) {
    return(list(function() list(counts = counts, columns = seq_len(ncol(counts)), share = 1)))
  }
  if (is(counts, "dgTMatrix") && length(counts@x) > 0) {
    return(lapply(chunks(length(counts@x), most / 4), function(ends) {
      function() {
        at <- ends[1]:ends[2]
        some <- Matrix::sparseMatrix(counts@i[at], counts@j[at], x = counts@x[at], dims = dim(counts),
                                     index1 = FALSE)
        list(counts = some, columns = seq_len(ncol(counts)), share = length(at) / length(counts@x))
      }
    }))
  }
  # It has the conversions, and a plain matrix has not loaded it.
  loadNamespace("Matrix")
  if (is.matrix(counts) && !is.numeric(counts)) refuse("The counts are not numbers.", "Give raw counts.")
  lapply(chunks(ncol(counts), max(1, most %/% nrow(counts))), function(ends) {
    function() {
      columns <- ends[1]:ends[2]
      some <- counts[, columns, drop = FALSE]
      if (is(some, "DelayedArray") && !DelayedArray::is_sparse(some)) some <- as.matrix(some)
      some <- methods::as(methods::as(methods::as(some, "CsparseMatrix"), "generalMatrix"), "dMatrix")
      list(counts = some, columns = columns, share = length(columns) / ncol(counts))
    }
  })
}
