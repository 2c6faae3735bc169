# How far each ranking can get on the monocytes, at any threshold, beside filtered voom at q = 0.05.
#
#   Rscript bench/thresholds.R DATA_FOLDER [runs]

source(file.path("bench", "common.R"))
levels <- c(0.01, 0.02, 0.03, 0.04, 0.05, 0.065, 0.08, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3)

#' Either the two cell types, or classical cells alone with the differences of the types added by thinning
#' @param size `integer(1)`, the samples in a group.
#' @param real `logical(1)`: whether to take the first.
#' @return `list` of `counts`, `samples`, and whether each gene is `right` to call: confirmed by the other
#'   samples, or truly changed.
draw_study <- function(size, real) {
  rows <- sample(nrow(counts), 3000)
  samples <- data.frame(condition = gl(2, size))
  if (real) {
    used <- unlist(lapply(split(seq_along(type), type), sample, size))
    direction <- function(columns) sign(voom_table(counts[rows, columns], type[columns])$logFC)
    return(list(counts = counts[rows, used], samples = samples, right = direction(used) == direction(-used)))
  }
  some <- counts[rows, sample(which(type == "classical"), 2 * size)]
  kept <- 2^(outer(lfc[rows], samples$condition == 2) - pmax(lfc[rows], 0))
  list(counts = replace(some, TRUE, stats::rbinom(length(some), some, kept)), samples = samples,
       right = lfc[rows] != 0)
}

#' @param counts `matrix`.
#' @param group `factor` of two levels.
#' @return `data.frame` from `topTable()`, in the order of the genes.
voom_table <- function(counts, group) {
  values <- limma::voom(edgeR::calcNormFactors(edgeR::DGEList(counts)), stats::model.matrix(~group))
  limma::topTable(limma::eBayes(limma::lmFit(values)), coef = 2, number = Inf, sort.by = "none")
}

#' @param name `character(1)`, a row of `studies`.
#' @param seed `integer(1)`.
#' @return `data.frame` of the `right` calls and the `wrong` share by method and level, and the `best` number
#'   of right calls of any list in that order with at most 5% wrong.
run_study <- function(name, seed) {
  cached("thresholds", list(key, name, seed), {
    set.seed(seed + 1000 * match(name, rownames(studies)))
    data <- draw_study(studies[name, "size"], studies[name, "real"])
    fits <- fit_parents(data$counts, data$samples, ~condition)
    from_counts <- function(parent) {
      quiet_nullstrap(data$counts, samples = data$samples, design = ~condition, parent = parent, seed = seed)
    }
    edger <- function(test) quiet_nullstrap(fits$edgeR, test = test, seed = seed)
    results <- list(DESeq2 = quiet_nullstrap(fits$DESeq2, seed = seed), edgeR = edger("lrt"),
                    "edgeR QL" = edger("qlf"), voom = from_counts("voom"), native = from_counts("native"))
    peer <- filtered_voom(data$counts, stats::model.matrix(~condition, data$samples))
    results[["filtered voom"]] <- list(qvalue = peer, statistic = -peer)
    do.call(rbind, Map(function(result, method) {
      right <- cumsum(data$right[order(-result$statistic)])
      called <- vapply(levels, function(q) length(calls_at(result$qvalue, q)), integer(1))
      data.frame(study = name, method, q = levels, called, right = c(0, right)[called + 1],
                 best = max(0, right[right >= 0.95 * seq_along(right)]))
    }, results, names(results)))
  })
}

settings <- arguments(c(data = NA, runs = "30"))
key <- code_key("thresholds.R")
monocytes <- read_data(settings$data, "monocytes")
counts <- monocytes$counts[rowSums(monocytes$counts) > 0, ]
type <- factor(monocytes$samples$condition)
expressed <- edgeR::filterByExpr(counts, group = type)
whole <- voom_table(counts[expressed, ], type)
lfc <- replace(numeric(nrow(counts)), expressed, whole$logFC * (whole$adj.P.Val <= 0.05))
studies <- expand.grid(size = c(4, 8), real = c(TRUE, FALSE))
rownames(studies) <- sprintf("%s, %d v %d", ifelse(studies$real, "real labels", "known truth"), studies$size,
                             studies$size)

scores <- study_scores(run_study, rownames(studies), settings$runs)
scores$fdp <- (scores$called - scores$right) / pmax(1, scores$called)
means <- stats::aggregate(scores[c("called", "right", "best", "fdp")],
                          scores[c("q", "method", "study")], mean)
peer <- means[means$method == "filtered voom" & means$q == 0.05, ]
means[c("right", "best")] <- means[c("right", "best")] / peer$right[match(means$study, peer$study)]
# The other samples contradict half of the false calls.
means$false <- means$fdp * ifelse(studies[means$study, "real"], 2, 1)
means$method <- factor(means$method, unique(scores$method))
means <- means[order(means$method, means$q), ]

known <- means[means$q == 0.05 & !studies[means$study, "real"], ]
cells <- tapply(sprintf("%.2f / %.2f (%.2f)", known$fdp, known$right, known$best),
                known[c("method", "study")], identity)
publish("thresholds", data.frame(ranking = rownames(cells), cells, check.names = FALSE))

figure <- ggplot2::ggplot(means, ggplot2::aes(.data$right, .data$false, colour = .data$method)) +
  ggplot2::annotate("rect", xmin = 0.9, xmax = Inf, ymin = -Inf, ymax = 0.05, fill = "grey90") +
  ggplot2::geom_path() +
  ggplot2::geom_point(data = means[means$q == 0.05, ], size = 2.5) +
  ggplot2::facet_wrap(~study) +
  ggplot2::coord_cartesian(xlim = c(0, 2.5), ylim = c(0, 0.2)) +
  ggplot2::scale_colour_manual(NULL, values = unname(grDevices::palette.colors(8)[c(2, 3, 6, 8, 4, 1)])) +
  ggplot2::labs(x = "True or confirmed calls, over those of filtered voom", y = "False share of the list") +
  ggplot2::theme_bw()
ggplot2::ggsave(file.path("docs", "figures", "thresholds.png"), figure, width = 7.5, height = 5.5, dpi = 90)
