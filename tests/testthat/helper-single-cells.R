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
