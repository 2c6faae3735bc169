# The core chooses what ranks the genes. R refuses beforehand what cannot be had, and tells of the choice.

#' Minus the log p-value of an F statistic, finite where the p-value underflows
#' @param f,df,residual_df `numeric`. An infinite `residual_df` gives the chi-squared test.
#' @return `numeric`.
#' @noRd
log_evidence <- function(f, df, residual_df) {
  -stats::pf(f, df, residual_df, lower.tail = FALSE, log.p = TRUE)
}

#' @return `logical(1)`.
#' @noRd
asks_for_native <- function(study, settings) {
  identical(study$parent, "native") || identical(settings$statistic, "native")
}

#' @return `character(1)`, the statistic of the parent's that ranks the genes if any does.
#' @noRd
parent_statistic <- function(test, settings) {
  c(setdiff(settings$statistic, "native"), test$defaults[[settings$method]])[1]
}

check_ranking <- function(analysis, settings) {
  study <- analysis$study
  test <- analysis$test
  if (is.function(study$parent)) {
    check_unused(settings, "statistic", "The function in {.arg parent} defines the statistic.")
  }
  if (!analysis$fit$takes_offsets && (isTRUE(settings$recenter) || settings$size_factors == "resample")) {
    refuse("{.arg recenter} and {.arg size_factors} act through offsets, which the function in
            {.arg parent} does not take.",
           "Give it an argument {.arg offset}, and use that as its log library sizes.")
  }
  if (!is.null(analysis$hypothesis$within)) {
    given <- list(statistic = setdiff(settings$statistic, "native"),
                  engine = intersect(settings$engine, "parent"),
                  hidden = if (!isFALSE(settings$hidden)) TRUE)
    return(check_unused(Filter(length, given), names(given),
                        "The native estimates show what is within a threshold."))
  }
  if (!isFALSE(settings$hidden) || asks_for_native(study, settings)) {
    return(check_native(analysis, settings))
  }
  statistic <- parent_statistic(test, settings)
  offered <- setdiff(names(test$statistics), "effect")
  if (!statistic %in% c(offered, if (!is.null(test$mirror) && settings$engine != "parent") "wald")) {
    refuse("{analysis$fit$parent} does not compute the statistic {.val {statistic}} for this test.",
           "Set {.arg statistic} to one of {.val {offered}}.")
  }
}

