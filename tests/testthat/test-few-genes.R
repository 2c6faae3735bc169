# Panels and selections of under a hundred genes.

# Fifteen of the first twenty genes rise fourfold, and no other gene changes.
picked <- withr::with_seed(1, {
  group <- rep(0:1, each = 5)
  c(layout_counts(group, normals(10, 0.2), de = 0.03, lfc = 0.4),
    list(samples = data.frame(group = factor(group))))
})
panel <- replace(picked, "counts", list(picked$counts[1:20, ]))

test_that("a panel that nothing else normalises is refused, since its majority may have changed", {
  for (parent in c("native", "voom")) {
    expect_refusal(run_study(panel, parent = parent), "Only 20 genes.*all genes.*controls.*shift = 0")
  }
  expect_refusal(quietly(new_dge(panel$counts, model(~group, panel$samples))), "Only 20 genes")
  expect_refusal(quietly(run_deseq(new_dds(~group, panel$counts, panel$samples))), "Only 20 genes")
  with_whole_totals <- edgeR::calcNormFactors(edgeR::DGEList(picked$counts)[1:20, ])
  expect_refusal(run_study(replace(panel, "counts", list(with_whole_totals))), "Only 20 genes")
  values <- limma::voom(with_whole_totals, model(~group, panel$samples))
  expect_refusal(quietly(values, counts = with_whole_totals), "Only 20 genes")
  expect_length(run_study(panel, parent = "edgeR", method = "paper")$discovery, 20)
})

test_that("genes that were picked after the normalisation keep it, and get the right list", {
  y <- new_dge(picked$counts, model(~group, picked$samples))
  expect_message(result <- quietly(y[1:20, ]), "normalisation is trusted")
  expect_identical(unname(which(result$discovery)), 1:15)
  expect_identical(suppressMessages(quietly(y[1:20, ], statistic = "native"))$discovery, result$discovery)
  with_controls <- replace(picked, "counts", list(picked$counts[1:30, ]))
  expect_identical(unname(which(run_study(with_controls, controls = 19:30)$discovery)), 1:15)
})

test_that("one unchanged gene is called in about a share q of studies", {
  called <- vapply(101:130, function(gene) {
    y <- edgeR::DGEList(picked$counts[gene, , drop = FALSE], lib.size = rep(1e5, 10))
    one <- replace(picked, "counts", list(y))
    suppressMessages(run_study(one, parent = "native", shift = 0, q = 0.1))$discovery
  }, logical(1))
  expect_lte(sum(called), qbinom(0.99, 30, 0.1))
})
