# FDR and power at q = 0.1 of the ways to run the calibrated method other than the default.
#
#   Rscript bench/options.R [runs]

source(file.path("bench", "common.R"))

#' @param setting `character(1)`.
#' @param seed `integer(1)`.
#' @return `data.frame` from `score()`.
run_options <- function(setting, seed) {
  data <- NullstrapDE::simulate_counts(setting, 1000, 16, 3, 0.2, seed = seed)
  fits <- fit_parents(data$counts, data$colData, data$design)
  run <- function(object, ...) quiet_nullstrap(object, 0.1, ...)$qvalue
  listed <- function(table) ifelse(rownames(data$counts) %in% rownames(table), 0, 1)
  qvalues <- list(
    "DESeq2, recenter" = run(fits$DESeq2, recenter = TRUE),
    "edgeR, recenter" = run(fits$edgeR, recenter = TRUE),
    "voom as parent" = run(fits$edgeR, parent = "voom")
  )
  for (stat in c("fc", "pval")) {
    qvalues[[paste("Nullstrap_DESeq2,", stat)]] <-
      listed(NullstrapDE::Nullstrap_DESeq2(fits$DESeq2, fdrcutoff = 0.1, stat = stat))
    qvalues[[paste("Nullstrap_edgeR,", stat)]] <-
      listed(NullstrapDE::Nullstrap_edgeR(dge = fits$edgeR, fdrcutoff = 0.1, stat = stat))
  }
  cbind(setting, score(qvalues, data$true_de, 0.1))
}

key <- code_key("options.R")
runs <- as.integer(arguments(c(runs = "10"))$runs)
jobs <- expand.grid(setting = c("nb", "confounded"), seed = seq_len(runs), stringsAsFactors = FALSE)
scores <- spread(seq_len(nrow(jobs)), function(i) {
  cached("options", list(key, as.list(jobs[i, ])), run_options(jobs$setting[i], jobs$seed[i]))
})
publish("options", cells_by(average(scores, c("method", "setting")), "method", "setting"))
