# The simulation settings of the paper.

# Summary figures of an intercept-only DESeq2 fit of the Pickrell et al. (2010) cell lines: the
# quantiles of the gene means, and the dispersion trend a + b / mean.
pickrell_summary <- list(
  probability = c(0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999, 1),
  mean = c(7.6, 9.9, 13, 19, 36, 63, 98, 150, 220, 320, 520, 1100, 2300, 8900, 31000, 110000),
  trend = c(0.1125, 3.788)
)

#' Simulate counts with a known truth
#'
#' Draws a two-group experiment from one of the four settings of Jiang, Wang and Li (2025). Size
#' factors are uniform from 0.9 to 1.1, and every changed gene is higher in the treated group.
#'
#' * `"nb"`: negative binomial counts.
#' * `"confounded"`: as `"nb"`, with a binary covariate `z` that is 1 in a fifth of the controls and
#'   four fifths of the treated. It raises a fifth of the genes by 2 to 3 on the natural log scale.
#' * `"poisson"`: Poisson counts.
#' * `"zinb"`: as `"nb"`, with a tenth of the counts set to zero.
#'
#' @param setting `character(1)`, one of the above.
#' @param n_genes `integer(1)`.
#' @param n_samples `integer(1)`, an even number: half control, half treated.
#' @param fold_change `numeric(1)`, that of the changed genes.
#' @param de_share `numeric(1)`, the share of genes that change.
#' @param fit The source of gene means and dispersions: a `DESeqDataSet` or `DGEList` with
#'   dispersions, a `DGEGLM`, or a `list` of `mean` and `dispersion`. By default, means follow the
#'   quantiles of the Pickrell et al. (2010) data, and dispersions its trend.
#' @param seed `integer(1)`, or `NULL` to draw one from R's generator.
#' @return `list` of `counts` (an integer matrix), `colData` (a data frame with `condition` last),
#'   `true_de` (logical, by gene) and the `design` formula.
#' @inherit NullstrapDE-package references
#' @examples
#' data <- simulate_counts("confounded", n_samples = 10)
#' data$colData
#' table(data$true_de)
#' @export
simulate_counts <- function(setting = c("nb", "confounded", "poisson", "zinb"), n_genes = 1000,
                            n_samples = 8, fold_change = 2.5, de_share = 0.1, fit = NULL,
                            seed = 1) {
  setting <- check_choice(setting, c("nb", "confounded", "poisson", "zinb"), "setting")
  check_size(c(check_whole(n_genes, "n_genes"), check_whole(n_samples, "n_samples", 4)))
  if (n_samples %% 2 != 0) refuse("{.arg n_samples} is odd.", "The two groups are of equal size.")
  if (!is_number(fold_change) || fold_change <= 0 || fold_change == 1) {
    refuse("{.arg fold_change} cannot be {describe(fold_change)}.",
           "Use a positive ratio other than 1, or {.code de_share = 0} for no change.")
  }
  if (!is_number(de_share) || de_share < 0 || de_share > 1) {
    refuse("{.arg de_share} cannot be {describe(de_share)}.", "Use one number from 0 to 1.")
  }
  seed <- resolve_seed(seed)
  with_fixed_seed(seed, {
    genes <- draw_genes(fit, n_genes)
    true_de <- seq_len(n_genes) %in% sample.int(n_genes, round(de_share * n_genes))
    draw_experiment(setting, genes, true_de, log(fold_change), n_samples)
  })
}

#' @param code Any expression.
#' @return Its value under R's default generators at that seed. The user's state is kept.
#' @noRd
with_fixed_seed <- function(seed, code) {
  withr::with_seed(seed, code, .rng_kind = "Mersenne-Twister", .rng_normal_kind = "Inversion",
                   .rng_sample_kind = "Rejection")
}

#' @return `list` of `mean` and `dispersion`, each of length `n_genes`.
#' @noRd
draw_genes <- function(fit, n_genes) {
  if (is.null(fit)) {
    known <- pickrell_summary
    mean <- exp(stats::approx(known$probability, log(known$mean), stats::runif(n_genes))$y)
    return(list(mean = mean, dispersion = known$trend[1] + known$trend[2] / mean))
  }
  genes <- switch(first_class(fit, c("DESeqDataSet", "DGEList", "DGEGLM", "DGELRT")) %||% "other",
                  other = fit, DESeqDataSet = deseq2_gene_parameters(fit), edger_gene_parameters(fit))
  usable <- if (is.list(genes) && length(genes$mean) == length(genes$dispersion)) {
    which(is.finite(genes$mean + genes$dispersion) & genes$mean > 0 & genes$dispersion >= 0)
  }
  if (length(usable) == 0) {
    refuse("{.arg fit} has no gene with a mean and a dispersion.",
           "Run {.fn DESeq} or {.fn estimateDisp} first, or give {.code list(mean =, dispersion =)}.")
  }
  chosen <- usable[sample.int(length(usable), n_genes, replace = n_genes > length(usable))]
  list(mean = genes$mean[chosen], dispersion = genes$dispersion[chosen])
}

#' @param genes `list` from `draw_genes()`.
#' @param true_de `logical`.
#' @param effect `numeric(1)`, the natural log fold change.
#' @noRd
draw_experiment <- function(setting, genes, true_de, effect, n_samples) {
  n_genes <- length(true_de)
  treated <- rep(0:1, each = n_samples / 2)
  samples <- data.frame(condition = factor(treated, labels = c("control", "treated")),
                        row.names = paste0("sample", seq_len(n_samples)))
  log_mean <- log(genes$mean) + outer(true_de * effect, treated)
  if (setting == "confounded") {
    rare <- seq_len(n_samples / 2) <= max(1, round(0.1 * n_samples))
    z <- as.integer(c(sample(rare), sample(!rare)))
    log_mean <- log_mean + outer((stats::runif(n_genes) < 0.2) * stats::runif(n_genes, 2, 3), z)
    samples <- cbind(z = factor(z), samples)
  }
  mean <- exp(log_mean) * rep(stats::runif(n_samples, 0.9, 1.1), each = n_genes)
  counts <- if (setting == "poisson") {
    stats::rpois(length(mean), mean)
  } else {
    stats::rnbinom(length(mean), mu = mean, size = 1 / genes$dispersion)
  }
  if (setting == "zinb") counts[stats::runif(length(counts)) < 0.1] <- 0
  counts <- matrix(as.integer(pmin(counts, .Machine$integer.max)), n_genes,
                   dimnames = list(paste0("gene", seq_len(n_genes)), rownames(samples)))
  list(counts = counts, colData = samples, true_de = true_de,
       design = stats::reformulate(names(samples), env = baseenv()))
}

#' A small simulated experiment
#'
#' 1,000 genes in 5 control and 5 treated samples, from [simulate_counts()]. A tenth of the genes
#' are three times higher under treatment.
#'
#' @format A list of `counts` (an integer matrix of genes by samples), `colData` (a data frame with
#'   the factor `condition`) and `true_de` (logical, by gene).
#' @source `data-raw/example_data.R` in the package's repository.
#' @examples
#' head(example_data$counts)
"example_data"
