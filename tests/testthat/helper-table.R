# Every parent with every statistic and option, on counts whose first 40 genes change fourfold.

planted <- once(function() {
  withr::local_seed(7)
  group <- rep(0:1, each = 6)
  mu <- exp(rnorm(400, 5, 0.8)) * 2^outer(rep(c(2, -2, 0), c(20, 20, 360)), group)
  counts <- matrix(rnbinom(length(mu), mu = mu, size = exp(rnorm(400, 3, 0.3))), 400,
                   dimnames = list(paste0("g", 1:400), NULL))
  list(counts = counts, samples = data.frame(group = factor(group), donor = rep(1:6, each = 2)))
})

# Each parent's input, fitted once where that takes time.
combination_input <- once(function(parent) {
  data <- planted()
  bare <- list(data$counts, samples = data$samples, design = ~group)
  dge <- function() replace(bare, 1, list(new_dge(data$counts, model.matrix(~group, data$samples))))
  switch(parent, DESeq2 = list(run_deseq(new_dds(~group, data$counts, data$samples))), edgeR = dge(),
         "edgeR-QL" = c(dge(), test = "qlf"), c(bare, parent = parent))
})

combination_options <- list(
  plain = list(), paper = list(method = "paper"),
  resampled = list(method = "paper", size_factors = "resample", n_null = 3),
  recenter = list(recenter = TRUE), threshold = list(lfc_threshold = 0.5), cluster = list(cluster = "donor"),
  hidden = list(hidden = TRUE), controls = list(controls = 301:400), greater = list(alternative = "greater")
)

combinations <- expand.grid(
  option = names(combination_options), statistic = c("default", "wald", "lfc", "pvalue", "native"),
  parent = c("DESeq2", "edgeR", "edgeR-QL", "voom", "limma-trend", "glmGamPoi", "wilcoxon", "native"),
  stringsAsFactors = FALSE
)
rownames(combinations) <- do.call(paste, rev(combinations))

# The result, or the text of the refusal.
run_combination <- function(name) {
  row <- combinations[name, ]
  arguments <- c(combination_input(row$parent), combination_options[[row$option]], q = 0.1, verbose = FALSE,
                 if (row$statistic != "default") list(statistic = row$statistic))
  tryCatch(suppressWarnings(suppressMessages(do.call(nullstrap, arguments))),
           nullstrap_error = conditionMessage)
}
