# Prints the tables of docs/evidence.md and draws its figures, from the saved results of grid.R and
# designs.R.
#
#   Rscript bench/report.R

source(file.path("bench", "common.R"))
library(ggplot2)

#' @param pattern `character(1)`, a glob within the results folder.
#' @return `data.frame`, those results stacked.
load_scores <- function(pattern) do.call(rbind, lapply(Sys.glob(file.path(results_folder, pattern)), readRDS))

styles <- data.frame(
  method = c("Nullstrap DESeq2", "Algorithm 1 DESeq2", "DESeq2", "Nullstrap edgeR", "Algorithm 1 edgeR",
             "edgeR", "Nullstrap edgeR QL", "edgeR QL", "voom", "Wilcoxon raw", "Wilcoxon TMM"),
  colour = rep(c("#0072B2", "#D55E00", "#E69F00", "#009E73", "#777777"), c(3, 3, 2, 1, 2)),
  line = c("solid", "dashed", "dotted")[c(1:3, 1:3, 1, 3, 3, 2, 3)]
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
    facet_grid(measure ~ panel, scales = "free_y") +
    scale_colour_manual(NULL, values = stats::setNames(styles$colour, styles$method)) +
    scale_linetype_manual(NULL, values = stats::setNames(styles$line, styles$method)) +
    expand_limits(y = 0) +
    labs(x = label, y = NULL, caption = "Grey band: the target FDR. Bars: one standard error.") +
    theme_bw() +
    theme(legend.position = "bottom", legend.key.width = unit(2, "lines"))
  ggsave(file.path("docs", "figures", name), plot, width = size[1], height = size[2], dpi = 90)
}

grid <- load_scores(file.path("grid", "*.rds"))
grid$panel <- sprintf("%s, %g%% changed %g-fold", grid$setting, 100 * grid$share, grid$fold)
means <- average(grid, c("method", "panel", "n", "q"))
cat("Runs per cell:", range(means$runs), "\n")
settings <- means[endsWith(means$panel, "20% changed 3-fold"), ]
folds <- means[startsWith(means$panel, "nb, 10%"), ]
dir.create(file.path("docs", "figures"), showWarnings = FALSE)
draw(settings[settings$q == 0.1, ], "n", "Samples", "by-samples.png")
draw(settings[settings$n == 16, ], "q", "Target FDR", "by-level.png")
draw(folds[folds$q == 0.1, ], "n", "Samples", "by-fold.png")
headline <- means$q == 0.1 & startsWith(means$panel, "nb, 20") &
  means$method %in% styles$method[c(1, 3, 4, 6)]
draw(means[headline, ], "n", "Samples", "headline.png", c(7, 4.5))
means <- means[order(match(means$method, styles$method)), ]
shown <- means$n == 16 & means$panel %in% settings$panel | means$n == 8 & endsWith(means$panel, "2.5-fold")
print_markdown(cells_by(means[means$q == 0.1 & shown, ], "method", "panel"))
means$over <- means$fdr > means$q + 2.5 * means$fdr_se
cat("\nCells whose FDR is over q by more than 2.5 standard errors, and the largest FDR, by q\n")
by_level <- function(x, summarise) tapply(x, list(factor(means$method, styles$method), means$q), summarise)
print(knitr::kable(by_level(means$over, sum)))
print(knitr::kable(by_level(means$fdr, max), digits = 3))

designs <- load_scores("designs-*.rds")
designs <- designs[order(match(designs$method, styles$method)), ]
for (null in c(FALSE, TRUE)) {
  for (q in c(0.1, 0.05, 0.01)) {
    cat("\nq =", q, if (null) "with no effect", "\n")
    chosen <- designs[designs$null == null & designs$q == q, ]
    print_markdown(cells_by(average(chosen, c("design", "method")), "design", "method"))
  }
}
cat("\nAll runs with no effect\n")
print_markdown(average(designs[designs$null, ], c("q", "method"))[c("method", "q", "runs", "fdr")])
designs <- average(designs[startsWith(designs$method, "Nullstrap"), ], c("design", "null", "method", "q"))
error <- ifelse(designs$null, sqrt(designs$q * (1 - designs$q) / designs$runs), designs$fdr_se)
cat("\nOur cells, of", nrow(designs), "whose FDR is over q by more than 2.5 standard errors\n")
print_markdown(designs[designs$fdr > designs$q + 2.5 * error, ])
