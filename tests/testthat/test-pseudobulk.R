skip_if_not_installed("SingleCellExperiment")

test_that("each cell type is analysed on its sums, and a rare one is reported", {
  expect_warning(result <- pseudobulk(), "rare: Only 2 samples")
  cells <- single_cells()[, single_cells()$type == "T"]
  sums <- t(rowsum(t(as.matrix(SummarizedExperiment::assay(cells))), cells$donor))
  table <- data.frame(condition = cells$condition[match(colnames(sums), cells$donor)])
  direct <- quietly(new_dge(sums, model(~condition, table)), n_null = 4)
  expect_equal(result$qvalue[result$cell_type == "T"], direct$qvalue)
  expect_identical(result$gene, rep(rownames(cells), 2))
  report <- metadata(result)$cell_types
  expect_identical(report$cell_type[!is.na(report$problem)], "rare")
  expect_identical(report$cells[report$cell_type == "T"], 150L)
})

test_that("a missing level does not turn the test into another", {
  cells <- single_cells()
  cells <- cells[, cells$type != "rare"]
  cells$condition <- factor(ifelse(cells$donor %in% c("d9", "d10"), "washout", as.character(cells$condition)))
  cells <- cells[, cells$type == "B" | cells$condition != "washout"]
  expect_warning(result <- pseudobulk(cells), "T: No sample with \"condition\" \"washout\"")
  expect_identical(unique(result$cell_type), "B")
  named <- pseudobulk(cells, contrast = c("condition", "treated", "control"))
  expect_identical(unique(named$cell_type), c("B", "T"))
})

test_that("bad cell tables are refused", {
  cells <- single_cells()
  expect_refusal(nullstrap_pseudobulk(cells, "patient", "type", ~condition), "donor")
  expect_refusal(pseudobulk(min_cells = 1000), "No cell type")
  cells$condition[1] <- "treated"
  expect_refusal(pseudobulk(cells), "varies within sample \"d1\"")
  cells$type[1] <- NA
  expect_refusal(pseudobulk(cells), "missing for 1 cell")
})

test_that("a cell type that lacks the reference of an interaction is skipped", {
  table <- expand.grid(r = 1:2, condition = c("ctl", "trt"), genotype = c("wt", "het", "ko"))
  rows <- c(1:12, 5:12)
  cells <- SummarizedExperiment::SummarizedExperiment(
    list(counts = unname(counts[, rows])),
    colData = cbind(table[rows, ], id = rows, type = rep(c("T", "B"), c(12, 8)))
  )
  run <- function(formula, ...) {
    nullstrap_pseudobulk(cells, "id", "type", formula, ..., parent = "edgeR", min_cells = 1, n_null = 1,
                         verbose = FALSE)
  }
  expect_match(capture_warnings(run(~ genotype * condition, contrast = c("condition", "trt", "ctl"))),
               "B: No sample.*wt", all = FALSE)
  result <- metadata(run(~ condition + genotype, contrast = c(0, 0, -1, 1)))$results$B
  expect_identical(metadata(result)$hypothesis, "genotypeko")
})

test_that("without cell types it is the test of the samples' sums", {
  cells <- single_cells()
  sums <- t(rowsum(t(as.matrix(SummarizedExperiment::assay(cells))), cells$donor))
  table <- data.frame(condition = cells$condition[match(colnames(sums), cells$donor)])
  result <- suppressWarnings(nullstrap_pseudobulk(cells, "donor", ~condition, parent = "native",
                                                  verbose = FALSE))
  expect_equal(result$qvalue, quietly(sums, samples = table, design = ~condition, parent = "native")$qvalue)
})

test_that("sums in the layouts of scuttle and muscat give the result of their cells", {
  cells <- single_cells()
  cells <- cells[, cells$type != "rare" &
                   !(cells$donor == "d3" & cells$type == "B" & seq_len(ncol(cells)) > 70)]
  expected <- pseudobulk(cells)
  counts <- as.matrix(SummarizedExperiment::assay(cells))
  sums <- lapply(split(seq_len(ncol(cells)), cells$type),
                 function(own) t(rowsum(t(counts[, own]), cells$donor[own])))
  sizes <- table(cells$donor, cells$type)
  table <- data.frame(condition = cells$condition[match(rownames(sizes), cells$donor)],
                      row.names = rownames(sizes))
  rows <- data.frame(donor = rownames(sizes), type = rep(names(sums), each = 10), condition = table$condition,
                     ncells = c(sizes), stress = NA_real_)
  long <- SingleCellExperiment::SingleCellExperiment(list(counts = unname(do.call(cbind, sums))),
                                                     colData = rows)
  wide <- SingleCellExperiment::SingleCellExperiment(sums, colData = table, metadata = list(
    agg_pars = list(assay = "counts", by = c("cluster_id", "sample_id"), fun = "sum", scale = FALSE)
  ))
  SingleCellExperiment::int_colData(wide)$n_cells <- lapply(asplit(unclass(sizes), 1), c)
  from_wide <- nullstrap_pseudobulk(wide, design = ~condition, parent = "edgeR", n_null = 4, verbose = FALSE)
  for (result in list(pseudobulk(long), from_wide)) {
    expect_equal(result$qvalue, expected$qvalue)
    expect_identical(metadata(result)$cell_types, metadata(expected)$cell_types)
  }
  expect_identical(metadata(expected)$cell_types$left_out, 1:0)
  metadata(wide)$agg_pars$fun <- "mean"
  expect_refusal(nullstrap_pseudobulk(wide, design = ~condition), "no sums")
})

test_that("a warning about a tested cell type is kept as its problem", {
  cells <- single_cells()
  cells <- cells[, cells$type != "rare"]
  SummarizedExperiment::assay(cells)[1:60, cells$type == "T"] <- 0
  expect_warning(long <- nullstrap_pseudobulk(cells, "donor", "type", ~condition, parent = fussy_parent,
                                              n_null = 2, verbose = FALSE), "T: Some genes are empty")
  report <- metadata(long)$cell_types
  expect_identical(grepl("are empty", report$problem), c(FALSE, TRUE))
  expect_identical(lengths(lapply(metadata(long)$results, function(x) metadata(x)$findings$warnings)),
                   c(B = 0L, T = 1L))
  expect_false(anyNA(report$discoveries))
})
