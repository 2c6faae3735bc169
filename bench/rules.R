# What each rule of the core is worth: the FDR and power at q = 0.1 with it, and with its constant set so that
# it never acts.
#
#   Rscript bench/rules.R DATA_FOLDER [runs]

source(file.path("bench", "common.R"))
source(file.path("bench", "layouts.R"))

#' @param study `character(1)`, one of `studies`.
#' @param ... The constants that switch the rule off.
#' @return `list` of those.
rule <- function(study, ...) list(study = study, params = list(...))

rules <- list(
  "The margin for few labellings" = rule("3 v 3", labelling_variance = 0),
  "Setting changed genes aside" = rule("half of the genes change", changed_ranks = 0),
  "The move in depth" = rule("a group at a tenth of the depth", depth_move = 0),
  "Each gene's own ratio of the groups' variances" = rule("15 quiet v 4 noisy", groups_differ = 0),
  "Three priors on the effect" = rule("15 quiet v 4 noisy", effect_prior_step = 1),
  "Classes of abundance" = rule("5 v 5", class_genes = 1e6),
  "A lower filter for the native statistic" = rule("donors", enough_samples_native = 0.9)
)

#' @param name `character(1)`, one of `rules`.
#' @param seed `integer(1)`.
#' @return `data.frame` from `score()`.
run_rule <- function(name, seed) {
  cached("rules", list(key, name, seed), {
    study <- studies[[rules[[name]]$study]]
    set.seed(seed)
    data <- study$make()
    methods <- lapply(list(with = list(), without = rules[[name]]$params), function(params) {
      withr::local_options(NullstrapDE.params = params)
      run_layout(data, study, parent = "native", seed = seed)$qvalue
    })
    cbind(rule = name, score(methods, data$truth, 0.1))
  })
}

settings <- arguments(c(data = NA, runs = "30"))
key <- code_key("layouts.R", "rules.R")
studies <- layout_studies(settings$data)
table <- cells_by(average(study_scores(run_rule, names(rules), settings$runs), c("rule", "method")), "rule",
                  "method")[names(rules), ]
publish("rules", data.frame(rule = names(rules), study = vapply(rules, `[[`, "", "study"),
                            table[c("with", "without")]))
