released <- readRDS(test_path("fixtures", "released-q-values.rds"))

# The argument that a combination must be refused by, or `NULL` if it must run.
refused_by <- function(parent, statistic, option) {
  named <- statistic %in% c("wald", "lfc", "pvalue")
  native <- statistic == "native" || parent == "native"
  if (option %in% c("paper", "resampled") && native) {
    "native"
  } else if (option == "threshold" && parent %in% c("glmGamPoi", "wilcoxon")) {
    "lfc_threshold"
  } else if (named && (option == "hidden" || parent == "native")) {
    "statistic"
  } else if (parent == "wilcoxon" && statistic == "lfc") {
    "lfc"
  }
}

for (parent in unique(combinations$parent)) {
  test_that(paste("each statistic and option finds the planted genes or is refused by name, under", parent), {
    if (parent == "glmGamPoi") skip_if_not_installed("glmGamPoi")
    shares <- NULL
    for (name in rownames(combinations)[combinations$parent == parent]) {
      row <- combinations[name, ]
      result <- run_combination(name)
      refusal <- refused_by(parent, row$statistic, row$option)
      if (!is.null(refusal)) {
        expect_match(result, refusal, label = name)
        next
      }
      planted <- if (row$option == "greater") 1:20 else 1:40
      expect_gte(mean(result$discovery[planted]), 0.9, label = name)
      if (metadata(result)$settings$method == "paper") next
      # At q = 0.1 there is one false call for nine true ones, and the count is about Poisson.
      expect_lte(sum(result$discovery[-planted]), qpois(0.95, length(planted) / 9), label = name)
      shares <- c(shares, mean(!which(result$discovery) %in% planted))
    }
    expect_lt(mean(shares), 0.12)
  })
}

test_that("the paper's method gives the released q-values", {
  # Other versions of the parents give other fits.
  skip_if_not(packageVersion("edgeR") < "4" && requireNamespace("glmGamPoi", quietly = TRUE))
  names <- grep("paper|resampled", colnames(released), value = TRUE)
  # That release left the quasi-dispersion out of these, and ranked this one by another statistic.
  for (name in grep("(QL|Poi) wald|wilcoxon lfc", names, value = TRUE, invert = TRUE)) {
    expect_equal(signif(run_combination(name)$qvalue, 4), released[, name], label = name)
  }
})
