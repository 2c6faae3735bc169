# Enrichment of gene lists, by the hypergeometric test on the sets of org.Hs.eg.db.

#' @param genes `character`.
#' @param type `"ENSEMBL"` or `"ENTREZID"`.
#' @param column `"GOALL"` for biological process terms, or `"PATH"` for KEGG pathways.
#' @return Named `list` of the sets that have 10 to 500 of the genes.
gene_sets <- function(genes, type, column) {
  pairs <- suppressMessages(AnnotationDbi::select(org.Hs.eg.db::org.Hs.eg.db, genes, column, type))
  if (column == "GOALL") pairs <- pairs[which(pairs$ONTOLOGYALL == "BP"), ]
  Filter(function(x) length(x) >= 10 && length(x) <= 500,
         lapply(split(pairs[[type]], pairs[[column]]), unique))
}

#' @param called `character`.
#' @param sets `list` from `gene_sets()`.
#' @return Named `numeric`, adjusted p-values from the smallest up.
enrichment <- function(called, sets) {
  members <- unlist(sets, use.names = FALSE)
  universe <- unique(members)
  hits <- tabulate(rep(seq_along(sets), lengths(sets))[members %in% called], length(sets))
  p <- stats::phyper(hits - 1, lengths(sets), length(universe) - lengths(sets), sum(universe %in% called),
                     lower.tail = FALSE)
  stats::p.adjust(sort(stats::setNames(p, names(sets))), "BH")
}

#' @param lists Named `list` of called genes.
#' @param sets `list` from `gene_sets()`.
#' @param relevant `character`, the sets that the biology predicts.
#' @param named Named `character`, sets whose ranks are shown.
#' @return `data.frame`, one row per list.
set_ranks <- function(lists, sets, relevant, named) {
  rows <- lapply(lists, function(called) {
    adjusted <- enrichment(called, sets)
    ranked <- names(adjusted)
    c("sets enriched" = sum(adjusted <= 0.05), "relevant in the top 50" = sum(ranked[1:50] %in% relevant),
      "median rank of the relevant" = round(stats::median(which(ranked %in% relevant))),
      stats::setNames(match(named, ranked), names(named)))
  })
  data.frame(list = names(lists), do.call(rbind, rows), check.names = FALSE)
}

#' @return `character`: the GO term "immune system process", and all below it.
immune_terms <- function() c("GO:0002376", GO.db::GOBPOFFSPRING[["GO:0002376"]])
