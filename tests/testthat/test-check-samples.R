# Real effects in a tenth of the genes, eight samples in each group.
sound <- function(seed = 1, depth = 1) {
  withr::local_seed(seed)
  group <- rep(0:1, each = 8)
  study <- layout_counts(group, normals(16, 0.25) + log(depth))
  colnames(study$counts) <- paste0("S", 1:16)
  c(study, list(samples = data.frame(group = factor(group))))
}

findings <- function(study, design = ~group, ...) {
  suppressMessages(check_samples(study$counts, samples = study$samples, design = design, ...))
}

expect_finding <- function(study, check, samples = "", ...) {
  found <- findings(study, ...)
  testthat::expect_identical(as.list(found)[c("check", "samples")], list(check = check, samples = samples))
  invisible(found)
}

test_that("sound samples and arbitrary columns give no finding, at any depth", {
  alarms <- vapply(1:40, function(seed) {
    study <- if (seed %% 2 == 0) sound(seed, depth = 0.003^(seed %% 4 / 2)) else hidden_study(seed)
    study$samples[c("cage", "day")] <- withr::with_seed(seed, list(sample(rep(1:8, 2)),
                                                                   sample(rep(c("a", "b"), 8))))
    nrow(findings(study)) > 0
  }, logical(1))
  expect_lte(sum(alarms), 2)
  expect_output(print(findings(sound())), "Nothing looks wrong")
})

test_that("a copy or a resequencing is named, unless it shares a cluster", {
  study <- sound()
  study$counts[, 2] <- study$counts[, 5]
  expect_finding(study, "copy", "S2, S5")
  study$counts[, 2] <- withr::with_seed(1, rbinom(500, study$counts[, 5], 0.4))
  study$counts[, 5] <- study$counts[, 5] - study$counts[, 2]
  expect_finding(study, "copy", "S2, S5")
  expect_identical(nrow(findings(study, cluster = c(1:4, 2, 6:16))), 0L)
})

test_that("a copy is found among many samples", {
  withr::local_seed(1)
  study <- layout_counts(numeric(400), normals(400, 0.25))
  study$counts[, 7] <- study$counts[, 300]
  expect_finding(c(study, list(samples = data.frame(group = gl(2, 200)))), "copy", "7, 300")
})

test_that("a shallow or an alien library is named, and a shallow group is not", {
  study <- sound()
  shallow <- function(columns) {
    study$counts[, columns] <- withr::with_seed(1,
                                                rbinom(500 * length(columns), study$counts[, columns], 0.02))
    study
  }
  expect_finding(shallow(7), "failed", "S7")
  expect_identical(nrow(findings(shallow(9:16))), 0L)
  study$counts[, 3] <- rev(study$counts[, 3])
  expect_finding(study, "failed", "S3")
})

test_that("swapped labels are named, in one warning and in the plot", {
  study <- sound()
  study$samples$group[8:9] <- study$samples$group[9:8]
  found <- expect_finding(study, "swap", "S8, S9")
  points <- plot(found)$data
  expect_identical(unique(points$sample[points$suspect]), c("S8", "S9"))
  expect_silent(ggplot2::ggplot_build(plot(found)))
  expect_warning(nullstrap(study$counts, samples = study$samples, design = ~group, parent = "native",
                           verbose = FALSE),
                 "\"S8\" and \"S9\"", class = "nullstrap_warning")
})

test_that("an unbalanced batch is named, and so is one that was taken out of the counts", {
  study <- sound()
  run <- rep(c(0, 1, 0, 1), c(6, 2, 2, 6))
  study$samples$`{run}` <- c("A", "B")[run + 1]
  plain <- study$counts
  study$counts[] <- round(plain * exp(outer(withr::with_seed(5, rnorm(500, 0, 0.4)), run)))
  expect_match(expect_finding(study, "omitted")$remedy, "{run}", fixed = TRUE)
  expect_identical(nrow(findings(study, ~ `{run}` + group)), 0L)
  study$counts[] <- round(exp(limma::removeBatchEffect(log(plain + 0.5), run,
                                                       design = model(~group, study$samples))))
  expect_finding(study, "adjusted")
})

