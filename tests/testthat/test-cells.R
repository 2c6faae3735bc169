test_that("a covariate of cells that follows the condition makes no false calls", {
  stressed <- function(seed) cell_data(seed, other = quote(2 * stress))
  expect_gt(measure(stressed, 2, call = run_cells)[["fdr"]], 0.3)
  expect_holds(measure(stressed, 10, design = ~ stress + condition, call = run_cells), 0.85)
  mixed <- function(seed) cell_data(seed, other = quote(state == "active"))
  expect_holds(measure(mixed, 10, design = ~ state + condition, call = run_cells), 0.85)
})

test_that("a variable of cells is tested against its slopes' spread between donors", {
  expect_holds(measure(function(seed) cell_data(seed, quote(time)), 10, design = ~time, call = run_cells),
               0.85)
  expect_holds(measure(function(seed) cell_data(seed, quote(drug)), 10, design = ~drug, call = run_cells),
               0.85)
  crossed <- function(seed) cell_data(seed, quote(drug * treated), quote(drug))
  expect_holds(measure(crossed, 10, design = ~ condition * drug, call = run_cells), 0.8)
  study <- cell_data(1, quote(time))
  expect_equal(median(abs(run_cells(study, ~time)$logFC[study$truth])), 0.9 / log(2), tolerance = 0.07)
})

test_that("without a covariate it is the native test of the donors' sums", {
  study <- cell_data(1)
  sums <- t(rowsum(t(as.matrix(study$counts)), study$samples$donor))
  oracle <- quietly(sums, samples = data.frame(condition = gl(2, 5)), design = ~condition, parent = "native")
  expect_equal(run_cells(study)$qvalue, oracle$qvalue)
  expect_equal(run_cells(study, ~ condition + (1 | donor), NULL, contrast = c("condition", "0", "1"))$logFC,
               -oracle$logFC)
})

test_that("cell types are analysed apart, and one that cannot be is reported", {
  study <- cell_data(1)
  study$samples$type[1:5] <- "rare"
  expect_warning(result <- run_cells(study, ~ stress + condition, cell_type = "type"), "rare.*not replicates")
  own <- study$samples$type == "T"
  alone <- run_cells(list(counts = study$counts[, own], samples = study$samples[own, ]), ~ stress + condition)
  expect_equal(result$qvalue[result$cell_type == "T"], alone$qvalue)
  expect_identical(metadata(result)$cell_types$samples[metadata(result)$cell_types$cell_type == "T"], 10L)
  expect_output(print(summary(alone, details = TRUE)), "298\\s+cells")
})

test_that("a donor with two cells does no harm", {
  study <- cell_data(1, quote(time))
  kept <- -(3:60)
  thin <- run_cells(list(counts = study$counts[, kept], samples = study$samples[kept, ]), ~time)
  expect_gt(jaccard(thin$discovery, run_cells(study, ~time)$discovery), 0.85)
})

# Donors with `sizes` cells each, in alternating conditions. `change` gives the natural log effect on the
# first 40 genes of 400, from the cells' table.
donor_cells <- function(seed, sizes, add, change, response = 0, other = function(cells) 0, log_mean = 0) {
  withr::local_seed(seed)
  donor <- rep(seq_along(sizes), sizes)
  cells <- add(data.frame(donor, treated = donor %% 2))
  truth <- 1:400 <= 40
  by_donor <- function(sd) normals(length(sizes), sd, 400)[, cells$donor]
  log <- rnorm(400, log_mean) + by_donor(0.15) + t(t(truth * c(1, -1) + by_donor(response)) * change(cells)) +
    other(cells)
  list(counts = matrix(rpois(length(log), exp(log)), 400), samples = cells, truth = truth)
}
with_time <- function(cells) transform(cells, time = runif(nrow(cells)))

test_that("one large donor does not speak for all", {
  study <- function(seed) donor_cells(seed, c(800, rep(40, 7)), with_time, function(x) 1.5 * x$time, 0.25)
  expect_holds(measure(study, 10, design = ~time, call = run_cells), 0.8)
})

test_that("a joint test allows for donors that differ in one shape of response", {
  study <- function(seed) donor_cells(seed, rep(80, 8), with_time, function(x) sin(pi * x$time), 0.2)
  expect_holds(measure(study, 10, design = ~ splines::ns(time, 3), reduced = ~1, call = run_cells), 0.85)
})

test_that("one perturbation of many is tested on its own cells and the controls", {
  guides <- function(cells) transform(cells, guide = sample(c(rep(0, 20), 1:20), nrow(cells), TRUE))
  study <- function(seed) donor_cells(seed, rep(200, 6), guides, function(x) 1.4 * (x$guide == 7))
  expect_holds(measure(study, 10, design = ~ factor(guide), coef = "factor(guide)7", call = run_cells), 0.85)
  one <- study(1)
  kept <- one$samples$guide %in% c(0, 7)
  alone <- run_cells(list(counts = one$counts[, kept], samples = one$samples[kept, ]), ~ factor(guide))
  expect_equal(run_cells(one, ~ factor(guide), contrast = c("guide", "7", "0"))$qvalue, alone$qvalue)
})

