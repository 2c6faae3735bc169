# How a result was made.

#' @param parent,test `character(1)`, for the user to read.
#' @param statistic `character(1)`, a name in `statistic_labels`.
#' @param choices `list`, those of the core's `choose()`: at least the `ranking`, its `reason` and the
#'   `centre`.
#' @param paper `logical(1)`: whether it is Algorithm 1.
#' @param strictness `numeric(1)`, the factor on the q-values of any `correction`.
#' @return `list` of those, with the choices spelt out, and whether the ranking `is_native` or `recentred`.
#' @noRd
new_method <- function(parent, test, statistic, choices, paper = FALSE, strictness = 1) {
  stopifnot(rlang::is_string(parent), statistic %in% names(statistic_labels), rlang::is_bool(paper),
            strictness >= 1, c("ranking", "reason", "centre") %in% names(choices))
  c(list(parent = parent, test = test, statistic = statistic, paper = paper, strictness = strictness,
         is_native = choices$ranking == "native", recentred = choices$centre != "zero"), choices)
}

# The last two ranked results of format 2.
statistic_labels <- c(
  wald = "size of the Wald statistic", lfc = "size of the log2 fold change", pvalue = "-ln(p)",
  custom = "size of the function's value",
  tagwise = "-ln(p) of the likelihood ratio test at tagwise dispersions",
  native = "native statistic, ln(1 + Bayes factor)", donors = "native statistic, with errors between donors",
  hidden = "native statistic, adjusted for hidden factors",
  within = "-ln(p) of a change within the threshold",
  sets = "-ln(p) of the set's change", donors_ratio = "effect over its error between donors",
  hidden_ratio = "effect over its error, adjusted for hidden factors"
)

#' @param choices `list`, the `method` of the core's outcome.
#' @param units `integer(1)`, how many genes or sets take part.
#' @return `list` from `new_method()`.
#' @noRd
method_of <- function(analysis, choices, settings, units = length(analysis$fit$rows)) {
  of_genes <- if (choices$ranking == "native") {
    c(intersect(choices$reason, c("hidden", "donors")), "native")[1]
  } else {
    parent_statistic(analysis$test, settings)
  }
  statistic <- switch(choices$counting, sets = "sets", estimates = "within", of_genes)
  new_method(analysis$fit$parent, analysis$test$name, statistic, choices, settings$method == "paper",
             correction_factor(analysis, settings, units))
}

#' @return `character(1)`, what the column `statistic` holds.
#' @noRd
statistic_label <- function(method) {
  paste0(statistic_labels[[method$statistic]], if (method$recentred && !method$is_native) ", recentred")
}

#' @return `character(1)`, what ranks the genes.
#' @noRd
ranking_in_words <- function(method) {
  if (method$is_native) {
    return(paste0("the native statistic", if (method$parent != "native") paste(" after", method$parent)))
  }
  paste0(method$parent, "'s ", if (method$statistic == "lfc") "fold change" else method$test,
         if (method$recentred) ", against the shift of unchanged genes")
}
