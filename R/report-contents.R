# What a report shows, as plain text and tables. The template only lays it out.

# More rows make the page slow, and more pictures make it large.
report_limits <- list(rows = 25000, pictured = 8)

#' @inheritParams nullstrap_report
#' @return `list`, the template's `report`.
#' @noRd
report_contents <- function(x, object, sets, title, labels) {
  long <- is(x, "DataFrame") && !is(x, "NullstrapResults") && !is.null(metadata(x)[["results"]])
  if (is_set_result(x)) {
    refuse("{.arg x} must be a result of genes.", "Give a result of gene sets in {.arg sets}.")
  }
  results <- lapply(if (long) table_parts(x) else list(all = check_results(x, "x")), at_level, NULL)
  if (long) x <- as_long_table(results, names(x)[1], metadata(x)) else x <- results[[1]]
  if (result_extent(results[[1]]) != "whole") refuse("A report is of all genes.", "Give the whole result.")
  result_counts(results[[1]], object, 1)
  labels <- labels %||% symbol_column(results[[1]])
  gene_titles(results[[1]], labels, NA)
  figures <- lapply(results, summarise)
  all <- report_table(x, labels)
  shown <- if (nrow(all) > report_limits$rows) sort(utils::head(order(all$qvalue), report_limits$rows))
  sets <- report_sets(sets, results, object, if (long) names(x)[1])
  types <- metadata(x)[["cell_types"]]
  longest <- rank(-vapply(figures, `[[`, numeric(1), "called"), ties.method = "first")
  list(
    result = x, results = results, object = object, labels = labels, stories = lapply(figures, story),
    title = title %||% (if (!long) figures[[1]][["comparison"]]) %||% "Differential expression",
    overview = c("Each list has its own FDR. Their union has no such guarantee.",
                 sprintf("%s: %s", types$cell_type, types$problem)[!is.na(types$problem)]),
    checks = report_checks(results, object), has_changes = !all(is.na(parent_column(results[[1]], "lfc"))),
    pictured = names(results)[longest <= report_limits$pictured],
    all = all, table = if (is.null(shown)) all else all[shown, ],
    table_note = if (!is.null(shown)) {
      sprintf("The %s strongest rows are shown, and the download has all %s.", commas(length(shown)),
              commas(nrow(all)))
    },
    sets = sets, sets_table = if (!is.null(sets)) report_table(sets, NULL),
    sets_story = if (is(sets, "NullstrapSets")) {
      sets_story(summary.NullstrapSets(sets))
    } else if (!is.null(sets)) {
      paste0(names(table_parts(sets)), ": ",
             vapply(table_parts(sets), function(part) sets_story(summary.NullstrapSets(part))[1], ""))
    },
    methods = methods_paragraph(metadata(results[[1]]), if (long) names(x)[1], !is.null(sets))
  )
}

#' @param x Any value.
#' @return `logical(1)`: whether it is a result of gene sets, or a long table of such.
#' @noRd
is_set_result <- function(x) is(x, "NullstrapSets") || is(x, "NullstrapTable") && names(x)[2] %in% "set"

#' @inheritParams stack_results
#' @param info `list`, further metadata.
#' @return `NullstrapTable`.
#' @noRd
as_long_table <- function(results, by, info = list()) {
  `metadata<-`(stack_results(results, by), value = replace(info, "results", list(results)))
}

#' @param result `NullstrapResults`.
#' @return `character(1)`, a column that is named like one of symbols; or `NULL`.
#' @noRd
symbol_column <- function(result) {
  Find(function(name) grepl("symbol|^(external.?)?gene.?names?$|^name$", name, ignore.case = TRUE),
       names(result))
}

#' @param x A result of genes or sets, or a long table.
#' @inheritParams nullstrap_report
#' @return `data.frame`, strongest first, with what a reader looks for in front and numbers to four digits.
#' @noRd
report_table <- function(x, labels) {
  long <- is(x, "NullstrapTable")
  columns <- as.list(as.data.frame(without_lists(`rownames<-`(x, NULL)), optional = TRUE))
  unit <- if (is(x, "NullstrapSets")) "set" else "gene"
  if (!long) columns <- c(stats::setNames(list(gene_ids(x)), unit), columns)
  names(columns) <- make.unique(names(columns))
  info <- metadata(if (long) metadata(x)$results[[1]] else x)
  front <- c(names(columns)[seq_len(1 + long)], labels, "genes", "direction", info[["columns"]]["lfc"],
             "qvalue", "discovery", info[["note"]])
  columns <- lapply(columns[union(intersect(front, names(columns)), names(columns))], function(column) {
    measured <- is.double(column) && !is.object(column)
    if (measured) ifelse(column %% 1 %in% 0, column, signif(column, 4)) else column
  })
  part <- if (long) match(x[[1]], x[[1]]) else integer(nrow(x))
  `rownames<-`(data.frame(columns, check.names = FALSE)[order(part, x$qvalue, -x$statistic), ], NULL)
}

