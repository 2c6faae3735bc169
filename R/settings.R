# The arguments of nullstrap(), in two checked lists: what to test, and how to calibrate it.

request_names <- c("coef", "contrast", "name", "reduced", "test", "design", "samples", "parent",
                   "counts")

#' Split and check the options of [nullstrap()], filling in its defaults
#' @param ... Named arguments of [nullstrap()], other than `object`.
#' @return `list` of `request` and `settings`.
#' @noRd
parse_options <- function(...) {
  given <- list(...)
  defaults <- formals(nullstrap)
  defaults <- lapply(defaults[setdiff(names(defaults), c("object", "..."))], eval)
  check_argument_names(rlang::names2(given), names(defaults))
  options <- replace(defaults, names(given), given)
  choice <- function(arg) check_choice(options[[arg]], defaults[[arg]], arg)
  flag <- function(arg) check_flag(options[[arg]], arg)

  settings <- list(
    q = check_level(options$q),
    method = choice("method"),
    statistic = if (!is.null(options$statistic)) {
      check_choice(options$statistic, c("wald", "lfc", "pvalue"), "statistic")
    },
    n_null = if (!is.null(options$n_null)) check_whole(options$n_null, "n_null", 1, limits$n_null),
    correction = choice("correction"),
    conservative = flag("conservative"),
    size_factors = choice("size_factors"),
    recenter = flag("recenter"),
    engine = choice("engine"),
    seed = resolve_seed(options$seed),
    threads = if (!is.null(options$threads)) {
      check_whole(options$threads, "threads", 1, limits$threads)
    },
    BPPARAM = check_backend(options$BPPARAM),
    verbose = check_flag(options$verbose %||% !isTRUE(getOption("knitr.in.progress")), "verbose")
  )
  if (settings$recenter && settings$method == "paper") {
    refuse("{.arg recenter} is not part of the paper's method.",
           "Use it with {.code method = \"calibrated\"}.")
  }
  list(request = c(check_request(options[request_names]), settings["verbose"]), settings = settings)
}

#' @param request `list` with the elements `request_names`.
#' @return `request`, with `name` folded into `coef`.
#' @noRd
check_request <- function(request) {
  given <- names(Filter(Negate(is.null), request[c("coef", "name", "contrast", "reduced")]))
  if (length(given) > 1) {
    refuse("{.arg {given}} each say what to test.", "Give only one of them.")
  }
  request["coef"] <- list(request$coef %||% request$name)
  request
}

#' @param seed `numeric(1)`, or `NULL` to draw one from R's generator.
#' @return `integer(1)`.
#' @noRd
resolve_seed <- function(seed) {
  check_whole(seed %||% sample.int(.Machine$integer.max, 1), "seed", -.Machine$integer.max)
}

#' @param backend Should be a `BiocParallelParam`, or `NULL`.
#' @noRd
check_backend <- function(backend) {
  if (!is.null(backend) && !is(backend, "BiocParallelParam")) {
    refuse("{.arg BPPARAM} cannot be {describe(backend)}.",
           "Use a back end such as {.code BiocParallel::MulticoreParam(4)}.")
  }
  backend
}

#' The cores this process may use, by CPU affinity, cgroup quota, scheduler and `R CMD check`
#' @return `integer(1)`.
#' @noRd
default_threads <- function() {
  asked <- Sys.getenv(c("OMP_THREAD_LIMIT", "SLURM_CPUS_PER_TASK"))
  checking <- !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  min(rust_machine()$threads, as.integer(asked[grepl("^[1-9][0-9]{0,5}$", asked)]),
      if (checking) 2L)
}
