# Shared by the studies: arguments, a cache that makes them resumable, and their tables in the docs.
# Run every study from the repository root, with the package installed.

results_folder <- Sys.getenv("NULLSTRAP_RESULTS", file.path("bench", "results"))

#' @param defaults Named `character`; `NA` for a required argument.
#' @return `list` of the script's arguments, by position.
arguments <- function(defaults) {
  given <- commandArgs(trailingOnly = TRUE)
  values <- replace(defaults, seq_along(given), given)
  if (anyNA(values)) stop("Arguments: ", paste(names(defaults), collapse = " "), call. = FALSE)
  as.list(values)
}

#' @param folder,name `character(1)`.
#' @return `list` of `counts` and `samples`.
read_data <- function(folder, name) readRDS(file.path(folder, paste0(name, ".rds")))

#' Evaluate code, unless a run with the same key saved its value
#' @param folder `character(1)`, within the results folder.
#' @param key `list` of all that the value depends on: its data, and the code that makes it.
#' @param code Any expression.
#' @return Its value.
cached <- function(folder, key, code) {
  file <- file.path(results_folder, folder, paste0(rlang::hash(key), ".rds"))
  if (!file.exists(file)) {
    dir.create(dirname(file), recursive = TRUE, showWarnings = FALSE)
    part <- paste0(file, Sys.getpid())
    saveRDS(code, part)
    file.rename(part, file)
  }
  readRDS(file)
}

#' @param ... Functions that call only other packages.
#' @return `list`, a key for their text and for the versions of those packages.
peer_key <- function(...) {
  list(lapply(list(...), deparse, control = NULL),
       vapply(c("DESeq2", "edgeR", "limma"), function(name) format(utils::packageVersion(name)), ""))
}

#' The key of whatever this package computes: its installed R and Rust code, and the study's own
#' @param ... `character`, the files of the study.
#' @return `character(1)`.
code_key <- function(...) {
  package <- asNamespace("NullstrapDE")
  code <- lapply(Filter(is.function, mget(sort(ls(package)), package)), deparse, control = NULL)
  scripts <- lapply(file.path("bench", c("common.R", "methods.R", ...)), function(file) {
    deparse(parse(file, keep.source = FALSE))
  })
  binary <- tools::md5sum(getLoadedDLLs()[["NullstrapDE"]][["path"]])
  rlang::hash(list(code, scripts, unname(binary), peer_key()))
}

#' Map over `NULLSTRAP_WORKERS` forked workers
#' @param jobs `list` or vector.
#' @param work `function`.
#' @return `data.frame`, the stacked results.
spread <- function(jobs, work) {
  for (package in c("DESeq2", "edgeR", "NullstrapDE")) loadNamespace(package)
  # DESeq2's first call in a process fills its method tables, which the workers then share.
  DESeq2::DESeq(DESeq2::makeExampleDESeqDataSet(50), quiet = TRUE, fitType = "mean")
  workers <- as.integer(Sys.getenv("NULLSTRAP_WORKERS", parallel::detectCores()))
  parts <- parallel::mclapply(jobs, work, mc.cores = workers)
  for (part in parts) if (inherits(part, "try-error")) stop(part, call. = FALSE)
  do.call(rbind, parts)
}

#' @param qvalues Named `list` of methods for `calls_at()`.
#' @param truth `logical`.
#' @param levels `numeric`.
#' @return `data.frame` of the false discovery proportion and power, by method and level.
score <- function(qvalues, truth, levels) {
  scores <- expand.grid(method = names(qvalues), q = levels, stringsAsFactors = FALSE)
  called <- Map(function(method, q) calls_at(qvalues[[method]], q), scores$method, scores$q)
  scores$called <- lengths(called)
  found <- vapply(called, function(genes) sum(truth[genes]), numeric(1))
  cbind(scores, fdp = (scores$called - found) / pmax(1, scores$called), power = found / sum(truth))
}

