# Comparisons in the user's own words.

lfc_of <- function(result) result[[metadata(result)$columns[["lfc"]]]]

# The weights that a call gives the design's columns.
weights_of <- function(formula, ..., table = samples) {
  options <- parse_options(samples = table, design = formula, parent = "native", ...)
  unname(drop(study_hypothesis(new_study(unname(counts), options$request), options$request)$given))
}

crossed <- data.frame(strain = gl(2, 6, labels = c("wt", "ko")), drug = gl(2, 3, 12, c("no", "yes")),
                      age = c(55, 61, 58, 67, 72, 64, 57, 63, 70, 66, 59, 68))

test_that("the names of a contrast are used, in any order and under any coding", {
  for (formula in c(~ 0 + group, ~ batch + group)) {
    expected <- weights_of(formula, contrast = c("group", "B", "A"))
    for (contrast in list(c(B = 1, A = -1), c(C = 0, B = 1, A = -1), c(groupB = 1, groupA = -1), "B - A")) {
      expect_equal(weights_of(formula, contrast = contrast), expected)
    }
  }
  expect_equal(weights_of(~group, contrast = c(groupC = 1, Intercept = 0, groupB = -1)), c(0, -1, 1))
  expect_equal(weights_of(model(~ 0 + group), contrast = c(C = 1, A = -1)), c(-1, 0, 1))
  expect_refusal(weights_of(~ 0 + group, contrast = c(u = 1, v = -1, w = 0)), "group has A, B, C")
  expect_refusal(weights_of(~ 0 + group, contrast = c(A = 1, -1, 0)), "no name")
})

test_that("text is arithmetic on levels or coefficients", {
  for (text in c("(B + C) / 2 - A", "0.5 * B + C * 0.5 - A", "-(A - B/2 - C/2)", "(B+C)/2 \u2212 A",
                 "(groupB + groupC) / 2")) {
    expect_equal(weights_of(~ batch + group, contrast = text), c(0, 0, 0.5, 0.5))
  }
  odd <- data.frame(g = factor(rep(c("wild type", "6", "Cre-"), each = 4), c("wild type", "6", "Cre-")))
  expect_equal(weights_of(~g, table = odd, contrast = "`Cre-` - `6`"), c(0, -1, 1))
  expect_equal(weights_of(~ strain * drug, table = crossed, contrast = "drugyes + strainko:drugyes"),
               c(0, 0, 1, 1))
  both <- data.frame(a = gl(2, 6, labels = c("no", "yes")), b = crossed$drug)
  expect_refusal(weights_of(~ a + b, table = both, contrast = "yes - no"), "ayes")
  expect_equal(weights_of(~ a + b, table = both, contrast = "byes - bno"), c(0, 0, 1))
})

test_that("text is never run, and what is not a contrast is refused by its cause", {
  marker <- withr::local_tempfile()
  refusals <- c("B * C" = "multiplies", "B - A + 1" = "number", "B / 0 - A" = "zero",
                "B - " = "not arithmetic", "B - A; C" = "not arithmetic", "B - A - C" = "add up to -1",
                "B - B" = "all zero", "{B} - A" = "more than", "`{stop()}` - A" = "stop")
  refusals[sprintf("B - A + 0 * file.create('%s')", marker)] <- "more than"
  refusals[strrep("A+", 5000)] <- "limit"
  for (text in names(refusals)) expect_refusal(weights_of(~group, contrast = text), refusals[[text]])
  expect_false(file.exists(marker))
})

test_that("text gives each parent's own estimate, and names many contrasts", {
  for (parent in c("edgeR", "voom", "glmGamPoi", "native")) {
    if (parent == "glmGamPoi" && !requireNamespace(parent, quietly = TRUE)) next
    expect_equal(lfc_of(spelt(parent = parent, contrast = "(B + C) / 2 - A")),
                 lfc_of(spelt(parent = parent, contrast = c(0, 0, 0.5, 0.5))))
  }
  long <- suppressWarnings(nullstrap_contrasts(fitted_dds(), c(both = "(B + C) / 2 - A", one = "C - B",
                                                               named = "group_B_vs_A"), n_null = 1))
  expected <- list(c(0, 0, 0.5, 0.5), c("group", "C", "B"), c("group", "B", "A"))
  expect_equal(long$log2FoldChange, tolerance = 1e-3, unlist(lapply(expected, function(contrast) {
    DESeq2::results(fitted_dds(), contrast = contrast)$log2FoldChange
  })))
})

test_that("under an interaction the place of a comparison is told, or chosen", {
  at <- function(formula, ...) {
    weights_of(formula, table = crossed, contrast = c("drug", "yes", "no"), at = list(...))
  }
  expect_message(expect_equal(at(~ strain * drug), c(0, 0, 1, 0)), "strain = wt")
  expect_message(at(~ age * drug), "age = 0")
  expect_equal(expect_silent(at(~ strain * drug, strain = "ko")), c(0, 0, 1, 1))
  expect_equal(at(~ strain * drug, strain = c("wt", "ko")), c(0, 0, 1, 0.5))
  expect_equal(at(~ log(age) * drug, age = 60), c(0, 0, 1, log(60)))
  expect_equal(at(~ scale(age) * drug, age = 60), c(0, 0, 1, (60 - mean(crossed$age)) / sd(crossed$age)))
  expect_message(at(~ strain + drug, strain = "ko"), "changes nothing")
  expect_refusal(at(~ I(age - mean(age)) * drug, age = 60), "cannot be worked out")
  expect_refusal(at(~ strain * drug, strain = "het"), "\"wt\" and \"ko\"")
  expect_refusal(at(~ strain * drug, sex = "f"), "cannot set \"sex\"")
  expect_refusal(weights_of(~ strain * drug, table = crossed, at = list(strain = "ko")), "compares none")
})

test_that("DESeq2 reports the comparison at the chosen place", {
  dds <- run_deseq(new_dds(~ strain * drug, unname(counts), crossed))
  expect_equal(quietly(dds, contrast = c("drug", "yes", "no"), at = list(strain = "ko"), n_null = 1)$stat,
               DESeq2::results(dds, contrast = c(0, 0, 1, 1))$stat)
})

test_that("numbers, ordered factors and stray levels are told of", {
  table <- data.frame(time = rep(c(0, 6, 24), each = 4), dose = ordered(rep(1:3, each = 4)),
                      g = rep(c("ctl", "drug", "drug_"), c(6, 5, 1)), cre = rep(c("Cre-", "Cre+"), 6))
  expect_message(expect_equal(weights_of(~time, table = table, contrast = c("time", "6", "0")), c(0, 6)),
                 "numeric")
  expect_silent(weights_of(~ factor(time), table = table, contrast = c("time", "6", "0")))
  expect_message(expect_equal(weights_of(~dose, table = table), c(0, 1, 0)), "linear trend")
  expect_refusal(weights_of(~g, table = table), "\"drug\" and \"drug_\"")
  expect_silent(weights_of(~cre, table = table))
})

test_that("a design that is not of full rank gets the remedy for its cause", {
  table <- cbind(crossed, line = gl(6, 2), sex = factor(rep(c("f", "m", "f"), c(2, 3, 7))))
  expect_refusal(weights_of(~ line + strain, table = table), "cluster = \"line\"")
  expect_refusal(weights_of(~ sex * strain, table = table), "no sample has sex = m and strain = ko")
  expect_refusal(weights_of(~ 0 + group, contrast = c(1, -1, -1)), "add up to -1")
})
