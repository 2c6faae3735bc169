# Speed and memory, as ratios within one run. Leave the machine otherwise idle.
#
#   OPENBLAS_NUM_THREADS=1 Rscript bench/speed.R DATA_FOLDER [part regex]
#
# Parts: whole, kernel, scaling, memory (Linux only) and pseudobulk. Times are medians of five,
# but DESeq2 and glmGamPoi, which take far longer, run once.

source(file.path("bench", "common.R"))
core <- asNamespace("NullstrapDE")
nullstrap <- function(...) NullstrapDE::nullstrap(..., threads = 2, verbose = FALSE)

#' @param code Any expression.
#' @param times `integer(1)`.
#' @return `numeric(1)`, its median elapsed seconds.
seconds <- function(code, times = 5) {
  code <- substitute(code)
  env <- parent.frame()
  stats::median(replicate(times, system.time(eval(code, env))[["elapsed"]]))
}

#' @param work,target `character(1)`.
#' @param numerator,denominator `numeric(1)`.
report <- function(work, numerator, denominator, target) {
  cat(sprintf("| %s | %.3g / %.3g | %.3g | %s |\n", work, numerator, denominator,
              numerator / denominator, target))
}

#' @param object A parent's object.
#' @param ... Arguments of `nullstrap()`.
#' @return `function(threads)` that runs only the Rust calibration.
core_call <- function(object, ...) {
  options <- core$parse_options(..., verbose = FALSE)
  fit <- core$parent_fit(object, options$request)
  settings <- core$resolve_settings(fit, options$settings)
  plan <- core$null_plan(fit, settings)
  rule <- core$threshold_rule(fit$statistics[[settings$statistic]], ncol(fit$counts), settings)
  function(threads) core$rust_calibrate(fit, plan, rule, replace(settings, "threads", threads))
}

#' @param genes,samples `integer(1)`.
#' @return `DGEList` with dispersions.
simulated <- function(genes, samples) {
  cached(sprintf("fits/simulated-%d-%d", genes, samples), {
    data <- NullstrapDE::simulate_counts(n_genes = genes, n_samples = samples)
    y <- edgeR::calcNormFactors(edgeR::DGEList(data$counts))
    edgeR::estimateDisp(y, stats::model.matrix(data$design, data$colData))
  })
}

#' @param code Any expression.
#' @return `numeric(1)`: the megabytes by which it raises the peak resident memory.
extra_memory <- function(code) {
  status <- function(field) {
    as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
  }
  gc()
  cat("5", file = "/proc/self/clear_refs")
  before <- status("VmRSS")
  force(code)
  status("VmHWM") - before
}

whole <- function(folder) {
  for (name in names(real_designs)) {
    data <- read_data(folder, name)
    fits <- real_fits(folder, name)
    dds <- DESeq2::DESeqDataSetFromMatrix(data$counts, data$samples, real_designs[[name]])
    report(paste("`nullstrap(dds)` over `DESeq()`,", name), seconds(nullstrap(fits$DESeq2)),
           seconds(DESeq2::DESeq(dds, quiet = TRUE), 1), "at most 0.10")
    y <- edgeR::calcNormFactors(edgeR::DGEList(data$counts))
    parent <- seconds(edgeR::glmLRT(edgeR::glmFit(edgeR::estimateDisp(y, fits$edgeR$design))))
    report(paste("`nullstrap(dge)` over edgeR's three steps,", name), seconds(nullstrap(fits$edgeR)),
           parent, "at most 0.25")
  }
}

