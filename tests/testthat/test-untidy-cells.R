# Donors of 100 cells in 400 genes, none of which changes on average.
untidy_cells <- function(condition, seed = 1, logs = function(cells) 0, ...) {
  withr::local_seed(seed)
  cells <- data.frame(donor = rep(seq_len(length(condition) / 100), each = 100),
                      condition = factor(condition), ...)
  mu <- exp(rnorm(400)) * 2^(normals(max(cells$donor), 0.2, 400)[, cells$donor] + logs(cells))
  list(counts = matrix(rpois(length(mu), mu), 400), samples = cells)
}
responses <- function(cells) {
  normals(max(cells$donor), 0.5, 400)[, cells$donor] * rep(cells$condition == 1, each = 400)
}
groups <- function(donors) rep(0:1, each = 50 * donors)

test_that("paired and unpaired donors together make no list from responses that differ", {
  calls <- vapply(1:4, function(seed) {
    sum(run_cells(untidy_cells(c(rep(0:1, 300), groups(12)), seed, responses))$discovery)
  }, numeric(1))
  expect_lte(sum(calls), 3)
})

test_that("a condition of 0 and 1 is a factor, and a donor with several doses is counted once", {
  study <- untidy_cells(c(rep(0:1, 300), groups(12)), 1, responses)
  as_factor <- run_cells(study)
  study$samples$condition <- as.numeric(study$samples$condition == 1)
  expect_equal(run_cells(study)$qvalue, as_factor$qvalue)
  study$samples$condition[1:10] <- 0.5
  sums <- metadata(run_cells(study))$question$cells$donors$samples
  expect_identical(sums$donor[sums$part == 0], 7:18)
})

test_that("a comparison that rests on one donor, a few cells or one wild value is refused", {
  expect_refusal(run_cells(untidy_cells(rep(0:1, c(900, 100)))), "one donor, \"10\"")
  expect_refusal(run_cells(untidy_cells(rep(1:0, c(50, 750)))), "donor")
  lane <- xor(groups(8) == 1, 1:800 %in% c(1, 101, 401, 501))
  expect_refusal(run_cells(untidy_cells(groups(8), lane = lane), ~ lane + condition), "lane.*confounded")
  stress <- replace(withr::with_seed(1, rnorm(800)), 1, 999)
  expect_refusal(run_cells(untidy_cells(groups(8), stress = stress), ~ stress + condition),
                 "One cell's value")
})

test_that("a cell type with one donor in a group is untested", {
  study <- untidy_cells(groups(8), type = ifelse(1:800 <= 500 & 1:800 %% 2 == 0, "rare", "common"))
  expect_warning(long <- nullstrap_pseudobulk(study$counts, "donor", "type", ~condition,
                                              samples = study$samples,
                                              parent = "native"), "one donor")
  expect_identical(unique(long$cell_type), "common")
})

test_that("donors are checked as samples are, and a lane is never offered as the replicate", {
  batch <- rep(c("A", "B", "A", "B"), 100 * c(5, 1, 1, 5))
  study <- untidy_cells(groups(12), logs = function(cells) outer(rnorm(400, 0, 0.6), batch == "B"),
                        batch = batch)
  expect_warning(run_cells(study), "batch")
  swapped <- function(cells) outer(rep(c(2, -2, 0), c(30, 30, 340)), cells$donor %in% c(1, 5:7))
  expect_warning(run_cells(untidy_cells(groups(8), logs = swapped)), "clearly sit")
  lanes <- untidy_cells(groups(8), lane = gl(16, 50))
  expect_no_match(conditionMessage(expect_refusal(run_cells(lanes, ~ lane + condition), "nested")), "cluster")
})

test_that("corrected counts are noticed in any container, and scrapper's sums have their cells", {
  skip_if_not_installed("SingleCellExperiment")
  study <- untidy_cells(groups(8))
  corrected <- round(t(t(study$counts) / colSums(study$counts)) * 500)
  run <- function(object, ...) {
    suppressMessages(nullstrap_pseudobulk(object, "donor", design = ~condition, parent = "native", ...))
  }
  cells <- SingleCellExperiment::SingleCellExperiment(
    list(counts = corrected), colData = study$samples, mainExpName = "SCT",
    altExps = list(RNA = SummarizedExperiment::SummarizedExperiment(list(counts = study$counts)))
  )
  expect_identical(run(cells)$qvalue, run(study$counts, samples = study$samples)$qvalue)
  expect_refusal(run(corrected, samples = cbind(study$samples, nCount_SCT = colSums(corrected))), "corrected")
  sums <- unname(t(rowsum(t(study$counts), study$samples$donor)))
  summed <- SummarizedExperiment::SummarizedExperiment(
    list(sums = sums, detected = pmin(sums, 100)),
    colData = data.frame(donor = 1:8, condition = gl(2, 4), counts = c(2, rep(100, 7)))
  )
  expect_identical(metadata(run(summed))$samples, 7L)
})
