# FDR and power on real counts under many designs.
#
#   Rscript bench/designs.R DATA_FOLDER [runs]
#
# Real samples get random labels, and effects are added by binomial thinning, so the counts keep
# their outliers and correlation. Every design also runs with no effect of the tested variable.

source(file.path("bench", "common.R"))

groups <- function(...) factor(rep(LETTERS[seq_len(...length())], c(...)))
two_groups <- function(...) data.frame(condition = groups(...))

# `effect` and `nuisance` give each sample's share of a log fold change. `coef` is what is tested.
designs <- list(
  three_joint = function() {
    list(samples = two_groups(4, 4, 4), coef = 2:3, effect = rep(c(0, 1, 0.5), each = 4))
  },
  three_contrast = function() {
    list(samples = two_groups(4, 4, 4), coef = 2, effect = rep(c(0, 1, 0), each = 4),
         nuisance = rep(c(0, 0, 1), each = 4))
  },
  interaction = function() {
    samples <- data.frame(a = groups(8, 8), b = rep(groups(4, 4), 2))
    list(samples = samples, design = ~ a * b, effect = 1.5 * (samples$a == "B" & samples$b == "B"),
         nuisance = (samples$a == "B") - 0.7 * (samples$b == "B"))
  },
  continuous = function() {
    dose <- stats::rnorm(12)
    list(samples = data.frame(dose = dose), effect = dose / 2)
  },
  continuous_confounder = function() {
    samples <- data.frame(age = stats::rnorm(16) + rep(c(-0.6, 0.6), each = 8), two_groups(8, 8))
    list(samples = samples, nuisance = samples$age / 2)
  },
  two_v_two = function() list(samples = two_groups(2, 2), fold = 4),
  three_v_three = function() list(samples = two_groups(3, 3), fold = 3),
  three_v_twelve = function() list(samples = two_groups(3, 12)),
  fivefold_depth = function() list(samples = two_groups(5, 5), depth = rep(c(1, 0.2), each = 5)),
  half_changed = function() list(samples = two_groups(5, 5), share = 0.5),
  half_changed_one_way = function() list(samples = two_groups(5, 5), share = 0.5, signs = 1),
  transcriptome_real = function() list(samples = two_groups(8, 8), fold = 8, source = "monocytes"),
  transcriptome_simulated = function() list(samples = two_groups(3, 3), source = "simulated")
)

#' @param design `list` from `designs`.
#' @param data `list` of the source count matrices.
#' @param null `logical(1)`: whether to leave out the tested effect.
#' @return `list` of `counts` and `truth`.
thinned <- function(design, data, null) {
  n <- nrow(design$samples)
  counts <- data[[design$source]][, sample(ncol(data[[design$source]]), n)]
  # A transcriptome is 12,000 genes of any abundance; the other designs take 1,000 expressed ones.
  expressed <- which(rowMeans(counts) >= 5)
  rows <- if (design$source == "pickrell") sample(expressed, 1000) else sample(nrow(counts), 12000)
  counts <- counts[rows, ]
  genes <- nrow(counts)
  truth <- seq_len(genes) %in% sample(genes, if (null) 0 else design$share * genes)
  signs <- function(from) from[sample.int(length(from), genes, replace = TRUE)]
  effect <- outer(truth * signs(design$signs) * log(design$fold), design$effect) +
    outer((stats::runif(genes) < 0.3) * signs(c(-1, 1)) * log(4), design$nuisance)
  kept <- exp(effect - apply(effect, 1, max)) * rep(design$depth, each = genes)
  counts[] <- stats::rbinom(length(counts), counts, kept)
  list(counts = counts, truth = truth)
}

#' @param name `character(1)`, one of `designs`.
#' @param seed `integer(1)`.
#' @inheritParams thinned
#' @return `data.frame` from `score()`.
run_design <- function(name, null, seed, data) {
  cached("designs", list(key, name, null, seed), {
    set.seed(seed + 1000 * null + 1e4 * match(name, names(designs)))
    design <- designs[[name]]()
    n <- nrow(design$samples)
    design <- utils::modifyList(list(
      design = stats::reformulate(names(design$samples), env = baseenv()), fold = 2.5, share = 0.1,
      signs = c(-1, 1), effect = as.numeric(design$samples$condition == "B"),
      nuisance = numeric(n), depth = rep(1, n), source = "pickrell"
    ), design[names(design) != "samples"]) |> c(design["samples"])
    drawn <- thinned(design, data, null)
    fits <- fit_parents(drawn$counts, design$samples, design$design)
    coef <- if (is.null(design$coef)) ncol(fits$edgeR$design) else design$coef
    trend <- edgeR::glmFit(fits$edgeR, dispersion = fits$edgeR$trended.dispersion)
    qvalues <- c(calibrated_and_parents(fits, coef = coef, seed = seed), list(
      "Nullstrap edgeR, trend" = quiet_nullstrap(trend, coef = coef, seed = seed)$qvalue,
      voom = voom_adjusted(fits$edgeR, coef)
    ))
    cbind(design = name, null, seed, score(qvalues, drawn$truth, c(0.01, 0.05, 0.1)))
  })
}

settings <- arguments(c(data = NA, runs = "40"))
key <- code_key("designs.R")
monocytes <- read_data(settings$data, "monocytes")
data <- list(pickrell = read_data(settings$data, "pickrell")$counts,
             monocytes = monocytes$counts[, monocytes$samples$condition == "classical"],
             simulated = NullstrapDE::simulate_counts(n_genes = 30000, n_samples = 40, de_share = 0,
                                                      fit = real_fits(settings$data, "airway")$DESeq2)$counts)
jobs <- expand.grid(seed = seq_len(as.integer(settings$runs)), null = c(FALSE, TRUE), name = names(designs),
                    stringsAsFactors = FALSE)
jobs <- jobs[!(jobs$null & startsWith(jobs$name, "half")), ]
jobs <- jobs[!startsWith(jobs$name, "transcriptome") | jobs$seed <= max(jobs$seed) / 2, ]
scores <- spread(seq_len(nrow(jobs)), function(i) run_design(jobs$name[i], jobs$null[i], jobs$seed[i], data))

means <- average(scores, c("design", "method", "null", "q"))
methods <- c("DESeq2", "Nullstrap DESeq2", "Nullstrap edgeR", "Nullstrap edgeR, trend", "Nullstrap QL",
             "voom")
table <- cells_by(means[!means$null & means$q == 0.1, ], "design", "method")
publish("designs", table[match(names(designs), table$design), c("design", methods)])
none <- average(scores[scores$null, ], c("q", "method"))
publish("designs-null", cells_by(none, "q", "method"))
ours <- means[startsWith(means$method, "Nullstrap"), ]
over <- ours[over_q(ours), ]
publish("designs-over", data.frame(
  combinations = nrow(ours), "over q by 2.5 standard errors" = nrow(over), check.names = FALSE,
  which = paste(sprintf("%s%s, %s, q = %g: %.3f", over$design, ifelse(over$null, " with no effect", ""),
                        over$method, over$q, over$fdr), collapse = "; ")
))
