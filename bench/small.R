# The FDR of the smallest studies at q = 0.05. A few runs with a long false list make most of it, so it takes
# hundreds.
#
#   Rscript bench/small.R DATA_FOLDER [runs]

source(file.path("bench", "common.R"))
source(file.path("bench", "layouts.R"))

#' @param folder `character(1)`.
#' @return `list` of count matrices, each of unrelated samples of one kind.
read_pools <- function(folder) {
  pools <- lapply(Sys.glob(file.path(folder, "cohorts", "*.rds")), function(file) {
    data <- readRDS(file)
    group <- data$samples[[rev(all.vars(stats::as.formula(data$design)))[1]]]
    lapply(levels(group), function(level) data$counts[, group == level])
  })
  lapply(unlist(pools, recursive = FALSE), function(counts) counts[rowSums(counts) > 0, ])
}

#' @param name `character(1)`, one of `layouts`.
#' @param seed `integer(1)`.
#' @return `data.frame` from `score()`.
run_small <- function(name, seed) {
  cached("small", list(key, name, seed), {
    set.seed(seed + 10000 * match(name, names(layouts)))
    layout <- layouts[[name]]
    data <- transcriptome(pools[[1 + seed %% length(pools)]], layout$samples, sd = 2, share = layout$share,
                          effect = as.numeric(layout$samples$condition == "b"))
    methods <- quick_methods(data$counts, data$samples, data$design, seed = seed)
    cbind(study = name, score(methods, data$truth, 0.05))
  })
}

settings <- arguments(c(data = NA, runs = "200"))
key <- code_key("layouts.R", "small.R")
pools <- read_pools(settings$data)
designs <- list("2 v 2" = groups(2, 2), "three blocks" = cbind(block = gl(3, 1, 6), groups(3, 3)),
                "3 v 3" = groups(3, 3))
layouts <- c(lapply(designs, function(samples) list(samples = samples, share = 0.1)),
             lapply(designs, function(samples) list(samples = samples, share = 0)))
names(layouts) <- c(names(designs), paste0(names(designs), ", no effect"))
means <- study_means(run_small, names(layouts), settings$runs)
cells <- sapply(c("filtered voom", "Nullstrap voom", "native"), function(method) {
  rows <- means(method)
  sub(" / NaN", "", sprintf("%.3f (%.3f) / %.2f", rows$fdr, rows$fdr_se, rows$power))
})
publish("small", data.frame(study = names(layouts), cells, check.names = FALSE))
