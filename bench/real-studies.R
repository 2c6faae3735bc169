# Real comparisons at q = 0.05, on all samples and genes: calls and enrichment.
#
#   Rscript bench/real-studies.R DATA_FOLDER

source(file.path("bench", "common.R"))
source(file.path("bench", "enrichment.R"))

settings <- arguments(c(data = NA))
key <- code_key("real-studies.R")

#' @param name `character(1)`, one of `real_designs`.
#' @return Named `list` of each method's called genes.
real_lists <- function(name) {
  cached("real", list(key, name), {
    fits <- real_fits(settings$data, name)
    data <- read_data(settings$data, name)
    methods <- c(count_models(fits), quick_methods(data$counts, data$samples, real_designs[[name]]))
    lapply(methods, function(method) sub("[.].*", "", rownames(fits$edgeR))[calls_at(method, 0.05)])
  })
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

compared <- c("DESeq2", "Nullstrap DESeq2", "Algorithm 1 DESeq2", "native")
publish("monocytes-go", set_ranks(
  lists$monocytes[compared], gene_sets(expressed("monocytes"), "ENSEMBL", "GOALL"), immune_terms(),
  c("cytokine production" = "GO:0001819", "ribosome biogenesis" = "GO:0042254")
))
pathways <- c("focal adhesion" = "04510", "actin cytoskeleton" = "04810", "MAPK" = "04010",
              "insulin" = "04910", "vascular smooth muscle" = "04270", "cytokine receptors" = "04060")
publish("airway-kegg", set_ranks(lists$airway[compared], gene_sets(expressed("airway"), "ENSEMBL", "PATH"),
                                 pathways, pathways)[-3])

screen <- read_data(settings$data, "crispr")
targets <- sub("_.*", "", rownames(screen$counts))
controls <- targets %in% unique(targets[!screen$essential])[c(TRUE, FALSE)]
publish("crispr", spread(c("DESeq2", "edgeR", "voom", "native"), function(parent) {
  figures <- function(...) {
    called <- quiet_nullstrap(screen$counts, samples = screen$samples, design = ~condition, parent = parent,
                              ...)$discovery[!controls]
    sprintf("%d of %d", sum(called & !screen$essential[!controls]), sum(called))
  }
  data.frame(parent, default = figures(), "with controls" = figures(controls = controls), check.names = FALSE)
}))