test_that("genes that a few shallow samples all lack do not look precise", {
  rare <- function(cells) transform(cells, guide = sequence(table(donor)) <= 3)
  study <- donor_cells(1, rep(90, 8), rare, function(x) 2.5 * x$guide, log_mean = -2)
  result <- run_cells(study, ~guide)
  lacking <- rowSums(study$counts[, study$samples$guide]) == 0 & rowMeans(study$counts) < 0.1 &
    !is.na(result$qvalue)
  expect_gt(sum(lacking), 10)
  expect_gt(min(result$lfcSE[lacking]), 0.5)
  expect_gt(sum(result$discovery[study$truth]), 12)
})

test_that("paired donors add to what the others tell, however few they are", {
  power <- vapply(c(0, 2, 12, 24), function(pairs) {
    pair <- function(cells) transform(cells, treated = ifelse(donor <= pairs, seq_along(donor) %% 2, treated))
    figures <- measure(function(seed) donor_cells(seed, rep(24, 24), pair, function(x) 0.25 * x$treated), 6,
                       design = ~treated, call = run_cells)
    expect_holds(figures, 0.3)
    figures[["power"]]
  }, numeric(1))
  expect_gt(power[2], power[1] - 0.03)
  expect_gt(min(power[3:4]), power[1] + 0.1)
})

test_that("stray cells and second visits leave a comparison of donors as it was", {
  study <- donor_cells(1, rep(40, 12), identity, function(x) 0.7 * x$treated)
  stray <- study
  stray$samples$treated[c(1, 41)] <- 1 - stray$samples$treated[c(1, 41)]
  expect_gt(jaccard(run_cells(stray, ~treated)$discovery, run_cells(study, ~treated)$discovery), 0.9)
  study$samples$age <- 30 + 20 * study$samples$treated + study$samples$donor
  visits <- study
  visits$samples$age[c(1:20, 41:60)] <- visits$samples$age[c(1:20, 41:60)] + 1
  expect_gt(jaccard(run_cells(visits, ~age)$discovery, run_cells(study, ~age)$discovery), 0.9)
  expect_gt(sum(run_cells(visits, ~age)$discovery[study$truth]), 33)
})

test_that("a covariate costs no genes, and a skewed score has the same slope either way round", {
  add <- function(cells) {
    transform(cells, phase = sample(3, nrow(cells), TRUE, c(18, 1, 1)),
              score = runif(800) * (runif(800) < 0.1))
  }
  study <- donor_cells(1, rep(100, 8), add, function(x) 1.5 * x$score, log_mean = -1)
  tested <- function(design) metadata(run_cells(study, design))$tested
  expect_equal(tested(~ factor(phase) + treated), tested(~treated), tolerance = 0.01)
  up <- run_cells(study, ~score)
  expect_equal(run_cells(study, ~ I(1 - score))$logFC, -up$logFC, tolerance = 1e-4)
  expect_equal(median(up$logFC[seq(1, 39, 2)]), 1.5 / log(2), tolerance = 0.15)
})

test_that("markers of a state that follows the tested variable are not called", {
  markers <- function(cells) outer(rnorm(400, 0, 2) * (runif(400) < 0.3), cells$state - 0.5)
  add <- function(cells) transform(with_time(cells), state = runif(nrow(cells)) < time)
  study <- function(seed) donor_cells(seed, rep(80, 8), add, function(x) x$time, other = markers)
  expect_holds(measure(study, 10, design = ~ state + time, call = run_cells), 0.75)
  expect_refusal(run_cells(study(1), ~ I(2 * time) + time), "full rank")
})

test_that("offsets are those of a Poisson regression on the cells", {
  study <- donor_cells(1, rep(50, 6), function(x) transform(x, z = rnorm(300), state = runif(300) < 0.3),
                       function(x) 0.3 * x$z + x$state, log_mean = 2)
  table <- cell_study(study$samples, ~ z + state + treated, "donor", list(parent = "native"))
  plan <- plan_donors(1:300, cell_model(table, study_hypothesis(table, list())))
  settings <- list(verbose = FALSE)
  plan$donors <- sum_cells(read_cells(study$counts, study["samples"], NULL), plan$donors, settings)
  found <- covariate_offsets(plan, data.frame(donor = 1:6, part = 0), matrix(0, 6, 1), settings)
  reads <- colSums(study$counts)
  for (gene in c(1, 2, 50)) {
    fit <- glm(study$counts[gene, ] ~ z + state + factor(donor), poisson, study$samples, offset = log(reads))
    explained <- exp(coef(fit)[["z"]] * study$samples$z + coef(fit)[["stateTRUE"]] * study$samples$state)
    oracle <- rowsum(reads * explained, study$samples$donor) / rowsum(reads, study$samples$donor)
    expect_equal(centre(found[gene, ]), centre(c(oracle)), tolerance = 0.005)
  }
})

test_that("a contrast of three treatments allows for donors that differ along it", {
  arms <- function(cells) transform(cells, arm = rep_len(c("a", "b", "c"), nrow(cells)))
  study <- function(seed) donor_cells(seed, rep(90, 8), arms, function(x) 0.8 * (x$arm != "a"), 0.25)
  expect_holds(measure(study, 10, design = ~arm, contrast = "(b + c) / 2 - a", call = run_cells), 0.85)
})
