# Small experiments and their fits, each made once.

once <- function(make) {
  made <- list()
  function(...) {
    key <- paste("key", ...)
    if (is.null(made[[key]])) made[[key]] <<- make(...)
    made[[key]]
  }
}

# Negative binomial counts from a design: a fifth of the genes respond to each coefficient.
draw_counts <- function(design, genes = 300, seed = 1, log_mean = c(0, 7)) {
  withr::local_seed(seed)
  mean <- exp(runif(genes, log_mean[1], log_mean[2]))
  effects <- matrix(rnorm(genes * ncol(design), sd = 1.5) * (runif(genes * ncol(design)) < 0.2), genes)
  effects[, 1] <- 0
  mu <- mean * exp(tcrossprod(effects, design)) * rep(runif(nrow(design), 0.6, 1.6), each = genes)
  dispersion <- (0.08 + 1 / mean) * exp(rnorm(genes, sd = 0.5))
  matrix(as.integer(rnbinom(length(mu), mu = mu, size = 1 / dispersion)), genes,
         dimnames = list(paste0("g", seq_len(genes)), paste0("s", seq_len(nrow(design)))))
}

samples <- data.frame(
  batch = factor(rep(c("x", "y"), 6)), group = factor(rep(c("A", "B", "C"), each = 4)),
  age = c(0.3, -1.2, 0.8, 0.1, -0.5, 1.4, -0.9, 0.2, 0.6, -0.1, -1.5, 1.1), row.names = paste0("s", 1:12)
)
design <- model.matrix(~ batch + group, samples)
counts <- draw_counts(design)

new_dds <- function(formula = ~ batch + group, data = counts, table = samples) {
  suppressMessages(DESeq2::DESeqDataSetFromMatrix(data, table, formula))
}

run_deseq <- function(dds, ...) suppressMessages(DESeq2::DESeq(dds, quiet = TRUE, ...))

fitted_dds <- once(function(formula = "~ batch + group") run_deseq(new_dds(as.formula(formula))))

new_dge <- function(data = counts, model = design, ...) {
  edgeR::estimateDisp(edgeR::calcNormFactors(edgeR::DGEList(data)), model, ...)
}

fitted_dge <- once(new_dge)

example_dge <- once(function() {
  new_dge(example_data$counts, model.matrix(~condition, example_data$colData))
})

example_result <- once(function() nullstrap(example_dge(), verbose = FALSE))

# The public data sets are not part of the package. NULLSTRAP_DATA names their folder.
real_data <- function(name) {
  file <- file.path(Sys.getenv("NULLSTRAP_DATA"), paste0(name, ".rds"))
  testthat::skip_if_not(file.exists(file), "NULLSTRAP_DATA does not name the real counts")
  readRDS(file)
}

real_fits <- once(function(name) {
  data <- real_data(name)
  formula <- if (name == "airway") ~ cell + dex else ~condition
  list(DESeq2 = run_deseq(new_dds(formula, data$counts, data$samples)),
       edgeR = new_dge(data$counts, model.matrix(formula, data$samples)))
})
