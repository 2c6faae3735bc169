# Speed and memory, as ratios within one run. Leave the machine otherwise idle.
#
#   OPENBLAS_NUM_THREADS=1 Rscript bench/speed.R DATA_FOLDER [part regex]
#
# Parts: whole, native, kernel, checks, report and memory (Linux only); and newest, for edgeR 4. Times are
# medians of three, but the slowest parents run once.

source(file.path("bench", "common.R"))
source(file.path("bench", "layouts.R"))
source(file.path("bench", "timing.R"))
core <- asNamespace("NullstrapDE")
nullstrap <- function(..., threads = 2) {
  suppressMessages(suppressWarnings(NullstrapDE::nullstrap(..., threads = threads, verbose = FALSE)))
}

#' @param after,target `character(1)`.
#' @param before `numeric(1)`, the seconds that the parent took.
#' @param ... Arguments of `nullstrap()`.
#' @return `data.frame`, one row: our time over the parent's.
added <- function(after, before, target, ...) {
  arguments <- list(...)
  times <- vapply(2:1, function(threads) seconds(do.call(nullstrap, c(arguments, threads = threads))), 1)
  data.frame(after, "parent, seconds" = signif(before, 2), "two threads" = signif(times[1] / before, 2),
             "one thread" = signif(times[2] / before, 2), "at most" = target, check.names = FALSE)
}

#' @param folder `character(1)`.
#' @param name `character(1)`: one of `real_designs`, or "short list" for 20 v 20 with some 250 calls.
#' @return `list` of `counts`, `samples` and their `formula`.
timed_data <- function(folder, name) {
  if (name != "short list") {
    return(c(read_data(folder, name), formula = real_designs[[name]]))
  }
  set.seed(1)
  data <- two_groups(read_data(folder, "pickrell")$counts, c(20, 20), changes(0.026, 0.8), genes = 16000)
  c(data[c("counts", "samples")], formula = data$design)
}

#' @inheritParams timed_data
#' @return `list` of the `counts` that `filterByExpr()` keeps, their normalised `y`, and the `design`.
filtered <- function(folder, name) {
  data <- timed_data(folder, name)
  design <- stats::model.matrix(data$formula, data$samples)
  counts <- data$counts[edgeR::filterByExpr(data$counts, design), ]
  list(counts = counts, y = edgeR::calcNormFactors(edgeR::DGEList(counts)), design = design)
}

#' @param object A parent's object.
#' @param ... Arguments of `nullstrap()`.
#' @return `function(threads)` that runs only the Rust calibration.
core_call <- function(object, ...) {
  call <- prepared(object, ...)
  function(threads) core$core_run(call$analysis, replace(call$settings, "threads", threads))
}

