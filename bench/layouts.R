# Studies with a known truth, made of real samples: donors, unequal variability, controls, thresholds
# and hidden factors. `studies.R` and `constants.R` run them.

#' Random samples and genes under two labels, with effects added by binomial thinning
#' @param pool `matrix` of counts.
#' @param sizes `integer(2)`, those of the groups.
#' @param lfc `function(genes)` that gives each gene's log2 fold change.
#' @param extra `numeric(1)`, a further squared coefficient of variation in the second group.
#' @param genes `integer(1)`.
#' @return `list` of `counts`, `samples`, `design`, `truth` and `lfc`.
two_groups <- function(pool, sizes, lfc, extra = 0, genes = 2000) {
  counts <- pool[, sample(ncol(pool), sum(sizes))]
  thin(counts, data.frame(condition = factor(rep(c("a", "b"), sizes))), lfc, extra, genes)
}

#' @inherit two_groups params return
#' @param counts `matrix`.
#' @param samples `data.frame` with `condition`.
thin <- function(counts, samples, lfc, extra = 0, genes = 2000) {
  counts <- counts[sample(which(rowMeans(counts) >= 5), genes), ]
  lfc <- lfc(rownames(counts))
  second <- samples$condition == "b"
  kept <- 2^-abs(lfc * outer(lfc < 0, second, "=="))
  if (extra > 0) {
    noise <- pmin(stats::rgamma(genes * sum(second), 1 / extra, 5 / extra), 1)
    kept <- kept * replace(array(0.2, dim(kept)), second[col(kept)], noise)
  }
  counts[] <- stats::rbinom(length(counts), counts, kept)
  list(counts = counts, samples = `rownames<-`(samples, colnames(counts)), design = ~condition,
       truth = lfc != 0, lfc = lfc)
}

#' @param share,sd `numeric(1)`: the share of genes that change, and the spread of their effects.
#' @return `function`, the `lfc` of `two_groups()`.
changes <- function(share, sd) {
  function(genes) (seq_along(genes) <= share * length(genes)) * stats::rnorm(length(genes), 0, sd)
}

#' @param cortex `list` of `counts` and `samples`, with several cell types per donor.
#' @param lost `numeric(1)`, the chance that a donor's second or third sample is missing.
#' @inherit two_groups params return
with_donors <- function(cortex, lfc, lost = 0) {
  donors <- sample(unique(as.character(cortex$samples$donor)), 10)
  rows <- sample(which(cortex$samples$donor %in% donors))
  rows <- rows[!duplicated(cortex$samples$donor[rows]) | stats::runif(length(rows)) > lost]
  samples <- droplevels(cortex$samples[rows, c("donor", "cell_type")])
  samples$condition <- factor(ifelse(samples$donor %in% donors[1:5], "a", "b"))
  replace(thin(cortex$counts[, rows], samples, lfc), "design", list(~ cell_type + condition))
}

#' The effects of a real comparison follow the pathways in which samples differ anyway
#' @param covid `list` of `counts` and `samples`.
#' @return `function(sizes)`: patients alone, with the strongest fifth of the disease's effects.
real_effects <- function(covid) {
  counts <- covid$counts[rowMeans(covid$counts) >= 10, ]
  design <- stats::model.matrix(~condition, covid$samples)
  fit <- limma::eBayes(limma::lmFit(edgeR::cpm(counts, log = TRUE), design), trend = TRUE)
  lfc <- fit$coefficients[, 2] * (rank(-abs(fit$t[, 2])) <= nrow(counts) / 5)
  function(sizes) two_groups(counts[, design[, 2] == 1], sizes, function(genes) 1.25 * lfc[genes])
}

#' @param folder `character(1)`.
#' @return Named `list` of studies: each has `make()`, the `peer` made for it, and our `arguments`.
layout_studies <- function(folder) {
  people <- read_data(folder, "pickrell")$counts
  muscle <- read_data(folder, "muscle")$counts
  cortex <- read_data(folder, "cortex-pseudobulk")
  pattern <- real_effects(read_data(folder, "covid-blood"))
  falling <- function(genes) -(seq_along(genes) <= 0.7 * length(genes)) * stats::runif(length(genes), 0.5, 2)
  boundary <- function(genes) rep_len(c(2, -2, rep(c(0.95, -0.95, 0), 6)), length(genes))
  study <- function(make, peer, ...) list(make = make, peer = peer, arguments = list(...))
  list(
    "donors, no effect" = study(function() with_donors(cortex, changes(0, 1)), "sums", cluster = "donor"),
    donors = study(function() with_donors(cortex, changes(0.1, 1.2)), "sums", cluster = "donor"),
    "uneven donors" = study(function() with_donors(cortex, changes(0.1, 1.2), 0.4), "sums",
                            cluster = "donor"),
    "15 quiet v 4 noisy" = study(function() two_groups(people, c(15, 4), changes(0.1, 1.5), 0.3), "weights"),
    "4 quiet v 15 noisy" = study(function() two_groups(people, c(4, 15), changes(0.1, 1.5), 0.3), "weights"),
    "70% fall" = study(function() two_groups(people, c(5, 5), falling), "controls", controls = 1901:2000),
    "60% just under a threshold" = study(function() {
      made <- two_groups(people, c(8, 8), boundary)
      replace(made, "truth", list(abs(made$lfc) > 1))
    }, "treat", lfc_threshold = 1),
    "half change" = study(function() two_groups(people, c(6, 6), changes(0.5, 1.2)), "voom"),
    "real effects, 4 v 4" = study(function() pattern(c(4, 4)), "voom"),
    "hidden, no effect" = study(function() two_groups(muscle, c(8, 8), changes(0, 1)), "sva", hidden = TRUE),
    "hidden, 6 v 6" = study(function() two_groups(people, c(6, 6), changes(0.1, 0.8)), "sva", hidden = TRUE),
    "hidden, 15 v 15" = study(function() two_groups(muscle, c(15, 15), changes(0.1, 0.8)), "sva",
                              hidden = TRUE),
    "hidden, real effects" = study(function() pattern(c(12, 12)), "sva", hidden = TRUE)
  )
}

#' @param data `list` from a study's `make()`.
#' @param study `list`, one of `layout_studies()`.
#' @param ... Further arguments of `nullstrap()`.
#' @return `numeric`, its q-values at q = 0.1.
run_layout <- function(data, study, ...) {
  arguments <- list(data$counts, 0.1, samples = data$samples, design = data$design, ...)
  do.call(quiet_nullstrap, c(arguments, study$arguments))$qvalue
}
