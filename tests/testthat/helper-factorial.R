# Two strains, treated or not. Genes 1 to 50 respond alike, 51 to 100 in "wt" alone, and 101 to 150 in
# opposite ways.
strain_study <- function(seed, size = 4, genes = 800) {
  withr::local_seed(seed)
  table <- expand.grid(replicate = seq_len(size), drug = c("no", "yes"), strain = c("wt", "ko"))[-1]
  rownames(table) <- paste0("s", seq_len(nrow(table)))
  change <- rep(c(2, -2), length.out = genes) * (seq_len(genes) <= 150)
  changes <- cbind(wt = change, ko = change * c(rep(c(1, 0, -1), each = 50), numeric(genes - 150)))
  logs <- runif(genes, 6, 10) + t(t(changes[, table$strain]) * (table$drug == "yes"))
  counts <- matrix(rnbinom(length(logs), mu = 2^logs, size = 25), genes,
                   dimnames = list(paste0("g", seq_len(genes)), rownames(table)))
  list(counts = counts, samples = table, changes = changes)
}

by_strain <- function(study, design = ~ strain * drug, parent = "native", ...) {
  suppressMessages(nullstrap_contrasts(study$counts, "drug", by = "strain", samples = study$samples,
                                       design = design, parent = parent, verbose = FALSE, ...))
}

natively <- function(study, ..., design = ~ strain * drug) {
  suppressMessages(run_study(study, ..., design = design, parent = "native"))
}

told <- function(x, ...) gsub("\\s+", " ", paste(capture.output(summary(x, ...)), collapse = " "))
