# Parents with no negative binomial model of their own: limma-voom, and a user's function. Their
# null counts are drawn from an edgeR fit.

#' @param data `list` from `bare_data()`.
#' @param request `list` from `parse_options()`.
#' @return `list` of the arguments of `new_parent_fit()` that describe the counts.
#' @noRd
count_model <- function(data, request) {
  check_unused(request, "test", "It chooses among the tests of DESeq2 and edgeR.")
  need_package("edgeR")
  hypothesis <- new_hypothesis(data$matrix, requested_contrasts(request, data$matrix, data$samples))
  y <- edger_list(data)
  if (!is.null(data$original$weights) || !is.null(data$original$offset)) {
    refuse("The weights and offsets of a {.cls DGEList} are only used with edgeR as the parent.",
           "Remove them, or leave out {.arg parent}.")
  }
  if (!is.null(data$original)) y$samples[] <- data$original$samples[names(y$samples)]
  y <- in_parent("edgeR", edgeR::estimateDisp(edger_normalise(y), data$matrix))
  list(counts = data$counts, scale = edger_scale(edgeR::getOffset(y), ncol(y)),
       dispersion = y$tagwise.dispersion, coefficients = edgeR::glmFit(y)$coefficients,
       hypothesis = hypothesis)
}

#' @inheritParams count_model
#' @param fit `function(data, request)` that makes a parent fit.
#' @return `function`, the `relabel` of a parent fit.
#' @noRd
data_relabeller <- function(data, request, fit) {
  function(order) {
    data$counts <- move_samples(data$counts, order)
    if (!is.null(data$original)) data$original <- data$original[, order]
    fit(data, request)
  }
}

#' @inheritParams count_model
#' @return `list`, a parent fit.
#' @noRd
voom_fit <- function(data, request) {
  model <- count_model(data, request)
  design <- model$hypothesis$design
  contrasts <- model$hypothesis$contrasts
  analyse <- function(counts, scale) {
    fit <- limma::lmFit(limma::voom(unname(counts), design, lib.size = drop(scale)), design)
    columns <- tested_columns(contrasts)
    fit <- limma::eBayes(if (is.null(columns)) limma::contrasts.fit(fit, contrasts) else fit)
    table <- limma::topTable(fit, coef = columns %||% seq_len(ncol(contrasts)), number = Inf,
                             sort.by = "none")
    list(table = table, statistics = voom_statistics(table, fit$df.total, ncol(contrasts), counts))
  }
  observed <- in_parent("limma", analyse(model$counts, model$scale))
  annotate(genes = data$genes, do.call(new_parent_fit, c(model, list(
    parent = "limma-voom", packages = c("limma", "edgeR"), test = "moderated test",
    table = DataFrame(observed$table, row.names = NULL, check.names = FALSE),
    columns = c(mean = "AveExpr", lfc = names(observed$table)[1], p = "P.Value",
                padj = "adj.P.Val"),
    statistics = observed$statistics, defaults = c(calibrated = "wald", paper = "wald"),
    refit = function(counts, scale, reestimate) analyse(counts, scale)$statistics,
    relabel = data_relabeller(data, request, voom_fit)
  ))))
}

#' @param table `data.frame` from `topTable()`.
#' @param total_df `numeric`, the degrees of freedom of the moderated variances.
#' @param df `integer(1)`, the number of contrasts.
#' @param counts `matrix`.
#' @return `list` of statistics.
#' @noRd
voom_statistics <- function(table, total_df, df, counts) {
  f <- if (df == 1) table$t^2 else table[["F"]]
  statistics <- list(wald = if (df == 1) sqrt(f) else df * f,
                     lfc = sqrt(rowSums(table[seq_len(df)]^2)),
                     pvalue = log_evidence(f, df, total_df))
  lapply(statistics, function(values) unname(replace(values, rowSums(counts) == 0, NA)))
}

#' @inheritParams count_model
#' @return `list`, a parent fit for the function in `request$parent`.
#' @noRd
function_fit <- function(data, request) {
  model <- count_model(data, request)
  wanted <- names(formals(request$parent))
  refit <- function(counts, scale, reestimate) {
    offered <- list(design = data$matrix, samples = data$samples, offset = log(drop(scale)))
    values <- in_parent("The function in `parent`", do.call(
      request$parent, c(list(quote(counts)), offered[names(offered) %in% wanted])
    ))
    list(custom = check_statistic(values, counts))
  }
  observed <- with_fixed_seed(1, refit(model$counts, model$scale))
  annotate(genes = data$genes, do.call(new_parent_fit, c(model, list(
    parent = "your function", packages = "edgeR", test = "statistic",
    table = S4Vectors::make_zero_col_DFrame(nrow(model$counts)), columns = character(),
    statistics = observed, defaults = c(calibrated = "custom", paper = "custom"),
    refit = refit, relabel = data_relabeller(data, request, function_fit),
    takes_offsets = "offset" %in% wanted
  ))))
}

#' @param values Should be `numeric`, one per gene and in their order.
#' @param counts `matrix` that they were computed from.
#' @return `numeric`, their absolute values.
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
  replace(abs(as.double(values)), rowSums(counts) == 0, NA)
}
