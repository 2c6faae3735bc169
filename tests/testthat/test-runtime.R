test_that("a seed gives one result at any thread count, and another seed another", {
  run <- function(...) quietly(example_dge(), ...)$qvalue
  for (threads in c(2, 3, 7)) expect_identical(run(threads = threads), run(threads = 1))
  expect_identical(run(statistic = "native", threads = 3), run(statistic = "native", threads = 1))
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
    options(cli.dynamic = TRUE)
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

test_that("there is a progress bar, but not in a log, while knitting or when messages are suppressed", {
  bars <- function() {
    supervised(function(call) {
      expect_true(call$control$tick(0.5))
      list(bars = cli::cli_progress_num())
    }, list(), parse_options()$settings)$bars
  }
  expect_identical(withr::with_options(list(cli.dynamic = FALSE), bars()), 0L)
  withr::local_options(cli.dynamic = TRUE)
  expect_identical(bars(), 1L)
  expect_identical(suppressMessages(bars()), 0L)
  # The option is never set without the package, whose loading it would confuse.
  skip_if_not_installed("knitr")
  withr::local_options(knitr.in.progress = TRUE)
  expect_identical(bars(), 0L)
  expect_silent(nullstrap(edgeR::DGEList(counts), design = design, n_null = 2))
})

test_that("a call with as many data sets as an adaptive one drew repeats it", {
  data <- simulate_counts(n_genes = 5000, n_samples = 24, fold_change = 1.7, de_share = 0.01)
  for (parent in c("voom", "native")) {
    run <- function(...) {
      quietly(data$counts, samples = data$colData, design = ~condition, parent = parent, ...)
    }
    first <- run(q = 0.01)
    expect_gt(metadata(first)$n_null, 36)
    expect_identical(run(q = 0.01, n_null = metadata(first)$n_null)$qvalue, first$qvalue)
  }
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

test_that("a malformed, missing or unknown field is an R error", {
  parts <- dissect(fitted_dge())
  broken <- function(...) mirror_scores(modifyList(parts, list(...)), "pvalue", FALSE)
  expect_refusal(broken(test = list(mirror = list(dispersion = 1))), "dispersion")
  expect_refusal(broken(test = list(mirror = list(prior = NULL))), "`prior` is missing")
  expect_refusal(broken(test = list(mirror = list(priors = 1))), "`priors` is unknown")
  expect_refusal(broken(fit = list(rows = 10000L)), "outside")
  withr::local_options(NullstrapDE.params = list(kernel = 1))
  expect_refusal(quietly(fitted_dge()), "`kernel` is unknown")
})

test_that("a panic is an R error, and prints nothing beside it", {
  skip_if_not_installed("callr")
  log <- withr::local_tempfile()
  parts <- dissect(fitted_dge())
  parts$layout$units[[1]] <- integer()
  text <- callr::r(args = list(parts), stderr = log, function(parts) {
    tryCatch(asNamespace("NullstrapDE")$core_run(parts, parts$settings), nullstrap_error = conditionMessage)
  })
  expect_match(text, "panicked")
  expect_no_match(paste(readLines(log), collapse = ""), "panic")
})
