# The rank test as the parent. Rust computes it, on TMM-normalised counts.

wilcoxon_fit <- function(study, request) {
  if (!is.null(study$weights)) refuse("A rank test takes no weights.", "Remove them, or use another parent.")
  y <- edger_list(study)
  count_model_fit("Wilcoxon", y$counts, edger_scale(edgeR::getOffset(y), dim(y)), study, request, list(),
                  again = function(study) wilcoxon_fit(study, request))
}

#' @return `list` of the samples in each combination of the covariates.
#' @noRd
wilcoxon_strata <- function(hypothesis) {
  if (!all(categorical_columns(hypothesis$reduced))) {
    refuse("A rank test compares samples within strata, and a continuous covariate makes none.",
           "Group its values with {.fn cut}, or use another parent.")
  }
  stratum <- row_groups(hypothesis$reduced)
  if (ncol(orthonormal(within_clusters(hypothesis$tested, stratum))) < ncol(hypothesis$tested)) {
    refuse("{.val {hypothesis$label}} does not vary within the strata of the covariates, as with an
            interaction, so ranks cannot test it.", "Use another parent.")
  }
  unname(split(seq_along(stratum), stratum))
}

wilcoxon_test <- function(fit, hypothesis, request) {
  mirror <- list(type = "ranks", strata = wilcoxon_strata(hypothesis))
  df <- ncol(hypothesis$tested)
  refit <- function(data, reestimate) {
    data <- replace(fit, c("counts", "scale", "rows"),
                    list(data$counts, data$scale, seq_len(nrow(data$counts))))
    found <- core_score(list(fit = data, hypothesis = replace(hypothesis, "alternative", "two.sided")),
                        mirror_record(mirror, "wald", FALSE),
                        list(threads = request$threads, verbose = FALSE))
    wald <- replace(found$statistic, is.nan(found$statistic), NA)
    list(wald = wald, pvalue = log_evidence(if (df == 1) wald^2 else wald / df, df, Inf),
         effect = found$effect)
  }
  statistics <- refit(fit)
  logs <- log2(t(fit$counts) / drop(t(fit$scale)) + 0.5 / mean(fit$scale)) + log2(1e6)
  changes <- crossprod(logs, hypothesis$tested) %*% t(fold_change_map(hypothesis)) * log(2)
  colnames(changes) <- if (df == 1) "logFC" else paste0("logFC.", seq_len(df))
  p <- exp(-statistics$pvalue)
  table <- DataFrame(changes, logCPM = colMeans(logs), chisq = statistics$wald^(1 + (df == 1)), PValue = p,
                     FDR = stats::p.adjust(p, "BH"), row.names = NULL)
  new_test(name = "rank test", table = table,
           columns = c(mean = "logCPM", lfc = names(table)[1], p = "PValue", padj = "FDR"),
           coefficients = fit$model$coefficients, statistics = statistics,
           defaults = c(calibrated = "wald", paper = "wald"), mirror = mirror, refit = refit)
}
