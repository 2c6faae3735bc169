# Single cells: FDR and power at q = 0.1 beside other tests, on real nuclei with added effects; or the time
# and memory of a million cells (Linux only).
#
#   Rscript bench/cells.R DATA_FOLDER [runs | scale | growth]

source(file.path("bench", "common.R"))
source(file.path("bench", "timing.R"))

paired_share <- function(donor, paired) ifelse(paired, sample(length(donor)), donor) %% 2

# Each takes every cell's donor, numbered at random, and gives each cell's value of the tested variable.
treatments <- list(
  "condition of donors" = function(donor) donor %% 2,
  "stress follows it" = function(donor) donor %% 2,
  "both in each donor" = function(donor) sample(length(donor)) %% 2,
  "a third of donors paired" = function(donor) paired_share(donor, donor %% 3 == 0),
  "a third paired, responses twice as varied" = function(donor) paired_share(donor, donor %% 3 == 0),
  "two thirds paired, the same" = function(donor) paired_share(donor, donor %% 3 != 0),
  "two donors paired, the same" = function(donor) paired_share(donor, donor <= 2),
  "a third with all of three doses, the same" = function(donor) {
    ifelse(donor %% 3 == 0, sample(length(donor)), donor %/% 3) %% 3 / 2
  },
  "pseudotime, unequal donors" = function(donor) stats::runif(length(donor)),
  "one guide of twenty" = function(donor) sample(c(rep(0, 20), 1:20), length(donor), replace = TRUE)
)

#' Astrocytes of real donors, with a tenth of the genes changed
#'
#' Stress moves a third of the genes. Where the variable belongs to cells, each donor has its own response.
#' @param kind `character(1)`, one of `treatments`.
#' @return `list` of `counts`, `cells`, `design`, `contrast` and `truth`. The cells' `high` is the two groups
#'   that the other tests compare.
cell_study <- function(kind) {
  kept <- which(nuclei$cells$cell_type == "AST-FB")
  donor <- as.character(nuclei$cells$donor[kept])
  sizes <- sort(table(donor), decreasing = TRUE)
  donors <- if (grepl("unequal", kind)) names(sizes)[1:8] else names(sizes)[sizes >= 30]
  few <- grepl("unequal", kind) & donor != donors[1] & stats::ave(kept, donor, FUN = seq_along) > 30
  kept <- kept[donor %in% donors & !few]
  donor <- match(nuclei$cells$donor[kept], sample(donors))
  genes <- sample(order(-Matrix::rowSums(nuclei$counts[, kept]))[1:3000], 600)
  counts <- unname(as.matrix(nuclei$counts[genes, kept]))
  cells <- data.frame(donor = factor(donor), x = treatments[[kind]](donor))
  guides <- grepl("guide", kind)
  dose <- if (guides) cells$x == 1 else cells$x
  within <- any(cells$x != cells$x[match(donor, donor)])
  lfc <- (seq_len(600) %% 10 == 0) * stats::rnorm(600, 0, if (grepl("guide|unequal", kind)) 2.5 else 1.2)
  response <- lfc +
    matrix(stats::rnorm(600 * max(donor), 0, 0.3 * within * (1 + grepl("varied|the same", kind))), 600)
  change <- t(t(response[, donor]) * dose)
  if (grepl("stress", kind)) {
    cells$stress <- 0.3 * cells$x + stats::runif(nrow(cells), 0, 0.7)
    change <- change + outer((stats::runif(600) < 1 / 3) * stats::rnorm(600, 0, 1.5), cells$stress)
  }
  counts[] <- stats::rbinom(length(counts), counts, 2^(change - apply(change, 1, max)))
  high <- ifelse(cells$x > 1, NA, cells$x > 0.5)
  if (guides) cells$x <- factor(cells$x)
  list(counts = counts, cells = cbind(cells, high), truth = lfc != 0, within = within,
       design = stats::reformulate(rev(names(cells)[-1]), env = baseenv()),
       contrast = if (guides) c("x", "1", "0"))
}

