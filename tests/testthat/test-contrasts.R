many <- function(...) nullstrap_contrasts(..., n_null = 4, verbose = FALSE)

test_that("all pairs of a variable are the single calls, one below the other", {
  result <- many(fitted_dds(), "group")
  expect_identical(unique(result$contrast), c("B_vs_A", "C_vs_A", "C_vs_B"))
  single <- quietly(fitted_dds(), contrast = c("group", "C", "B"), n_null = 4)
  expect_identical(result$qvalue[result$contrast == "C_vs_B"], single$qvalue)
  expect_identical(result$gene, rep(rownames(counts), 3))
  expect_identical(metadata(result)$contrasts$discoveries[3], sum(single$discovery))
  called <- discoveries(result, q = 0.2)
  expect_identical(called$gene[called$contrast == "C_vs_B"], rownames(discoveries(single, q = 0.2)))
})

test_that("lists and matrices name their contrasts, and the parent is fitted once", {
  fits <- capture_messages(result <- nullstrap_contrasts(
    counts, list(b = "groupB", c = c("group", "C", "A")), samples = samples, design = ~ batch + group,
    parent = "edgeR", n_null = 4
  ))
  expect_length(grep("dispersion estimation", fits), 1)
  expect_equal(many(fitted_dge(), cbind(b = c(0, 0, 1, 0), c = c(0, 0, 0, 1)))$qvalue, result$qvalue)
  expect_refusal(many(fitted_dge(), list(c(0, 0, 1, 0))), "name of its own")
  expect_refusal(many(fitted_dds(), "age"), "groups of the design")
})
