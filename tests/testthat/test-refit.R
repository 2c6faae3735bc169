# Counts with groups of zeros and with outliers, in groups large enough for DESeq2 to replace them.
awkward <- once(function(size) {
  table <- data.frame(group = factor(rep(c("A", "B"), each = size)))
  data <- draw_counts(model(~group, table), genes = 400, log_mean = c(-2, 6))
  data[1:20, seq_len(size)] <- 0L
  data[cbind(21:60, rep_len(seq_len(2 * size), 40))] <- 5000L
  list(counts = data, table = table, dds = run_deseq(new_dds(~group, data, table)))
})

test_that("the fit at fixed dispersions is the parent's, with floors, zeros and prior counts", {
  case <- awkward(4)
  y <- new_dge(case$counts, model(~group, case$table))
  for (object in list(case$dds, fitted_dds(), y, fitted_dge())) {
    parts <- dissect(object)
    for (statistic in setdiff(names(parts$test$statistics), "effect")) {
      refit <- mirror_scores(parts, statistic, FALSE)
      error <- relative_error(refit$statistic, parts$test$statistics[[statistic]][parts$fit$rows])
      expect_lt(quantile(error, 0.99, na.rm = TRUE), 1e-3)
    }
  }
})

test_that("Cook's filter and outlier replacement are mirrored from the raw counts", {
  for (size in c(4, 8)) {
    dds <- awkward(size)$dds
    parts <- dissect(dds)
    rows <- parts$fit$rows
    refit <- mirror_scores(parts, "wald", TRUE)
    table <- DESeq2::results(dds)[rows, ]
    affected <- if (size == 4) is.na(table$pvalue) else mcols(dds)$replace[rows]
    expect_gt(sum(affected), 20)
    expect_gte(mean(is.na(refit$statistic) == is.na(table$pvalue)), 0.995)
    expect_lt(quantile(relative_error(refit$statistic, abs(table$stat)), 0.98, na.rm = TRUE), 0.02)
  }
})

test_that("dispersions are the parent's, DESeq2's outliers included", {
  parts <- dissect(awkward(4)$dds)
  error <- abs(mirror_scores(parts, "wald", TRUE)$dispersion /
                 parts$fit$dispersion[parts$fit$rows] - 1)
  outliers <- mcols(awkward(4)$dds)$dispOutlier[parts$fit$rows]
  expect_gt(sum(outliers), 5)
  expect_lt(max(median(error), median(error[outliers])), 0.01)

  parts <- dissect(fitted_dge())
  refit <- mirror_scores(parts, "pvalue", TRUE)
  expect_lt(median(abs(refit$dispersion / fitted_dge()$tagwise.dispersion[parts$fit$rows] - 1)), 0.01)
})

test_that("the joint Wald statistic is the quadratic form", {
  result <- quietly(fitted_dds(), coef = 3:4, statistic = "wald", n_null = 1)
  dds <- fitted_dds()
  gene <- which.max(result$baseMean)
  mu <- SummarizedExperiment::assay(dds, "mu")[gene, ]
  covariance <- solve(crossprod(design * sqrt(1 / (1 / mu + DESeq2::dispersions(dds)[gene]))))
  beta <- coef(dds)[gene, 3:4] * log(2)
  expect_equal(result$statistic[gene], drop(beta %*% solve(covariance[3:4, 3:4], beta)), tolerance = 1e-3)
})

test_that("a hundred pairs go through the block solver as edgeR fits them densely", {
  table <- data.frame(pair = factor(rep(1:100, 2)), group = factor(rep(1:2, each = 100)))
  paired <- model(~ pair + group, table)
  y <- edgeR::DGEList(draw_counts(paired, genes = 20))
  parts <- dissect(edgeR::glmFit(y, paired, dispersion = 0.1))
  refit <- mirror_scores(parts, "pvalue", FALSE)
  expect_lt(max(relative_error(refit$statistic, parts$test$statistics$pvalue)), 1e-3)
})

test_that("every instruction set gives the result of the portable one", {
  for (arguments in list(list(awkward(8)$dds), list(fitted_dge()),
                         list(fitted_dds(), statistic = "native"))) {
    qvalues <- lapply(core_defaults()$isa, function(isa) {
      withr::local_options(NullstrapDE.isa = isa)
      do.call(quietly, c(arguments, n_null = 4))$qvalue
    })
    for (qvalue in qvalues) expect_equal(qvalue, qvalues[[1]], tolerance = 1e-3)
  }
})
