# The paper's simulation grid: FDR and power of eleven methods in its four settings.
#
#   Rscript bench/grid.R [runs] [filter]
#
# `filter` is an R expression over setting, n, fold and share, such as "fold == 3". Every data set
# is cached, so a stopped run resumes, and a later one with more runs or a wider filter extends it.

source(file.path("bench", "common.R"))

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
  cached(paste0("grid/", paste(cell, collapse = "-")), {
    seed <- 1e4 * cell$run + match(paste(cell[names(paper_grid)], collapse = " "), do.call(paste, paper_grid))
    data <- NullstrapDE::simulate_counts(cell$setting, 1000, cell$n, cell$fold, cell$share, seed = seed)
    fits <- suppressMessages(fit_parents(data$counts, data$colData, data$design))
    levels <- c(0.01, 0.05, 0.1, 0.2, 0.3, 0.4)
    data.frame(cell, score(all_methods(fits, seed), data$true_de, levels), row.names = NULL)
  })
}

settings <- arguments(c(runs = "50", filter = "TRUE"))
chosen <- paper_grid[eval(str2lang(settings$filter), paper_grid), ]
# Run by run, so that a stopped study has covered every cell equally.
for (run in seq_len(as.integer(settings$runs))) {
  spread(split(cbind(chosen, run), seq_len(nrow(chosen))), run_cell)
  message("run ", run, " of ", nrow(chosen), " cells is done")
}
