# Single cells: FDR and power at q = 0.1 beside other tests, on real nuclei with added effects; or the time
# and memory of a million cells (Linux only).
#
#   Rscript bench/cells.R DATA_FOLDER [runs | scale]
#
# glmGamPoi and the mixed model are slow, so they get a tenth of the runs.

source(file.path("bench", "common.R"))
source(file.path("bench", "timing.R"))

#' Astrocytes of real donors, with a tenth of the genes changed by a `treated` label
#' @param kind `"donors"`: half the donors are treated. `"stress"`: their cells are also more stressed, which
#'   moves a third of the genes. `"within"`: each donor has both treatments, and its own response.
#' @return `list` of `counts`, `cells`, `design` and `truth`.
cell_study <- function(kind) {
  kept <- which(nuclei$cells$cell_type == "AST-FB")
  kept <- kept[stats::ave(kept, nuclei$cells$donor[kept], FUN = length) >= 30]
  cells <- data.frame(donor = droplevels(nuclei$cells$donor[kept]), row.names = colnames(nuclei$counts)[kept])
  counts <- as.matrix(nuclei$counts[sample(order(-Matrix::rowSums(nuclei$counts[, kept]))[1:3000],
                                           600), kept])
  donors <- nlevels(cells$donor)
  treated <- if (kind == "within") sample(nrow(cells)) %% 2 else (sample(donors) %% 2)[cells$donor]
  lfc <- (seq_len(600) %% 10 == 0) * stats::rnorm(600, 0, if (kind == "within") 0.8 else 1.2)
  response <- lfc + matrix(stats::rnorm(600 * donors, 0, if (kind == "within") 0.3 else 0), 600)
  change <- t(t(response[, cells$donor]) * treated)
  if (kind == "stress") {
    cells$stress <- 0.3 * treated + stats::runif(nrow(cells), 0, 0.7)
    change <- change + outer((stats::runif(600) < 1 / 3) * stats::rnorm(600, 0, 1.5), cells$stress)
  }
  counts[] <- stats::rbinom(length(counts), counts, 2^(change - apply(change, 1, max)))
  cells$treated <- factor(treated)
  list(counts = counts, cells = cells, truth = lfc != 0, within = kind == "within",
       design = stats::reformulate(setdiff(names(cells), "donor"), env = baseenv()))
}

# The mixed model fits this many changed genes and as many unchanged ones, which stand for the rest.
sampled <- 20

# Each takes a study, and gives adjusted p-values.
tests <- list(
  "`nullstrap_cells()`" = function(study) {
    suppressWarnings(suppressMessages(NullstrapDE::nullstrap_cells(
      study$counts, study$design, "donor", 0.1, samples = study$cells, threads = 1, verbose = FALSE
    )))$qvalue
  },
  "sums per donor, voom" = function(study) {
    by <- paste(study$cells$donor, study$cells$treated)
    samples <- study$cells[!duplicated(by), ]
    filtered_voom(t(rowsum(t(study$counts), by, reorder = FALSE)),
                  stats::model.matrix(if (study$within) ~ donor + treated else ~treated, samples))
  },
  "Wilcoxon on cells" = function(study) {
    wilcoxon_adjusted(t(t(study$counts) / colSums(study$counts)), study$cells$treated == 1)
  },
  "glmGamPoi on cells" = function(study) {
    sizes <- colSums(study$counts) / mean(colSums(study$counts))
    fit <- glmGamPoi::glm_gp(study$counts, study$design, study$cells, size_factors = sizes)
    glmGamPoi::test_de(fit, "treated1")$adj_pval
  },
  "mixed model, glmmTMB" = function(study) {
    random <- if (study$within) "(1 | donor) + (1 | donor:treated)" else "(1 | donor)"
    formula <- stats::reformulate(c(all.vars(study$design), random, "offset(size)"), "y")
    stand_in <- stats::ave(seq_along(study$truth), study$truth, FUN = function(genes) {
      rep_len(genes[seq_len(sampled)], length(genes))
    })
    p <- vapply(unique(stand_in), function(gene) {
      cells <- cbind(study$cells, y = study$counts[gene, ], size = log(colSums(study$counts)))
      fit <- suppressWarnings(glmmTMB::glmmTMB(formula, cells, family = glmmTMB::nbinom2))
      summary(fit)$coefficients$cond["treated1", 4]
    }, numeric(1))
    stats::p.adjust(p[match(stand_in, unique(stand_in))], "BH")
  }
)

#' @param kind `character(1)`, as for `cell_study()`.
#' @param seed `integer(1)`.
#' @return `data.frame` from `score()`, with the `seconds` for a thousand genes.
run_study <- function(kind, seed) {
  slow <- seed <= as.integer(settings$runs) / 10
  cached("cells", list(key, kind, seed, slow), {
    set.seed(seed)
    study <- cell_study(kind)
    do.call(rbind, lapply(names(tests)[seq_len(3 + 2 * slow)], function(name) {
      time <- system.time(adjusted <- tests[[name]](study))[["user.self"]]
      cbind(study = kind, score(stats::setNames(list(adjusted), name), study$truth, 0.1),
            seconds = 1000 * time / if (name == names(tests)[5]) 2 * sampled else length(adjusted))
    }))
  })
}

#' A million cells of 20 donors, with 200 of 20,000 genes seen in each
#' @return `data.frame` of ratios.
at_scale <- function() {
  set.seed(1)
  block <- Matrix::rsparsematrix(20000, 1e4, 0.01, rand.x = function(n) stats::rpois(n, 1) + 1)
  counts <- methods::new("dgCMatrix", Dim = c(20000L, 1000000L), i = rep(block@i, 100), x = rep(block@x, 100),
                         p = c(0L, cumsum(rep(diff(block@p), 100))))
  cells <- data.frame(donor = sample(20, 1e6, replace = TRUE), stress = stats::runif(1e6))
  cells$treated <- cells$donor > 10
  run <- function(kept, x = counts[, kept]) {
    suppressWarnings(NullstrapDE::nullstrap_cells(x, ~ stress + treated, "donor", samples = cells[kept, ],
                                                  threads = 2, verbose = FALSE))
  }
  run(1:2000)
  extra <- extra_memory(ours <- seconds(run(TRUE, counts), 1))
  summing <- seconds(counts %*% Matrix::t(Matrix::fac2sparse(cells$donor)), 1)
  rbind(ratio("time, over that of summing by donor", ours, summing, "at most 10"),
        ratio("extra peak, over the sparse matrix", extra, as.numeric(utils::object.size(counts)) / 2^20,
              "under 0.5"))
}

settings <- arguments(c(data = NA, runs = "20"))
key <- code_key("cells.R")
invisible(loadNamespace("Matrix"))
nuclei <- read_data(settings$data, "cortex-nuclei")
if (settings$runs == "scale") {
  publish("cells-scale", at_scale())
} else {
  for (package in c("glmGamPoi", "glmmTMB")) loadNamespace(package)
  scores <- study_scores(run_study, c("donors", "stress", "within"), settings$runs)
  table <- cells_by(average(scores, c("study", "method")), "method", "study")
  times <- tapply(scores$seconds, scores$method, mean)
  table$`seconds for 1,000 genes` <- sprintf("%.1f", times[table$method])
  publish("cells", table[match(names(tests), table$method), ])
}
