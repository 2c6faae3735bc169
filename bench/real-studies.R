# The paper's studies on real data.
#
#   Rscript bench/real-studies.R DATA_FOLDER [permutations] [genes]
#
# The permutations use a random `genes` of the monocyte genes that have a read. The comparisons and
# the GO ranks use all genes. Results are cached, so a stopped run resumes.

source(file.path("bench", "common.R"))

#' @param qvalues `list` from `all_methods()`.
#' @return `integer`, the calls of each at an FDR of 0.05.
calls <- function(qvalues) vapply(qvalues, function(q) sum(q <= 0.05, na.rm = TRUE), integer(1))

#' Biological process terms of 10 to 500 genes, ranked by the hypergeometric test
#' @param called,universe `character`, Ensembl IDs.
#' @param terms `list` of each term's genes.
#' @return Named `numeric`, adjusted p-values from the smallest up.
enrichment <- function(called, universe, terms) {
  called <- intersect(called, universe)
  hits <- vapply(terms, function(genes) sum(genes %in% called), numeric(1))
  p <- stats::phyper(hits - 1, lengths(terms), length(universe) - lengths(terms), length(called),
                     lower.tail = FALSE)
  stats::p.adjust(sort(p), "BH")
}

#' @param qvalues `list` from `all_methods()`.
#' @param genes `character`.
#' @param expressed `logical`.
#' @return `data.frame`: how each method's list ranks the immune terms.
immune_ranks <- function(qvalues, genes, expressed) {
  annotation <- org.Hs.eg.db::org.Hs.eg.db
  pairs <- suppressMessages(AnnotationDbi::select(annotation, genes[expressed], "GOALL", "ENSEMBL"))
  pairs <- unique(pairs[which(pairs$ONTOLOGYALL == "BP"), c("ENSEMBL", "GOALL")])
  terms <- Filter(function(x) length(x) >= 10 && length(x) <= 500, split(pairs$ENSEMBL, pairs$GOALL))
  # "Immune system process" and all terms below it.
  immune <- c("GO:0002376", GO.db::GOBPOFFSPRING[["GO:0002376"]])
  do.call(rbind, Map(function(q, method) {
    ranked <- names(enrichment(genes[which(q <= 0.05)], unique(pairs$ENSEMBL), terms))
    data.frame(method, immune_in_top_50 = sum(ranked[1:50] %in% immune),
               median_immune_rank = stats::median(which(ranked %in% immune)), terms = length(ranked),
               cytokine_production = match("GO:0001819", ranked),
               ribosome_biogenesis = match("GO:0042254", ranked))
  }, qvalues, names(qvalues)))
}

settings <- arguments(c(data = NA, permutations = "100", genes = "3000"))
monocytes <- read_data(settings$data, "monocytes")
lists <- lapply(c(airway = "airway", monocytes = "monocytes"), function(name) {
  all_methods(real_fits(settings$data, name))
})
print_markdown(data.frame(method = names(lists$airway), lapply(lists, calls)))
ensembl <- sub("[.].*", "", rownames(monocytes$counts))
print_markdown(immune_ranks(lists$monocytes, ensembl, rowSums(monocytes$counts) > 0))

set.seed(1)
expressed <- which(rowSums(monocytes$counts) > 0)
genes <- sort(sample(expressed, min(length(expressed), as.integer(settings$genes))))
permuted <- spread(seq_len(as.integer(settings$permutations)), function(seed) {
  cached(sprintf("permutations/%d-%d", length(genes), seed), {
    samples <- withr::with_seed(seed, data.frame(condition = sample(monocytes$samples$condition)),
                                .rng_kind = "Mersenne-Twister")
    calls(all_methods(suppressMessages(fit_parents(monocytes$counts[genes, ], samples, ~condition)), seed))
  })
})
print_markdown(data.frame(method = colnames(permuted), share_with_calls = colMeans(permuted > 0),
                          mean_calls = colMeans(permuted), most_calls = apply(permuted, 2, max)))
