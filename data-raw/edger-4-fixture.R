# Saves edgeR 4's quasi-likelihood answers on simulated counts, for tests where it is not installed.
# Run from the repository root, with edgeR 4.2 or later.

stopifnot(utils::packageVersion("edgeR") >= "4.2")
set.seed(1)
genes <- list(mean = exp(stats::runif(250, -1.5, 8)), dispersion = exp(stats::rnorm(250, -2, 0.8)))
data <- NullstrapDE::simulate_counts("confounded", 250, 10, fit = genes)
design <- stats::model.matrix(data$design, data$colData)
y <- edgeR::normLibSizes(edgeR::DGEList(data$counts))

#' @param ... Arguments of `glmQLFit()`.
#' @return `list` of what the fit learnt across genes, and its p-values.
answer <- function(...) {
  fit <- edgeR::glmQLFit(y, design, ...)
  c(unclass(fit)[c("dispersion", "average.ql.dispersion", "df.prior", "s2.prior")],
    list(p = edgeR::glmQLFTest(fit)$table$PValue))
}

cases <- list(answer(), answer(robust = TRUE), answer(dispersion = 1.5),
              answer(dispersion = stats::runif(250, 0.01, 0.5)))
saveRDS(list(version = format(utils::packageVersion("edgeR")), counts = unname(data$counts),
             design = design, offset = edgeR::getOffset(y), cases = cases),
        file.path("tests", "testthat", "fixtures", "edger-4.rds"), compress = "xz")
