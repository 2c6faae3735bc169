# The paper's simulation grid: FDR and power in its 200 cells.
#
#   Rscript bench/grid.R [runs of the native statistic] [runs of all methods]

source(file.path("bench", "common.R"))
library(ggplot2)

cells <- function(setting, fold, share) {
  expand.grid(setting = setting, n = c(6, 8, 10, 12, 14, 16, 20, 24), fold = fold, share = share,
              stringsAsFactors = FALSE)
}
paper_grid <- rbind(cells("nb", c(2, 2.5, 3), c(0.1, 0.15, 0.2)),
                    cells("confounded", c(2.5, 3, 3.5), c(0.1, 0.15, 0.2)),
                    cells("poisson", c(2, 2.5, 3, 3.5), 0.2), cells("zinb", c(3, 3.5, 4), 0.2))

#' @param cell `data.frame`, one row of the grid with a `run`.
#' @return `data.frame` from `score()`.
run_cell <- function(cell) {
  cached("grid", list(key, as.list(cell)), {
    seed <- 1e4 * cell$run + match(paste(cell[names(paper_grid)], collapse = " "), do.call(paste, paper_grid))
    data <- NullstrapDE::simulate_counts(cell$setting, 1000, cell$n, cell$fold, cell$share, seed = seed)
    ours <- function(parent) {
      quiet_nullstrap(data$counts, 0.1, samples = data$colData, design = data$design, parent = parent,
                      seed = seed)$qvalue
    }
    methods <- list(native = ours("native"))
    if (cell$all) {
      fits <- fit_parents(data$counts, data$colData, data$design)
      design <- fits$edgeR$design
      methods <- c(methods, count_models(fits, q = 0.1, seed = seed), list(
        "filtered voom" = filtered_voom(data$counts, design), "Nullstrap Wilcoxon" = ours("wilcoxon"),
        Wilcoxon = wilcoxon_adjusted(edgeR::cpm(fits$edgeR), design[, ncol(design)] == 1)
      ))
    }
    data.frame(cell, score(methods, data$true_de, c(0.01, 0.05, 0.1, 0.2)), row.names = NULL)
  })
}

styles <- data.frame(
  method = c("DESeq2", "Algorithm 1 DESeq2", "Nullstrap DESeq2", "edgeR", "Algorithm 1 edgeR",
             "Nullstrap edgeR", "Wilcoxon", "Nullstrap Wilcoxon", "filtered voom", "native"),
  colour = rep(c("#0072B2", "#D55E00", "#777777", "#009E73", "black"), c(3, 3, 2, 1, 1)),
  line = c("dotted", "dashed", "solid")[c(1:3, 1:3, 1, 3, 1, 3)]
)

#' FDR and power with standard errors, one column per setting
#' @param means `data.frame` from `average()`.
#' @param x,label `character(1)`, the column on the x axis and its label.
#' @param name `character(1)`, the file.
#' @param size `numeric(2)`, in inches.
draw <- function(means, x, label, name, size = c(11, 6)) {
  long <- rbind(cbind(means, measure = "FDR", value = means$fdr, error = means$fdr_se),
                cbind(means, measure = "Power", value = means$power, error = means$power_se))
  long$method <- factor(long$method, styles$method)
  targets <- unique(long[long$measure == "FDR", c(union(x, "q"), "measure")])
  plot <- ggplot(long, aes(.data[[x]], .data$value, colour = .data$method)) +
    geom_line(aes(.data[[x]], .data$q), targets, inherit.aes = FALSE, linewidth = 2.5, colour = "grey85") +
    geom_line(aes(linetype = .data$method), linewidth = 0.7) +
    geom_linerange(aes(ymin = .data$value - .data$error, ymax = .data$value + .data$error),
                   show.legend = FALSE) +
    facet_grid(measure ~ setting, scales = "free_y") +
    scale_colour_manual(NULL, values = stats::setNames(styles$colour, styles$method)) +
    scale_linetype_manual(NULL, values = stats::setNames(styles$line, styles$method)) +
    expand_limits(y = 0) +
    labs(x = label, y = NULL, caption = "Grey band: the target FDR. Bars: one standard error.") +
    theme_bw() +
    theme(legend.position = "bottom", legend.key.width = unit(2, "lines"))
  ggsave(file.path("docs", "figures", name), plot, width = size[1], height = size[2], dpi = 90)
}

key <- code_key("grid.R")
runs <- lapply(arguments(c(native = "10", all = "1")), as.integer)
jobs <- merge(paper_grid, data.frame(run = seq_len(runs$native), all = seq_len(runs$native) <= runs$all))
scores <- spread(split(jobs, seq_len(nrow(jobs))), run_cell)
scores <- scores[order(match(scores$method, styles$method)), ]
scores$setting <- factor(scores$setting, unique(paper_grid$setting),
                         c("negative binomial", "confounded", "Poisson", "zero-inflated"))
at_tenth <- scores[scores$q == 0.1, ]
by_samples <- average(at_tenth, c("method", "setting", "n", "q"))
draw(by_samples, "n", "Samples", "by-samples.png")

pooled <- average(scores, c("method", "setting", "n", "q"))
table <- cells_by(average(at_tenth, c("method", "setting")), "method", "setting")
table$`over q` <- tapply(over_q(pooled), pooled$method, sum)[table$method]
publish("grid", table[match(styles$method, table$method), ])
each <- average(at_tenth[at_tenth$method == "native", ], c(names(paper_grid), "q"))
publish("grid-cells", data.frame(cells = nrow(each), "runs in each" = runs$native,
                                 "over q" = sum(over_q(each)),
                                 "highest FDR" = round(max(each$fdr), 3), check.names = FALSE))
