# Seurat's objects: which assay holds the raw counts, and its layers.

#' @param object `Seurat`.
#' @param assay `character(1)`, or `NULL`.
#' @noRd
read_seurat <- function(object, assay, controls) {
  need_package("SeuratObject")
  table <- object@meta.data
  if (!"ident" %in% names(table)) table$ident <- unname(object@active.ident[rownames(table)])
  name <- if (is.null(assay)) raw_assay(object) else check_choice(assay, names(object@assays), "assay")
  assay <- object@assays[[name]]
  if (is_corrected(object, name)) refuse_corrected(name)
  parts <- seurat_parts(assay, rownames(table))
  covered <- tabulate(as.integer(unlist(lapply(parts, `[[`, "columns"))), nrow(table))
  if (any(covered > 1)) {
    refuse("The assay {.val {name}} has more than one layer of counts for {commas(sum(covered > 1))} cells:
            {.val {names(parts)}}.", "Remove the layers that are not meant, or give them other names.")
  }
  if (any(covered == 0)) {
    refuse("The assay {.val {name}} has no raw counts for {commas(sum(covered == 0))} of the cells.",
           "Name another in {.arg assay}, or keep them in a layer whose name starts with {.val counts}.")
  }
  layered <- methods::.hasSlot(assay, "layers")
  genes <- rownames(if (layered) assay else assay@counts)
  features <- if (layered) assay[[]] else assay@meta.features
  features <- features[match(genes, rownames(features)),
                       !grepl("^(vf_|vst[.]|sct[.]|mvp[.]|var[.]features)", names(features)), drop = FALSE]
  c(new_cells(parts, genes, table, if (ncol(features) > 0) features, controls), list(assay = name))
}

#' Version 5 can split an assay's counts into layers, each with its own cells and genes
#' @param assay One of a `Seurat` object.
#' @param cells `character`, the object's.
#' @return Named `list` from `new_part()`.
#' @noRd
seurat_parts <- function(assay, cells) {
  if (!methods::.hasSlot(assay, "layers")) {
    return(if (length(assay@counts) > 0) {
      list(counts = new_part(assay@counts, columns = match(colnames(assay@counts), cells)))
    })
  }
  layers <- stats::setNames(nm = grep("^counts($|[.])", names(assay@layers), value = TRUE))
  lapply(layers, function(layer) {
    new_part(assay@layers[[layer]], match(assay@features[[layer]], rownames(assay)),
             match(assay@cells[[layer]], cells))
  })
}

#' @param name `character(1)`, an assay.
#' @return `logical(1)`: whether `SCTransform()` made its counts.
#' @noRd
is_corrected <- function(object, name) {
  is(object@assays[[name]], "SCTAssay") || is_sct(name)
}

#' @param name `character(1)` or `NULL`, of an assay or experiment.
#' @noRd
is_sct <- function(name) isTRUE(grepl("^SCT($|[^a-z])", name))

#' The default assay, unless that holds corrected values, no counts, or a sketch of the cells
#' @return `character(1)`.
#' @noRd
raw_assay <- function(object) {
  is_raw <- function(name) {
    assay <- object@assays[[name]]
    counted <- if (methods::.hasSlot(assay, "layers")) {
      any(grepl("^counts($|[.])", names(assay@layers)))
    } else {
      length(assay@counts) > 0
    }
    counted && !is_corrected(object, name) && ncol(assay) == nrow(object@meta.data)
  }
  raw <- Filter(is_raw, names(object@assays))
  default <- object@active.assay
  name <- intersect(c(default, object@assays[[default]]@assay.orig, "RNA", if (length(raw) == 1) raw), raw)[1]
  if (is.na(name)) {
    refuse("The default assay {.val {default}} has no raw counts of all cells.",
           "Name one that has in {.arg assay}. The assays are {.val {names(object@assays)}}.")
  }
  if (name != default) {
    note("The default assay {.val {default}} has no raw counts of all cells, so {.val {name}} is read.
          {.arg assay} chooses another.")
  } else if (length(object@assays) > 1) {
    note("The default assay {.val {name}} is read. {.arg assay} chooses another.")
  }
  name
}

#' @param name `character(1)`, an assay or experiment.
#' @noRd
refuse_corrected <- function(name) {
  refuse("The counts of {.val {name}} have been corrected for depth, and so misstate their own precision.",
         "Name the raw counts in {.arg assay}.")
}

#' Seurat records each assay's totals, which go with the cells into any other container
#' @param part `list` from `new_part()`.
#' @param table `data.frame` of the cells' variables.
#' @noRd
check_uncorrected <- function(part, table) {
  if (is.numeric(table[["nCount_SCT"]])) {
    some <- utils::head(seq_along(part$columns), 200)
    totals <- Matrix::colSums(as_columns(part$counts[, some, drop = FALSE]))
    gap <- function(name) stats::median(abs(totals / table[[name]][part$columns[some]] - 1))
    if (isTRUE(gap("nCount_SCT") < 0.01) && !isTRUE(gap("nCount_RNA") < 0.01)) refuse_corrected("SCT")
  }
}
