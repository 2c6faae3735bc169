# A user's function as the parent. Its null counts are drawn from an edgeR fit.

function_fit <- function(study, request) {
  takes_offsets <- "offset" %in% names(formals(study$parent))
  if (!is.null(study$weights)) {
    refuse("The function in {.arg parent} cannot get the weights of this input.",
           "Remove them, or use a built-in parent.")
  }
  by_gene <- any(vapply(study$normalisation, is.matrix, logical(1)))
  if (!takes_offsets && (by_gene || has_own_sizes(study) || !is.null(study$controls))) {
    refuse("The function in {.arg parent} cannot get the normalisation of this input or its controls.",
           "Give it an argument {.arg offset}, and use that as its log library sizes.")
  }
  y <- in_parent("edgeR", edgeR::estimateDisp(edger_list(study), study$design))
  new_fit(parent = "your function", counts = study$counts, scale = edger_scale(edgeR::getOffset(y), dim(y)),
          dispersion = y$tagwise.dispersion, takes_offsets = takes_offsets,
          model = list(study = study, glm = edgeR::glmFit(y)),
          again = function(study) function_fit(study, request))
}

function_test <- function(fit, hypothesis, request) {
  study <- fit$model$study
  run <- function(data) {
    offered <- list(design = study$design, samples = study$samples, offset = log(drop_shared(data$scale)))
    counts <- `dimnames<-`(data$counts, dimnames(study$counts))
    check_statistic(in_parent("The function in `parent`", do.call(
      study$parent, c(list(quote(counts)), offered[names(offered) %in% names(formals(study$parent))])
    )), counts)
  }
  observed <- with_fixed_seed(1, run(fit))
  check_not_p_values(abs(observed), fit$model$glm, hypothesis)
  if (hypothesis$alternative != "two.sided" && !any(observed < 0, na.rm = TRUE)) {
    refuse("{.arg alternative} needs a signed statistic, and the function in {.arg parent} gives no negative
            one.",
           "Return one that is positive for an increase and negative for a decrease.")
  }
  statistics <- function(values) list(custom = abs(values), effect = values)
  refit <- function(data, reestimate) statistics(run(data))
  new_test(name = "statistic", table = S4Vectors::make_zero_col_DFrame(nrow(fit$counts)),
           columns = character(), coefficients = fit$model$glm$coefficients,
           statistics = statistics(observed),
           defaults = c(calibrated = "custom", paper = "custom"), refit = refit)
}

#' Values from 0 to 1 may be p-values, unless they rise with the evidence as a correlation would
#' @param values `numeric`, the function's statistics.
#' @param glm `DGEGLM`.
#' @noRd
check_not_p_values <- function(values, glm, hypothesis) {
  if (any(values > 1, na.rm = TRUE)) {
    return(invisible())
  }
  evidence <- edger_table(glm, hypothesis, "lrt")$LR
  agreement <- suppressWarnings(stats::cor(values, evidence, use = "na.or.complete", method = "spearman"))
  if (isTRUE(agreement <= 0.2)) {
    refuse("The function in {.arg parent} seems to return p-values, but larger values count as stronger
            evidence.", "Return {.code -log(p)}.")
  }
}

#' @param values Should be `numeric`, one per gene and in their order.
#' @param counts `matrix` that they were computed from.
#' @return `numeric`, with `NA` for the genes without reads.
#' @noRd
check_statistic <- function(values, counts) {
  remedy <- "Return one number per row of the counts, in their order: larger for stronger evidence,
             and {.code NA} for an untested gene."
  if (!is.numeric(values) || length(values) != nrow(counts)) {
    refuse("The function in {.arg parent} returned {length(values)} value{?s} of class
            {.cls {class(values)}} for {nrow(counts)} genes.", remedy)
  }
  genes <- rownames(counts)
  if (!is.null(genes) && setequal(names(values), genes) && !identical(names(values), genes)) {
    refuse("The function in {.arg parent} returned the genes in another order.", remedy)
  }
  replace(as.double(values), rowSums(counts) == 0, NA)
}
