# Ten donors with two common cell types, and a rare one in two donors.
single_cells <- once(function() {
  withr::local_seed(1)
  donor <- c(rep(1:10, each = 30), rep(c(1, 6), each = 12))
  type <- c(rep(c("B", "T"), 150), rep("rare", 24))
  data <- matrix(rpois(300 * length(donor), example_data$counts[1:300, donor] / 50), 300,
                 dimnames = list(rownames(example_data$counts)[1:300], NULL))
  SingleCellExperiment::SingleCellExperiment(
    list(counts = Matrix::Matrix(data, sparse = TRUE)),
    colData = data.frame(donor = paste0("d", donor), type, condition = example_data$colData$condition[donor])
  )
})

pseudobulk <- function(cells = single_cells(), ...) {
  nullstrap_pseudobulk(cells, "donor", "type", ~condition, parent = "edgeR", n_null = 4, verbose = FALSE, ...)
}
