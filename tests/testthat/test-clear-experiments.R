# A clear experiment gives its clear genes, whatever the seed, level, filter or side.

# Six pairs. A fifth of the genes change, and the last 150 have reads in random samples.
erratic_study <- function(seed) {
  withr::local_seed(seed)
  table <- data.frame(pair = gl(6, 2), group = gl(2, 1, 12))
  noise <- normals(6, 0.5, 2000)[, table$pair] + normals(12, sqrt(0.15 / rchisq(2000, 4)), 2000)
  study <- layout_counts(table$group == 2, noise, de = 0.2, genes = 2000)
  study$counts[1851:2000, ] <- rpois(1800, rbinom(1800, 1, 0.35) * exp(rnorm(1800, 3.3, 0.6)))
  c(study, list(samples = table))
}

test_that("changes that go one way are called beyond the scatter of the other genes", {
  study <- stimulus_study(1)
  for (parent in c("native", "voom", "edgeR")) {
    result <- suppressMessages(run_study(study, parent = parent))
    expect_match(told(result), "one way.*controls")
    expect_lt(mean(which(result$discovery) > 1000), 0.05)
    expect_gt(mean(result$discovery[study$lfc > 1.5 & rowMeans(study$counts) > 30]), 0.97)
    expect_gt(metadata(result)$scatter, 0.1 / log(2))
  }
  expect_identical(metadata(run_study(stimulus_study(1, scatter = 0), parent = "native"))$scatter, 0)
})

test_that("a shift that would bury the clear genes is tested against, unless the order is to be kept", {
  study <- stimulus_study(2, scatter = 0)
  clear <- study$lfc > 0.5 & rowMeans(study$counts) > 100
  expect_message(result <- run_study(study), "recenter = FALSE")
  kept <- expect_no_message(run_study(study, recenter = FALSE))
  expect_gt(mean(result$discovery[clear]), 0.97)
  expect_lt(mean(study$lfc[result$discovery] == 0), 0.07)
  expect_lt(sum(kept$discovery), 0.9 * sum(result$discovery))
  expect_ranks_by(kept, abs(kept$t))
  expect_identical(result$logFC, kept$logFC)
  expect_identical(result$qvalue, run_study(study, recenter = TRUE)$qvalue)
  expect_match(told(result), "would rank them above")
})

test_that("a slight shift leaves the parent's order", {
  result <- expect_no_message(run_study(hidden_study(1)))
  expect_ranks_by(result, abs(result$t))
})

test_that("erratic genes close no strict level, and filtering them out hardly changes the list", {
  figures <- sapply(1:3, function(seed) {
    study <- erratic_study(seed)
    run <- function(rows) {
      study$counts <- study$counts[rows, ]
      run_study(study, design = ~ pair + group, parent = "native", q = 0.01)$discovery[1:1850]
    }
    called <- run(1:2000)
    c(found = mean(called[1:400]), of_filtered = sum(called) / sum(run(1:1850)))
  })
  expect_gt(min(figures), 0.8)
})

test_that("a block without reads makes a gene no more significant", {
  study <- erratic_study(2)
  study$counts[1, ] <- c(rbind(c(200, 150, 400), c(500, 170, 1900)), rep(0, 6))
  study$counts[2, ] <- study$counts[1, c(1:6, 1:6)]
  result <- run_study(study, design = ~ pair + group, parent = "native", n_null = 1, lfc_threshold = 0.01)
  expect_lt(result$statistic[1], 0.6 * result$statistic[2])
})

test_that("a one-sided test finds what the two-sided one does, beside stronger changes the other way", {
  withr::local_seed(1)
  group <- rep(0:1, each = 5)
  lfc <- rep(c(1.7, -0.6, 0), c(100, 50, 850))
  mu <- exp(runif(1000, 4, 7) + outer(lfc, group))
  study <- list(counts = matrix(rnbinom(1e4, mu = mu, size = 25), 1000), samples = data.frame(group))
  for (options in list(list(parent = "native"), list(parent = "edgeR"), list(engine = "parent"))) {
    run <- function(...) suppressMessages(do.call(run_study, c(list(study, ...), options)))
    falling <- run(alternative = "less")
    expect_gte(sum(falling$discovery[lfc < 0]), 0.8 * sum(run()$discovery[lfc < 0]))
    expect_true(all(falling$statistic[lfc > 0] == 0 & !falling$discovery[lfc > 0]))
  }
})