#' @param results Named `list` of `NullstrapResults`.
#' @inheritParams nullstrap_report
#' @return Named `list`, for each distinct check: its `findings` in words, and any `samples` to plot.
#' @noRd
report_checks <- function(results, object) {
  checks <- lapply(results, function(result) {
    info <- metadata(result)
    found <- info[["checks"]]
    # Results from before 0.4.0 kept none.
    if (info$format < 4) {
      found <- tryCatch(suppressMessages(check_samples(object)), nullstrap_error = function(error) NULL)
    }
    words <- "This result holds no checks of its samples."
    if (!is.null(found)) words <- sub("^[*] ", "", findings_in_words(found))
    held <- holdback_in_words(info[["held_back"]])
    list(findings = c(if (is.null(held) || NROW(found) > 0) words, held), samples = found)
  })
  same <- lapply(checks, function(check) list(check$findings, attr(check$samples, "points")$reads))
  checks <- checks[!duplicated(same)]
  unpictured <- seq_along(checks) > report_limits$pictured
  checks[unpictured] <- lapply(checks[unpictured], `[`, "findings")
  checks
}

#' @inheritParams report_checks
#' @param by `character(1)`, what tells the results apart; or `NULL` for one.
#' @return `NullstrapSets`, a `NullstrapTable` of such, or `NULL`.
#' @noRd
report_sets <- function(sets, results, object, by) {
  if (is.null(sets) || is_set_result(sets)) {
    return(sets)
  }
  found <- collect_conditions(lapply(results, function(result) {
    info <- metadata(result)
    layout <- info[["layout"]]
    if (is.null(layout$design) || !is.null(layout$cells)) {
      refuse("The sets cannot be tested from a result of single cells, or one from before 0.4.0.",
             "Test them as you did the genes, and give that result in {.arg sets}.")
    }
    counts <- read_input(object)$counts
    if (!identical(layout_columns(layout, counts), seq_len(ncol(counts)))) {
      refuse("{.arg object} has other samples than the result, or another order.",
             "Give the object that it was made from.")
    }
    tested <- suppressWarnings(nullstrap_sets(
      object, sets, info$q, design = layout$design, contrast = unname(info$contrasts), parent = "native",
      cluster = layout$cluster, controls = layout$controls, shift = info$settings$shift,
      alternative = info$alternative, seed = info$settings$seed, verbose = FALSE
    ))
    metadata(tested)[c("hypothesis", "comparison")] <- info[c("hypothesis", "comparison")]
    tested
  }))
  repeat_conditions(found$conditions)
  if (is.null(by)) found$value[[1]] else as_long_table(found$value, by)
}

#' @param info `list`, the metadata of a result.
#' @inheritParams report_sets
#' @param sets `logical(1)`: whether gene sets were tested too.
#' @return `character(1)`.
#' @noRd
methods_paragraph <- function(info, by, sets) {
  versions <- info$versions
  software <- function(name) sprintf("%s %s", name, versions[name])
  native <- info$settings$statistic %in% c("native", "donors", "hidden")
  ranking <- if (native) "NullstrapDE's own statistic" else sprintf("%s's %s", info$parent, info$test)
  if (!native && info$settings$recenter) ranking <- paste0(ranking, ", against the shift of unchanged genes")
  nulls <- c("negative binomial counts with no effect",
             if (info$n_residual > 0) "the real counts under other labels")
  beyond <- ""
  if (isTRUE(info$lfc_threshold > 0)) beyond <- paste(", for a log2 fold change beyond", info$lfc_threshold)
  each <- if (is.null(by)) "" else paste(" in each", sub("_", " ", by))
  paste(c(
    if (length(versions) > 1) {
      sprintf("Fold changes were estimated with %s.", list_in_words(software(names(versions)[-1])))
    },
    sprintf("Genes were ranked by %s%s%s.", ranking, beyond, side_in_words(info)),
    if (isTRUE(info$clusters > 0)) "Donors were the replicates.",
    if (isTRUE(info$controls > 0)) paste(commas(info$controls), "control genes were taken to be unchanged."),
    sprintf("The threshold for a false discovery rate of %g%s was set with %s (%s method, seed %d), which
             applies the same test to null data: %s.", info$q, each, software("NullstrapDE"),
            sub("paper", "the paper's", info$settings$method), info$settings$seed, list_in_words(nulls)),
    "The framework is that of Jiang, Wang and Li (2025, arXiv 2507.20598).",
    if (sets) "Gene sets were tested for a change in one direction beyond that of other genes, against other
              labellings of the samples and sets of random genes.",
    sprintf("This report was written with R %s.", getRversion())
  ), collapse = " ")
}
