test_that("every container gives the same result", {
  study <- cell_data(1)
  expected <- run_cells(study, ~ stress + condition)$qvalue
  same <- function(object, ...) {
    expect_equal(nullstrap_cells(object, ~ stress + condition, "donor", verbose = FALSE, ...)$qvalue,
                 expected)
  }
  dense <- as.matrix(study$counts)
  for (counts in list(dense, as(study$counts, "TsparseMatrix"), as(study$counts, "RsparseMatrix"),
                      DelayedArray::DelayedArray(study$counts))) {
    same(counts, samples = study$samples[600:1, ])
  }
  same(SummarizedExperiment::SummarizedExperiment(list(counts = study$counts), colData = study$samples))
  blocks <- lapply(cell_blocks(dense, most = 1e5), function(block) block()$counts)
  expect_identical(do.call(cbind, blocks), study$counts)
  skip_if_not_installed("SeuratObject")
  seurat <- SeuratObject::CreateSeuratObject(study$counts, meta.data = study$samples)
  same(seurat)
  if (packageVersion("SeuratObject") >= "5") {
    seurat[["RNA"]] <- split(seurat[["RNA"]], f = seurat$drug)
    same(seurat)
  }
  skip_if_not_installed("HDF5Array")
  same(HDF5Array::writeHDF5Array(dense, withr::local_tempfile(), "counts", with.dimnames = TRUE),
       samples = study$samples)
})

test_that("what is no replicate, no label or no count is refused by name", {
  study <- cell_data(1)
  expect_refusal(run_cells(study, cluster = NULL), "Cells are not replicates")
  four <- study$samples$donor %in% c("d01", "d02", "d09", "d10")
  expect_refusal(run_cells(list(counts = study$counts[, four], samples = study$samples[four, ])),
                 "4 donors, too few")
  expect_refusal(run_cells(replace(study, "counts", list(log1p(study$counts)))), "normalised")
  expect_refusal(run_cells(replace(study, "counts", list(-study$counts))), "negative")
  expect_refusal(run_cells(study, parent = "edgeR"), "native")
  for (column in c("donor", "stress", "condition")) {
    broken <- study
    broken$samples[3, column] <- NA
    expect_refusal(run_cells(broken, ~ stress + condition), paste0(column, ".* missing.* 1 cell"))
  }
  huge <- Matrix::sparseMatrix(1, 1, x = 1, dims = c(1, 1e7 + 1))
  expect_refusal(nullstrap_cells(huge, ~condition, "donor", samples = study$samples), "limit")
})

test_that("sums take several columns as the sample, and warn of cells that differ between the groups", {
  study <- cell_data(1)
  sums <- function(table, ...) {
    nullstrap_pseudobulk(study$counts, ..., cell_type = "type", samples = table, parent = "native",
                         verbose = FALSE)
  }
  expect_warning(sums(study$samples, "donor", design = ~condition), "stress.*state.*nullstrap_cells")
  plain <- study$samples[c("donor", "type", "time", "drug")]
  result <- expect_silent(sums(plain, c("donor", "drug"), design = ~ donor + drug))
  expect_identical(metadata(result)$cell_types$samples, c(20L, 20L))
})

test_that("a plain matrix of cells needs no other package to have been loaded", {
  skip_if_not_installed("callr")
  run <- function() {
    data <- NullstrapDE::example_data
    donor <- rep(1:10, each = 3)
    cells <- data.frame(donor, condition = data$colData$condition[donor])
    NullstrapDE::nullstrap_cells(unname(data$counts[, donor]), ~condition, "donor", samples = cells)$qvalue
  }
  expect_identical(callr::r(run), suppressMessages(run()))
})

cell_experiment <- function(study = cell_data(1), ...) {
  testthat::skip_if_not_installed("SingleCellExperiment")
  SingleCellExperiment::SingleCellExperiment(list(counts = study$counts, ...), colData = study$samples)
}
in_cells <- function(object, ...) nullstrap_cells(object, ~condition, "donor", verbose = FALSE, ...)

test_that("a matrix that can only be cut and made a dgCMatrix is read, as those of BPCells are", {
  where <- new.env()
  lazy <- methods::setClass("LazyCounts", representation(counts = "dgCMatrix"), where = where)
  methods::setMethod("dim", "LazyCounts", function(x) dim(x@counts), where = where)
  methods::setMethod("dimnames", "LazyCounts", function(x) dimnames(x@counts), where = where)
  methods::setMethod("[", "LazyCounts", function(x, i, j, ..., drop) lazy(counts = x@counts[, j]),
                     where = where)
  methods::setAs("LazyCounts", "dgCMatrix", function(from) from@counts, where = where)
  study <- cell_data(1)
  expect_equal(in_cells(lazy(counts = study$counts), samples = study$samples)$qvalue, run_cells(study)$qvalue)
})

