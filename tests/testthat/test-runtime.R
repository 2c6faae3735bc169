test_that("a seed gives one result at any thread count, and another seed another", {
  run <- function(...) quietly(example_dge(), ...)$qvalue
  for (threads in c(2, 3, 7)) expect_identical(run(threads = threads), run(threads = 1))
  expect_false(identical(run(seed = 2), example_result()$qvalue))
})

test_that("R's random state is used only for seed = NULL", {
  withr::local_seed(3)
  before <- get(".Random.seed", globalenv())
  quietly(fitted_dge(), n_null = 1)
  quietly(fitted_dge(), n_null = 1, engine = "parent")
  expect_identical(get(".Random.seed", globalenv()), before)
  drawn <- function() metadata(quietly(fitted_dge(), n_null = 1, seed = NULL))$settings$seed
  first <- drawn()
  expect_false(drawn() == first)
  expect_identical(withr::with_seed(3, drawn()), first)
})

test_that("it works in a forked child after a call in the parent", {
  skip_on_os("windows")
  expected <- example_result()$qvalue
  job <- parallel::mcparallel(quietly(example_dge(), threads = 2)$qvalue)
  expect_identical(parallel::mccollect(job, wait = FALSE, timeout = 120)[[1]], expected)
})

test_that("an interrupt stops a long run and leaves R usable", {
  skip_on_os("windows")
  skip_if_not_installed("callr")
  started <- withr::local_tempfile()
  child <- callr::r_bg(args = list(example_dge(), started), function(y, started) {
    NullstrapDE::nullstrap(y, n_null = 1)
    outcome <- tryCatch({
      file.create(started)
      NullstrapDE::nullstrap(y, n_null = 1e5, threads = 1)
    }, interrupt = function(condition) "interrupted")
    list(outcome, NullstrapDE::nullstrap(y)$qvalue)
  })
  withr::defer(child$kill())
  while (child$is_alive() && !file.exists(started)) Sys.sleep(0.1)
  Sys.sleep(1)
  child$interrupt()
  child$wait()
  expect_identical(child$get_result(), list("interrupted", example_result()$qvalue))
})

test_that("an interrupt waits until the progress bar is drawn", {
  skip_on_os("windows")
  skip_if_not_installed("callr")
  outcome <- callr::r(args = list(example_dge()), function(y) {
    state <- new.env()
    interrupt_drawing <- function() {
      tools::pskill(Sys.getpid(), tools::SIGINT)
      for (i in seq_len(1e5)) state$steps <- i
    }
    trace("cli_progress_update", as.call(list(interrupt_drawing)), where = asNamespace("cli"), print = FALSE)
    tryCatch(NullstrapDE::nullstrap(y, n_null = 1e5), interrupt = function(condition) state$steps)
  })
  expect_equal(outcome, 1e5)
})

test_that("there is a progress bar, but not while knitting", {
  bars <- function() {
    supervised(parse_options()$settings, function(control) {
      expect_true(control$tick(0.5))
      list(bars = cli::cli_progress_num())
    })$bars
  }
  expect_identical(bars(), 1L)
  withr::local_options(knitr.in.progress = TRUE)
  expect_identical(bars(), 0L)
  expect_silent(nullstrap(edgeR::DGEList(counts), design = design, n_null = 2))
})

test_that("default threads respect the scheduler and R CMD check", {
  threads <- function(...) {
    unset <- c(OMP_THREAD_LIMIT = NA, SLURM_CPUS_PER_TASK = NA, "_R_CHECK_LIMIT_CORES_" = NA)
    withr::with_envvar(replace(unset, names(c(...)), c(...)), default_threads(available = 64L))
  }
  expect_identical(threads(), 64L)
  expect_identical(threads(SLURM_CPUS_PER_TASK = "5"), 5L)
  expect_identical(threads(SLURM_CPUS_PER_TASK = "500", OMP_THREAD_LIMIT = "many"), 64L)
  expect_identical(threads("_R_CHECK_LIMIT_CORES_" = "TRUE"), 2L)
})

test_that("malformed input to Rust is an R error", {
  parts <- dissect(fitted_dge())
  broken <- function(...) {
    rust_refit(modifyList(parts, list(fit = list(...))), "pvalue", FALSE, parts$settings)
  }
  expect_refusal(broken(dispersion = 1), "dispersion")
  expect_refusal(broken(rows = 10000L), "outside")
  withr::local_envvar(RUST_BACKTRACE = 0)
  parts$layout$units[[1]] <- integer()
  expect_refusal(rust_calibrate(parts, null_plan(parts, parts$settings), list(
    observed = rep(1, 300), n_null = 1, adaptive = FALSE, adapts = FALSE, to_count = 0, to_estimate = 0,
    extrapolates = FALSE
  ), replace(parts$settings, "statistic", "pvalue")), "panicked: index out of bounds")
})
