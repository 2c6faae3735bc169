# Patterns across contrasts: each list's FDR and true calls at q = 0.05, beside those of overlapping lists; or
# the time of many contrasts.
#
#   Rscript bench/patterns.R DATA_FOLDER [runs | speed]

source(file.path("bench", "common.R"))
source(file.path("bench", "timing.R"))

patterns <- c("shared", "specific", "opposite", "unchanged")

#' A tenth of the genes respond alike, and some more weakly, in one contrast alone, or the other way
#' @param genes,contrasts `integer(1)`.
#' @return `matrix` of log2 fold changes.
true_changes <- function(genes, contrasts) {
  kind <- sample(5, genes, TRUE, c(0.1, 0.05, 0.06, 0.02, 0.77))
  own <- cbind(seq_len(genes), sample(contrasts, genes, TRUE))
  size <- (kind < 5) * (0.5 + stats::rexp(genes)) * sample(c(-1, 1), genes, TRUE)
  changes <- matrix(size * c(1, 1, 0, 1, 0)[kind], genes, contrasts)
  # A gene that is silent in one contrast is the hardest case for "shared".
  replace(changes, own, size * c(1, sample(c(0, 0.5), 1), 1, -1, 0)[kind])
}

#' Real samples of one kind under random labels, with effects added by dropping reads
#' @param pool `matrix` of their counts.
#' @param sizes `integer`, those of the control and of each treatment.
#' @return `list` of the long `table`, its `object`, and the true `changes`.
common_control <- function(pool, sizes, genes = 2000) {
  counts <- pool[sample(nrow(pool), genes), sample(ncol(pool), sum(sizes))]
  group <- rep(seq_along(sizes), sizes)
  changes <- true_changes(genes, length(sizes) - 1)
  logs <- cbind(0, changes)
  counts[] <- stats::rbinom(length(counts), counts, 2^(logs - apply(logs, 1, max))[, group])
  contrasts <- stats::setNames(sprintf("g%d - g1", seq_along(sizes)[-1]), paste0("c", seq_along(sizes[-1])))
  list(object = counts, changes = changes, table = NullstrapDE::nullstrap_contrasts(
    counts, contrasts, samples = data.frame(group = paste0("g", group)), design = ~group, parent = "native",
    threads = 1
  ))
}

#' Simulated sums of the same eight donors, half of whose variance is common to their cell types. Each type
#' lacks a tenth of the genes.
#' @inherit common_control return
same_donors <- function(types, genes = 1000) {
  cells <- expand.grid(donor = 1:8, type = sprintf("t%02d", seq_len(types)))
  cells$treated <- cells$donor > 4
  changes <- true_changes(genes, types)
  noise <- function(columns) matrix(stats::rnorm(genes * columns, 0, 0.2), genes)
  expressed <- matrix(stats::runif(genes * types) > 0.1 / sqrt(types), genes)[, cells$type]
  logs <- stats::rnorm(genes, 7, 2) + noise(8)[, cells$donor] + noise(nrow(cells)) +
    t(t(changes[, cells$type]) * cells$treated)
  counts <- matrix(stats::rpois(length(logs), expressed * 2^logs), genes,
                   dimnames = list(paste0("g", seq_len(genes))))
  list(object = counts, changes = changes, table = NullstrapDE::nullstrap_pseudobulk(
    counts, "donor", "type", ~treated, samples = cells, parent = "native", threads = 1
  ))
}

studies <- list(
  "two treatments, one control" = function() common_control(pool, c(4, 4, 4)),
  "the same, with 12 and 2 samples" = function() common_control(pool, c(5, 12, 2)),
  "five treatments, one control" = function() common_control(pool, rep(3, 6)),
  "two cell types of the same donors" = function() same_donors(2),
  "twenty cell types" = function() same_donors(20)
)

