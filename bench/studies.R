# FDR and power at q = 0.1 on the studies of `layouts.R`, beside the best peer for each.
#
#   Rscript bench/studies.R DATA_FOLDER [runs]

source(file.path("bench", "common.R"))
source(file.path("bench", "layouts.R"))

# Each peer takes the counts, their design, the sample table and the tested columns.
peers <- list(
  voom = function(counts, design, samples, coef) filtered_voom(counts, design, coef),
  treat = function(counts, design, samples, coef) {
    filtered_voom(counts, design, moderate = function(fit) limma::treat(fit, lfc = 1))
  },
  weights = function(counts, design, samples, coef) {
    filtered_voom(counts, design, model = function(y, design) {
      limma::voomWithQualityWeights(y, design, var.group = samples$condition)
    })
  },
  sums = function(counts, design, samples, coef) {
    filtered_voom(t(rowsum(t(counts), samples$donor, reorder = FALSE)),
                  design[!duplicated(samples$donor), c(1, coef)])
  },
  controls = function(counts, design, samples, coef) {
    known <- edgeR::getOffset(edgeR::calcNormFactors(edgeR::DGEList(counts[1901:2000, ])))
    sizes <- exp(known - mean(known)) * mean(colSums(counts))
    filtered_voom(counts, design, model = function(y, design) limma::voom(y$counts, design, sizes))
  },
  sva = function(counts, design, samples, coef) {
    filtered_voom(counts, design, model = function(y, design) {
      utils::capture.output(found <- sva::svaseq(edgeR::cpm(y), design, design[, 1], n.sv = 5))
      limma::voom(y, cbind(design, found$sv))
    })
  }
)
peer_names <- c(voom = "", treat = ", `treat()`", weights = ", group weights", sums = ", donor sums",
                controls = ", controls' sizes", sva = ", sva")

#' @param name `character(1)`, one of `studies`.
#' @param seed `integer(1)`.
#' @return `data.frame` from `score()`.
run_study <- function(name, seed) {
  cached("studies", list(key, name, seed), {
    set.seed(seed + 1000 * match(name, names(studies)))
    study <- studies[[name]]
    data <- study$make()
    design <- stats::model.matrix(data$design, data$samples)
    coef <- if (is.null(study$arguments$coef)) ncol(design) else study$arguments$coef
    ours <- function(parent) run_layout(data, study, parent = parent, seed = seed)
    methods <- list(peer = peers[[study$peer]](data$counts, design, data$samples, coef),
                    native = ours("native")$qvalue)
    # With donors, and with `hidden = TRUE`, every parent has the native ranking.
    if (!study$peer %in% c("sums", "sva")) {
      deseq2 <- ours("DESeq2")
      methods <- c(methods, list(DESeq2 = deseq2$padj, "Nullstrap DESeq2" = deseq2$qvalue,
                                 "Nullstrap voom" = ours("voom")$qvalue))
    }
    cbind(study = name, score(methods, data$truth, 0.1))
  })
}

settings <- arguments(c(data = NA, runs = "20"))
key <- code_key("layouts.R", "studies.R")
studies <- layout_studies(settings$data)
invisible(loadNamespace("sva"))
means <- study_means(run_study, names(studies), settings$runs)
cell <- function(method) {
  rows <- means(method)
  text <- sprintf("%.2f / %.2f%s", rows$fdr, rows$power, ifelse(over_q(rows), " *", ""))
  replace(sub(" / NaN", "", text), is.na(rows$fdr), "")
}
methods <- c("DESeq2", "Nullstrap DESeq2", "Nullstrap voom", "peer", "native")
table <- data.frame(study = names(studies), sapply(methods, cell), check.names = FALSE)
table$peer <- paste0(table$peer, peer_names[vapply(studies, `[[`, "", "peer")])
names(table)[5] <- "filtered voom"
publish("studies", table)

# Where nothing changes, each run says only yes or no, so the native statistic gets ten times as many.
name <- "5 v 5, no effect"
lists <- spread(seq_len(10 * as.integer(settings$runs)), function(seed) {
  set.seed(seed + 1000 * match(name, names(studies)))
  result <- run_layout(studies[[name]]$make(), studies[[name]], parent = "native", seed = seed)
  data.frame(any = any(result$qvalue <= 0.1, na.rm = TRUE))
})$any
publish("studies-null", data.frame(study = name, runs = length(lists), native = sprintf(
  "%.2f (%.2f)", mean(lists), stats::sd(lists) / sqrt(length(lists))
)))
