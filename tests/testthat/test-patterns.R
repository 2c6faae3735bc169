study <- strain_study(1)
long <- by_strain(study)
found <- nullstrap_patterns(long, study$counts)

test_that("each pattern has its own genes, and a specific one its contrast", {
  truth <- rep(c("shared", "specific", "opposite", "unchanged"), c(50, 50, 50, 650))
  right <- tapply(as.character(found$pattern) == truth, truth, sum, na.rm = TRUE) / table(truth)
  expect_gt(min(right[c("shared", "opposite", "unchanged")]), 0.9)
  expect_gt(right[["specific"]], 0.4)
  expect_identical(unique(na.omit(found$where[51:100])), "yes_vs_no_at_wt")
  expect_gt(mean(found$changes_in[seq(101, 149, 2)] == "yes_vs_no_at_wt (up); yes_vs_no_at_ko (down)"), 0.9)
  expect_equal(found$logFC.yes_vs_no_at_ko, unname(study$changes[, "ko"]), tolerance = 0.6)
  expect_match(told(found), sprintf("Opposite: %d,", sum(found$pattern %in% "opposite")))
})

test_that("claims have the p-values of their weakest parts, and are no surer than null data allow", {
  evidence <- function(effects, found = 1:30) {
    list(effects = effects, errors = 0 * effects + 0.5, df = 0 * effects + 10, least = diag(2),
         most = diag(2),
         tails = rep(list(list(nominal = as.double(1:30), found = as.double(found))), 2), within = 1)
  }
  effects <- rbind(c(4, 3), c(-4, 3), c(0.1, 9), c(0.1, -0.05), c(NA, 4))
  calls <- core_patterns(evidence(effects), 0.21)
  expect_identical(pattern_names[calls$pattern], c("shared", "opposite", "specific", "unchanged", NA))
  expect_equal(exp(-calls$statistic[1:4]), pt(-c(6, 6, 8.8 / sqrt(1.25), 1.8), 10), tolerance = 1e-6)
  wider <- core_patterns(evidence(effects, 1:30 / 2), 0.2)
  expect_equal(wider$statistic[1], -log(sqrt(2 * pt(-6, 10)) / 2), tolerance = 1e-6)
})

# The patterns of estimates with these true values, errors of 1, and that correlation.
patterns_of <- function(truth, correlation, df = 1e4, q = 0.1) {
  effects <- truth + sqrt(correlation) * rnorm(nrow(truth)) + sqrt(1 - correlation) * rnorm(length(truth))
  linked <- diag(1 - correlation, ncol(truth)) + correlation
  errors <- 0 * effects + sqrt(rchisq(nrow(truth), df) / df)
  calls <- core_patterns(list(effects = effects, errors = errors, df = 0 * effects + df, least = linked,
                              most = linked, within = 1,
                              tails = rep(list(list(nominal = 1, found = 1)), ncol(truth))), q)
  pattern_names[calls$pattern]
}

test_that("a common control makes no shared genes, with two contrasts or twenty", {
  false_share <- function(seed, contrasts) {
    withr::local_seed(seed)
    # Every gene changes in all contrasts but its first, so each call is false.
    truth <- outer(sample(c(-1, 1), 2000, TRUE), c(0, rep(2.5, contrasts - 1)))
    any(patterns_of(truth, 0.5) %in% c("shared", "opposite", "unchanged"))
  }
  for (contrasts in c(2, 20)) expect_lte(mean(vapply(1:15, false_share, NA, contrasts)), 0.27)
})

test_that("genes on the border of specific or opposite are at most a share q of those lists", {
  withr::local_seed(1)
  for (correlation in c(0, 0.5)) {
    false_shares <- replicate(20, {
      size <- rexp(1000, 1 / 8) + 1
      border <- seq_along(size) > 100
      specific <- patterns_of(cbind(size, size * border / 2), correlation, df = 20) %in% "specific"
      opposite <- patterns_of(cbind(size, -size * !border), correlation, df = 20) %in% "opposite"
      c(mean(border[specific]), mean(border[opposite]))
    })
    expect_lte(max(rowMeans(false_shares)), 0.1)
  }
})

test_that("a few specific genes are found among thousands of shared ones", {
  withr::local_seed(1)
  found <- patterns_of(cbind(rep(10, 5000), rep(c(0, 10), c(20, 4980))), 0)
  expect_gte(sum(found[1:20] %in% "specific"), 15)
})

