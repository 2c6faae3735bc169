# What an edgeR fit reveals of how it was made, and its test in the core's terms.

#' @param model `DGEGLM`.
#' @param test `"lrt"` or `"qlf"`.
#' @param y `DGEList` with the estimates behind the model's dispersions.
#' @return `list` of the options that made the model. `shrinkage` is `NULL` unless the dispersions
#'   are tagwise: a common or trended one rests on so many genes that it counts as known.
#' @noRd
edger_recipe <- function(model, test, y) {
  dispersion <- if (test == "lrt") edger_working_dispersion(model) else as.vector(model$dispersion)
  tagwise <- test == "lrt" && !is.null(y$tagwise.dispersion) && !is.null(y$prior.df %||% y$prior.n)
  residual_df <- nrow(model$design) - ncol(model$design)
  list(
    test = test, dispersion = dispersion, prior_count = model$prior.count %||% 0.125,
    shrinkage = if (tagwise) {
      list(trend = y$trended.dispersion %||% y$common.dispersion,
           trended = !is.null(y$trended.dispersion),
           prior_df = y$prior.df %||% (y$prior.n * residual_df), span = y$span)
    },
    quasi = if (!is.null(model$df.prior)) {
      list(robust = length(unique(model$df.prior)) > 1,
           abundance.trend = length(unique(edger_variance(model, "prior"))) > 1,
           legacy = is.null(model$df.residual.adj))
    }
  )
}

#' The recipe of a model that comes without its DGEList
#'
#' Dispersions that are rough in abundance are tagwise. Their trend is not kept, and is estimated
#' again.
#' @noRd
edger_model_recipe <- function(model, test) {
  dispersion <- edger_working_dispersion(model)
  abundance <- model$AveLogCPM %||% rowSums(model$counts)
  steps <- if (length(dispersion) > 1) diff(log(dispersion[order(abundance)] + 1e-8)) else 0
  rough <- sum(abs(steps)) > 4 * diff(range(0, cumsum(steps)))
  y <- if (test == "lrt" && rough) {
    estimates <- in_parent("edgeR", edger_disperse(
      model$counts, edger_scale(model[["offset"]], dim(model$counts)), model[["weights"]], model$design
    ))
    estimates$tagwise.dispersion <- dispersion
    estimates$prior.df <- model$prior.df %||% estimates$prior.df
    estimates
  }
  edger_recipe(model, test, y)
}

#' The dispersion that gives each gene the variance that the model does
#' @return `numeric`.
#' @noRd
edger_gene_dispersion <- function(model, test) {
  dispersion <- rep_len(edger_working_dispersion(model), nrow(model$counts))
  if (test == "lrt") {
    return(dispersion)
  }
  shot_noise <- 1 / pmax(rowMeans(model$fitted.values), 1e-8)
  unname(pmax(edger_variance(model, "post") * (shot_noise + dispersion) - shot_noise, 0))
}

#' @return `list`, the mirror of a test.
#' @noRd
edger_mirror <- function(model, table, recipe) {
  per_gene <- function(values) rep_len(as.double(values), nrow(model$counts))
  shrinkage <- recipe$shrinkage
  common <- list(prior_count = recipe$prior_count, dispersion = per_gene(edger_working_dispersion(model)))
  if (recipe$test == "qlf") {
    return(c(common, list(
      type = "quasi", prior_df = per_gene(model$df.prior),
      prior_variance = per_gene(edger_variance(model, "prior")), most_df = edger_most_df(model),
      average = model[["average.ql.dispersion"]], poisson_bound = edger_bound_applied(model, table)
    )))
  }
  c(common, list(type = "edgeR", prior = if (!is.null(shrinkage)) {
    list(log_trend = per_gene(log(shrinkage$trend)),
         weight = per_gene(pmin(shrinkage$prior_df / -diff(dim(model$design)), 1e7)),
         abundance = per_gene(if (shrinkage$trended) table$logCPM else 0), span = shrinkage$span %||% 0.3)
  }))
}

#' @return `numeric(1)`: edgeR caps the F test's degrees of freedom at those of all genes together.
#' @noRd
edger_most_df <- function(model) max(model$df.total %||% sum(as.double(model$df.residual)))

#' @return `logical(1)`: `FALSE` if the table shows that `poisson.bound` was turned off.
#' @noRd
edger_bound_applied <- function(model, table) {
  if (!is(model, "DGELRT") || is.null(table[["F"]])) {
    return(TRUE)
  }
  unbounded <- stats::pf(table[["F"]], model$df.test, model$df.total, lower.tail = FALSE)
  any(table$PValue > unbounded * (1 + 1e-8))
}

#' @param object `DGEList`, `DGEGLM` or `DGELRT`.
#' @return `list` of each gene's `mean` and `dispersion`.
#' @noRd
edger_gene_parameters <- function(object) {
  mean <- rowMeans(object$fitted.values %||% object$counts)
  if (!is(object, "DGEList")) {
    object$counts <- object$fitted.values
    test <- if (is.null(edger_variance(object, "post"))) "lrt" else "qlf"
    return(list(mean = mean, dispersion = edger_gene_dispersion(object, test)))
  }
  list(mean = mean, dispersion = rep_len(edgeR::getDispersion(object) %||% NA, length(mean)))
}
