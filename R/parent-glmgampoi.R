# glmGamPoi as the parent.

glmgampoi_fit <- function(study, request) {
  if (!is.null(study$weights)) refuse("glmGamPoi takes no weights.", "Remove them, or use DESeq2 or edgeR.")
  counts <- study$counts
  scale <- if (is.null(study$object)) chosen_scale(study) else study$normalisation$scale
  if (is.null(scale)) {
    lengths <- if (!is.null(study$normalisation$lengths)) centre_rows(study$normalisation$lengths)
    sizes <- colSums((counts / (lengths %||% 1))[study$controls %||% TRUE, , drop = FALSE])
    scale <- if (is.null(lengths)) sizes else sweep(lengths, 2, sizes, "*")
  }
  if (is.null(study$object)) scale <- if (is.matrix(scale)) centre_rows(scale) else centre(scale)
  if (!is.matrix(scale)) scale <- t(unname(scale))
  model <- study$object %||% glmgampoi_run(counts, scale, study$design)
  shrinkage <- model$overdispersion_shrinkage_list
  means <- pmax(rowMeans(counts), 1e-8)
  dispersion <- if (is.null(shrinkage)) {
    model$overdispersions
  } else {
    pmax(shrinkage$ql_disp_shrunken * (1 / means + shrinkage$dispersion_trend) - 1 / means, 0)
  }
  new_fit(parent = "glmGamPoi", counts = counts, scale = scale, dispersion = unname(dispersion),
          model = model, again = function(study) glmgampoi_fit(study, request))
}

#' @param counts,scale,design `matrix`.
#' @param ... Further arguments of `glm_gp()`.
#' @return `glmGamPoi`.
#' @noRd
glmgampoi_run <- function(counts, scale, design, ...) {
  colnames(design) <- make.unique(coefficient_names(design))
  in_parent("glmGamPoi", glmGamPoi::glm_gp(unname(counts), `rownames<-`(design, NULL), size_factors = FALSE,
                                           offset = log(unname(drop_shared(scale))), on_disk = FALSE, ...))
}

#' @param model `glmGamPoi`.
#' @return `list` of the `table` of `test_de()` and its `statistics`.
#' @noRd
glmgampoi_table <- function(model, hypothesis, counts) {
  df <- ncol(hypothesis$contrasts)
  what <- if (df == 1) list(contrast = c(hypothesis$contrasts)) else list(reduced_design = hypothesis$reduced)
  table <- in_parent("glmGamPoi", do.call(glmGamPoi::test_de, c(list(quote(model)), what)))
  table$lfc <- as.double(table$lfc)
  statistics <- fold_changes(model$Beta, hypothesis)
  statistics$pvalue <- log_evidence(table$f_statistic, df, replace(table$df2, is.na(table$df2), Inf))
  list(table = table[-1],
       statistics = lapply(statistics, function(x) unname(replace(x, rowSums(counts) == 0, NA))))
}

glmgampoi_test <- function(fit, hypothesis, request) {
  model <- fit$model
  observed <- glmgampoi_table(model, hypothesis, fit$counts)
  shrinkage <- model$overdispersion_shrinkage_list
  mirror <- if (is.null(shrinkage)) {
    glmgampoi_mirror(model$overdispersions, rep(1, nrow(fit$counts)), NULL, Inf)
  } else {
    glmgampoi_mirror(shrinkage$dispersion_trend, shrinkage$ql_disp_shrunken, shrinkage$ql_disp_trend,
                        shrinkage$ql_df0)
  }
  # Without shrinkage, a gene's dispersion is its own estimate, which Rust would take as known.
  own <- is.null(shrinkage) && length(unique(model$overdispersions)) > 1
  known <- if (is.null(shrinkage) && !own) model$overdispersions else TRUE
  new_test(
    name = "quasi-likelihood ratio test",
    columns = c(mean = "baseMean", lfc = "lfc", p = "pval", padj = "adj_pval"),
    table = DataFrame(baseMean = unname(rowMeans(model$Mu)), observed$table, row.names = NULL),
    coefficients = model$Beta, statistics = observed$statistics,
    defaults = c(calibrated = "pvalue", paper = "pvalue"), mirror = if (!own) mirror,
    unsupported = if (own) "glmGamPoi without its shrinkage",
    refit = function(data, reestimate) {
      again <- glmgampoi_run(data$counts, data$scale, hypothesis$design, overdispersion = known,
                             overdispersion_shrinkage = !is.null(shrinkage))
      glmgampoi_table(again, hypothesis, data$counts)$statistics
    }
  )
}

#' @param trend,variance `numeric` by gene: the dispersion of the fit, and the moderated variance.
#' @param prior_variance `numeric` by gene, or `NULL` if the variance is known.
#' @param prior_df `numeric(1)`.
#' @param deseq2_start `numeric` from `deseq2_start_trend()`, where it runs as DESeq2's `fitType`.
#' @return `list`, the mirror of a test.
#' @noRd
glmgampoi_mirror <- function(trend, variance, prior_variance, prior_df, deseq2_start = NULL) {
  list(type = "glmGamPoi", deseq2_start = deseq2_start, dispersion = as.double(trend),
       variance = as.double(variance), prior_df = min(prior_df, 1e10),
       prior = if (!is.null(prior_variance)) list(variance = as.double(prior_variance)))
}
