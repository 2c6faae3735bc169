# limma as the parent, with voom's weights or with a variance trend.

#' The columns of a fit that went through `contrasts.fit()`, or was subset, are contrasts of its design
#' @param fit `MArrayLM`, or `NULL`.
#' @return `matrix` of those contrasts, or `NULL` if its columns are the design's own.
#' @noRd
limma_held_contrasts <- function(fit) {
  if (is.null(fit) || !is.null(fit[["contrasts"]]) || ncol(fit) == ncol(fit$design)) {
    return(fit[["contrasts"]])
  }
  `colnames<-`(unit_contrasts(colnames(fit), coefficient_names(fit$design)), colnames(fit))
}

#' @return `list` from `new_hypothesis()`, with the `columns` of a fit that already holds it.
#' @noRd
limma_hypothesis <- function(study, request) {
  held <- limma_held_contrasts(study$object$fit)
  if (is.null(held)) {
    hypothesis <- resolve_hypothesis(study, request)
    return(c(hypothesis, list(columns = tested_columns(hypothesis$contrasts))))
  }
  columns <- held_columns(held, request)
  c(new_hypothesis(study$design, held[, columns, drop = FALSE]), list(columns = columns))
}

#' @param recipe `list` of the options of an earlier fit to repeat, or `NULL`.
#' @noRd
limma_fit <- function(study, request, recipe = NULL) {
  given <- study$object
  counts <- study$counts
  sizes <- given$sizes
  if (is.null(sizes)) {
    y <- edger_list(study)
    scale <- drop_shared(edger_scale(edgeR::getOffset(y), dim(y)))
    sizes <- sample_sizes(scale)
    if (is.matrix(scale)) counts <- limma_adjusted(counts, scale)
  }
  recipe <- recipe %||% limma_recipe(study)
  if (!is.null(recipe$block)) recipe$block <- study$cluster
  values <- given$values %||% limma_values(counts, sizes, study$design, study$weights, recipe)
  # Where the user's pipeline cannot be repeated, its fit gives the columns, and the nearest one the mirror.
  shown <- given$fit %||% limma_linear(given$shown %||% values, study$design, recipe)
  nearest <- if (!is.null(given) && is.null(given$values)) limma_linear(values, study$design, recipe)
  model <- list(values = values, recipe = recipe, fit = shown, nearest = nearest)
  count_model_fit(
    if (is.null(recipe$prior_count)) "limma-voom" else "limma-trend", counts, t(unname(sizes)), study,
    request, model, weights = study$weights, averages = TRUE,
    again = function(study) limma_fit(study, request, recipe)
  )
}

#' @return `list` of the options that make its fit. `prior_count` is `NULL` under voom.
#' @noRd
limma_recipe <- function(study) {
  fit <- study$object$fit
  by_trend <- study$parent == "limma-trend"
  moderated <- !is.null(fit[["s2.prior"]])
  list(prior_count = study$object$prior_count %||% if (by_trend) 2,
       trend = if (moderated) length(fit$s2.prior) > 1 else by_trend,
       robust = length(fit[["df.prior"]]) > 1, block = fit[["block"]], correlation = fit[["correlation"]])
}

#' @param sizes `numeric`, the library sizes.
#' @param weights `matrix`, or `NULL`.
#' @return `EList`.
#' @noRd
limma_values <- function(counts, sizes, design, weights, recipe) {
  in_parent("limma", if (is.null(recipe$prior_count)) {
    limma_voom(unname(counts), design, weights, lib.size = sizes)
  } else {
    methods::new("EList", list(E = limma_logs(unname(counts), sizes, recipe$prior_count), weights = weights))
  })
}

#' @param values `EList`.
#' @return `MArrayLM`.
#' @noRd
limma_linear <- function(values, design, recipe) {
  in_parent("limma",
            limma::lmFit(values, design, block = recipe$block, correlation = recipe$correlation %||% 0))
}

