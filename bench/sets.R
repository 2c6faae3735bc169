# Gene sets: FDR and power at q = 0.1 beside the usual tests, on real blood under random labels; or the time
# and memory (Linux only).
#
#   Rscript bench/sets.R DATA_FOLDER [runs | speed]

source(file.path("bench", "common.R"))
source(file.path("bench", "timing.R"))

# The samples in a group, the sets that are planted, their mean log2 effect, and the share of other genes
# changed.
set_studies <- list(
  "random labels, 5 v 5" = c(size = 5, planted = 0, effect = 0, others = 0),
  "the same, a third of genes changed at random" = c(size = 5, planted = 0, effect = 0, others = 1 / 3),
  "planted sets, 3 v 3" = c(size = 3, planted = 10, effect = 1.2, others = 0.1),
  "planted sets, 7 v 7" = c(size = 7, planted = 10, effect = 0.6, others = 0.1)
)

#' Half the genes of each planted set move one way. Sets that share a few of those are neither true nor false.
#' @param study `numeric`, one of `set_studies`.
#' @return `list` of `counts`, `samples`, `sets` of rows, and their `truth`.
planted_sets <- function(study) {
  group <- blood$samples[[ncol(blood$samples)]]
  counts <- blood$counts[, sample(which(group == sample(levels(group), 1)), 2 * study[["size"]])]
  counts <- counts[rowMeans(counts) >= 10, ]
  sets <- limma::ids2indices(reactome, rownames(counts))
  sets <- sample(sets[lengths(sets) %in% 15:300], 400)
  moved <- numeric(nrow(counts))
  for (set in sets[seq_len(study[["planted"]])]) {
    moved[sample(set, length(set) / 2)] <- sample(c(-1, 1), 1) * study[["effect"]]
  }
  lfc <- ifelse(moved != 0, moved * stats::runif(length(moved), 0.5, 1.5),
                stats::rnorm(length(moved)) * (stats::runif(length(moved)) < study[["others"]]))
  treated <- rep(0:1, each = study[["size"]])
  counts[] <- stats::rbinom(length(counts), counts, 2^(outer(lfc, treated) - pmax(lfc, 0)))
  truth <- vapply(sets, function(set) abs(mean(sign(moved[set]))) >= 0.2, logical(1))
  judged <- truth | vapply(sets, function(set) mean(moved[set] != 0) <= 0.02, logical(1))
  list(counts = counts, samples = data.frame(treated), sets = sets[judged], truth = truth[judged])
}

#' @param data `list`, as from `planted_sets()`.
#' @param ... Further arguments of `nullstrap_sets()`.
#' @return Its result.
our_sets <- function(data, ...) {
  suppressMessages(suppressWarnings(NullstrapDE::nullstrap_sets(
    data$counts, data$named, samples = data$samples, design = ~treated, verbose = FALSE, ...
  )))
}

#' @inheritParams our_sets
#' @return `EList`.
voom_values <- function(data) {
  limma::voom(edgeR::calcNormFactors(edgeR::DGEList(data$counts)),
              stats::model.matrix(~treated, data$samples))
}

#' @param name `character(1)`, one of `set_studies`.
#' @param seed `integer(1)`.
#' @return `data.frame` from `score()`.
run_sets <- function(name, seed) {
  cached("sets", list(key, name, seed), {
    set.seed(seed + 1000 * match(name, names(set_studies)))
    data <- planted_sets(set_studies[[name]])
    data$named <- lapply(data$sets, function(rows) rownames(data$counts)[rows])
    values <- voom_values(data)
    listed <- limma_adjusted(values, values$design) <= 0.1
    overlap <- vapply(data$sets, function(rows) sum(listed[rows]), numeric(1))
    p <- list(
      "`camera()`" = limma::camera(values, data$sets, sort = FALSE)$PValue,
      "`camera(inter.gene.cor = NA)`" = limma::camera(values, data$sets, inter.gene.cor = NA,
                                                      sort = FALSE)$PValue,
      "`fry()`" = limma::fry(values, data$sets, values$design, 2, sort = FALSE)$PValue,
      "hypergeometric, on voom's list" =
        stats::phyper(overlap - 1, sum(listed), sum(!listed), lengths(data$sets), lower.tail = FALSE)
    )
    ours <- list("`nullstrap_sets()`" = our_sets(data, q = 0.1, seed = seed, threads = 1)$qvalue)
    cbind(study = name, score(c(ours, lapply(p, stats::p.adjust, "BH")), data$truth, 0.1))
  })
}

#' A few sets, as when a study tests its own signatures, under random labels
#' @param name `character(1)`, the size of a group.
#' @inherit run_sets params return
run_few <- function(name, seed) {
  cached("sets", list(key, name, seed), {
    set.seed(seed + 1000 * as.integer(name))
    data <- planted_sets(c(size = as.integer(name), planted = 0, effect = 0, others = 0))
    kept <- union(unlist(data$sets[1:50]), sample(nrow(data$counts), 1500))
    named <- lapply(data$sets, function(rows) rownames(data$counts)[rows])
    qvalues <- lapply(c("one set" = 1, "8 sets" = 8, "50 sets" = 50), function(count) {
      few <- list(counts = data$counts[kept, ], samples = data$samples, named = named[seq_len(count)])
      our_sets(few, q = 0.1, seed = seed, threads = 1)$qvalue
    })
    cbind(study = paste(name, "v", name), score(qvalues, data$truth, 0.1))
  })
}

#' Sets of 15 to 300 random genes, among 20,000 of 6 v 6 real samples
#' @return `data.frame` of ratios.
speed <- function() {
  set.seed(1)
  counts <- blood$counts[sample(which(rowMeans(blood$counts) >= 10), 20000, replace = TRUE), 1:12]
  rownames(counts) <- paste0("g", 1:20000)
  with_sets <- function(count) {
    sets <- lapply(round(15 * 20^stats::runif(count)), sample, x = 20000)
    list(counts = counts, samples = data.frame(treated = rep(0:1, 6)),
         named = stats::setNames(lapply(sets, function(rows) rownames(counts)[rows]),
                                 paste0("set", seq_len(count))))
  }
  few <- with_sets(2500)
  many <- with_sets(20000)
  ours <- seconds(our_sets(few, threads = 2))
  camera <- seconds(limma::camera(voom_values(few), few$named, inter.gene.cor = NA))
  extra <- extra_memory(large <- seconds(result <- our_sets(many, threads = 2), 1))
  columns <- 8 * 20000 * sum(unlist(S4Vectors::metadata(result)[c("n_null", "n_residual")]))
  rbind(ratio("2,500 sets, over voom and `camera(inter.gene.cor = NA)`", ours, camera, "under 1"),
        ratio("20,000 sets, over the same", large, camera, "at most 10"),
        ratio("their extra peak, over the counts as doubles and a column for each null data set", extra,
              (8 * length(counts) + columns) / 2^20, "under 3"))
}

settings <- arguments(c(data = NA, runs = "40"))
key <- code_key("sets.R")
blood <- read_data(settings$data, file.path("cohorts", "tb-hiv"))
reactome <- read_data(settings$data, "gene-sets")$reactome
if (settings$runs == "speed") {
  publish("sets-speed", speed())
} else {
  means <- average(study_scores(run_sets, names(set_studies), settings$runs), c("method", "study"))
  publish("sets", cells_by(means, "method", "study")[c("method", names(set_studies))])
  few <- average(study_scores(run_few, c("3", "6"), 5 * as.integer(settings$runs)), c("method", "study"))
  publish("sets-few", cells_by(few, "study", "method")[c("study", "one set", "8 sets", "50 sets")])
}
