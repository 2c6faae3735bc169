test_that("every back end gives the serial result", {
  skip_on_cran()
  skip_on_os("windows")
  skip_if_not_installed("batchtools")
  skip_if_not_installed("SingleCellExperiment")
  noisy <- function(counts) rowMeans(counts[, 1:4]) / rowMeans(counts + 1) + runif(nrow(counts))
  environment(noisy) <- globalenv()
  everything <- function(backend) {
    list(negative_control(fitted_dge(), 2, q = 0.5, n_null = 4, verbose = FALSE, BPPARAM = backend),
         suppressWarnings(pseudobulk(BPPARAM = backend)),
         quietly(fitted_dge(), parent = noisy, n_null = 2, BPPARAM = backend))
  }
  expected <- everything(NULL)
  registry <- BiocParallel::batchtoolsRegistryargs(file.dir = withr::local_tempfile())
  backends <- list(
    BiocParallel::SerialParam(), BiocParallel::MulticoreParam(2),
    BiocParallel::SnowParam(2, manager.hostname = "127.0.0.1"),
    BiocParallel::BatchtoolsParam(2, cluster = "multicore", registryargs = registry)
  )
  for (backend in backends) {
    BiocParallel::bpstart(backend)
    expect_equal(suppressMessages(everything(backend)), expected, tolerance = 0)
    BiocParallel::bpstop(backend)
  }
})

test_that("several workers get one thread each", {
  skip_on_os("windows")
  threads <- function(...) {
    settings <- parse_options(..., verbose = FALSE)$settings
    distribute(1:2, function(job, settings) settings$threads, settings, "")[[1]]
  }
  expect_identical(threads(BPPARAM = BiocParallel::MulticoreParam(2)), 1L)
  expect_null(threads(BPPARAM = BiocParallel::SerialParam()))
})

test_that("an error keeps its class through every back end", {
  skip_on_os("windows")
  picky <- function(counts) if (all(counts == example_data$counts)) rowSums(counts) else stop("no good")
  for (backend in list(NULL, BiocParallel::SerialParam(), BiocParallel::MulticoreParam(2))) {
    expect_refusal(quietly(example_dge(), parent = picky, n_null = 2, BPPARAM = backend), "no good")
  }
})
