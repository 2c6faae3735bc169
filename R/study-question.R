# The question: what the user asks, together with what their object has already tested.

#' @return `list` from `new_hypothesis()`, with its log2 `threshold`, its `alternative`, any size that
#'   changes are to be `within`, its `at`, and the fields of `name_comparison()`.
#' @noRd
study_hypothesis <- function(study, request) {
  adapter <- parent_adapter(study)
  request <- carry_question(study, without_redundant(request, study$redundant))
  within <- NULL
  if (identical(request$alternative, "within")) {
    within <- request$lfc_threshold %||%
      refuse("{.code alternative = \"within\"} needs the size of change that counts as none.",
             "Add {.code lfc_threshold = 1} for genes that change less than twofold.")
    # The parent makes its usual test, and the core asks the rest.
    request[c("lfc_threshold", "alternative")] <- list(NULL)
  }
  check_unused(request, setdiff(c("test", "lfc_threshold", "cooksCutoff"), adapter$options),
               "This parent has no such option. DESeq2 has them all.")
  hypothesis <- adapter$hypothesis(study, request)
  hypothesis[c("threshold", "alternative", "within", "at")] <-
    list(request$lfc_threshold %||% 0, request$alternative %||% "two.sided", within, request[["at"]])
  if (hypothesis$threshold > 0 && (ncol(hypothesis$given) > 1 || identical(hypothesis$test, "lrt"))) {
    refuse("{.arg lfc_threshold} is for one contrast, and under DESeq2 for the Wald test.",
           "Name one {.arg coef} or {.arg contrast}, with {.code test = \"wald\"} if need be.")
  }
  if (hypothesis$alternative != "two.sided" || !is.null(within)) {
    if (ncol(hypothesis$given) > 1 || !is.null(request$reduced) || identical(hypothesis$held, TRUE)) {
      refuse("{.arg alternative} needs one contrast, whose sign says what is up.",
             "Name one {.arg coef} or {.arg contrast}, under DESeq2 with {.code test = \"wald\"}.")
    }
  }
  c(hypothesis, name_comparison(hypothesis, study))
}

#' What an object has tested stays the question, whichever parent runs
#' @return `request`, which now states it.
#' @noRd
carry_question <- function(study, request) {
  tested <- study$tested
  foreign <- is.null(study$object)
  choices <- c("coef", "contrast", "reduced")
  if (!is.null(tested$contrasts)) {
    check_unused(request, choices,
                 "This object is already a test. For another, give the fit that it was made from.")
    request$contrast <- (if (foreign) tested$joint) %||% tested$contrasts
    tested$threshold <- tested$threshold %||% 0
  } else if (foreign && !is.null(tested$held)) {
    request[choices] <- list(NULL, unname(tested$held[, held_columns(tested$held, request), drop = FALSE]),
                             NULL)
  } else if (foreign && is.null(unlist(request[choices]))) {
    request["contrast"] <- list(tested$joint)
  }
  agreed <- function(held, arg, what) {
    value <- unique(c(held, request[[arg]]))
    if (length(value) > 1) {
      refuse("This object is already a test, with {what} {.val {held}}.",
             "Leave out {.arg {arg}}, or give the fit that it was made from.")
    }
    value
  }
  threshold <- agreed(tested$threshold, "lfc_threshold", "a fold change threshold of")
  replace(request, c("lfc_threshold", "alternative"), list(
    if (isTRUE(threshold > 0)) threshold, agreed(tested$alternative, "alternative", "the alternative")
  ))
}

#' @param held `matrix`, the contrasts that a fit holds.
#' @return `integer`, those of them that are tested.
#' @noRd
held_columns <- function(held, request) {
  check_unused(request, c("contrast", "reduced", "at"),
               "This fit already holds contrasts. Choose among them with {.arg coef}.")
  tested_columns(unit_contrasts(request$coef %||% seq_len(ncol(held)), coefficient_names(held)))
}

#' Restate positions for a design that has lost the columns which limma could not estimate
#' @param redundant `logical` over the original columns, or `NULL`.
#' @return `request`.
#' @noRd
without_redundant <- function(request, redundant) {
  if (!any(redundant)) {
    return(request)
  }
  by_number <- is.numeric(request$contrast) && NROW(request$contrast) == length(redundant)
  used <- c(if (is.numeric(request$coef)) request$coef,
            if (by_number) which(rowSums(as.matrix(request$contrast) != 0) > 0))
  if (any(used %in% which(redundant))) {
    refuse("Column {intersect(used, which(redundant))} of the design is redundant, so it has no estimate to
            test.",
           "Test another, or remove the confounded term.")
  }
  if (is.numeric(request$coef)) request$coef <- request$coef - findInterval(request$coef, which(redundant))
  if (by_number) request$contrast <- as.matrix(request$contrast)[!redundant, , drop = FALSE]
  request
}