#' @param genes,samples `integer(1)`.
#' @return `DGEGLM` at the true dispersions.
simulated <- function(genes, samples) {
  truth <- list(mean = exp(seq(log(10), log(2000), length.out = genes)), dispersion = rep(0.15, genes))
  data <- NullstrapDE::simulate_counts(n_genes = genes, n_samples = samples, fit = truth)
  edgeR::glmFit(data$counts, stats::model.matrix(data$design, data$colData), dispersion = 0.15)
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
    deseq2 <- seconds(DESeq2::DESeq(dds, quiet = TRUE), 1)
    rbind(
      added(paste("`DESeq()`,", name), deseq2, "0.1", fits$DESeq2),
      added(paste("native in place of `DESeq()`,", name), deseq2, "0.05", data$counts, samples = data$samples,
            design = real_designs[[name]], parent = "native"),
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
  short <- filtered(folder, "short list")
  voom <- function() limma::eBayes(limma::lmFit(limma::voom(short$y, short$design), short$design))
  publish("speed-whole", do.call(rbind, c(rows, list(
    added("`voom()`, `lmFit()` and `eBayes()`, short list", seconds(voom()), "1", voom(), counts = short$y),
    added("`DESeq()`, 600 x 12 with 75% zeros", seconds(fit()), "0.5", fit())
  ))))
}

native <- function(folder) {
  set.seed(1)
  large <- read_data(folder, "covid-blood")$counts[1:20000, sample(86, 1000, replace = TRUE)]
  large <- matrix(stats::rnbinom(2e7, mu = large, size = 20), 20000)
  sets <- c(sapply(c(real, "short list"), timed_data, folder = folder, simplify = FALSE), list(
    "20,000 x 1,000" = list(counts = large, samples = data.frame(group = gl(2, 500)), formula = ~group)
  ))
  publish("speed-native", do.call(rbind, Map(function(data, name) {
    times <- if (ncol(data$counts) > 100) 1 else 3
    voom <- seconds(filtered_voom(data$counts, stats::model.matrix(data$formula, data$samples)), times)
    ours <- seconds(nullstrap(data$counts, samples = data$samples, design = data$formula, parent = "native"),
                    times)
    ratio(name, ours, voom, if (times == 1) "at most 2" else "under 1")
  }, sets, names(sets))))
}

newest <- function(folder) {
  publish("speed-newest", do.call(rbind, lapply(c(real, "short list"), function(name) {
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

checks <- function(folder) {
  times <- function(data) {
    arguments <- list(samples = data$samples, design = data$formula, parent = "native")
    analysis <- do.call(prepared, c(list(data$counts), arguments))$analysis
    c(seconds(suppressWarnings(core$new_checks(analysis)), 5),
      seconds(do.call(nullstrap, c(list(data$counts), arguments))))
  }
  many <- function(size) {
    set.seed(1)
    counts <- read_data(folder, "covid-blood")$counts[1:5000, sample(86, size, replace = TRUE)]
    samples <- data.frame(group = gl(2, size / 2), age = stats::runif(size),
                          batch = sample(gl(10, size / 10)), family = sample(gl(size / 2, 2)))
    list(counts = matrix(stats::rnbinom(length(counts), mu = counts, size = 10), 5000), samples = samples,
         formula = ~group)
  }
  sets <- c(sapply(c(real, "short list"), timed_data, folder = folder, simplify = FALSE), list(
    muscle = c(read_data(folder, "muscle"), formula = ~sex), "5,000 x 200" = many(200),
    "5,000 x 2,000" = many(2000)
  ))
  found <- vapply(sets, times, numeric(2))
  publish("speed-checks", rbind(
    ratio(paste("over the rest of a native call,", names(sets)), found[1, ], found[2, ] - found[1, ],
          "at most 0.1"),
    ratio("2,000 samples over 200", found[1, "5,000 x 2,000"], found[1, "5,000 x 200"], "at most 10")
  ))
}

report <- function(folder) {
  data <- read_data(folder, file.path("cohorts", "tb-hiv"))
  result <- nullstrap(data$counts, samples = data$samples, design = ~condition, parent = "native")
  file <- withr::local_tempfile(fileext = ".html")
  sets <- read_data(folder, "gene-sets")$hallmark
  time <- seconds(suppressMessages(NullstrapDE::nullstrap_report(result, data$counts, file, sets = sets)), 1)
  publish("speed-report", data.frame(
    genes = nrow(result), samples = ncol(data$counts), seconds = round(time),
    MB = round(file.size(file) / 1e6, 1), target = "under 30 seconds and 10 MB"
  ))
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
  extra <- callr::r(args = list(data, extra_memory), function(data, measure) {
    run <- function(counts) {
      NullstrapDE::nullstrap(counts, samples = data$colData, design = data$design, parent = "native",
                             threads = 2,
                             verbose = FALSE)
    }
    run(data$counts)
    counts <- data$counts[rep(1:500, 40), ] + 0
    measure(run(counts))
  })
  rows <- c(rows, list(ratio("extra peak over 20,000 x 1,000 doubles, native", extra, 2e7 * 8 / 2^20,
                             "under 3")))
  publish("memory", do.call(rbind, rows))
}

settings <- arguments(c(data = NA, pattern = "whole|native|kernel|checks|report|memory"))
parts <- c("whole", "native", "kernel", "checks", "report", "memory", "newest")
for (part in grep(settings$pattern, parts, value = TRUE)) get(part)(settings$data)