check_native <- function(analysis, settings) {
  own <- is.null(settings$statistic) || settings$statistic == "native"
  if (!own || settings$engine == "parent" || is.function(analysis$study$parent)) {
    refuse("{.arg hidden} and {.val native} rank by their own statistic, which only the Rust engine
            computes.",
           "Use a built-in parent, and leave out {.arg statistic} and {.arg engine}.")
  }
  if (isFALSE(settings$hidden)) {
    return(invisible())
  }
  # Each factor must be told from the labels, and from noise, on the degrees of freedom that remain.
  df <- residual_df(analysis)
  count <- as.integer(settings$hidden)
  if (count > df - 2) {
    refuse("The design leaves {df} degree{?s} of freedom, too few for {count} hidden factor{?s}.",
           "Ask for fewer, or leave out {.arg hidden}.")
  }
  controls <- analysis$study$controls
  anchors <- length(controls %||% analysis$fit$rows)
  if (anchors < 10 * (count + 1)) {
    refuse("{anchors} {if (is.null(controls)) 'genes' else 'controls'} are too few for {count} hidden
            factor{?s}.", "Give at least {10 * (count + 1)}, or leave out {.arg hidden}.")
  }
}

#' @return `integer(1)`: the degrees of freedom of the donors, or else of the samples.
#' @noRd
residual_df <- function(analysis) analysis$layout$donors$df %||% -diff(dim(analysis$hypothesis$design))

#' @param refusal `character(1)`, why the core can make no list.
#' @noRd
refuse_list <- function(analysis, refusal) {
  known <- "Name genes that are known to be unchanged in {.arg controls}"
  switch(refusal,
    unrelated = refuse(
      "Refitting these counts with {analysis$fit$parent} does not give the statistics of this object.",
      "If its samples, counts, design or normalisation changed after the dispersions were estimated, estimate
       them again. For your own pipeline, give a function in {.arg parent}."
    ),
    not_mirrored = refuse(
      "The Rust engine does not mirror
       {analysis$test$unsupported %||% paste('this fit of', analysis$fit$parent)}.",
      "Use {.code engine = \"auto\"} or {.code engine = \"parent\"}, with the parent's own {.arg statistic}."
    ),
    few_genes = refuse(
      "Only {length(analysis$fit$rows)} gene{?s} {?has/have} reads. So few cannot tell a change from a
       difference in normalisation.",
      paste0("Use all genes, and subset the result. ", known, ", or add {.code shift = 0} if you know that
             most of these are.")
    ),
    two_groups = refuse(
      "The fold changes form two groups of similar size, so the data cannot tell which genes are the unchanged
       ones.", paste0(known, ", or give their log2 fold change in {.arg shift}.")
    ),
    disputed = refuse(
      "Under your normalisation most genes change together, so the list depends on whether it or they are
       right.",
      paste0("If it is, as with spike-ins, add {.code shift = 0}. ", known, ", if you have any. To take most
             genes as unchanged, give the counts without their size factors or offsets.")
    ),
    pooled = refuse(
      "Many genes vary more than this fit's pooled dispersions allow, so its ranking does not hold the FDR.",
      "Leave out {.arg statistic} and {.arg engine}, or run {.fn estimateDisp} on the genes that
       {.fn filterByExpr} keeps and use its tagwise dispersions."
    ),
    robust = refuse(
      "These weights discount the counts that disagree with their group, as those of
       {.fn estimateGLMRobustDisp} do, so a ranking with them does not hold the FDR.",
      "Remove the weights, or leave out {.arg statistic} and {.arg engine}."
    )
  )
}

#' Say where the ranking is not the one that the user expects
#' @noRd
tell_of_choice <- function(analysis, outcome, settings) {
  method <- method_of(analysis, outcome$method, settings)
  if (method$reason == "nearest") check_no_threshold(analysis, outcome$answer$statistic)
  if (is.null(analysis$method)) {
    shift <- shift_as_fold_change(analysis$hypothesis, outcome$shift$effect)
    for (words in choices_in_words(method, shift)) note("{gsub('[[:space:]]+', ' ', words)}")
  }
  if (method$ranking == "host" && settings$engine == "auto" && !is.function(analysis$study$parent)) {
    note("The Rust engine does not mirror {analysis$test$unsupported %||% 'this fit'}, so the parent engine
          refitted each null with {analysis$fit$parent} itself. That is slower; {.arg BPPARAM} spreads it over
          workers.")
  }
}

#' A test against a fold change that the object does not record would be answered as one against zero
#' @param ours `numeric`, the statistics of the nearest test.
#' @noRd
check_no_threshold <- function(analysis, ours) {
  strong <- utils::head(order(-ours), 100)
  ratio <- stats::median(analysis$test$statistics$pvalue[strong] / ours[strong], na.rm = TRUE)
  if (is(analysis$study$object, "DGELRT") && analysis$hypothesis$threshold == 0 && isTRUE(ratio < 0.7)) {
    refuse("The p-values of this test are far larger than its fit gives, as when it had a fold change
            threshold.",
           "Give the fit itself, with {.arg coef} or {.arg contrast}, and {.arg lfc_threshold}.")
  }
}

#' Warn where no threshold can be trusted
#' @noRd
warn_of_limits <- function(analysis, outcome, settings) {
  answer <- outcome$answer
  if (answer$unconverged > 0.01 * answer$fits) {
    caution("{commas(answer$unconverged)} of the {commas(answer$fits)} fits of null data did not converge.",
            "Filter genes with very few reads, or simplify the design.")
  }
  if (settings$method != "paper") check_labellings(answer$labellings)
}

#' @param labellings `integer(1)`, how many others the design has.
#' @noRd
check_labellings <- function(labellings) {
  if (labellings == 0) {
    refuse("The samples can be labelled in no other way, so a chance difference between them cannot be told
            from a real one.", "More replicates are needed.")
  }
}
