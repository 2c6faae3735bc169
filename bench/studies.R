# FDR and power at q = 0.1 on the studies of `layouts.R`, beside the best peer for each.
#
#   Rscript bench/studies.R DATA_FOLDER [runs]
#
# QL is the installed edgeR's default quasi-likelihood test, so run this with edgeR 4.

source(file.path("bench", "common.R"))
source(file.path("bench", "layouts.R"))

# Each peer takes a normalised DGEList, its design and the sample table.
peers <- list(
  voom = function(y, design, samples) limma_adjusted(limma::voom(y, design), design),
  treat = function(y, design, samples) {
    limma_adjusted(limma::voom(y, design), design, function(fit) limma::treat(fit, lfc = 1))
  },
  weights = function(y, design, samples) {
    limma_adjusted(limma::voomWithQualityWeights(y, design, var.group = samples$condition), design)
  },
  sums = function(y, design, samples) {
    sums <- edgeR::calcNormFactors(edgeR::DGEList(t(rowsum(t(y$counts), samples$donor, reorder = FALSE))))
    peers$voom(sums, design[!duplicated(samples$donor), c(1, ncol(design))])
  },
  controls = function(y, design, samples) {
    known <- edgeR::getOffset(edgeR::calcNormFactors(edgeR::DGEList(y$counts[1901:2000, ])))
    peers$voom(edgeR::DGEList(y$counts, exp(known - mean(known)) * mean(y$samples$lib.size)), design)
  },
  sva = function(y, design, samples) {
    count <- min(5, (nrow(design) - 2) %/% 3)
    utils::capture.output(found <- sva::svaseq(edgeR::cpm(y), design, design[, 1], n.sv = count))
    peers$voom(y, cbind(found$sv, design))
  }
)
peer_names <- c(voom = "voom", treat = "`treat()`", weights = "voom, group weights",
                sums = "voom on donor sums", controls = "voom on controls' sizes", sva = "voom with sva")

#' @param name `character(1)`, one of `studies`.
#' @param seed `integer(1)`.
#' @return `data.frame` from `score()`.
run_study <- function(name, seed) {
  cached("studies", list(key, name, seed), {
    set.seed(seed + 1000 * match(name, names(studies)))
    study <- studies[[name]]
    data <- study$make()
    design <- stats::model.matrix(data$design, data$samples)
    y <- edgeR::calcNormFactors(edgeR::DGEList(data$counts))
    if (utils::packageVersion("edgeR") < "4") y <- edgeR::estimateDisp(y, design)
    fit <- edgeR::glmQLFit(y, design)
    test <- if (study$peer == "treat") edgeR::glmTreat(fit, lfc = 1) else edgeR::glmQLFTest(fit)
    # Donors and hidden factors have a statistic of their own, the same under every parent.
    by_parent <- !study$peer %in% c("sums", "sva")
    others <- c("limma-trend", "glmGamPoi")[c(by_parent, by_parent && study$peer != "treat")]
    methods <- c(
      list(QL = stats::p.adjust(test$table$PValue, "BH"), peer = peers[[study$peer]](y, design, data$samples),
           "Nullstrap QL" = run_layout(data, study, parent = "edgeR", test = "qlf", seed = seed)),
      lapply(stats::setNames(others, sprintf("Nullstrap %s", others)), function(parent) {
        run_layout(data, study, parent = parent, seed = seed)
      })
    )
    cbind(study = name, score(methods, data$truth, 0.1))
  })
}

settings <- arguments(c(data = NA, runs = "20"))
key <- code_key("layouts.R", "studies.R")
studies <- layout_studies(settings$data)
means <- study_means(run_study, names(studies), settings$runs)
cell <- function(method) {
  rows <- means(method)
  text <- sprintf("%.3f (%.2f) / %.2f%s", rows$fdr, rows$fdp_90, rows$power, ifelse(over_q(rows), " *", ""))
  replace(sub(" \\(.*NaN", "", text), is.na(rows$fdr), "")
}
methods <- c("QL", "peer", "Nullstrap QL", "Nullstrap limma-trend", "Nullstrap glmGamPoi")
table <- data.frame(study = names(studies), sapply(methods, cell), check.names = FALSE)
table$peer <- paste0(table$peer, ", ", peer_names[vapply(studies, `[[`, "", "peer")])
names(table)[2] <- paste0("QL, edgeR ", utils::packageVersion("edgeR"))
publish("studies", table)
