# Agreement with the parents, and stability of the list, on all genes of airway and monocytes.
#
#   Rscript bench/agreement.R DATA_FOLDER

source(file.path("bench", "common.R"))
core <- asNamespace("NullstrapDE")
nullstrap <- function(...) NullstrapDE::nullstrap(..., verbose = FALSE)

#' @param object A parent's fit.
#' @param ... Arguments of `nullstrap()`.
#' @return `data.frame`: how closely Rust reproduces its statistics and dispersions.
parity <- function(object, ...) {
  options <- core$parse_options(..., verbose = FALSE)
  fit <- core$parent_fit(object, options$request)
  name <- fit$defaults[["calibrated"]]
  observed <- fit$statistics[[name]][fit$rows]
  error <- abs(core$rust_refit(fit, name, FALSE, options$settings)$statistic - observed) / pmax(observed, 1)
  dispersion <- core$rust_refit(fit, name, TRUE, options$settings)$dispersion
  fitted <- fit$estimator$fitted_dispersion[fit$rows]
  data.frame(test = fit$test, genes = length(error), beyond_1e3 = sum(error > 1e-3, na.rm = TRUE),
             worst = max(error, na.rm = TRUE),
             largest_affected = max(0, observed[which(error > 1e-3)]),
             dispersion_error = stats::median(abs(dispersion / fitted - 1)))
}

#' Algorithm 1 without this package: `rnbinom()`, the parent's own refit, and a scan
#' @param object A parent's fit, whose last coefficient is tested.
#' @return `integer(1)`, the genes called at an FDR of 0.05.
plain_algorithm <- function(object) {
  draw <- function(beta, design, scale, dispersion) {
    mu <- sweep(exp(tcrossprod(beta[, -ncol(beta)], design[, -ncol(beta)])), 2, scale, "*")
    array(as.integer(stats::rnbinom(length(mu), mu = mu, size = 1 / dispersion)), dim(mu))
  }
  if (inherits(object, "DGEList")) {
    y <- object[rowSums(object$counts) > 0, ]
    beta <- edgeR::glmFit(y)$coefficients
    y$counts[] <- draw(beta, y$design, exp(edgeR::getOffset(y)), y$tagwise.dispersion)
    observed <- beta[, ncol(beta)]
    null <- edgeR::glmFit(y)$coefficients[, ncol(beta)]
  } else {
    dds <- object[!is.na(DESeq2::dispersions(object)) & !S4Vectors::mcols(object)$allZero, ]
    wald <- function(dds) DESeq2::results(dds, cooksCutoff = FALSE, independentFiltering = FALSE)$stat
    observed <- wald(dds)
    fresh <- DESeq2::DESeqDataSetFromMatrix(
      draw(stats::coef(dds) * log(2), attr(dds, "modelMatrix"), dds$sizeFactor, DESeq2::dispersions(dds)),
      SummarizedExperiment::colData(dds), DESeq2::design(dds)
    )
    fresh <- DESeq2::`dispersions<-`(fresh, value = DESeq2::dispersions(dds))
    null <- wald(DESeq2::nbinomWaldTest(fresh, quiet = TRUE))
  }
  observed <- sort(abs(observed), decreasing = TRUE)
  null <- sort(abs(null))
  reaching <- length(null) - findInterval(observed, null, left.open = TRUE)
  max(0L, which(reaching <= 0.05 * seq_along(observed)))
}

#' @param lists `list` of `logical`.
#' @return `numeric(1)`, the smallest Jaccard index of any two.
least_overlap <- function(lists) {
  min(utils::combn(lists, 2, function(pair) sum(pair[[1]] & pair[[2]]) / sum(pair[[1]] | pair[[2]])))
}

settings <- arguments(c(data = NA))
set.seed(1)
for (name in names(real_designs)) {
  fits <- real_fits(settings$data, name)
  cat("\n##", name, "\n")
  print_markdown(rbind(parity(fits$DESeq2), parity(fits$edgeR), parity(fits$edgeR, test = "qlf")))

  data <- read_data(settings$data, name)
  tested <- utils::tail(all.vars(real_designs[[name]]), 1)
  data$samples[[tested]] <- factor(data$samples[[tested]], rev(levels(factor(data$samples[[tested]]))))
  flipped <- cached(paste0("fits/flipped-", name),
                    fit_parents(data$counts, data$samples, real_designs[[name]]))
  spread_of <- function(x) sprintf("%.0f (sd %.0f)", mean(x), stats::sd(x))
  print_markdown(do.call(rbind, lapply(names(fits), function(parent) {
    lists <- lapply(1:8, function(seed) nullstrap(fits[[parent]], seed = seed)$discovery)
    paper <- sapply(1:20, function(seed) {
      sum(nullstrap(fits[[parent]], method = "paper", seed = seed)$discovery)
    })
    plain <- replicate(if (name == "airway") 20 else 5, plain_algorithm(fits[[parent]]))
    data.frame(parent, calls = toString(range(sapply(lists, sum))), between_seeds = least_overlap(lists),
               other_reference = least_overlap(list(lists[[1]], nullstrap(flipped[[parent]])$discovery)),
               paper = spread_of(paper), plain_r = spread_of(plain))
  })))
}
