test_that("a level contrast is right under any coding and any symbols", {
  symbols <- factor(c("Cre-", "Cre+", "{WT}")[samples$group], c("Cre-", "Cre+", "{WT}"))
  codings <- list(symbols, C(symbols, contr.sum), C(symbols, contr.helmert), as.ordered(symbols))
  for (parent in c("edgeR", "DESeq2")) {
    for (g in if (parent == "edgeR") codings else codings[c(1, 4)]) {
      result <- spelt(table = cbind(samples, g), formula = ~ batch + g, contrast = c("g", "{WT}", "Cre-"),
                      parent = parent)
      expect_null_model(result, model(~ batch + g, cbind(samples, g)), merged("C", "A"))
      expect_equal(parent_column(result, "lfc"), parent_column(clean(parent), "lfc"), tolerance = 1e-3)
    }
  }
})

test_that("a level contrast holds other variables at their reference, and works on a matrix", {
  table <- transform(samples, batch = C(batch, contr.sum))
  crossed <- function(...) suppressWarnings(spelt(formula = ~ batch * group, ...))$logFC
  expect_equal(crossed(table = table, contrast = c("group", "B", "A")), crossed(coef = "groupB"),
               tolerance = 1e-4)
  helmert <- unname(model(~ C(group, helmert) + batch))
  expect_clean(spelt(formula = helmert, contrast = c("group", "C", "A")))
  expect_refusal(spelt(formula = ~group, contrast = c("batch", "y", "x")), "mean of its own")
})

test_that("dates and time differences are numbers", {
  days <- c(0, 3, 9, 20, 1, 5, 14, 30, 2, 8, 11, 17)
  expected <- spelt(table = cbind(samples, days), formula = ~ group + days)$logFC
  for (days in list(as.Date("1970-01-01") + days, as.difftime(days, units = "days"))) {
    expect_equal(spelt(table = cbind(samples, days), formula = ~ group + days)$logFC, expected)
  }
})

test_that("misspelt levels are refused, and numeric codes are pointed out", {
  for (twin in c("a", "A ", "A\u00a0")) {
    table <- transform(samples, group = replace(as.character(group), 1, twin))
    expect_refusal(spelt(table = table), "differ only in case or spaces")
  }
  run <- function(table) quietly(counts, samples = table, design = ~group, parent = "edgeR", n_null = 1)
  expect_message(run(transform(samples, group = as.integer(group))), "factor")
  expect_silent(run(transform(samples, group = age)))
  expect_refusal(spelt(table = transform(samples, age = 0:11), formula = ~ log(age)), "sample \"s1\"")
})
