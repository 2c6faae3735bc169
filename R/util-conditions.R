# Errors, warnings and notes. Texts are cli templates, filled in from the caller's variables.

#' Stop with a cause and a remedy
#' @param cause,remedy `character(1)`.
#' @param parent `condition` that led here, or `NULL`.
#' @param env `environment` of the templates.
#' @param class `character`, any further classes of the error.
#' @noRd
refuse <- function(cause, remedy, parent = NULL, env = parent.frame(), class = NULL) {
  cli::cli_abort(c(cause, i = remedy), class = c(class, "nullstrap_error"), parent = parent, call = NULL,
                 .envir = env)
}

#' Warn that a result needs care
#' @return `NULL`. Recent versions of rlang would return the text.
#' @noRd
caution <- function(cause, remedy, env = parent.frame(), class = NULL) {
  cli::cli_warn(c(cause, i = remedy), class = c(class, "nullstrap_warning"), .envir = env)
  invisible()
}

#' Tell the user of a choice that was made for them
#' @param text `character(1)`.
#' @param env `environment` of the template.
#' @return `NULL`.
#' @noRd
note <- function(text, env = parent.frame()) {
  cli::cli_inform(c(i = text), class = "nullstrap_message", .envir = env)
  invisible()
}

#' @return `character(1)`, its message on one line.
#' @noRd
plain_message <- function(condition) {
  trimws(gsub("\\s+", " ", gsub("\n(i|\u2139) ", " ", cli::ansi_strip(conditionMessage(condition)))))
}

#' Load a suggested package, or say how to get it
#' @param package `character(1)`.
#' @noRd
need_package <- function(package) {
  if (!requireNamespace(package, quietly = TRUE)) {
    refuse("This needs the {.pkg {package}} package.",
           "Install it with {.code BiocManager::install(\"{package}\")}.")
  }
}

#' Evaluate a call into a parent package, and say whose error it is when it fails
#' @param parent `character(1)`, the package.
#' @param code Any expression.
#' @return The value of `code`.
#' @noRd
in_parent <- function(parent, code) {
  withCallingHandlers(code, error = function(error) {
    if (!inherits(error, "nullstrap_error")) {
      refuse("{parent} could not fit or test these data.",
             "Its own message follows. Mend that, and try again.", parent = error)
    }
  })
}