test_that("undeclared donors are named, in a sparse table too", {
  study <- donor_study(1)
  expect_match(expect_finding(study, "donors")$remedy, "cluster = \"donor\"")
  expect_identical(nrow(findings(study, cluster = "donor")), 0L)
  study$counts[] <- withr::with_seed(1, rbinom(length(study$counts), study$counts,
                                               3 / rowMeans(study$counts)))
  expect_finding(study, "donors")
})

test_that("covariates from the counts are named, and measured ones are not", {
  study <- hidden_study(1)
  study$samples$x <- prcomp(t(edgeR::cpm(study$counts, log = TRUE)))$x[, 1]
  expect_match(expect_finding(study, "estimated", design = ~ x + group)$remedy, "hidden = TRUE")
  study$samples$x <- withr::with_seed(9, rnorm(16))
  expect_identical(nrow(findings(study, ~ x + group)), 0L)
})

test_that("checks that cannot run say so", {
  study <- sound()
  study$counts <- study$counts[101:120, ]
  expect_output(print(findings(study)), "cannot be checked")
  expect_message(run_study(study, shift = 0), "cannot be checked")
})

test_that("replicates that are all lanes are copies, and quiet or paired samples are not", {
  withr::local_seed(1)
  study <- sound()
  study$counts[] <- rpois(8000, study$counts[, rep(1:2, each = 8)])
  expect_identical(findings(study)$check, "copy")
  mean <- exp(rnorm(500, 6))
  study$counts[] <- rnbinom(8000, mu = mean, size = rep(c(200, 4), each = 4000))
  expect_false("copy" %in% findings(study)$check)
  study$counts[] <- rnbinom(8000, mu = mean * exp(normals(8, 0.7))[, rep(1:8, each = 2)], size = 150)
  expect_false("copy" %in% findings(study)$check)
})

test_that("a batch is found as dates, or with a value missing", {
  study <- sound()
  batch <- rep(c(1, 2, 1, 2), c(7, 1, 1, 7))
  study$counts[] <- round(study$counts * exp(outer(withr::with_seed(1, rnorm(500, 0, 0.5)), batch - 1)))
  days <- as.Date("2024-01-10") + 90 * batch
  for (values in list(replace(c("a", "b")[batch], 2, NA), replace(c("a", "b")[batch], 2, ""),
                      replace(batch, 2, NA), days, days + 1:16, format(days + 1:16),
                      as.POSIXct(days) + 600 * 1:16)) {
    study$samples$prepared <- values
    expect_finding(study, "omitted")
  }
})

test_that("a compared group of one sample is named", {
  study <- sound()
  study$counts <- study$counts[, 1:10]
  study$samples <- data.frame(group = rep(c("a", "b", "c"), c(5, 4, 1)))
  expect_finding(study, "single", "S10")
  expect_false("single" %in% findings(study, contrast = "b - a")$check)
})

test_that("a group that is largely copies counts each library once, and one that is all copies is refused", {
  study <- hidden_study(1, size = 3)
  study$counts[, 2] <- study$counts[, 1]
  expect_message(result <- run_study(study), "counted once")
  expect_identical(result$qvalue, run_study(study, cluster = c(1, 1, 2:5))$qvalue)
  study$counts[, 3] <- study$counts[, 1]
  expect_refusal(run_study(study), "no replicates")
})

test_that("covariates that were estimated from the counts make the list twice as strict", {
  study <- hidden_study(1)
  with_column <- function(name) {
    study$samples[[name]] <- sin(1:16)
    run_study(study, design = reformulate(c(name, "group")), n_null = 9)$qvalue
  }
  expect_equal(with_column("SV1"), pmin(2 * with_column("age"), 1))
})
