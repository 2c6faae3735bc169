# Small studies with a known truth, of the kinds that break a null made for independent, even samples.

# `noise` is a matrix or vector of log-scale departures from each gene's mean.
layout_counts <- function(treated, noise, de = 0.1, genes = 500, lfc = rnorm(genes, 0, 0.5)) {
  truth <- seq_len(genes) <= de * genes
  mu <- exp(runif(genes, 3, 7) + outer(truth * (lfc + sign(lfc)), treated) + noise)
  counts <- matrix(rpois(length(mu), mu), genes, dimnames = list(paste0("g", seq_len(genes)), NULL))
  list(counts = counts, truth = truth)
}

normals <- function(columns, sd, genes = 500) matrix(rnorm(genes * columns), genes) * sd

# Eight donors with three samples each, or with one to four.
donor_study <- function(seed, sizes = rep(3, 8), ...) {
  withr::local_seed(seed)
  table <- data.frame(donor = rep(letters[1:8], sizes), visit = factor(sequence(sizes)),
                      group = factor(rep(rep(0:1, each = 4), sizes)))
  noise <- normals(8, exp(rnorm(500, -1.3, 0.5)))[, rep(1:8, sizes)] + normals(sum(sizes), 0.15)
  c(layout_counts(table$group == 1, noise, ...), list(samples = table))
}

# The second group has four times the variance.
uneven_study <- function(seed, sizes, ...) {
  withr::local_seed(seed)
  group <- rep(0:1, sizes)
  sd <- outer(exp(rnorm(500, -1.6, 0.2)), 1 + group)
  c(layout_counts(group, normals(sum(sizes), sd) - sd^2 / 2, ...),
    list(samples = data.frame(group = factor(group))))
}

# Two factors move every gene. `along` is how far the condition moves samples along the first.
hidden_study <- function(seed, size = 8, along = 0, ...) {
  withr::local_seed(seed)
  group <- rep(0:1, each = size)
  factors <- rbind(rnorm(2 * size) + along * group, rnorm(2 * size))
  noise <- normals(2, rep(c(0.6, 0.4), each = 500)) %*% factors + normals(2 * size, 0.3)
  c(layout_counts(group, noise, ...), list(samples = data.frame(group = factor(group)), factors = t(factors)))
}

# Precise replicates. Half the genes rise, by any amount, and the others move a little too.
stimulus_study <- function(seed, genes = 2000, scatter = 0.1) {
  withr::local_seed(seed)
  group <- rep(0:1, each = 3)
  lfc <- rnorm(genes, 0, scatter) + (seq_len(genes) <= genes / 2) * rexp(genes, 1 / 1.5)
  mu <- exp(runif(genes, 2, 9) + outer(lfc, group))
  list(counts = matrix(rnbinom(length(mu), mu = mu, size = 300), genes), lfc = lfc,
       samples = data.frame(group = factor(group)))
}

run_study <- function(study, ..., design = ~group, parent = "voom") {
  quietly(study$counts, samples = study$samples, design = design, parent = parent, ...)
}

# The false discovery proportion and the power at q = 0.1: their means over the runs, and the first one's
# error.
measure <- function(generate, runs, ..., call = run_study) {
  figures <- sapply(seq_len(runs), function(seed) {
    study <- generate(seed)
    called <- suppressMessages(suppressWarnings(call(study, q = 0.1, seed = seed, threads = 1,
                                                     ...)))$discovery
    c(sum(called & !study$truth), sum(called), mean(called[study$truth]))
  })
  fdp <- figures[1, ] / pmax(1, figures[2, ])
  c(fdr = mean(fdp), power = mean(figures[3, ]), error = sqrt(0.09 / max(1, sum(figures[2, ]))))
}

# The error is the binomial one of all runs' calls, so more runs make the test sharper, and noise cannot blunt
# it.
expect_holds <- function(figures, power) {
  testthat::expect_lt(figures[["fdr"]], 0.1 + min(0.04, 2.5 * figures[["error"]]))
  testthat::expect_gt(figures[["power"]], power)
}

# Genes of any abundance, most with a few reads. The second group keeps `depth` of its reads.
sparse_study <- function(seed, depth = 0.1, de = 0.1, genes = 1000, size = 6) {
  withr::local_seed(seed)
  group <- rep(0:1, each = size)
  truth <- seq_len(genes) <= de * genes
  mu <- exp(rnorm(genes, 2, 2) + outer(truth * sample(c(-1.5, 1.5), genes, TRUE), group))
  counts <- matrix(rnbinom(length(mu), mu = t(t(mu) * depth^group), size = rchisq(genes, 8)), genes)
  list(counts = counts, truth = truth, samples = data.frame(group = factor(group)))
}

# A few molecules of each gene, amplified into many reads.
amplified_study <- function(seed, de = 200) {
  withr::local_seed(seed)
  group <- rep(0:1, each = 4)
  truth <- 1:1500 <= de
  molecules <- exp(rnorm(1500, 0.5, 1.8) + outer(truth * sample(c(-2, 2), 1500, TRUE), group - 0.5))
  list(counts = amplify(molecules, 3, 30), truth = truth, samples = data.frame(group = factor(group)))
}

# Negative binomial molecules with these means, each of which gives about `gain` reads.
amplify <- function(means, size, gain) {
  n <- length(means)
  matrix(rpois(n, rgamma(n, rnbinom(n, mu = means, size = size), 1 / gain) + 0.5), nrow(means))
}

# The usual careful analysis, as a `call` of measure().
filtered_voom <- function(study, q, ...) {
  design <- model.matrix(~group, study$samples)
  kept <- edgeR::filterByExpr(study$counts, design)
  fit <- limma::lmFit(limma::voom(edgeR::calcNormFactors(edgeR::DGEList(study$counts[kept, ])), design))
  list(discovery = replace(kept, kept, p.adjust(limma::eBayes(fit)$p.value[, 2], "BH") <= q))
}

# A user's own test, with a warning of its own.
fussy_parent <- function(counts, design) {
  if (all(counts[1:60, ] == 0)) warning("Some genes are empty", call. = FALSE)
  abs(limma::lmFit(edgeR::cpm(counts, log = TRUE), design)$coefficients[, 2])
}