test_that("cell types of the same donors are compared, but not for a gene that one lacks", {
  withr::local_seed(1)
  cells <- transform(expand.grid(donor = 1:8, type = c("B", "T")), treated = donor > 4)
  change <- outer(rep(c(2, 0), c(40, 560)), cells$treated)
  counts <- matrix(rpois(9600, 200 * 2^(change + normals(8, 0.2, 600)[, cells$donor])), 600,
                   dimnames = list(paste0("g", 1:600)))
  counts[1:10, cells$type == "T"] <- 0
  long <- suppressMessages(nullstrap_pseudobulk(counts, "donor", "type", ~treated, samples = cells,
                                                parent = "native"))
  found <- nullstrap_patterns(long, counts)
  expect_true(all(is.na(found$qvalue[1:10])))
  expect_identical(unique(found$changes_in[1:10]), "B (up)")
  expect_identical(as.character(found$pattern[11:40]), rep("shared", 30))
  expect_lte(sum(found$pattern[41:600] != "unchanged", na.rm = TRUE), 3)
})

test_that("another level, a subset and the plots follow the same claims", {
  again <- nullstrap_patterns(long, study$counts, q = 0.01)
  expect_identical(as.list(discoveries(found, q = 0.01)), as.list(discoveries(again)))
  expect_identical(generics::tidy(found[800:1, ], q = 0.01)$pattern, rev(again$pattern))
  points <- plot(found)$data
  expect_identical(points$x[match("g101", points$name)], found["g101", "logFC.yes_vs_no_at_wt"])
  four <- transform(study$samples, group = paste0(strain, drug))
  many <- nullstrap_contrasts(study$counts, c(a = "wtyes - wtno", b = "koyes - wtno", c = "kono - wtno"),
                              samples = four, design = ~group, parent = "native")
  tiles <- plot(nullstrap_patterns(many, study$counts), n = 5)$data
  expect_identical(nlevels(tiles$contrast), 3L)
  expect_lte(max(table(tiles$pattern)), 15)
})

test_that("patterns refuse one contrast, a joint test, a cut table and other data", {
  expect_refusal(nullstrap_patterns(metadata(long)$results[[1]], study$counts), "two or more")
  expect_refusal(nullstrap_patterns(discoveries(long), study$counts), "was cut")
  expect_refusal(nullstrap_patterns(long, strain_study(2)$counts), "other counts")
  expect_refusal(nullstrap_patterns(long, study$counts, within = 0), "within")
  joint <- nullstrap_contrasts(study$counts, list(one = c(0, 0, 1, 0), both = diag(4)[, 3:4]),
                               parent = "native",
                               samples = study$samples, design = ~ strain * drug)
  expect_refusal(nullstrap_patterns(joint, study$counts), "joint test")
})

test_that("`by` compares at each value, in any coding of the design", {
  merged <- replace(study, "samples", list(transform(study$samples, group = paste(drug, strain))))
  codings <- list(by_strain(merged, ~ 0 + group), by_strain(study, ~ strain + strain:drug),
                  by_strain(study, unname(model.matrix(~ strain * drug, study$samples))))
  for (other in codings) {
    expect_identical(other$contrast, long$contrast)
    expect_equal(other$logFC, long$logFC, tolerance = 0.02)
  }
  expect_equal(long$logFC, c(study$changes), tolerance = 0.6)
  expect_refusal(by_strain(study, ~ strain + drug), "same effect")
})

test_that("genes are shown to lie within a threshold under any parent, and those at its edge are not", {
  edge <- withr::with_seed(1, {
    lfc <- rep(c(1, -1, 0), c(100, 100, 400))
    list(counts = matrix(rnbinom(6000, mu = 500 * 2^outer(lfc, rep(0:1, 5)), size = 25), 600),
         samples = data.frame(group = gl(2, 1, 10)))
  })
  for (parent in c("native", "voom")) {
    result <- run_study(edge, parent = parent, lfc_threshold = 1, alternative = "within")
    expect_gt(mean(result$discovery[201:600]), 0.9)
    expect_lte(mean(which(result$discovery) <= 200), 0.05)
  }
  expect_identical(result$logFC, run_study(edge)$logFC)
  expect_match(told(result), "within a log2 fold change of 1.*shown to change by less")
  expect_refusal(run_study(edge, alternative = "within"), "lfc_threshold")
  table <- DESeq2::results(fitted_dds(), lfcThreshold = 3, altHypothesis = "lessAbs")
  result <- quietly(table, counts = fitted_dds())
  expect_identical(metadata(result)[c("alternative", "lfc_threshold")],
                   list(alternative = "within", lfc_threshold = 3))
  expect_identical(result$pvalue, table$pvalue)
})
