#' Run jobs on the user's BiocParallel back end, or one after another with a progress bar
#'
#' Several workers get one Rust thread each, unless the user asked for more.
#' @param jobs `list` or vector.
#' @param work `function(job, settings, ...)` from this package.
#' @param label `character(1)`, for the progress bar.
#' @param ... Further arguments of `work`.
#' @return `list`, one element per job.
#' @noRd
distribute <- function(jobs, work, settings, label, ...) {
  backend <- settings$BPPARAM
  inner <- replace(settings, c("BPPARAM", "verbose"), list(NULL, FALSE))
  if (is.null(backend)) {
    advance <- progress_bar(label, settings$verbose)
    return(lapply(seq_along(jobs), function(i) {
      advance((i - 1) / length(jobs))
      work(jobs[[i]], inner, ...)
    }))
  }
  if (BiocParallel::bpnworkers(backend) > 1) inner$threads <- settings$threads %||% 1L
  values <- BiocParallel::bplapply(jobs, catch_error, work, inner, ..., BPPARAM = backend)
  for (value in values) if (!is.null(value$error)) stop(value$error)
  lapply(values, `[[`, "value")
}

#' Back ends wrap an error in classes of their own, so it travels as a value
#' @param job One of the jobs.
#' @return `list` of the `value`, or of the `error`.
#' @noRd
catch_error <- function(job, work, ...) {
  tryCatch(list(value = work(job, ...)), error = function(error) list(error = error))
}

#' A bar that only a console which can redraw it gets, and that `suppressMessages()` silences
#' @param verbose `logical(1)`.
#' @param env `environment`, at whose end the bar closes.
#' @return `function` of the share that is done.
#' @noRd
progress_bar <- function(label, verbose, env = parent.frame()) {
  if (!verbose || !cli::is_dynamic_tty("stderr") || !messages_are_heard()) {
    return(function(share) NULL)
  }
  bar <- cli::cli_progress_bar(label, total = 1000, auto_terminate = FALSE, .envir = env)
  # cli cannot close a bar that was interrupted half drawn.
  function(share) suspendInterrupts(cli::cli_progress_update(id = bar, set = floor(1000 * min(share, 1))))
}

#' @return `logical(1)`: `FALSE` if the call is within `suppressMessages()`.
#' @noRd
messages_are_heard <- function() {
  !any(vapply(seq_len(sys.nframe()), function(frame) identical(sys.function(frame), suppressMessages), NA))
}

#' Evaluate code and keep its warnings and messages, which back ends treat differently
#' @param code Any expression.
#' @return `list` of its `value` and its `conditions`.
#' @noRd
collect_conditions <- function(code) {
  state <- new.env()
  keep <- function(make, restart) {
    function(condition) {
      state$conditions <- c(state$conditions, list(make(conditionMessage(condition))))
      tryInvokeRestart(restart)
    }
  }
  value <- withCallingHandlers(code, warning = keep(simpleWarning, "muffleWarning"),
                               message = keep(simpleMessage, "muffleMessage"))
  list(value = value, conditions = state$conditions)
}

#' Signal each distinct condition once
#' @param conditions `list` from `collect_conditions()`.
#' @param prefix `character(1)`, put before each text.
#' @noRd
repeat_conditions <- function(conditions, prefix = "") {
  for (condition in unique(conditions)) {
    text <- paste0(prefix, trimws(conditionMessage(condition)))
    if (inherits(condition, "warning")) {
      rlang::warn(text, class = "nullstrap_warning")
    } else {
      rlang::inform(text, class = "nullstrap_message")
    }
  }
}
