test_that("a small noisy group holds the FDR, and a small quiet one keeps its power", {
  expect_holds(measure(function(seed) uneven_study(seed, c(14, 4)), 20), 0.7)
  expect_holds(measure(function(seed) uneven_study(seed, c(14, 4)), 3, parent = "DESeq2"), 0.7)
  expect_holds(measure(function(seed) uneven_study(seed, c(14, 4)), 4, engine = "parent", n_null = 8), 0.7)
  expect_holds(measure(function(seed) uneven_study(seed, c(4, 14)), 20), 0.9)
})

test_that("the ratio of variabilities is found, and reported only when it is clear", {
  result <- run_study(uneven_study(1, c(8, 8)), n_null = 1)
  clear <- metadata(result)$variability$clear
  expect_equal(clear$ratio, 4, tolerance = 0.2)
  expect_identical(clear[c("most", "least")], list(most = "1", least = "0"))
  expect_output(print(summary(result, details = TRUE)), "times as much")
  expect_null(metadata(example_result())$variability$clear)
})

test_that("the simulated null does not repeat the chance in one gene's ratio of variances", {
  study <- uneven_study(1, c(14, 4))
  ratio <- function(counts) {
    spread <- function(columns) apply(log1p(counts[, columns]), 1, var)
    log(spread(15:18) / spread(1:14))
  }
  nulls <- null_counts(study$counts, replicates = 1:10, samples = study$samples, design = ~group,
                       parent = "native")
  expect_lt(cor(ratio(study$counts), rowMeans(sapply(nulls, ratio))), 0.2)
})

# Each sample's mean squared departure on the log scale, in simulated null data sets.
null_variances <- function(study, design, genes = TRUE) {
  nulls <- null_counts(study$counts, replicates = 1:5, samples = study$samples, design = design,
                       parent = "native")
  rowMeans(sapply(nulls, function(null) {
    rates <- t(null[genes, ]) / drop(attr(null, "scale"))
    rowMeans((t(t(rates) / colMeans(rates)) - 1)^2)
  }))
}

test_that("under a continuous variable a noisy sample widens the null, and a quiet one does not narrow it", {
  withr::local_seed(1)
  study <- layout_counts(numeric(12), normals(12, rep(c(0.05, rep(0.3, 10), 0.6), each = 500)))
  study$samples <- data.frame(dose = rnorm(12))
  variances <- null_variances(study, ~dose)
  expect_equal(variances[1] / median(variances), 1, tolerance = 0.15)
  expect_equal(variances[12] / median(variances), 2.8, tolerance = 0.25)
})

test_that("the most variable genes get their own ratio between the groups", {
  withr::local_seed(1)
  group <- rep(0:1, c(10, 10))
  # One gene in twenty varies widely, and alike in both groups.
  sd <- outer(rep(0.15, 1500), 1 + group)
  sd[1:75, ] <- 0.8
  study <- layout_counts(group, normals(20, sd, 1500), de = 0, genes = 1500)
  study$samples <- data.frame(group = factor(group))
  ratio <- function(genes) unname(exp(diff(log(tapply(null_variances(study, ~group, genes), group, mean)))))
  expect_equal(c(ratio(76:1500)), 3, tolerance = 0.25)
  expect_equal(c(ratio(1:75)), 1, tolerance = 0.45)
})

test_that("noise that one small group adds to every gene holds the FDR", {
  added <- function(seed) {
    withr::local_seed(seed)
    group <- rep(0:1, c(16, 4))
    own <- normals(20, exp(rnorm(500, -1.3, 0.6))) + normals(20, rep(0.5 * group, each = 500))
    c(layout_counts(group, own - rep(0.125 * group, each = 500)),
      list(samples = data.frame(group = factor(group))))
  }
  for (parent in c("voom", "native")) expect_holds(measure(added, 15, parent = parent), 0.5)
})
