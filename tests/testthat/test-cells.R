# Ten donors with 60 cells each. `tested` gives the variable whose effect is the truth, and `other` one that
# moves a third of the genes. Every gene's level and slope vary between donors.
cell_data <- function(seed, tested = quote(treated), other = 0, genes = 400) {
  withr::local_seed(seed)
  cells <- data.frame(donor = rep(sprintf("d%02d", 1:10), each = 60), treated = rep(0:1, each = 300),
                      time = runif(600), drug = rep(0:1, 300), type = rep(c("B", "B", "T", "T"), 150))
  cells$stress <- 0.3 * cells$treated + runif(600, 0, 0.7)
  cells$state <- ifelse(runif(600) < 0.25 + 0.5 * cells$treated, "active", "resting")
  truth <- seq_len(genes) <= 0.15 * genes
  by_donor <- function(sd) normals(10, sd, genes)[, rep(1:10, each = 60)]
  slopes <- truth * sample(c(-0.9, 0.9), genes, TRUE) + by_donor(0.15)
  log <- runif(genes, -1, 2) + by_donor(0.2) + t(t(slopes) * eval(tested, cells)) +
    outer(rnorm(genes) * (runif(genes) < 1 / 3), rep_len(eval(other, cells), 600))
  counts <- matrix(rpois(length(log), t(t(exp(log)) * runif(600, 0.5, 1.5))), genes,
                   dimnames = list(paste0("g", seq_len(genes)), paste0("c", 1:600)))
  cells[c("condition", "drug")] <- list(factor(cells$treated), factor(cells$drug))
  list(counts = Matrix::Matrix(counts, sparse = TRUE), samples = `rownames<-`(cells[-2], colnames(counts)),
       truth = truth)
}

run_cells <- function(study, design = ~condition, cluster = "donor", ...) {
  nullstrap_cells(study$counts, design, cluster, samples = study$samples, verbose = FALSE, ...)
}

test_that("a covariate of cells that follows the condition makes no false calls", {
  stressed <- function(seed) cell_data(seed, other = quote(2 * stress))
  expect_gt(measure(stressed, 2, call = run_cells)[["fdr"]], 0.3)
  expect_holds(measure(stressed, 10, design = ~ stress + condition, call = run_cells), 0.85)
  mixed <- function(seed) cell_data(seed, other = quote(state == "active"))
  expect_holds(measure(mixed, 10, design = ~ state + condition, call = run_cells), 0.85)
})

test_that("a variable of cells is tested against its slopes' spread between donors", {
  expect_holds(measure(function(seed) cell_data(seed, quote(time)), 10, design = ~time, call = run_cells),
               0.85)
  expect_holds(measure(function(seed) cell_data(seed, quote(drug)), 10, design = ~drug, call = run_cells),
               0.85)
  crossed <- function(seed) cell_data(seed, quote(drug * treated), quote(drug))
  expect_holds(measure(crossed, 10, design = ~ condition * drug, call = run_cells), 0.8)
  study <- cell_data(1, quote(time))
  expect_equal(median(abs(run_cells(study, ~time)$logFC[study$truth])), 0.9 / log(2), tolerance = 0.07)
})

test_that("without a covariate it is the native test of the donors' sums", {
  study <- cell_data(1)
  sums <- t(rowsum(t(as.matrix(study$counts)), study$samples$donor))
  oracle <- quietly(sums, samples = data.frame(condition = gl(2, 5)), design = ~condition, parent = "native")
  expect_equal(run_cells(study)$qvalue, oracle$qvalue)
  expect_equal(run_cells(study, ~ condition + (1 | donor), NULL, contrast = c("condition", "0", "1"))$logFC,
               -oracle$logFC)
})

test_that("cell types are analysed apart, and one that cannot be is reported", {
  study <- cell_data(1)
  study$samples$type[1:5] <- "rare"
  expect_warning(result <- run_cells(study, ~ stress + condition, cell_type = "type"), "rare.*not replicates")
  own <- study$samples$type == "T"
  alone <- run_cells(list(counts = study$counts[, own], samples = study$samples[own, ]), ~ stress + condition)
  expect_equal(result$qvalue[result$cell_type == "T"], alone$qvalue)
  expect_identical(metadata(result)$cell_types$samples[metadata(result)$cell_types$cell_type == "T"], 10L)
  expect_output(print(summary(alone)), "298\\s+cells")
})

test_that("a donor with two cells does no harm", {
  study <- cell_data(1, quote(time))
  kept <- -(3:60)
  thin <- run_cells(list(counts = study$counts[, kept], samples = study$samples[kept, ]), ~time)
  expect_gt(jaccard(thin$discovery, run_cells(study, ~time)$discovery), 0.85)
})

test_that("every container gives the same result", {
  study <- cell_data(1)
  expected <- run_cells(study, ~ stress + condition)$qvalue
  same <- function(object, ...) {
    expect_equal(nullstrap_cells(object, ~ stress + condition, "donor", verbose = FALSE, ...)$qvalue,
                 expected)
  }
  dense <- as.matrix(study$counts)
  for (counts in list(dense, as(study$counts, "TsparseMatrix"), DelayedArray::DelayedArray(study$counts))) {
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
