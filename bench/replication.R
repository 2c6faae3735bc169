# Real labels at q = 0.05. A few samples of a large study make each list, and the others check its directions.
#
#   Rscript bench/replication.R DATA_FOLDER [runs]

source(file.path("bench", "common.R"))

#' @param name `character(1)`, a row of `studies`.
#' @param seed `integer(1)`.
#' @return `data.frame` of each method's `confirmed` and `contradicted` calls.
run_split <- function(name, seed) {
  cached("replication", list(key, name, seed), {
    set.seed(seed + 1000 * match(name, rownames(studies)))
    study <- studies[name, ]
    data <- sets[[study$data]]
    counts <- data$counts[sample(which(rowSums(data$counts) > 0), 3000), ]
    labels <- if (study$real) data$samples$condition else sample(data$samples$condition)
    used <- unlist(lapply(split(seq_along(labels), labels), sample, study$size))
    direction <- function(columns) {
      values <- edgeR::cpm(edgeR::calcNormFactors(edgeR::DGEList(counts[, columns])), log = TRUE,
                           prior.count = 0.5)
      sign(limma::lmFit(values, stats::model.matrix(~ labels[columns]))$coefficients[, 2])
    }
    agrees <- direction(used) == direction(-used)
    samples <- data.frame(condition = labels[used])
    methods <- c(count_models(fit_parents(counts[, used], samples, ~condition), seed = seed),
                 quick_methods(counts[, used], samples, ~condition, seed = seed))
    calls <- lapply(methods, calls_at, 0.05)
    data.frame(study = name, method = names(calls), called = lengths(calls),
               confirmed = vapply(calls, function(genes) sum(agrees[genes]), numeric(1)))
  })
}

settings <- arguments(c(data = NA, runs = "20"))
key <- code_key("replication.R")
sets <- list(blood = read_data(settings$data, "covid-blood"),
             monocytes = read_data(settings$data, "monocytes"))
studies <- merge(data.frame(size = c(4, 8, 8), real = c(TRUE, TRUE, FALSE)), data.frame(data = names(sets)))
rownames(studies) <- sprintf("%s, %d v %d%s", studies$data, studies$size, studies$size,
                             ifelse(studies$real, "", ", random labels"))
scores <- study_scores(run_split, rownames(studies), settings$runs)
mean_of <- function(x) tapply(x, scores[c("method", "study")], mean)[unique(scores$method), rownames(studies)]
as_table <- function(text, columns) {
  data.frame(method = unique(scores$method), array(text, c(length(text) / 6, 6),
                                                   list(NULL, rownames(studies)))[, columns],
             check.names = FALSE)
}
real <- as_table(sprintf("%.0f (%.1f)", mean_of(scores$confirmed), mean_of(scores$called - scores$confirmed)),
                 studies$real)
publish("replication", real)
publish("replication-headline", real[match(c("DESeq2", "Nullstrap DESeq2", "filtered voom", "native"),
                                           real$method), ])
publish("permutations", as_table(sprintf("%.2f (%.1f)", mean_of(scores$called > 0), mean_of(scores$called)),
                                 !studies$real))
