# Studies with a known truth, made of real samples: whole transcriptomes, other designs, donors, unequal
# variability, controls, thresholds and hidden factors. `studies.R` and `constants.R` run them.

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

#' Genes of any abundance, with a tenth of them changed along a variable
#' @param pool `matrix` of counts.
#' @param samples `data.frame` of the variables.
#' @param effect `numeric`, each sample's share of the log2 fold change.
#' @param depth `numeric`, the share of its reads that each sample keeps.
#' @param design `formula`.
#' @inheritParams changes
#' @inherit two_groups return
transcriptome <- function(pool, samples, effect = as.numeric(samples[[1]] == "b"), depth = 1, sd = 1.2,
                          share = 0.1, design = stats::reformulate(names(samples), env = baseenv())) {
  counts <- pool[sample(nrow(pool), 2000), sample(ncol(pool), nrow(samples))]
  lfc <- changes(share, sd)(rownames(counts))
  change <- outer(lfc, effect)
  kept <- 2^(change - apply(change, 1, max)) * rep(rep_len(depth, ncol(counts)), each = nrow(counts))
  counts[] <- stats::rbinom(length(counts), counts, kept)
  list(counts = counts, samples = `rownames<-`(samples, colnames(counts)), design = design, truth = lfc != 0,
       lfc = lfc)
}

#' @param ... `integer(1)`, the size of each group.
#' @return `data.frame` of the `condition`.
groups <- function(...) data.frame(condition = factor(rep(letters[seq_len(...length())], c(...))))

#' @param make `function()` that gives a study's data.
#' @param peer `character(1)`, the name of the peer that was made for it.
#' @param ... Our arguments.
#' @return `list` of those.
new_study <- function(make, peer = "voom", ...) list(make = make, peer = peer, arguments = list(...))

#' @param folder `character(1)`.
#' @return Named `list` from `new_study()`.
transcriptome_studies <- function(folder) {
  blood <- read_data(folder, "covid-blood")
  pool <- blood$counts[, blood$samples$condition == "covid"]
  pool <- pool[rowSums(pool) > 0, ]
  whole <- function(...) {
    arguments <- list(pool, ...)
    new_study(function() do.call(transcriptome, arguments))
  }
  crossed <- data.frame(a = gl(2, 8), b = gl(2, 4, 16))
  list(
    "3 v 3" = whole(groups(3, 3), sd = 1.5), "5 v 5" = whole(groups(5, 5)),
    "5 v 5, no effect" = whole(groups(5, 5), share = 0), "15 v 15" = whole(groups(15, 15), sd = 0.6),
    "3 v 12" = whole(groups(3, 12)),
    "a group at a tenth of the depth" = whole(groups(6, 6), depth = rep(c(1, 0.1), each = 6)),
    "the same, sparse and with no effect" = whole(groups(6, 6), depth = rep(c(0.05, 0.005), each = 6),
                                                  share = 0),
    "a dose" = whole(data.frame(dose = (1:14)^2 / 196), effect = (1:14)^2 / 196, sd = 1.5),
    "an interaction" = whole(crossed, effect = rep(0:1, c(12, 4)), sd = 1.8, design = ~ a * b),
    "three groups, jointly" = new_study(function() {
      transcriptome(pool, groups(4, 4, 4), effect = rep(c(0, 1, 0.5), each = 4), sd = 1.5)
    }, coef = 2:3)
  )
}

#' @inherit transcriptome_studies params return
layout_studies <- function(folder) {
  people <- read_data(folder, "pickrell")$counts
  muscle <- read_data(folder, "muscle")$counts
  cortex <- read_data(folder, "cortex-pseudobulk")
  pattern <- real_effects(read_data(folder, "covid-blood"))
  falling <- function(genes) -(seq_along(genes) <= 0.7 * length(genes)) * stats::runif(length(genes), 0.5, 2)
  boundary <- function(genes) rep_len(c(2, -2, rep(c(0.95, -0.95, 0), 6)), length(genes))
  donors <- function(share, lost) {
    new_study(function() with_donors(cortex, changes(share, 1.2), lost), "sums", cluster = "donor")
  }
  noisy <- function(sizes) new_study(function() two_groups(people, sizes, changes(0.1, 1.5), 0.3), "weights")
  c(transcriptome_studies(folder), list(
    "half of the genes change" = new_study(function() two_groups(people, c(6, 6), changes(0.5, 1.2))),
    "a disease's effects, 4 v 4" = new_study(function() pattern(c(4, 4))),
    "15 quiet v 4 noisy" = noisy(c(15, 4)), "4 quiet v 15 noisy" = noisy(c(4, 15)),
    "70% fall, with `controls`" = new_study(function() two_groups(people, c(5, 5), falling), "controls",
                                            controls = 1901:2000),
    # Its fold changes form three groups of like size, which the data alone may not tell apart.
    "60% just under `lfc_threshold`, with `shift = 0`" = new_study(function() {
      made <- two_groups(people, c(8, 8), boundary)
      replace(made, "truth", list(abs(made$lfc) > 1))
    }, "treat", lfc_threshold = 1, shift = 0),
    donors = donors(0.1, 0), "uneven donors" = donors(0.1, 0.4), "donors, no effect" = donors(0, 0),
    "hidden variation, 12 v 12" = new_study(function() two_groups(muscle, c(12, 12), changes(0.1, 0.8)),
                                            "sva"),
    "the same, no effect" = new_study(function() two_groups(muscle, c(12, 12), changes(0, 1)), "sva"),
    "the same, a disease's effects" = new_study(function() pattern(c(12, 12)), "sva")
  ))
}

#' @param data `list` from a study's `make()`.
#' @param study `list` from `new_study()`.
#' @param ... Further arguments of `nullstrap()`.
#' @return Its result at q = 0.1.
run_layout <- function(data, study, ...) {
  arguments <- list(data$counts, 0.1, samples = data$samples, design = data$design, ...)
  do.call(quiet_nullstrap, c(arguments, study$arguments))
}