#' @param scores `data.frame` from `score()`, stacked.
#' @param by `character`, the columns to group by.
#' @return `data.frame` of means and standard errors.
average <- function(scores, by) {
  error <- function(x) stats::sd(x) / sqrt(length(x))
  groups <- split(scores, scores[by], drop = TRUE)
  do.call(rbind, c(make.row.names = FALSE, lapply(groups, function(group) {
    data.frame(group[1, by, drop = FALSE], runs = nrow(group), fdr = mean(group$fdp),
               fdr_se = error(group$fdp), fdp_90 = stats::quantile(group$fdp, 0.9, names = FALSE),
               power = mean(group$power), power_se = error(group$power))
  })))
}

#' @param run `function(name, seed)` that gives scores with a `study` column.
#' @param studies `character`, their names.
#' @param runs The number of seeds, as `integer(1)` or `character(1)`.
#' @return `data.frame`, the stacked scores.
study_scores <- function(run, studies, runs) {
  jobs <- expand.grid(seed = seq_len(as.integer(runs)), name = studies, stringsAsFactors = FALSE)
  spread(seq_len(nrow(jobs)), function(i) run(jobs$name[i], jobs$seed[i]))
}

#' @inheritParams study_scores
#' @return `function(method)` that gives a row of `average()` per study.
study_means <- function(run, studies, runs) {
  means <- average(study_scores(run, studies, runs), c("study", "method", "q"))
  function(method) means[match(paste(studies, method), paste(means$study, means$method)), ]
}

#' Print a table, and put it between its markers in the docs
#' @param name `character(1)`. The markers are `<!-- name -->` and `<!-- end -->`.
#' @param table `data.frame`.
publish <- function(name, table) {
  lines <- gsub(" +\\|", " |",
                gsub(":?-{3,}:?", "---", knitr::kable(table, "pipe", row.names = FALSE, align = "l")))
  cat("", name, lines, sep = "\n")
  for (file in c("README.md", Sys.glob(file.path("docs", "*.md")))) {
    text <- readLines(file)
    start <- match(sprintf("<!-- %s -->", name), text)
    if (is.na(start)) next
    end <- start + match("<!-- end -->", text[-seq_len(start)])
    writeLines(c(text[seq_len(start)], "", lines, "", text[end:length(text)]), file)
  }
}

#' @param means `data.frame` from `average()`.
#' @param rows,columns `character(1)`, two of its columns.
#' @return `data.frame` of "FDR / power", or the FDR alone where no gene changes.
cells_by <- function(means, rows, columns) {
  text <- ifelse(is.nan(means$power), sprintf("%.2f", means$fdr),
                 sprintf("%.3f / %.2f", means$fdr, means$power))
  cells <- tapply(text, lapply(means[c(rows, columns)], function(x) factor(x, unique(x))), identity)
  cells[is.na(cells)] <- ""
  stats::setNames(data.frame(rownames(cells), cells), c(rows, colnames(cells)))
}

#' @param means `data.frame` from `average()`, with `q`.
#' @return `logical`: whether the FDR is over `q` by more than 2.5 standard errors. Where no gene
#'   changes, the error is that of a proportion `q`.
over_q <- function(means) {
  error <- ifelse(is.nan(means$power), sqrt(means$q * (1 - means$q) / means$runs), means$fdr_se)
  means$fdr > means$q + 2.5 * error
}

source(file.path("bench", "methods.R"))

#' @param object An input of `nullstrap()`.
#' @param ... Its other arguments.
#' @return `list` of the `analysis` as the core gets it, and its `settings`.
prepared <- function(object, ...) {
  core <- asNamespace("NullstrapDE")
  options <- core$parse_options(..., verbose = FALSE)
  analysis <- core$analyse(core$new_study(object, options$request), options$request)
  list(analysis = core$prepare(analysis, options$settings), settings = options$settings)
}
