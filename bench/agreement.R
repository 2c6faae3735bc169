# How closely Rust reproduces each parent on airway and monocytes, and how stable the lists are.
#
#   Rscript bench/agreement.R DATA_FOLDER [newest]
#
# With "newest", only the parents that changed in edgeR 4 and its limma are run.

source(file.path("bench", "common.R"))
core <- asNamespace("NullstrapDE")

#' @param object A parent's fit.
#' @param ... Arguments of `nullstrap()`.
#' @param reestimate `logical(1)`: whether Rust estimates the dispersions too.
#' @return `character(1)`, the share of genes whose statistic is within 1% of the parent's.
parity <- function(object, ..., reestimate = TRUE) {
  call <- prepared(object, ...)
  analysis <- call$analysis
  name <- analysis$test$defaults[["calibrated"]]
  observed <- analysis$test$statistics[[name]][analysis$fit$rows]
  mirror <- core$mirror_record(analysis$test$mirror, name, reestimate)
  ours <- core$core_score(analysis, mirror, call$settings)$statistic
  close <- (abs(ours - observed) <= 0.01 * pmax(observed, 1)) %in% TRUE
  sprintf("%.2f%%", 100 * mean(close[!is.na(observed)]))
}

#' @param y `DGEList`.
#' @param design `matrix`.
#' @return Named `character`, the parity of the quasi-likelihood and limma parents.
newest_parity <- function(y, design) {
  if (utils::packageVersion("edgeR") < "4") y <- edgeR::estimateDisp(y, design)
  quasi <- edgeR::glmQLFit(y, design)
  c(QL = parity(quasi), "QL, robust" = parity(edgeR::glmQLFit(y, design, robust = TRUE)),
    "`glmTreat()`" = parity(quasi, lfc_threshold = 1), voom = parity(limma::voom(y, design), counts = y),
    "voom, sample weights" = parity(limma::voomWithQualityWeights(y, design), counts = y),
    "limma-trend" = parity(y, design = design, parent = "limma-trend"))
}

#' @param fits `list` from `fit_parents()`.
#' @return Named `character`: the parity of the other parents, and the stability of two lists.
other_parity <- function(fits) {
  some <- fits$DESeq2[which(S4Vectors::mcols(fits$DESeq2)$baseMean > 0)[c(TRUE, rep(FALSE, 5))], ]
  design <- fits$edgeR$design
  gamma <- DESeq2::DESeqDataSetFromMatrix(DESeq2::counts(some),
                                          as.data.frame(some@colData)[all.vars(some@design)], some@design)
  gamma <- suppressMessages(DESeq2::DESeq(gamma, "LRT", "glmGamPoi", full = design, quiet = TRUE,
                                          reduced = design[, -ncol(design), drop = FALSE]))
  stability <- function(fit) {
    lists <- lapply(1:4, function(seed) quiet_nullstrap(fit, seed = seed)$discovery)
    sprintf("%.3f", min(utils::combn(lists, 2, function(x) sum(x[[1]] & x[[2]]) / sum(x[[1]] | x[[2]]))))
  }
  c(DESeq2 = parity(fits$DESeq2), "edgeR, at its dispersions" = parity(fits$edgeR, reestimate = FALSE),
    "edgeR, with the dispersions estimated" = parity(fits$edgeR),
    "glmGamPoi, a sixth of the genes" = parity(glmGamPoi::glm_gp(DESeq2::counts(some), design)),
    "DESeq2 with glmGamPoi, the same" = parity(gamma),
    "least Jaccard index of 4 seeds' lists, DESeq2" = stability(fits$DESeq2),
    "the same, edgeR" = stability(fits$edgeR))
}

settings <- arguments(c(data = NA, part = "installed"))
names <- c("airway", "monocytes")
figures <- t(spread(names, function(name) {
  if (settings$part != "newest") {
    return(other_parity(real_fits(settings$data, name)))
  }
  data <- read_data(settings$data, name)
  y <- edgeR::calcNormFactors(edgeR::DGEList(data$counts[rowSums(data$counts) > 0, ]))
  newest_parity(y, stats::model.matrix(real_designs[[name]], data$samples))
}))
first <- if (settings$part == "newest") paste("edgeR", utils::packageVersion("edgeR")) else "parent"
publish(paste0("agreement-", settings$part),
        stats::setNames(data.frame(rownames(figures), figures), c(first, names)))
