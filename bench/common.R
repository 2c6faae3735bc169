# Shared by the studies: arguments, a cache that makes them resumable, and the methods compared.
# Run every study from the repository root, with the package installed.

results_folder <- Sys.getenv("NULLSTRAP_RESULTS", file.path("bench", "results"))

#' @param defaults Named `character`; `NA` for a required argument.
#' @return `list` of the script's arguments, by position.
arguments <- function(defaults) {
  given <- commandArgs(trailingOnly = TRUE)
  values <- replace(defaults, seq_along(given), given)
  if (anyNA(values)) stop("Arguments: ", paste(names(defaults), collapse = " "), call. = FALSE)
  as.list(values)
}

#' @param folder,name `character(1)`.
#' @return `list` of `counts` and `samples`.
read_data <- function(folder, name) readRDS(file.path(folder, paste0(name, ".rds")))

#' Evaluate code, unless a run with the same key saved its value
#' @param folder `character(1)`, within the results folder.
#' @param key `list` of all that the value depends on: its data, and the code that makes it.
#' @param code Any expression.
#' @return Its value.
cached <- function(folder, key, code) {
  file <- file.path(results_folder, folder, paste0(rlang::hash(key), ".rds"))
  if (!file.exists(file)) {
    dir.create(dirname(file), recursive = TRUE, showWarnings = FALSE)
    part <- paste0(file, Sys.getpid())
    saveRDS(code, part)
    file.rename(part, file)
  }
  readRDS(file)
}

#' @param ... Functions that call only other packages.
#' @return `list`, a key for their text and for the versions of those packages.
peer_key <- function(...) {
  list(lapply(list(...), deparse, control = NULL),
       vapply(c("DESeq2", "edgeR", "limma"), function(name) format(utils::packageVersion(name)), ""))
}

#' Map over the registered BiocParallel back end, or `NULLSTRAP_WORKERS` forked workers
#' @param jobs `list` or vector.
#' @param work `function`.
#' @return `data.frame`, the stacked results.
spread <- function(jobs, work) {
  for (package in c("DESeq2", "edgeR", "NullstrapDE")) loadNamespace(package)
  workers <- as.integer(Sys.getenv("NULLSTRAP_WORKERS", parallel::detectCores()))
  backend <- BiocParallel::MulticoreParam(workers, force.GC = FALSE)
  do.call(rbind, BiocParallel::bplapply(jobs, work, BPPARAM = backend))
}

#' @param counts `matrix`.
#' @param samples `data.frame`.
#' @param design `formula`.
#' @return `list` of the fitted `DESeq2` and `edgeR` objects.
fit_parents <- function(counts, samples, design) {
  fit <- function() {
    environment(design) <- globalenv()
    dds <- DESeq2::DESeqDataSetFromMatrix(counts, samples, design)
    y <- edgeR::calcNormFactors(edgeR::DGEList(counts))
    list(DESeq2 = DESeq2::DESeq(dds, quiet = TRUE),
         edgeR = edgeR::estimateDisp(y, stats::model.matrix(design, samples)))
  }
  key <- list(c(counts), dim(counts), lapply(samples, as.character), lapply(samples, levels), format(design))
  cached("fits", list(rlang::hash(unlist(key)), peer_key(fit)), suppressMessages(fit()))
}

#' @param y `DGEList` with a design.
#' @param coef `integer`.
#' @return `numeric`, limma-voom's adjusted p-values.
voom_adjusted <- function(y, coef = ncol(y$design)) {
  fit <- limma::eBayes(limma::lmFit(limma::voom(y, y$design), y$design))
  limma::topTable(fit, coef = coef, number = Inf, sort.by = "none")$adj.P.Val
}

#' @param values `matrix`, genes by samples.
#' @param treated `logical`.
#' @return `numeric`, the adjusted p-values of the rank-sum test.
wilcoxon_adjusted <- function(values, treated) {
  p <- apply(values, 1, function(x) suppressWarnings(stats::wilcox.test(x[treated], x[!treated]))$p.value)
  stats::p.adjust(p, "BH")
}