test_that("a 3 v 4 study has a list at q = 0.001", {
  withr::local_seed(1)
  group <- rep(0:1, 3:4)
  study <- c(layout_counts(group, normals(7, sqrt(0.08 / rchisq(4000, 6)), 4000), genes = 4000),
             list(samples = data.frame(group = factor(group))))
  for (parent in c("native", "edgeR")) {
    called <- run_study(study, q = 0.001, parent = parent)$discovery
    expect_gt(mean(called[study$truth]), 0.7)
    expect_lte(sum(called[!study$truth]), 2)
  }
})

test_that("seeds agree, and a result says when they may not", {
  study <- hidden_study(3)
  first <- run_study(study, parent = "native")
  expect_gt(jaccard(first$discovery, run_study(study, parent = "native", seed = 2)$discovery), 0.9)
  expect_no_match(paste(capture.output(summary(first)), collapse = " "), "uncertain")

  flat <- hidden_study(3, de = 0.4, lfc = rnorm(500, 0, 0.01))
  lists <- lapply(1:8, function(seed) run_study(flat, n_null = 4, seed = seed))
  ends <- vapply(lists, function(result) summary(result)$length_range, numeric(2))
  expect_output(print(summary(lists[[which.max(ends[2, ] - ends[1, ])]])), "length\\s+of\\s+this\\s+list")
  called <- vapply(lists, function(result) sum(result$discovery), numeric(1))
  expect_true(all(ends[1, ] <= called & called <= ends[2, ]))
  expect_gt(mean(ends[2, ] - ends[1, ]), 1.5 * sd(called))
})

test_that("a gene with no reads in the compared groups is untested", {
  withr::local_seed(1)
  table <- data.frame(group = gl(3, 4, labels = c("a", "b", "c")), age = rnorm(12))
  study <- c(layout_counts(table$group == "b", normals(12, 0.2)), list(samples = table))
  study$counts[451:500, 1:8] <- 0
  study$counts[, 5:8] <- rbinom(2000, study$counts[, 5:8], 0.25)
  for (design in c(~group, ~ age + group)) {
    for (parent in c("voom", "edgeR", "native")) {
      result <- run_study(study, design = design, contrast = "b - a", parent = parent, n_null = 9)
      expect_identical(which(is.na(result$qvalue)), 451:500)
    }
  }
  expect_true(all(run_study(study, contrast = c("group", "c", "a"), n_null = 9)$discovery[451:500]))
  expect_false(anyNA(run_study(study, reduced = ~1, n_null = 1)$qvalue))
})

test_that("an interaction keeps its clear genes beside genes that a shallow strain lacks", {
  study <- strain_study(1, genes = 1500)
  ko <- study$samples$strain == "ko"
  treated <- study$samples$drug == "yes"
  withr::local_seed(1)
  # The drug raises these thirtyfold in either strain, but the shallow one has no reads to show it.
  lacking <- 201:500
  study$counts[lacking, ] <- rnbinom(300 * 16, mu = outer(rep(10, 300), 30^treated * 1e-4^ko), size = 5)
  # These are faint until the drug and the other strain come together.
  synergy <- 501:520
  study$counts[synergy, ] <- rnbinom(20 * 16, mu = outer(rep(4, 20), 5^ko * 30^(ko & treated)), size = 25)
  study$counts[, ko] <- rbinom(1500 * 8, study$counts[, ko], 0.2)
  result <- natively(study, q = 0.01)
  expect_gt(mean(result$discovery[51:150]), 0.9)
  expect_gt(mean(result$discovery[synergy]), 0.8)
  expect_identical(sum(!is.na(result$qvalue[lacking])), 0L)
  expect_lte(sum(result$discovery[-c(51:150, synergy)]), 5)
})

test_that("where one of a few labellings is itself a real effect, no seed cuts the list", {
  # The two cell types respond differently, and the design leaves that out.
  data <- real_data(file.path("experiments", "mammary"))
  used <- data$samples$status != "pregnant"
  counts <- data$counts[rowSums(data$counts[, used]) > 0, used]
  y <- new_dge(counts, model(~ cell_type + status, droplevels(data$samples[used, ])))
  fit <- edgeR::glmQLFit(y)
  calls <- vapply(1:3, function(seed) sum(suppressMessages(quietly(fit, seed = seed))$discovery), numeric(1))
  expect_gt(min(calls), 0.75 * max(calls, sum(p.adjust(edgeR::glmQLFTest(fit)$table$PValue, "BH") <= 0.05)))
})
