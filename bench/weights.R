# FDR and power at q = 0.1 when the parent's weights were estimated with the labels.
#
#   Rscript bench/weights.R DATA_FOLDER [runs]

source(file.path("bench", "common.R"))
source(file.path("bench", "layouts.R"))

#' @param values `EList`.
#' @param y `DGEList`, its counts.
#' @param seed `integer(1)`.
#' @return `list` of the `parent`'s adjusted p-values and `ours`.
after_voom <- function(values, y, seed) {
  list(parent = limma_adjusted(values, values$design),
       ours = quiet_nullstrap(values, 0.1, counts = y, seed = seed)$qvalue)
}

# Each takes a normalised DGEList, its design and a seed.
weightings <- list(
  "voom, no weights" = function(y, design, seed) after_voom(limma::voom(y, design), y, seed),
  "voom, by sample" = function(y, design, seed) after_voom(limma::voomWithQualityWeights(y, design), y, seed),
  "voom, by group" = function(y, design, seed) {
    after_voom(limma::voomWithQualityWeights(y, design, var.group = design[, 2]), y, seed)
  },
  "edgeR, robust" = function(y, design, seed) {
    result <- quiet_nullstrap(edgeR::estimateGLMRobustDisp(y, design), 0.1, design = design, seed = seed)
    list(parent = stats::p.adjust(result$PValue, "BH"), ours = result$qvalue)
  }
)

#' @param study `list` from `two_groups()`.
#' @return `study`, whose first sample has lost a random share of each gene's reads.
with_poor_sample <- function(study) {
  genes <- nrow(study$counts)
  study$counts[, 1] <- stats::rbinom(genes, study$counts[, 1], stats::rbeta(genes, 1, 2))
  study
}

#' @param pool `matrix` of counts.
#' @return `list` from `two_groups()`.
#' @inheritParams two_groups
study_of <- function(pool, sizes, extra = 0, share = 0.1) {
  two_groups(pool, sizes, changes(share, 1.5), extra, 1000)
}

studies <- list(
  "6 v 6" = function(pool) study_of(pool, c(6, 6)),
  "6 v 6, no effect" = function(pool) study_of(pool, c(6, 6), share = 0),
  "3 v 12" = function(pool) study_of(pool, c(3, 12)),
  "4 v 4, one poor sample" = function(pool) with_poor_sample(study_of(pool, c(4, 4))),
  "4 quiet v 15 noisy" = function(pool) study_of(pool, c(4, 15), 0.3)
)

#' @param name `character(1)`, one of `studies`.
#' @param seed `integer(1)`.
#' @return `data.frame` from `score()`.
run_study <- function(name, seed) {
  cached("weights", list(key, name, seed), {
    set.seed(seed + 1000 * match(name, names(studies)))
    data <- studies[[name]](pools[[seed %% 2 + 1]])
    design <- stats::model.matrix(data$design, data$samples)
    y <- edgeR::calcNormFactors(edgeR::DGEList(data$counts))
    methods <- unlist(lapply(weightings, function(run) run(y, design, seed)), recursive = FALSE)
    cbind(study = name, score(methods, data$truth, 0.1))
  })
}

settings <- arguments(c(data = NA, runs = "40"))
key <- code_key("layouts.R", "weights.R")
pools <- lapply(c("pickrell", "muscle"), function(name) read_data(settings$data, name)$counts)
means <- study_means(run_study, names(studies), settings$runs)
cell <- function(method) {
  rows <- means(method)
  paste0(sub(" / NaN", "", sprintf("%.3f / %.2f", rows$fdr, rows$power)), ifelse(over_q(rows), " *", ""))
}
both <- function(weighting) paste0(cell(paste0(weighting, ".parent")), "; ", cell(paste0(weighting, ".ours")))
publish("weights", data.frame(study = names(studies), sapply(names(weightings), both), check.names = FALSE))
