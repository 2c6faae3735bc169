# Speed and memory, as ratios within one run. Leave the machine otherwise idle.
#
#   OPENBLAS_NUM_THREADS=1 Rscript bench/speed.R DATA_FOLDER [part regex]
#
# Parts: whole, kernel and memory (Linux only); and newest, for edgeR 4. Times are medians of three, but
# the slowest parents run once.

source(file.path("bench", "common.R"))
core <- asNamespace("NullstrapDE")
nullstrap <- function(..., threads = 2) {
  suppressMessages(suppressWarnings(NullstrapDE::nullstrap(..., threads = threads, verbose = FALSE)))
}

#' @param code Any expression.
#' @param times `integer(1)`.
#' @return `numeric(1)`, its median elapsed seconds.
seconds <- function(code, times = 3) {
  code <- substitute(code)
  env <- parent.frame()
  stats::median(replicate(times, system.time(eval(code, env))[["elapsed"]]))
}

#' @param work,target `character(1)`.
#' @param numerator,denominator `numeric(1)`.
#' @return `data.frame`, one row.
ratio <- function(work, numerator, denominator, target) {
  data.frame(work, "seconds or MB" = sprintf("%.3g / %.3g", numerator, denominator),
             ratio = format(signif(numerator / denominator, 2), scientific = FALSE), target,
             check.names = FALSE)
}

#' @param after,target `character(1)`.
#' @param parent `numeric(1)`, the seconds that the parent took.
#' @param ... Arguments of `nullstrap()`.
#' @return `data.frame`, one row: our time over the parent's.
added <- function(after, parent, target, ...) {
  arguments <- list(...)
  times <- vapply(2:1, function(threads) seconds(do.call(nullstrap, c(arguments, threads = threads))), 1)
  data.frame(after, "parent, seconds" = signif(parent, 2), "two threads" = signif(times[1] / parent, 2),
             "one thread" = signif(times[2] / parent, 2), "at most" = target, check.names = FALSE)
}

#' @param folder,name `character(1)`.
#' @return `list` of the `counts` that `filterByExpr()` keeps, their normalised `y`, and the `design`.
filtered <- function(folder, name) {
  data <- read_data(folder, name)
  design <- stats::model.matrix(real_designs[[name]], data$samples)
  counts <- data$counts[edgeR::filterByExpr(data$counts, design), ]
  list(counts = counts, y = edgeR::calcNormFactors(edgeR::DGEList(counts)), design = design)
}

#' @param object A parent's object.
#' @param ... Arguments of `nullstrap()`.
#' @return `function(threads)` that runs only the Rust calibration.
core_call <- function(object, ...) {
  options <- core$parse_options(..., verbose = FALSE)
  analysis <- core$analyse(core$new_study(object, options$request), options$request)
  analysis <- core$with_layout(analysis, options$settings)
  settings <- core$resolve_settings(analysis, options$settings)
  plan <- core$null_plan(analysis, settings)
  rule <- core$threshold_rule(analysis$test$statistics[[settings$statistic]], ncol(object), plan, settings)
  function(threads) core$rust_calibrate(analysis, plan, rule, replace(settings, "threads", threads))
}