#' @param pattern `character`, by gene.
#' @param where `integer`, the contrast of a specific gene.
#' @param changes `matrix` from `true_changes()`.
#' @return `data.frame` of each pattern's false share and true calls.
score_patterns <- function(pattern, where, changes) {
  sizes <- abs(changes)
  own <- cbind(seq_along(where), replace(where, is.na(where), 1))
  true <- cbind(abs(rowSums(sign(changes))) == ncol(changes),
                sizes[own] > 2 * apply(replace(sizes, own, 0), 1, max),
                rowSums(changes > 0) * rowSums(changes < 0) > 0, rowSums(sizes >= 1) == 0)
  listed <- outer(replace(pattern, is.na(pattern), ""), patterns, "==")
  data.frame(pattern = patterns, fdp = colSums(listed & !true) / pmax(1, colSums(listed)),
             power = colSums(listed & true))
}

#' @param name `character(1)`, one of `studies`.
#' @param seed `integer(1)`.
#' @return `data.frame` of scores.
run_patterns <- function(name, seed) {
  cached("patterns", list(key, name, seed), suppressMessages(suppressWarnings({
    set.seed(seed + 1000 * match(name, names(studies)))
    study <- studies[[name]]()
    found <- NullstrapDE::nullstrap_patterns(study$table, study$object, threads = 1)
    parts <- S4Vectors::metadata(study$table)$results
    side <- sapply(parts, function(part) ifelse(part$discovery, sign(part$logFC), 0))
    called <- rowSums(side != 0)
    overlap <- ifelse(called == 0, "unchanged", ifelse(called == 1, "specific", ifelse(
      abs(rowSums(side)) < called, "opposite", ifelse(called == ncol(side), "shared", NA)
    )))
    rbind(cbind(study = name, method = "ours",
                score_patterns(as.character(found$pattern), match(found$where, names(parts)), study$changes)),
          cbind(study = name, method = "overlap",
                score_patterns(overlap, max.col(abs(side), "first"), study$changes)))
  })))
}

#' Each cell of the design against the first, up to a dozen, from the raw counts
#' @param name `character(1)`, a data set.
#' @return `data.frame`, one ratio.
many_contrasts <- function(name) {
  data <- read_data(settings$data, file.path("factorials", name))
  group <- factor(as.integer(interaction(data$samples[all.vars(stats::as.formula(data$design))],
                                         drop = TRUE)))
  others <- utils::head(levels(group)[-1], 12)
  design <- stats::model.matrix(~group)
  contrasts <- stats::setNames(lapply(others, function(level) c("group", level, "1")), others)
  ours <- seconds(suppressMessages(suppressWarnings(NullstrapDE::nullstrap_contrasts(
    unname(data$counts), contrasts, samples = data.frame(group), design = ~group, parent = "native",
    threads = 2
  ))), 1)
  ratio(sprintf("%d contrasts of %s, over filtered voom", length(others), name), ours,
        seconds(filtered_voom(data$counts, design)), "at most 3")
}

settings <- arguments(c(data = NA, runs = "20"))
key <- code_key("patterns.R")
if (settings$runs == "speed") {
  publish("contrasts-speed", do.call(rbind, lapply(c("egf", "liver-clock"), many_contrasts)))
} else {
  skin <- read_data(settings$data, file.path("cohorts", "hidradenitis"))
  group <- skin$samples[[rev(all.vars(stats::as.formula(skin$design)))[1]]]
  pool <- skin$counts[rowMeans(skin$counts) >= 5, group == levels(group)[1]]
  means <- average(study_scores(run_patterns, names(studies), settings$runs), c("pattern", "method", "study"))
  means$text <- sprintf("%.3f / %.0f", means$fdr, means$power)
  cells <- tapply(means$text, list(paste0(means$study, ", ", means$method), means$pattern), identity)
  rows <- paste0(rep(names(studies), each = 2), ", ", c("ours", "overlap"))
  publish("patterns", data.frame(study = rows, cells[rows, patterns]))
}
