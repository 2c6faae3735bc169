# What a report shows, as plain text and tables. The template only lays it out.

# More rows make the page slow, and more pictures and more sets' genes make it large. Every call is shown,
# however many.
report_limits <- list(rows = 70000, pictured = 8, opened_sets = 200)
# The log2 fold change under which a report calls a gene unchanged.
report_within <- 1

#' @return `list`, the template's `report`.
#' @noRd
report_contents <- function(x, object, sets, title, labels, settings) {
  long <- is(x, "NullstrapTable")
  if (is_set_result(x)) {
    refuse("{.arg x} must be a result of genes.", "Give a result of gene sets in {.arg sets}.")
  }
  results <- lapply(if (long) table_parts(x) else list(all = check_results(x, "x")), at_level, NULL)
  by <- if (long) names(x)[1]
  x <- if (long) stack_results(results, by, metadata(x)) else results[[1]]
  if (result_extent(results[[1]]) != "whole") refuse("A report is of all genes.", "Give the whole result.")
  info <- metadata(results[[1]])
  settings[c("q", "seed")] <- list(info$q, info$settings$seed)
  question_input(info$question, object)
  labels <- labels %||% symbol_column(results[[1]])
  gene_titles(results[[1]], labels, NA)
  figures <- lapply(results, summarise)
  sets <- report_sets(sets, x, object, settings)
  claims <- report_claims(results, by, object, settings)
  types <- metadata(x)[["cell_types"]]
  longest <- rank(-vapply(figures, `[[`, numeric(1), "called"), ties.method = "first")
  sheets <- lapply(list(genes = x, patterns = claims$patterns, sets = sets), report_sheet, labels)
  c(gene_browser(results, claims, labels), set_browser(sets, sheets$sets), list(
    result = x, results = results, object = object, labels = labels, stories = lapply(figures, story),
    title = title %||% if (long) "Differential expression" else info$question$comparison,
    overview = c("Each list has its own FDR. Their union has no such guarantee.",
                 sprintf("%s: %s", types$cell_type, types$problem)[is.na(types$discoveries)]),
    checks = report_checks(results), has_changes = !all(is.na(parent_column(results[[1]], "lfc"))),
    pictured = names(results)[longest <= report_limits$pictured], sheets = sheets, patterns = claims$patterns,
    patterns_story = if (!is.null(claims$patterns)) patterns_story(summary(claims$patterns)),
    methods = methods_paragraph(results, by, sets, claims)
  ))
}

#' @return `character(1)`, a column that is named like one of symbols; or `NULL`.
#' @noRd
symbol_column <- function(result) {
  Find(function(name) grepl("symbol|^(external.?)?gene.?names?$|^name$", name, ignore.case = TRUE),
       names(result))
}

#' @param x A result of genes, or a long table of such.
#' @return `NullstrapSets`, a `NullstrapTable` of such, or `NULL`.
#' @noRd
report_sets <- function(sets, x, object, settings) {
  if (is.null(sets) || is_set_result(sets)) {
    return(sets)
  }
  sets_of_result(x, object, default_set_options(sets, list(settings = settings)), settings)
}

# Contrasts whose estimates are this closely correlated are one comparison, as under two choices of
# covariates.
same_comparison_from <- 0.9

#' What can be said of the genes beyond each list
#' @param results Named `list` of `NullstrapResults`.
#' @param by `character(1)`, what tells them apart; or `NULL` for one.
#' @return `list` of the genes that each shows to be `unchanged`, and the `patterns` of those that can be
#'   compared.
#' @noRd
report_claims <- function(results, by, object, settings) {
  results <- Filter(function(result) {
    question <- metadata(result)$question
    ncol(question$contrasts) == 1 && !is.null(question$design) && !metadata(result)$method$paper
  }, results)
  estimates <- lapply(results, function(result) {
    # The native statistic can refuse what a parent's ranking has not, and a list is worth reporting without
    # it.
    tryCatch(estimate_again(result, settings, object), nullstrap_error = function(error) {
      note("No gene can be shown to be unchanged. {plain_message(error)}")
    })
  })
  estimates <- Filter(length, estimates)
  unchanged <- lapply(estimates, function(own) {
    !is.na(core_patterns(joint_evidence(list(own), report_within), settings$q, settings$threads)$pattern)
  })
  distinct <- character()
  for (name in names(estimates)) {
    repeats <- function(other) {
      !other$of_cells && abs(sample_correlation(estimates[[name]], other)) > same_comparison_from
    }
    if (is.null(Find(repeats, estimates[distinct]))) distinct <- c(distinct, name)
  }
  list(unchanged = unchanged, patterns = if (length(distinct) > 1) {
    new_patterns(results[distinct], by, joint_evidence(estimates[distinct], report_within), settings)
  })
}

#' @param x A result of genes, sets or patterns, a long table, or `NULL`.
#' @return `data.frame`, strongest first, with what a reader looks for in front. Our own numbers have six
#'   digits, and annotation is as it came.
#' @noRd
report_sheet <- function(x, labels) {
  if (is.null(x)) {
    return(NULL)
  }
  long <- is(x, "NullstrapTable")
  info <- metadata(if (long) metadata(x)$results[[1]] else x)
  columns <- as.list(as.data.frame(without_lists(`rownames<-`(x, NULL)), optional = TRUE))
  unit <- if (is(x, "NullstrapSets")) "set" else "gene"
  own <- names(columns) %in% (info[["computed"]] %||%
                                c(names(set_columns), paste0("logFC.", names(info$comparisons))))
  columns[own] <- lapply(columns[own], function(column) if (is.double(column)) signif(column, 6) else column)
  if (!long) columns <- c(stats::setNames(list(gene_ids(x)), unit), columns)
  names(columns) <- make.unique(names(columns))
  front <- c(names(columns)[seq_len(1 + long)], labels, "pattern", "where", "genes", "direction",
             c(info[["estimates"]][names(info[["estimates"]]) == "effect"], info[["columns"]]["lfc"])[1],
             "qvalue", "discovery", info[["note"]])
  part <- if (long) match(x[[1]], x[[1]]) else integer(nrow(x))
  table <- data.frame(columns[union(intersect(front, names(columns)), names(columns))], check.names = FALSE)
  `rownames<-`(table[order(part, x$qvalue, -x$statistic), ], NULL)
}

#' @return Named `list`, for each distinct check: its `findings` in words, and any `samples` to plot.
#' @noRd
report_checks <- function(results) {
  checks <- lapply(results, function(result) {
    findings <- metadata(result)$findings
    words <- "This result holds no checks of its samples."
    if (!is.null(findings$checks)) words <- sub("^[*] ", "", findings_in_words(findings$checks))
    held <- holdback_in_words(findings$held_back)
    list(findings = c(if (is.null(held) || NROW(findings$checks) > 0) words, held), samples = findings$checks)
  })
  same <- lapply(checks, function(check) list(check$findings, attr(check$samples, "points")$reads))
  checks <- checks[!duplicated(same)]
  unpictured <- seq_along(checks) > report_limits$pictured
  checks[unpictured] <- lapply(checks[unpictured], `[`, "findings")
  checks
}