#' @param genes,samples `integer(1)`.
#' @return `DGEGLM` at the true dispersions.
simulated <- function(genes, samples) {
  truth <- list(mean = exp(seq(log(10), log(2000), length.out = genes)), dispersion = rep(0.15, genes))
  data <- NullstrapDE::simulate_counts(n_genes = genes, n_samples = samples, fit = truth)
  edgeR::glmFit(data$counts, stats::model.matrix(data$design, data$colData), dispersion = 0.15)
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

real <- c("airway", "monocytes")

whole <- function(folder) {
  rows <- lapply(real, function(name) {
    data <- read_data(folder, name)
    fits <- real_fits(folder, name)
    dds <- DESeq2::DESeqDataSetFromMatrix(data$counts, data$samples, real_designs[[name]])
    y <- edgeR::calcNormFactors(edgeR::DGEList(data$counts))
    kept <- filtered(folder, name)
    design <- kept$design
    voom <- function() limma::eBayes(limma::lmFit(limma::voom(kept$y, design), design))
    gamma <- system.time({
      fit <- glmGamPoi::glm_gp(kept$counts, design)
      glmGamPoi::test_de(fit, reduced_design = design[, -ncol(design), drop = FALSE])
    })[["elapsed"]]
    # DESeq2's first call in a process also fills its method tables, which is no part of a fit.
    DESeq2::DESeq(dds[1:500, ], quiet = TRUE)
    rbind(
      added(paste("`DESeq()`,", name), seconds(DESeq2::DESeq(dds, quiet = TRUE), 1), "0.1", fits$DESeq2),
      added(paste("`estimateDisp()`, `glmFit()` and `glmLRT()`,", name),
            seconds(edgeR::glmLRT(edgeR::glmFit(edgeR::estimateDisp(y, design))), 1), "0.25", fits$edgeR),
      added(paste("`voom()`, `lmFit()` and `eBayes()`, filtered", name), seconds(voom()), "1", voom(),
            counts = kept$y),
      added(paste("`glm_gp()` and `test_de()`, filtered", name), gamma, "0.5", fit)
    )
  })
  set.seed(1)
  sparse <- matrix(stats::rnbinom(7200, mu = 100, size = 0.5) * stats::rbinom(7200, 1, 0.25), 600)
  sparse <- DESeq2::DESeqDataSetFromMatrix(sparse, data.frame(group = gl(2, 6)), ~group)
  fit <- function() suppressMessages(DESeq2::DESeq(sparse, sfType = "poscounts", quiet = TRUE))
  table <- do.call(rbind,
                   c(rows, list(added("`DESeq()`, 600 x 12 with 75% zeros", seconds(fit()), "0.5", fit()))))
  publish("speed-whole", table)
  publish("speed-headline", table[c(1, 5, 3), 1:4])
}

newest <- function(folder) {
  publish("speed-newest", do.call(rbind, lapply(real, function(name) {
    kept <- filtered(folder, name)
    added(sprintf("edgeR %s, `glmQLFit()` and `glmQLFTest()`, filtered %s", utils::packageVersion("edgeR"),
                  name),
          seconds(edgeR::glmQLFTest(edgeR::glmQLFit(kept$y, kept$design))), "1",
          edgeR::glmQLFit(kept$y, kept$design))
  })))
}

kernel <- function(folder) {
  rows <- lapply(real, function(name) {
    dds <- real_fits(folder, name)$DESeq2
    call <- core_call(dds, n_null = 8)
    rbind(ratio(paste("`hidden = TRUE` over the default,", name), seconds(nullstrap(dds, hidden = TRUE)),
                seconds(nullstrap(dds)), "at most 3"),
          ratio(paste("one thread over two, in the core,", name), seconds(call(1)), seconds(call(2)),
                "at least 1.8"))
  })
  time <- function(fit) {
    force(fit)
    seconds(nullstrap(fit, n_null = 32))
  }
  pairs <- function(n) {
    fit <- simulated(500, 2 * n)
    design <- stats::model.matrix(~ factor(rep(seq_len(n), 2)) + fit$design[, 2])
    call <- core_call(edgeR::glmFit(fit$counts, design, dispersion = 0.15), n_null = 128)
    seconds(call(2))
  }
  base <- time(simulated(5000, 20))
  publish("speed-core", do.call(rbind, c(rows, list(
    ratio("50,000 genes over 5,000", time(simulated(50000, 20)), base, "at most 12"),
    ratio("200 samples over 20", time(simulated(5000, 200)), base, "at most 12"),
    ratio("100 pairs over 10, in the core", pairs(100), pairs(10), "at most 12")
  ))))
}

memory <- function(folder) {
  # Fitting all 20,000 genes would take DESeq2 half an hour, so 500 are fitted and repeated.
  data <- NullstrapDE::simulate_counts(n_genes = 500, n_samples = 1000)
  fits <- fit_parents(data$counts, data$colData, data$design)
  rows <- lapply(names(fits), function(parent) {
    # A fresh process has no freed memory in which the call could hide.
    extra <- callr::r(args = list(fits[[parent]], extra_memory), function(fit, measure) {
      NullstrapDE::nullstrap(fit, n_null = 1, verbose = FALSE)
      fit <- fit[rep(1:500, 40), ]
      measure(NullstrapDE::nullstrap(fit, n_null = 8, threads = 2, verbose = FALSE))
    })
    ratio(paste("extra peak over 20,000 x 1,000 doubles,", parent), extra, 2e7 * 8 / 2^20, "under 2")
  })
  set.seed(1)
  donor <- sample(10, 1e5, replace = TRUE)
  counts <- Matrix::rsparsematrix(20000, 1e5, 0.02, rand.x = function(n) stats::rpois(n, 1) + 1)
  cells <- SingleCellExperiment::SingleCellExperiment(list(counts = counts), colData = data.frame(
    donor, type = sample(letters[1:5], 1e5, replace = TRUE), condition = donor > 5
  ))
  extra <- callr::r(args = list(cells, extra_memory), function(cells, measure) {
    for (package in c("SingleCellExperiment", "edgeR", "NullstrapDE")) loadNamespace(package)
    measure(NullstrapDE::nullstrap_pseudobulk(cells, "donor", "type", ~condition, parent = "voom"))
  })
  publish("memory", do.call(rbind, c(rows, list(ratio(
    "extra peak over the dense matrix, pseudobulk of 20,000 genes x 100,000 cells", extra,
    prod(dim(counts)) * 8 / 2^20, "far below 1"
  )))))
}

settings <- arguments(c(data = NA, pattern = "whole|kernel|memory"))
for (part in grep(settings$pattern, c("whole", "kernel", "memory", "newest"), value = TRUE)) {
  get(part)(settings$data)
}