#' The calibrated method on each parent test, beside the parents themselves
#' @param fits `list` from `fit_parents()`.
#' @param ... Arguments of `nullstrap()`.
#' @return Named `list` of q-values or adjusted p-values.
calibrated_and_parents <- function(fits, ...) {
  run <- function(fit, ...) {
    suppressWarnings(NullstrapDE::nullstrap(fit, ..., threads = 1, verbose = FALSE),
                     classes = "nullstrap_warning")
  }
  deseq2 <- run(fits$DESeq2, ...)
  lrt <- run(fits$edgeR, ...)
  qlf <- run(fits$edgeR, test = "qlf", ...)
  list("Nullstrap DESeq2" = deseq2$qvalue, "Nullstrap edgeR" = lrt$qvalue,
       "Nullstrap edgeR QL" = qlf$qvalue, DESeq2 = deseq2$padj, edgeR = lrt$FDR,
       "edgeR QL" = qlf$FDR)
}

#' @param fits `list` from `fit_parents()`.
#' @param seed `integer(1)`.
#' @return Named `list` of q-values: those above, the paper's Algorithm 1, limma-voom and Wilcoxon.
all_methods <- function(fits, seed = 1) {
  paper <- function(fit) NullstrapDE::nullstrap(fit, method = "paper", seed = seed, threads = 1)$qvalue
  y <- fits$edgeR
  treated <- y$design[, ncol(y$design)] == 1
  c(calibrated_and_parents(fits, seed = seed), list(
    "Algorithm 1 DESeq2" = paper(fits$DESeq2), "Algorithm 1 edgeR" = paper(y),
    voom = voom_adjusted(y), "Wilcoxon raw" = wilcoxon_adjusted(y$counts, treated),
    "Wilcoxon TMM" = wilcoxon_adjusted(edgeR::cpm(y), treated)
  ))
}

#' @param qvalues Named `list` of q-values, by method.
#' @param truth `logical`.
#' @param levels `numeric`.
#' @return `data.frame` of the false discovery proportion and power, by method and level.
score <- function(qvalues, truth, levels) {
  scores <- expand.grid(method = names(qvalues), q = levels, stringsAsFactors = FALSE)
  called <- Map(function(method, q) which(qvalues[[method]] <= q), scores$method, scores$q)
  scores$called <- lengths(called)
  found <- vapply(called, function(genes) sum(truth[genes]), numeric(1))
  cbind(scores, fdp = (scores$called - found) / pmax(1, scores$called), power = found / sum(truth))
}

#' @param scores `data.frame` from `score()`, stacked.
#' @param by `character`, the columns to group by.
#' @return `data.frame` of means and standard errors.
average <- function(scores, by) {
  error <- function(x) stats::sd(x) / sqrt(length(x))
  groups <- split(scores, scores[by], drop = TRUE)
  do.call(rbind, c(make.row.names = FALSE, lapply(groups, function(group) {
    data.frame(group[1, by, drop = FALSE], runs = nrow(group), fdr = mean(group$fdp),
               fdr_se = error(group$fdp), power = mean(group$power), power_se = error(group$power))
  })))
}

#' @param table `data.frame`.
print_markdown <- function(table) print(knitr::kable(table, row.names = FALSE))

real_designs <- list(airway = ~ cell + dex, monocytes = ~condition)

#' @param folder `character(1)`.
#' @param name `"airway"` or `"monocytes"`.
#' @return `list` from `fit_parents()`, on all genes.
real_fits <- function(folder, name) {
  data <- read_data(folder, name)
  cached(paste0("fits/", name), fit_parents(data$counts, data$samples, real_designs[[name]]))
}

#' @param means `data.frame` from `average()`.
#' @param rows,columns `character(1)`, two of its columns.
#' @return `data.frame` of "FDR / power", or the FDR alone where no gene changes.
cells_by <- function(means, rows, columns) {
  text <- ifelse(is.nan(means$power), sprintf("%.2f", means$fdr),
                 sprintf("%.3f / %.2f", means$fdr, means$power))
  cells <- tapply(text, lapply(means[c(rows, columns)], function(x) factor(x, unique(x))), identity)
  stats::setNames(data.frame(rownames(cells), cells), c(rows, colnames(cells)))
}
