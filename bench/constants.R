# The FDR at q = 0.1 with each tuned constant of the core halved and doubled.
#
#   Rscript bench/constants.R DATA_FOLDER [runs]

source(file.path("bench", "common.R"))
source(file.path("bench", "layouts.R"))
tune <- asNamespace("NullstrapDE")$rust_tune

# The studies that each constant acts on. All others act on the first three.
usual <- c("half change", "real effects, 4 v 4", "15 quiet v 4 noisy")
acts_on <- list(group_prior_df = c("15 quiet v 4 noisy", "4 quiet v 15 noisy"),
                outlier_beyond = "4 quiet v 15 noisy",
                boundary_reach = "60% just under a threshold",
                follows_labels = c("hidden, 6 v 6", "hidden, real effects"),
                follows_labels_too = "hidden, real effects",
                minor_follow_labels = c("hidden, 6 v 6", "hidden, real effects"),
                minor_changed = c("hidden, 6 v 6", "hidden, real effects"))

#' @param name `character(1)`, one of `studies`.
#' @param seed `integer(1)`.
#' @return `data.frame` from `score()`, with a method for each constant and factor.
run_constants <- function(name, seed) {
  cached("constants", list(key, name, seed), {
    set.seed(seed + 1000 * match(name, names(studies)))
    data <- studies[[name]]$make()
    acting <- Filter(function(x) name %in% (if (x %in% names(acts_on)) acts_on[[x]] else usual), tune())
    cases <- expand.grid(constant = acting, factor = c(0.5, 2), stringsAsFactors = FALSE)
    methods <- Map(function(constant, factor) {
      tune(stats::setNames(list(factor), constant))
      on.exit(tune())
      run_layout(data, studies[[name]], parent = "limma-trend", seed = seed,
                 n_null = if (constant != "settled_within") 24)
    }, cases$constant, cases$factor)
    names(methods) <- paste(cases$constant, cases$factor)
    cbind(study = name, cases, score(methods, data$truth, 0.1))
  })
}

settings <- arguments(c(data = NA, runs = "10"))
key <- code_key("layouts.R", "constants.R")
studies <- layout_studies(settings$data)
scores <- study_scores(run_constants, union(usual, unlist(acts_on)), settings$runs)
scores$factor <- ifelse(scores$factor < 1, "halved", "doubled")
table <- cells_by(average(scores, c("constant", "factor")), "constant", "factor")
table <- table[c("constant", "halved", "doubled")]
by_study <- average(scores, c("constant", "factor", "study", "q"))
table$`studies over q` <- tapply(over_q(by_study), by_study$constant, sum)[table$constant]
publish("constants", table[match(tune(), table$constant), ])