# Each takes a study, and gives adjusted p-values.
tests <- list(
  "`nullstrap_cells()`" = function(study) {
    suppressWarnings(suppressMessages(NullstrapDE::nullstrap_cells(
      study$counts, study$design, "donor", 0.1, samples = study$cells, contrast = study$contrast, threads = 1,
      verbose = FALSE
    )))$qvalue
  },
  "sums per donor, voom" = function(study) {
    kept <- !is.na(study$cells$high)
    by <- paste(study$cells$donor, study$cells$high)[kept]
    design <- stats::model.matrix(if (study$within) ~ donor + high else ~high,
                                  study$cells[kept, ][!duplicated(by), ])
    sums <- edgeR::DGEList(t(rowsum(t(study$counts[, kept]), by, reorder = FALSE)))
    limma_adjusted(limma::voom(edgeR::calcNormFactors(sums), design), design)
  },
  "Wilcoxon on cells" = function(study) {
    kept <- !is.na(study$cells$high)
    wilcoxon_adjusted(t(t(study$counts) / colSums(study$counts))[, kept], study$cells$high[kept])
  }
)

#' @param kind `character(1)`, as for `cell_study()`.
#' @param seed `integer(1)`.
#' @return `data.frame` from `score()`.
run_study <- function(kind, seed) {
  cached("cells", list(key, kind, seed), {
    set.seed(seed)
    study <- cell_study(kind)
    cbind(study = kind, score(lapply(tests, function(test) test(study)), study$truth, 0.1))
  })
}

#' A million cells of 20 donors, with 200 of 20,000 genes seen in each
#' @return `data.frame` of ratios.
at_scale <- function() {
  set.seed(1)
  block <- Matrix::rsparsematrix(20000, 1e4, 0.01, rand.x = function(n) stats::rpois(n, 1) + 1)
  counts <- methods::new("dgCMatrix", Dim = c(20000L, 1000000L), i = rep(block@i, 100), x = rep(block@x, 100),
                         p = c(0L, cumsum(rep(diff(block@p), 100))))
  cells <- data.frame(donor = sample(20, 1e6, replace = TRUE), matrix(stats::runif(8e6), ncol = 8))
  cells$treated <- cells$donor > 10
  run <- function(covariates, kept = TRUE, x = counts) {
    design <- stats::reformulate(c(paste0("X", seq_len(covariates)), "treated"))
    suppressWarnings(NullstrapDE::nullstrap_cells(x, design, "donor", samples = cells[kept, ], threads = 2,
                                                  verbose = FALSE))
  }
  some <- counts[, 1:2e4]
  few <- vapply(c(1, 2, 8), function(covariates) seconds(run(covariates, 1:2e4, some)), numeric(1))
  extra <- extra_memory(ours <- seconds(run(1), 1))
  summing <- seconds(counts %*% Matrix::t(Matrix::fac2sparse(cells$donor)), 1)
  rbind(ratio("time, over that of summing by donor", ours, summing, "at most 10"),
        ratio("extra peak, over the sparse matrix", extra, as.numeric(utils::object.size(counts)) / 2^20,
              "under 0.5"),
        ratio("eight covariates over two", seconds(run(8), 1), seconds(run(2), 1), "at most 3"),
        ratio("the same in 20,000 cells", few[3], few[2], "at most 3"))
}

#' 2,000 genes, with 40 cells of each donor or guide
#' @return `data.frame` of ratios.
growth <- function() {
  time <- function(cells, ...) {
    counts <- Matrix::Matrix(matrix(stats::rpois(2000 * nrow(cells), 0.5), 2000), sparse = TRUE)
    seconds(suppressWarnings(suppressMessages(
      NullstrapDE::nullstrap_cells(counts, ~x, "donor", samples = cells, threads = 2, verbose = FALSE, ...)
    )), 1)
  }
  paired <- function(donors) time(data.frame(donor = gl(donors, 40), x = gl(2, 1, 40 * donors)))
  guides <- function(levels) {
    time(data.frame(donor = gl(8, 1, 40 * levels), x = gl(levels, 40)), contrast = c("x", "2", "1"))
  }
  set.seed(1)
  paired(10)
  rbind(ratio("800 paired donors over 100", paired(800), paired(100), "at most 10"),
        ratio("800 guides over 100", guides(800), guides(100), "at most 10"))
}

settings <- arguments(c(data = NA, runs = "30"))
key <- code_key("cells.R")
invisible(loadNamespace("Matrix"))
nuclei <- read_data(settings$data, "cortex-nuclei")
if (settings$runs == "scale") {
  publish("cells-scale", at_scale())
} else if (settings$runs == "growth") {
  publish("cells-growth", growth())
} else {
  means <- average(study_scores(run_study, names(treatments), settings$runs), c("study", "method"))
  publish("cells", cells_by(means, "study", "method")[c("study", names(tests))])
}