kernel <- function(folder) {
  for (name in names(real_designs)) {
    fits <- real_fits(folder, name)
    dds <- fits$DESeq2[!is.na(DESeq2::dispersions(fits$DESeq2)), ]
    plain <- seconds(times = 1, {
      mu <- SummarizedExperiment::assay(dds, "mu")
      null <- DESeq2::`counts<-`(dds, value = array(as.integer(stats::rnbinom(
        length(mu), mu = mu, size = 1 / DESeq2::dispersions(dds)
      )), dim(mu), dimnames(mu)))
      DESeq2::nbinomWaldTest(null, quiet = TRUE)
    })
    paper <- function(n_null) {
      call <- core_call(dds, method = "paper", n_null = n_null)
      seconds(call(2))
    }
    report(paste("`rnbinom()` and `nbinomWaldTest()` over one more paper null,", name), plain,
           (paper(41) - paper(1)) / 40, "at least 100")

    y <- fits$edgeR[rowSums(fits$edgeR$counts) > 0, ]
    options <- core$parse_options(threads = 1, verbose = FALSE)
    fit <- core$parent_fit(y, options$request)
    fit$estimator$prior_count <- 0
    offset <- edgeR::getOffset(y)
    others <- c(
      seconds(edgeR::glmFit(y$counts, y$design, y$tagwise.dispersion, offset, prior.count = 0)),
      seconds(times = 1, glmGamPoi::glm_gp(
        y$counts, y$design, size_factors = exp(offset - mean(offset)),
        overdispersion = y$tagwise.dispersion, overdispersion_shrinkage = FALSE
      ))
    )
    report(paste("the faster of `glmFit()` and `glm_gp()` over our fit, one thread,", name), min(others),
           seconds(for (i in 1:10) core$rust_refit(fit, "lfc", FALSE, options$settings)) / 10, "at least 5")

    call <- core_call(fits$DESeq2, n_null = 16)
    report(paste("one thread over two, in the core,", name), seconds(call(1)), seconds(call(2)),
           "at least 1.8")
  }
}

scaling <- function(folder) {
  time <- function(genes, samples) {
    y <- simulated(genes, samples)
    seconds(nullstrap(y, n_null = 32))
  }
  base <- time(5000, 20)
  report("50,000 genes over 5,000", time(50000, 20), base, "at most 12")
  report("200 samples over 20", time(5000, 200), base, "at most 12")
  pairs <- function(n) {
    y <- simulated(5000, 2 * n)
    design <- stats::model.matrix(~ factor(rep(seq_len(n), 2)) + y$design[, 2])
    call <- core_call(edgeR::glmFit(y[1:500, ], design, dispersion = 0.1), n_null = 256)
    seconds(call(2))
  }
  report("100 pairs over 10, in the core", pairs(100), pairs(10), "at most 12")
}

memory <- function(folder) {
  # Fitting all 20,000 genes would take DESeq2 half an hour, so 500 are fitted and repeated.
  fits <- cached("fits/simulated-500-1000", {
    data <- NullstrapDE::simulate_counts(n_genes = 500, n_samples = 1000)
    fit_parents(data$counts, data$colData, data$design)
  })
  for (parent in names(fits)) {
    for (n_null in c(8, 64)) {
      # A fresh process has no freed memory in which the call could hide.
      extra <- callr::r(args = list(fits[[parent]], n_null, extra_memory), function(fit, n_null, measure) {
        NullstrapDE::nullstrap(fit, n_null = 1, verbose = FALSE)
        fit <- fit[rep(1:500, 40), ]
        measure(NullstrapDE::nullstrap(fit, n_null = n_null, threads = 2, verbose = FALSE))
      })
      report(sprintf("extra peak MB over 20,000 x 1,000 doubles, %s, %d nulls", parent, n_null),
             extra, 2e7 * 8 / 2^20, "under 2")
    }
  }
}

pseudobulk <- function(folder) {
  set.seed(1)
  donor <- sample(10, 1e5, replace = TRUE)
  counts <- Matrix::rsparsematrix(20000, 1e5, 0.02, rand.x = function(n) stats::rpois(n, 1) + 1)
  cells <- SingleCellExperiment::SingleCellExperiment(list(counts = counts), colData = data.frame(
    donor, type = sample(letters[1:5], 1e5, replace = TRUE), condition = donor > 5
  ))
  report("extra peak MB over the dense matrix, pseudobulk of 20,000 genes x 100,000 cells",
         extra_memory(NullstrapDE::nullstrap_pseudobulk(cells, "donor", "type", ~condition,
                                                        parent = "edgeR", verbose = FALSE)),
         prod(dim(counts)) * 8 / 2^20, "far below 1")
}

settings <- arguments(c(data = NA, pattern = "."))
cat("Instruction set:", utils::tail(core$rust_machine()$isa, 1), "\n\n")
cat("| work | seconds or MB | ratio | target |\n|---|---|---|---|\n")
for (part in grep(settings$pattern, c("whole", "kernel", "scaling", "memory", "pseudobulk"), value = TRUE)) {
  get(part)(settings$data)
}
