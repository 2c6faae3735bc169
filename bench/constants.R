# The FDR and power at q = 0.1 with each chosen constant of the core halved and doubled.
#
#   Rscript bench/constants.R DATA_FOLDER [runs]

source(file.path("bench", "common.R"))
source(file.path("bench", "layouts.R"))
defaults <- unlist(asNamespace("NullstrapDE")$core_defaults()$params)

# The study and the parent under which a constant acts. The others act on the native 5 v 5.
acts_on <- list(
  enough_samples = c("5 v 5", "limma-trend"), groups_differ = c("15 quiet v 4 noisy", "native"),
  group_prior_df = c("15 quiet v 4 noisy", "native"),
  boundary_reach = c("60% just under `lfc_threshold`, with `shift = 0`", "native"),
  largest_group = c("15 v 15", "native"),
  changed_ranks = c("half of the genes change", "native"),
  depth_gap = c("a group at a tenth of the depth", "native"),
  depth_move = c("a group at a tenth of the depth", "native"),
  labelling_variance = c("3 v 3", "native"), kernel_width = c("half of the genes change", "native")
)
# These only bound time, choose a ranking or act on gene sets, and no study here reaches them.
idle <- c("first_round", "settled_within", "subsample", "subsample_below", "misfit_genes", "typical_gap",
          "excess_zeros", "most_prior_df", "crowded_share", "buried_share", "most_set_effect", "few_sets",
          "cell_gap", "scatter_reach", "most_scatter", "disputed_share", "fewest_genes")

#' @param constant `character(1)`, one of `defaults`.
#' @param seed `integer(1)`.
#' @return `data.frame` from `score()`.
run_constant <- function(constant, seed) {
  cached("constants", list(key, constant, seed), {
    where <- if (is.null(acts_on[[constant]])) c("5 v 5", "native") else acts_on[[constant]]
    set.seed(seed)
    data <- studies[[where[1]]]$make()
    methods <- lapply(c(halved = 0.5, "as it is" = 1, doubled = 2), function(factor) {
      withr::local_options(NullstrapDE.params = as.list(defaults[constant] * factor))
      run_layout(data, studies[[where[1]]], parent = where[2], seed = seed, n_null = 18)$qvalue
    })
    cbind(constant, score(methods, data$truth, 0.1))
  })
}

settings <- arguments(c(data = NA, runs = "6"))
key <- code_key("layouts.R", "constants.R")
studies <- layout_studies(settings$data)
varied <- setdiff(names(defaults), idle)
table <- cells_by(average(study_scores(run_constant, varied, settings$runs), c("constant", "method")),
                  "constant", "method")
publish("constants", table[match(varied, table$constant), c("constant", "halved", "as it is", "doubled")])