test_that("the assay is the one that is named, the only one, or the counts, and a choice is told", {
  study <- cell_data(1)
  expected <- run_cells(study)$qvalue
  cells <- cell_experiment(study, corrected = cell_data(2)$counts)
  cells$donor <- S4Vectors::Rle(cells$donor)
  SummarizedExperiment::rowData(cells)$symbol <- toupper(rownames(cells))
  expect_message(result <- in_cells(cells), "\"counts\" is read")
  expect_equal(result$qvalue, expected)
  expect_identical(result$symbol, toupper(rownames(cells)))
  expect_equal(in_cells(cells, assay = "corrected")$qvalue,
               run_cells(replace(study, "counts", cell_data(2)["counts"]))$qvalue)
  expect_refusal(in_cells(cells, assay = "raw"), "corrected")
  SummarizedExperiment::assayNames(cells)[1] <- "X"
  expect_refusal(in_cells(cells), "`assay`")
  SummarizedExperiment::assay(cells, "corrected") <- NULL
  expect_equal(expect_silent(in_cells(cells))$qvalue, expected)
})

test_that("corrected counts are taken, and every kind of normalised value is refused", {
  study <- cell_data(1)
  dense <- as.matrix(study$counts)
  corrected <- withr::with_seed(1, dense * runif(length(dense), 0.8, 1))
  expect_gt(jaccard(in_cells(corrected, samples = study$samples)$discovery, run_cells(study)$discovery), 0.9)
  scaled <- t(t(dense) / colSums(dense))
  for (values in list(scaled * 1e4, scaled * 100, (scaled * mean(colSums(dense)))[1:200, ],
                      log1p(scaled * 1e4),
                      log1p(scaled * 300), log2(dense + 1))) {
    expect_refusal(in_cells(values, samples = study$samples), "normalised")
  }
})

test_that("controls in an altExp normalise the genes, and stay out of the result", {
  study <- cell_data(1)
  spikes <- 351:400
  expected <- run_cells(study, controls = spikes)
  cells <- cell_experiment(study)
  cells <- SingleCellExperiment::splitAltExps(cells, ifelse(1:400 %in% spikes, "ERCC", "genes"), "genes")
  for (controls in list("ERCC", paste0("g", spikes))) {
    result <- suppressMessages(in_cells(cells, controls = controls))
    expect_equal(result$qvalue, expected$qvalue[-spikes])
    expect_true(summary(result)$whole)
  }
  of_spikes <- suppressMessages(in_cells(cells, assay = "ERCC", shift = 0))
  expect_identical(rownames(of_spikes), paste0("g", spikes))
})

test_that("Seurat's default assay is read unless it is corrected, and its identities are cell types", {
  skip_if_not_installed("SeuratObject")
  study <- cell_data(1)
  other <- replace(study, "counts", cell_data(2)["counts"])
  seurat <- SeuratObject::CreateSeuratObject(study$counts, meta.data = study$samples)
  for (name in c("ADT", "SCT")) seurat[[name]] <- SeuratObject::CreateAssayObject(other$counts)
  SeuratObject::DefaultAssay(seurat) <- "ADT"
  expect_message(expect_equal(in_cells(seurat)$qvalue, run_cells(other)$qvalue), "\"ADT\" is read")
  SeuratObject::DefaultAssay(seurat) <- "SCT"
  expect_message(expect_equal(in_cells(seurat)$qvalue, run_cells(study)$qvalue), "\"RNA\" is read")
  expect_refusal(in_cells(seurat, assay = "SCT"), "corrected")
  SeuratObject::Idents(seurat) <- seurat$type
  expect_equal(in_cells(seurat, assay = "RNA", cell_type = "ident")$qvalue,
               run_cells(study, cell_type = "type")$qvalue)
})

test_that("a gene that some of Seurat's layers lack is untested, and two layers of one cell are refused", {
  skip_if_not_installed("SeuratObject", "5.0.0")
  study <- cell_data(1)
  objects <- lapply(split(1:600, study$samples$condition), function(own) {
    genes <- if (own[1] == 1) -(101:120) else 400:1
    SeuratObject::CreateSeuratObject(study$counts[genes, own], meta.data = study$samples[own, ])
  })
  expect_message(result <- in_cells(merge(objects[[1]], objects[[2]])), "20 of the 400 genes are missing")
  expect_setequal(rownames(result)[grepl("missing", result$note)], paste0("g", 101:120))
  kept <- run_cells(replace(study, "counts", list(study$counts[-(101:120), ])))
  expect_equal(result[rownames(kept), "logFC"], kept$logFC, tolerance = 0.01)

  seurat <- SeuratObject::CreateSeuratObject(study$counts, meta.data = study$samples)
  SeuratObject::LayerData(seurat, "counts.again") <- study$counts # nolint: object_name.
  expect_refusal(in_cells(seurat), "more than one layer")
  assay <- SeuratObject::CreateAssay5Object(data = log1p(study$counts))
  SeuratObject::LayerData(assay, "counts") <- study$counts[-(101:120), ]
  seurat[["RNA"]] <- assay
  expect_equal(suppressMessages(in_cells(seurat))[rownames(kept), "logFC"], kept$logFC, tolerance = 0.01)
})
