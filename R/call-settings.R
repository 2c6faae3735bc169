# The arguments of nullstrap(), in two checked lists: what to test, and how to calibrate it.

request_names <- c("coef", "contrast", "name", "reduced", "test", "design", "samples", "parent",
                   "counts", "cluster", "controls", "lfc_threshold", "cooksCutoff", "alternative", "at")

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
      check_choice(options$statistic, c("wald", "lfc", "pvalue", "native"), "statistic")
    },
    n_null = if (!is.null(options$n_null)) check_whole(options$n_null, "n_null", 1, limits$n_null),
    correction = choice("correction"),
    conservative = flag("conservative"),
    size_factors = choice("size_factors"),
    recenter = if (!is.null(options$recenter)) flag("recenter"),
    shift = check_shift(options$shift),
    hidden = check_hidden(options$hidden),
    weight_kind = if (!is.null(options$weight_kind)) {
      check_choice(options$weight_kind, c("fixed", "estimated", "robust"), "weight_kind")
    },
    engine = choice("engine"),
    seed = resolve_seed(options$seed),
    threads = if (!is.null(options$threads)) {
      check_whole(options$threads, "threads", 1, limits$threads)
    },
    BPPARAM = check_backend(options$BPPARAM),
    verbose = check_flag(options$verbose %||% !isTRUE(getOption("knitr.in.progress")), "verbose")
  )
  request <- check_request(options[request_names])
  if (!is.null(settings$shift) && !is.null(request$controls)) {
    refuse("{.arg shift} and {.arg controls} each say which genes are unchanged.", "Give only one of them.")
  }
  if (settings$method == "paper") {
    extensions <- c(settings[c("recenter", "shift", "hidden", "weight_kind")],
                    request[c("controls", "lfc_threshold")],
                    native = asks_for_native(request, settings))
    refuse_extension(names(Filter(function(x) !is.null(x) && !isFALSE(x), extensions)))
  }
  list(request = c(request, settings[c("verbose", "method", "threads")]), settings = settings)
}

#' @param arguments `character`, those given that only the calibrated method has.
#' @noRd
refuse_extension <- function(arguments) {
  if (length(arguments) > 0) {
    refuse("{.arg {arguments}} {?is/are} not part of the paper's method.",
           "Use {.code method = \"calibrated\"}.")
  }
}

#' @param shift Should be finite numbers, or `NULL`.
#' @noRd
check_shift <- function(shift) {
  if (!is.null(shift) && !(is.numeric(shift) && length(shift) > 0 && isTRUE(all(abs(shift) < 30)))) {
    refuse("{.arg shift} cannot be {describe(shift)}.",
           "Give the log2 fold change of unchanged genes: 0 trusts the normalisation as it is.")
  }
  shift
}

#' @param request `list` with the elements `request_names`.
#' @return `request`, with `name` folded into `coef`, and no threshold as `NULL`.
#' @noRd
check_request <- function(request) {
  given <- names(Filter(Negate(is.null), request[c("coef", "name", "contrast", "reduced")]))
  if (length(given) > 1) {
    refuse("{.arg {given}} each say what to test.", "Give only one of them.")
  }
  threshold <- request$lfc_threshold %||% 0
  if (!is_number(threshold) || threshold < 0 || threshold > 30) {
    refuse("{.arg lfc_threshold} cannot be {describe(threshold)}.",
           "Use one log2 fold change from 0 to 30: 1 tests for changes beyond twofold.")
  }
  if (!is.null(request$alternative)) {
    if (identical(request$alternative, "lessAbs")) request$alternative <- "within"
    check_choice(request$alternative, alternatives, "alternative")
  }
  cutoff <- request$cooksCutoff %||% TRUE
  if (!rlang::is_bool(cutoff) && !(is.numeric(cutoff) && isTRUE(cutoff > 0))) {
    refuse("{.arg cooksCutoff} cannot be {describe(cutoff)}.", "Use a positive number, or {.code FALSE}.")
  }
  replace(request, c("coef", "lfc_threshold", "at"),
          list(request$coef %||% request$name, if (threshold > 0) as.double(threshold),
               check_places(request$at)))
}

#' @param at The user's argument.
#' @return Named `list` of vectors, or `NULL`.
#' @noRd
check_places <- function(at) {
  if (length(at) == 0) {
    return(NULL)
  }
  is_values <- function(x) is.atomic(x) && length(x) > 0 && !anyNA(x)
  if (!rlang::is_named(at) || anyDuplicated(names(at)) || !all(vapply(at, is_values, logical(1)))) {
    refuse("{.arg at} cannot be {describe(at)}.",
           "Give each variable's value by name, as in {.code at = list(strain = \"ko\")}.")
  }
  if (prod(lengths(at)) > limits$contrasts) {
    refuse("{.arg at} has {prod(lengths(at))} combinations, past the limit of {limits$contrasts}.",
           "Give fewer.")
  }
  lapply(as.list(at), function(x) if (inherits(x, c("Date", "POSIXt", "difftime"))) as.numeric(x) else x)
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
#' @param available `integer(1)`, the cores that the system allows it.
#' @return `integer(1)`.
#' @noRd
default_threads <- function(available = core_defaults()$threads) {
  asked <- Sys.getenv(c("OMP_THREAD_LIMIT", "SLURM_CPUS_PER_TASK"))
  checking <- !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  min(available, as.integer(asked[grepl("^[1-9][0-9]{0,5}$", asked)]),
      if (checking) 2L)
}

#' @param hidden The user's argument.
#' @return `TRUE`, `FALSE`, or a positive `integer(1)`.
#' @noRd
check_hidden <- function(hidden) {
  if (isTRUE(hidden) || isFALSE(hidden)) {
    return(hidden)
  }
  if (!is_number(hidden) || !hidden %in% 0:limits$factors) {
    refuse("{.arg hidden} cannot be {describe(hidden)}.",
           "Use {.code TRUE}, or a whole number of factors up to the limit of {limits$factors}.")
  }
  if (hidden == 0) FALSE else as.integer(hidden)
}
