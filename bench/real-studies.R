# Real comparisons at q = 0.05: calls, permutation controls, overlap and enrichment.
#
#   Rscript bench/real-studies.R DATA_FOLDER [permutations]
#
# The permutations use 2,000 random genes that have a read, and half as many are run on the blood data.

source(file.path("bench", "common.R"))
source(file.path("bench", "enrichment.R"))

settings <- arguments(c(data = NA, permutations = "60"))
key <- code_key("real-studies.R")

#' @param name `character(1)`, one of `real_designs`.
#' @return Named `list` of each method's called genes.
real_lists <- function(name) {
  cached("real", list(key, name), {
    fits <- real_fits(settings$data, name)
    hidden <- function(fit) quiet_nullstrap(fit, hidden = TRUE)$qvalue
    methods <- c(all_methods(fits), list("Nullstrap DESeq2, hidden" = hidden(fits$DESeq2),
                                         "Nullstrap edgeR, hidden" = hidden(fits$edgeR)))
    lapply(methods, function(method) sub("[.].*", "", rownames(fits$edgeR))[calls_at(method, 0.05)])
  })
}

#' @inheritParams real_lists
#' @param runs `integer(1)`.
#' @return Named `character`: per method, the share of permutations with a call, and the mean calls.
permuted <- function(name, runs) {
  data <- read_data(settings$data, name)
  genes <- withr::with_seed(1, sort(sample(which(rowSums(data$counts) > 0), 2000)))
  calls <- spread(seq_len(runs), function(seed) {
    cached("permutations", list(key, name, seed), {
      samples <- withr::with_seed(seed, data.frame(condition = sample(data$samples$condition)))
      methods <- all_methods(fit_parents(data$counts[genes, ], samples, ~condition), seed)
      lengths(lapply(methods, calls_at, 0.05))
    })
  })
  stats::setNames(sprintf("%.2f (%.1f)", colMeans(calls > 0), colMeans(calls)), colnames(calls))
}

#' @param name `character(1)`.
#' @return `character`, its genes that have a read.
expressed <- function(name) {
  counts <- read_data(settings$data, name)$counts
  sub("[.].*", "", rownames(counts))[rowSums(counts) > 0]
}

invisible(spread(names(real_designs), function(name) length(real_lists(name))))
lists <- sapply(names(real_designs), real_lists, simplify = FALSE)
publish("calls", data.frame(method = names(lists$airway), lapply(lists, lengths), check.names = FALSE))

runs <- as.integer(settings$permutations)
control <- data.frame(monocytes = permuted("monocytes", runs),
                      "covid-blood" = permuted("covid-blood", runs / 2), check.names = FALSE)
control <- cbind(method = rownames(control), control)
publish("permutations", control)
publish("permutations-headline", control[c("DESeq2", "Nullstrap DESeq2", "edgeR", "Nullstrap edgeR"), ])

compared <- c("DESeq2", "Nullstrap DESeq2", "Algorithm 1 DESeq2", "edgeR", "Nullstrap edgeR",
              "Algorithm 1 edgeR")
blood <- lists[["covid-blood"]][compared[c(1, 2, 4, 5)]]
shared <- sapply(blood, function(a) sapply(blood, function(b) length(intersect(a, b))))
publish("covid-overlap", data.frame(list = names(blood), shared, check.names = FALSE))
publish("monocytes-go", set_ranks(
  lists$monocytes[compared], gene_sets(expressed("monocytes"), "ENSEMBL", "GOALL"), immune_terms(),
  c("cytokine production" = "GO:0001819", "ribosome biogenesis" = "GO:0042254")
))
publish("covid-go", set_ranks(
  lists[["covid-blood"]][compared], gene_sets(expressed("covid-blood"), "ENTREZID", "GOALL"), immune_terms(),
  c("defence against viruses" = "GO:0051607", "neutrophil activation" = "GO:0042119")
))
pathways <- c("focal adhesion" = "04510", "actin cytoskeleton" = "04810", "MAPK" = "04010",
              "insulin" = "04910", "vascular smooth muscle" = "04270", "cytokine receptors" = "04060")
publish("airway-kegg", set_ranks(lists$airway[compared], gene_sets(expressed("airway"), "ENSEMBL", "PATH"),
                                 pathways, pathways)[-3])

cortex <- read_data(settings$data, "cortex-pseudobulk")
types <- c(split(seq_len(ncol(cortex$counts)), cortex$samples$cell_type),
           list(all = seq_len(ncol(cortex$counts))))
publish("cortex", spread(names(types), function(type) {
  cached("cortex", list(key, type), {
    columns <- types[[type]]
    counts <- cortex$counts[rowMeans(cortex$counts[, columns]) >= 5, columns]
    arguments <- list(counts, samples = cortex$samples[columns, ], parent = "voom", threads = 1,
                      verbose = FALSE,
                      design = if (type == "all") ~ cell_type + diagnosis + (1 | donor) else ~diagnosis)
    real <- summary(do.call(NullstrapDE::nullstrap, arguments))
    random <- summary(do.call(NullstrapDE::negative_control, c(arguments, n_permutations = 10)))
    data.frame("cell type" = type, samples = length(columns), voom = real$parent_called,
               Nullstrap = real$called, "voom, permuted" = random$share_with_calls[1],
               "Nullstrap, permuted" = random$share_with_calls[2], check.names = FALSE)
  })
}))

screen <- read_data(settings$data, "crispr")
targets <- sub("_.*", "", rownames(screen$counts))
controls <- targets %in% unique(targets[!screen$essential])[c(TRUE, FALSE)]
publish("crispr", spread(c("DESeq2", "edgeR", "voom"), function(parent) {
  figures <- function(...) {
    called <- quiet_nullstrap(screen$counts, samples = screen$samples, design = ~condition, parent = parent,
                              ...)$discovery[!controls]
    sprintf("%d of %d", sum(called & !screen$essential[!controls]), sum(called))
  }
  data.frame(parent, default = figures(), "with controls" = figures(controls = controls), check.names = FALSE)
}))
