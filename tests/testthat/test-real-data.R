for (name in c("airway", "monocytes")) {
  test_that(paste("Rust is the parent's estimator on", name), {
    fits <- real_fits(name)
    cases <- list(list(fits$DESeq2, "wald"), list(fits$DESeq2, "lfc"), list(fits$DESeq2, "pvalue"),
                  list(fits$edgeR, "lfc"), list(fits$edgeR, "pvalue"),
                  list(fits$edgeR, "pvalue", test = "qlf"), list(fits$edgeR, "wald", parent = "voom"))
    for (case in cases) {
      parts <- do.call(dissect, case[-2])
      refit <- mirror_scores(parts, case[[2]], FALSE)
      error <- relative_error(refit$statistic, parts$test$statistics[[case[[2]]]][parts$fit$rows])
      # edgeR 4 approximates the moments of the deviance, which Rust sums exactly.
      approximate <- identical(case$test, "qlf") && packageVersion("edgeR") >= "4"
      expect_gte(mean(error < if (approximate) 3e-3 else 1e-3, na.rm = TRUE), 0.999)
      expect_true(all(refit$converged))
    }
  })

  test_that(paste("Rust reproduces the final dispersions on", name), {
    for (object in real_fits(name)) {
      parts <- dissect(object)
      refit <- mirror_scores(parts, "pvalue", TRUE)
      expect_lt(median(abs(refit$dispersion / parts$fit$dispersion[parts$fit$rows] - 1)), 0.01)
    }
  })

  test_that(paste("the list on", name, "barely depends on the seed"), {
    for (object in real_fits(name)) {
      results <- lapply(1:4, function(seed) quietly(object, seed = seed))
      expect_identical(metadata(results[[1]])$ranking, "reproduced")
      lists <- lapply(results, `[[`, "discovery")
      overlaps <- combn(lists, 2, function(pair) jaccard(pair[[1]], pair[[2]]))
      expect_gte(min(overlaps), if (name == "airway") 0.97 else 0.9)
    }
  })
}

test_that("DESeq2's own list is that of results()", {
  dds <- real_fits("airway")$DESeq2
  expect_equal(dissect(dds)$test$table$padj, DESeq2::results(dds)$padj)
})

test_that("a DGEList is taken when its many low counts have strengthened the prior", {
  counts <- simulate_counts(n_genes = 8000, n_samples = 6, fit = real_fits("airway")$DESeq2)$counts
  y <- edgeR::estimateDisp(edgeR::DGEList(counts), model.matrix(~ gl(2, 3)))
  expect_true(edger_dispersions_fit(y))
})

test_that("the cortex's donors are found, and an arbitrary grouping is not", {
  cortex <- real_data("cortex-pseudobulk")
  run <- function(samples) {
    check_samples(cortex$counts, samples = samples, design = ~ cell_type + diagnosis)$check
  }
  expect_true("donors" %in% run(cortex$samples))
  expect_false("donors" %in% run(transform(cortex$samples, donor = withr::with_seed(1, sample(donor)))))
})

test_that("Rust is voom with sample weights, whose trend comes from an earlier set of them", {
  data <- real_data("monocytes")
  design <- model(~condition, data$samples)
  counts <- data$counts[rowSums(data$counts) > 0, ]
  y <- edgeR::calcNormFactors(edgeR::DGEList(counts[evenly_spaced(nrow(counts), 2000), ]))
  expect_gte(mean(mirror_error(limma::voomWithQualityWeights(y, design), counts = y) < 0.01), 0.999)
})

test_that("a CRISPR screen has few neutral guides without controls, and fewer with them", {
  screen <- real_data("crispr")
  controls <- which(!screen$essential)[c(TRUE, FALSE)]
  for (parent in c("voom", "native")) {
    run <- function(...) run_study(screen, design = ~condition, parent = parent, ...)
    expect_match(told(result <- suppressMessages(run())), "only changes beyond that scatter")
    expect_lt(mean(!screen$essential[result$discovery]), 0.05)
    expect_gt(sum(result$discovery), 300)
    called <- run(controls = controls)$discovery[-controls]
    expect_lt(mean(!screen$essential[-controls][called]), 0.03)
    expect_gt(sum(called), 350)
  }
})