#' @param fit `MArrayLM`.
#' @return `list` of the moderated `fit`, its `table` and its `statistics`.
#' @noRd
limma_moderate <- function(fit, hypothesis, counts, recipe) {
  columns <- hypothesis$columns
  threshold <- hypothesis$threshold
  if (is.null(columns)) fit <- limma::contrasts.fit(fit, hypothesis$contrasts)
  if (is.null(fit[["p.value"]]) || (fit[["treat.lfc"]] %||% 0) != threshold) {
    fit <- if (threshold > 0) {
      limma::treat(fit, lfc = threshold, trend = recipe$trend, robust = recipe$robust)
    } else {
      limma::eBayes(fit, trend = recipe$trend, robust = recipe$robust)
    }
  }
  # Annotation and names are the study's affair.
  fit$genes <- NULL
  rownames(fit$coefficients) <- NULL
  table <- limma::topTable(fit, coef = columns %||% seq_len(ncol(fit)), number = Inf, sort.by = "none")
  df <- ncol(hypothesis$contrasts)
  f <- table[["F"]] %||% table$t^2
  changes <- as.matrix(table[seq_len(match("AveExpr", names(table)) - 1)])[, seq_len(df), drop = FALSE]
  statistics <- list(
    effect = changes[, 1], wald = if (df == 1) sqrt(f) else df * f,
    lfc = pmax(sqrt(rowSums(changes^2)) - threshold, 0),
    pvalue = if (threshold > 0) -log(pmax(table$P.Value, 1e-300)) else log_evidence(f, df, fit$df.total)
  )
  empty <- rowSums(counts) == 0
  list(fit = fit, table = table, statistics = lapply(statistics, function(x) unname(replace(x, empty, NA))))
}

limma_test <- function(fit, hypothesis, request) {
  recipe <- fit$model$recipe
  # Contrasts that the user's fit held are columns of that fit alone.
  afresh <- replace(hypothesis, "columns", list(tested_columns(hypothesis$contrasts)))
  held <- !is.null(limma_held_contrasts(fit$model$fit))
  tested <- if (held) hypothesis else afresh
  observed <- in_parent("limma", limma_moderate(fit$model$fit, tested, fit$counts, recipe))
  mirrored <- if (is.null(fit$model$nearest)) {
    observed
  } else {
    limma_moderate(fit$model$nearest, afresh, fit$counts, recipe)
  }
  if (!is.null(fit$model$nearest)) check_same_changes(mirrored, observed)
  new_test(
    name = "moderated test", table = DataFrame(observed$table, row.names = NULL, check.names = FALSE),
    columns = c(mean = "AveExpr", lfc = names(observed$table)[1], p = "P.Value", padj = "adj.P.Val"),
    coefficients = fit$model$coefficients, statistics = observed$statistics,
    defaults = c(calibrated = if (hypothesis$threshold > 0) "pvalue" else "wald", paper = "wald"),
    mirror = if (is.null(recipe$block)) limma_mirror(fit, mirrored$fit, hypothesis),
    unsupported = if (!is.null(recipe$block)) "limma's correlation within blocks",
    refit = limma_refitter(afresh, recipe)
  )
}

#' The nearest test may rank the genes only if it finds the changes that the user's own fit does
#' @param ours,theirs `list` from `limma_moderate()`.
#' @noRd
check_same_changes <- function(ours, theirs) {
  known <- which(is.finite(ours$statistics$effect + theirs$statistics$effect))
  change <- ours$statistics$effect[known]
  # Quantile normalisation moves the genes of one abundance alike, which the shift allows for.
  gap <- qr.resid(qr(outer(rank(ours$table$AveExpr[known]) / length(known), 0:3, "^")),
                  change - theirs$statistics$effect[known])
  called <- ours$table$adj.P.Val[known] <= 0.05
  absent <- sum(called & abs(gap) > 0.25 & gap / change > 0.5)
  if (absent >= max(5, 0.05 * sum(called))) {
    refuse("The normalisation of this fit cannot be reproduced: its counts show a change in {absent} genes
            where the fit has little or none.",
           "Give in {.arg counts} the {.cls DGEList} with the {.field offset} or {.field offset.prior} that it
            was fitted with, or give the result of {.fn voom} in place of the fit.")
  }
}

#' @return `function`, the `refit` of a test.
#' @noRd
limma_refitter <- function(hypothesis, recipe) {
  function(data, reestimate) {
    values <- limma_values(data$counts, drop(data$scale), hypothesis$design, data$weights, recipe)
    fit <- limma_linear(values, hypothesis$design, recipe)
    limma_moderate(fit, hypothesis, data$counts, recipe)$statistics
  }
}

#' @param moderated `MArrayLM` from `limma_moderate()`.
#' @return `list`, the mirror of a test.
#' @noRd
limma_mirror <- function(fit, moderated, hypothesis) {
  per_gene <- function(values) rep_len(as.double(values), nrow(fit$counts))
  covariance <- chol2inv(qr.R(qr(hypothesis$design)))
  contrasts <- hypothesis$contrasts
  prior_count <- fit$model$recipe$prior_count
  list(
    type = "limma", voom = if (is.null(prior_count)) voom_trend(fit, hypothesis$design),
    prior_count = prior_count, prior_df = per_gene(moderated$df.prior),
    prior_variance = per_gene(moderated$s2.prior), most_df = sum(as.double(moderated$df.residual)),
    correlation = stats::cov2cor(covariance),
    precision = solve(stats::cov2cor(crossprod(contrasts, covariance %*% contrasts)))
  )
}
