# What passes for counts, and what comes with them.

# A cohort of people: genes of any abundance, which vary widely.
cohort <- once(function() {
  withr::local_seed(2)
  matrix(rnbinom(24000, mu = exp(rnorm(3000, 5, 2.2)), size = exp(rnorm(3000, 1.2, 0.5))), 3000)
})

test_that("normalised values and logarithms are refused, rounded or with rows removed", {
  per_base <- cohort() / withr::with_seed(1, exp(rnorm(3000, 7.7, 0.7)))
  expect_refusal(check_raw(per_base / rep(colSums(cohort()), each = 3000) * 1e9), "FPKM")
  expect_refusal(check_raw((prop.table(per_base, 2) * 1e6)[1:1500, ]), "TPM")
  expect_refusal(check_raw(round(log2(cohort() + 1))), "logarithms")
  expect_refusal(check_raw(ifelse(cohort() < 1000 | cohort() >= 1e6, cohort() %% 1000, cohort() / 1000)),
                 "thousands")
  shallow <- withr::with_seed(1, matrix(rnbinom(4800, mu = exp(rnorm(600, 5)), size = 20), 600))
  expect_refusal(check_raw((prop.table(shallow, 2) * 1e6)[1:400, ]), "lost some rows")
})

test_that("counts and estimated counts pass, at any depth and with few samples", {
  withr::local_seed(1)
  for (samples in c(2, 3, 4, 8, 60)) {
    for (depth in c(-4, 0, 4)) {
      whole <- matrix(rpois(5000 * samples, exp(rnorm(5000, depth, 2))), 5000)
      # A quantifier shares out reads, and leaves traces in genes that have none.
      estimated <- whole * runif(length(whole), 0.7, 1.2) + rexp(length(whole), 1000)
      expect_silent(lapply(list(whole, estimated), check_raw))
    }
  }
})

test_that("IDs that gained a prefix are matched or refused, and never taken in order", {
  for (names in list(paste0("g", 101:112), paste0("P", 101:112), paste0("Donor_", 101:112))) {
    expect_clean(spelt(with_ids(names), data.frame(donor = 101:112, samples, row.names = NULL)[mixed, ]))
  }
  expect_clean(spelt(with_ids(101:112), sheet_of(paste0("P", 101:112))))
  numbered <- `rownames<-`(data.frame(patient = 1:12, samples)[mixed, ], NULL)
  expect_refusal(spelt(with_ids(paste0("P", 1:12)), numbered), "\"P1\".*\"patient\"")
  expect_clean(spelt(with_ids(paste0("P", 1:12))[, mixed], numbered))
})

test_that("an assay named length is an offset only as tximeta's", {
  lengths <- array(withr::with_seed(1, runif(length(counts), 500, 2000)), dim(counts), dimnames(counts))
  plain <- SummarizedExperiment::SummarizedExperiment(list(counts = counts, length = lengths))
  expect_message(expect_null(read_input(plain)$lengths), "not used")
  metadata(plain) <- list(tximetaInfo = list(), countsFromAbundance = "no")
  expect_message(expect_equal(read_input(plain)$lengths, lengths), "offsets")
  metadata(plain)$countsFromAbundance <- "lengthScaledTPM"
  expect_null(expect_silent(read_input(plain))$lengths)
})

test_that("catchSalmon()'s counts are divided by their overdispersions, once", {
  caught <- list(counts = counts * 1:300, annotation = data.frame(Overdispersion = 1:300))
  expect_message(expect_equal(read_input(caught)$counts, counts + 0), "divided")
  expect_equal(read_input(c(caught, divided.counts = TRUE))$counts, caught$counts)
  caught$annotation$Overdispersion <- NA_real_
  expect_equal(read_input(caught)$counts, caught$counts)
})

test_that("a shrunken table keeps its columns, and gets the list of its test", {
  dds <- fitted_dds()
  for (what in list(list(coef = "group_B_vs_A"), list(contrast = c("group", "B", "C")),
                    list(coef = "group_C_vs_A", lfcThreshold = 0.5))) {
    shrunken <- do.call(DESeq2::lfcShrink, c(list(dds, type = "normal", quiet = TRUE), what))
    result <- suppressMessages(quietly(shrunken, counts = dds, n_null = 2))
    expect_equal(as.list(result)[names(shrunken)], as.list(shrunken))
    expect_identical(result$qvalue, quietly(dds, coef = what$coef, contrast = what$contrast, n_null = 2,
                                            lfc_threshold = what$lfcThreshold)$qvalue)
  }
  # apeglm and ashr leave no statistic, and can give s-values in place of p-values.
  shrunken <- DESeq2::lfcShrink(dds, coef = 3, type = "normal", quiet = TRUE)[, 1:3]
  shrunken$svalue <- 0.5
  result <- quietly(shrunken, counts = dds, n_null = 2)
  expect_equal(as.list(result)[names(shrunken)], as.list(shrunken))
  expect_identical(result$qvalue, quietly(dds, coef = 3, n_null = 2)$qvalue)
})

test_that("another of DESeq2's threshold tests keeps its p-values", {
  table <- DESeq2::results(fitted_dds(), lfcThreshold = 0.5)
  table$pvalue <- 0.7 * table$pvalue
  expect_message(result <- quietly(table, counts = fitted_dds(), n_null = 2), "another test")
  expect_identical(result$pvalue, table$pvalue)
  expect_identical(result$qvalue, quietly(fitted_dds(), lfc_threshold = 0.5, n_null = 2)$qvalue)
})
