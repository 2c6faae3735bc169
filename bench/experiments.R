# Whole experiments under their real labels: whether any list collapses, and the time that it takes.
#
#   Rscript bench/experiments.R DATA_FOLDER [lists|speed] [parent regex]
#
# Leave the machine otherwise idle for `speed`.

source(file.path("bench", "common.R"))
source(file.path("bench", "timing.R"))

#' @param folder `character(1)`.
#' @return Named `list` of `counts`, `samples` and `design`: each level of each experiment against its first.
read_comparisons <- function(folder) {
  files <- Sys.glob(file.path(folder, c("experiments", "cohorts"), "*.rds"))
  sets <- stats::setNames(lapply(files, readRDS), tools::file_path_sans_ext(basename(files)))
  sets$airway <- c(read_data(folder, "airway"), design = "~ cell + dex")
  found <- list()
  for (name in names(sets)) {
    design <- stats::as.formula(sets[[name]]$design)
    group <- sets[[name]]$samples[[rev(all.vars(design))[1]]]
    for (level in levels(group)[-1]) {
      columns <- which(group == level | as.integer(group) == 1)
      counts <- sets[[name]]$counts[, columns]
      found[[if (nlevels(group) > 2) paste0(name, ", ", level) else name]] <- list(
        counts = counts[rowSums(counts) > 0, ], design = design,
        samples = droplevels(sets[[name]]$samples[columns, , drop = FALSE])
      )
    }
  }
  found
}

#' @param data `list`, one comparison.
#' @param parent `character(1)`, one of `parents`.
#' @return `data.frame`, one row. A clear gene is one of voom's with a fourfold change at an FDR of 0.01.
list_figures <- function(data, parent) {
  design <- stats::model.matrix(data$design, data$samples)
  kept <- edgeR::filterByExpr(data$counts, design)
  fit <- limma::lmFit(limma::voom(edgeR::calcNormFactors(edgeR::DGEList(data$counts[kept, ])), design))
  voom <- limma::topTable(limma::eBayes(fit), ncol(design), Inf, sort.by = "none")
  run <- function(...) {
    do.call(quiet_nullstrap, c(list(data$counts, samples = data$samples, design = data$design, ...),
                               parents[[parent]]))
  }
  result <- run()
  other <- run(seed = 2)$discovery
  clear <- which(kept)[voom$adj.P.Val <= 0.01 & abs(voom$logFC) >= 2]
  data.frame(parent, voom = sum(voom$adj.P.Val <= 0.05), voom_strict = sum(voom$adj.P.Val <= 0.01),
             calls = sum(result$discovery), strict = sum(run(q = 0.01)$discovery),
             clear = if (length(clear) >= 30) mean(result$discovery[clear]) else NA,
             seeds = sum(result$discovery & other) / max(1, sum(result$discovery | other)))
}

#' @param comparisons `list` from `read_comparisons()`.
#' @param chosen `character`, some of `parents`.
lists <- function(comparisons, chosen) {
  key <- code_key("experiments.R")
  figures <- spread(names(comparisons), function(name) {
    do.call(rbind, lapply(chosen, function(parent) {
      cached("experiments", list(key, name, parent), list_figures(comparisons[[name]], parent))
    }))
  })
  by_parent <- split(figures, factor(figures$parent, chosen))
  calls <- lapply(by_parent, function(own) sprintf("%d (%d)", own$calls, own$strict))
  publish("experiments", data.frame(
    comparison = names(comparisons), check.names = FALSE,
    "filtered voom" = sprintf("%d (%d)", by_parent[[1]]$voom, by_parent[[1]]$voom_strict), calls
  ))
  publish("experiments-summary", do.call(rbind, lapply(by_parent, function(own) {
    data.frame(ranking = own$parent[1], check.names = FALSE,
               "calls over voom's" = sprintf("%.2f", exp(mean(log(own$calls / own$voom)))),
               "least share of the clear genes" = sprintf("%.2f", min(own$clear, na.rm = TRUE)),
               "two seeds share under 0.9" = sprintf("%d of %d", sum(own$seeds < 0.9), nrow(own)))
  })))
}

#' @inheritParams lists
speed <- function(comparisons) {
  set.seed(1)
  ours <- function(...) {
    suppressMessages(suppressWarnings(NullstrapDE::nullstrap(..., threads = 2, verbose = FALSE)))
  }
  relabel <- function(data) {
    covariates <- c(list(rep(1, nrow(data$samples))), data$samples[utils::head(all.vars(data$design), -1)])
    order <- stats::ave(seq_len(nrow(data$samples)), covariates, FUN = function(x) x[sample(length(x))])
    replace(data, "counts", list(`colnames<-`(data$counts[, order], colnames(data$counts))))
  }
  over_voom <- function(data) {
    design <- stats::model.matrix(data$design, data$samples)
    seconds(ours(data$counts, samples = data$samples, design = data$design, parent = "native"), 1) /
      seconds(filtered_voom(data$counts, design), 1)
  }
  over_voom(comparisons[[1]])
  row <- function(work, ratios, target) {
    data.frame(work, "geometric mean" = signif(exp(mean(log(ratios))), 2), most = signif(max(ratios), 2),
               target, check.names = FALSE)
  }
  # Random labels, with the real ones as a covariate.
  forty <- comparisons$hidradenitis
  y <- edgeR::DGEList(forty$counts[edgeR::filterByExpr(forty$counts, group = gl(2, 20)), ])
  after_voom <- replicate(4, {
    design <- stats::model.matrix(~ forty$samples[[rev(all.vars(forty$design))[1]]] + sample(gl(2, 20)))
    seconds(ours(y, design = unname(design), parent = "voom"), 1) /
      seconds(filtered_voom(y$counts, design), 1)
  })
  publish("speed-experiments", rbind(
    row("native, real labels", vapply(comparisons, over_voom, 1), "0.5, and at most 1"),
    row("native, random labels", vapply(lapply(comparisons, relabel), over_voom, 1), "0.5, and at most 1"),
    row("`parent = \"voom\"` on a filtered `DGEList`: 40 samples, a covariate, random labels",
        after_voom, "2")
  ))
}

parents <- list(native = list(parent = "native"), "after voom" = list(parent = "voom"),
                "after edgeR QL" = list(parent = "edgeR", test = "qlf"),
                "after DESeq2" = list(parent = "DESeq2"))
settings <- arguments(c(data = NA, part = "lists", parents = "native|voom"))
comparisons <- read_comparisons(settings$data)
chosen <- grep(settings$parents, names(parents), value = TRUE)
if (settings$part == "speed") speed(comparisons) else lists(comparisons, chosen)
