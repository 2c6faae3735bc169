# The searchable tables of a report.

#' @param unchanged `logical`, the genes that are shown to be; or `NULL`.
#' @return `character`: what the result says of each gene.
#' @noRd
gene_verdicts <- function(result, unchanged) {
  question <- metadata(result)$question
  kinds <- note_kinds(result)
  notes <- replace(gene_notes, "chance", "shows no clear change")[kinds]
  verdicts <- paste0(ifelse(is.na(result$statistic), "untested: ", "cannot tell: "),
                     ifelse(is.na(notes), gene_notes[["few"]], notes))
  verdicts[unchanged] <- "unchanged"
  change <- tested_change(result)
  called <- if (question$alternative == "within") "unchanged" else if (is.null(change)) "called" else
    ifelse(change > 0, "up", "down")
  ifelse(result$discovery, called, verdicts)
}

#' One row for each gene, with all of its contrasts
#' @param results Named `list` of `NullstrapResults`.
#' @param claims `list` from `report_claims()`.
#' @return `list` of the `table`, its `browser`, a line on each of its `columns`, and any `table_note`.
#' @noRd
gene_browser <- function(results, claims, labels) {
  first <- results[[1]]
  table <- list(gene = gene_ids(first))
  if (!is.null(labels)) table[[free_name(labels, list2DF(table))]] <- gene_titles(first, labels, "")
  named <- length(table)
  patterns <- claims$patterns
  if (!is.null(patterns)) {
    table$pattern <- factor(ifelse(is.na(patterns$where), as.character(patterns$pattern),
                                   paste("specific to", patterns$where)))
  }
  several <- length(results) > 1
  for (name in names(results)) {
    result <- results[[name]]
    rows <- match(origin(first), origin(result))
    change <- tested_change(result) %||% metadata(result)$findings$genes$range[origin(result)]
    own <- list(verdict = factor(gene_verdicts(result, claims$unchanged[[name]])),
                "log2 fold change" = if (!is.null(change)) round(change, 2),
                "q-value" = signif(result$qvalue, 2))
    if (!several) {
      own <- c(own, list("mean count" = signif(metadata(result)$findings$genes$mean[origin(result)], 3)))
      adjusted <- if (!is.null(parent_calls(result))) signif(parent_column(result, "padj"), 3)
      own[[paste(metadata(result)$method$parent, "adjusted p")]] <- adjusted
    }
    own <- lapply(Filter(length, own), function(x) unname(x[rows]))
    table <- c(table, stats::setNames(own, paste0(if (several) paste0(name, ": "), names(own))))
  }
  least <- do.call(pmin, c(unname(table[endsWith(names(table), "q-value")]), na.rm = TRUE))
  rows <- order(least, -first$statistic)
  kept <- rows[seq_along(rows) <= report_limits$rows | (least[rows] <= 2 * metadata(first)$q) %in% TRUE]
  table <- `rownames<-`(list2DF(table)[kept, , drop = FALSE], NULL)
  list(table = table, browser = search_table(table, named),
       columns = gene_columns(results, !is.null(patterns)),
       table_note = if (length(kept) < length(rows)) {
         sprintf("The %s strongest genes are shown, with every call. The download has all %s.",
                 commas(length(kept)),
                 commas(length(rows)))
       })
}

#' @param patterns `logical(1)`: whether the table has those.
#' @return `character`, a line on each column.
#' @noRd
gene_columns <- function(results, patterns) {
  info <- metadata(results[[1]])
  c(
    if (patterns) "pattern: how the gene responds across the contrasts, where the data show it.",
    sprintf("verdict: up or down for a called gene; unchanged for one that is shown to change less than
             %g-fold; and otherwise why the data cannot tell.",
            2^if (info$question$alternative == "within") info$question$threshold else report_within),
    if (ncol(info$question$contrasts) > 1) {
      "log2 fold change: the largest difference that the tested terms make between two samples."
    } else {
      "log2 fold change: the change that was tested. 1 is a doubling, and -1 a halving."
    },
    "q-value: the smallest false discovery rate at which the gene is called. It is blank for an untested
     gene.",
    if (length(results) == 1) "mean count: the gene's reads in a typical sample, after normalisation.",
    if (length(results) == 1 && !is.null(parent_calls(results[[1]]))) {
      sprintf("%s adjusted p: what %1$s alone says, unchanged. Its own list is the genes at or under %g.",
              info$method$parent, info$q)
    }
  )
}

#' @param sets A result of gene sets, a long table of such, or `NULL`.
#' @return `list` of the `sets`, and their `sets_story`, `sets_table`, `sets_browser` and `sets_columns`.
#' @noRd
set_browser <- function(sets, sheet) {
  if (is.null(sets)) {
    return(list(sets = NULL))
  }
  long <- is(sets, "NullstrapTable")
  stories <- lapply(if (long) table_parts(sets) else list(sets),
                    function(part) sets_story(summary.NullstrapSets(part)))
  sheet <- sheet[order(sheet$qvalue), ]
  sheet <- sheet[seq_len(nrow(sheet)) <= report_limits$rows | sheet$discovery, ]
  opened <- sheet$discovery | seq_len(nrow(sheet)) <= report_limits$opened_sets
  table <- list2DF(Filter(Negate(is.null), c(as.list(sheet)[rev(seq_len(1 + long))], list(
    verdict = factor(ifelse(sheet$discovery, sheet$direction,
                            ifelse(is.na(sheet$qvalue), "untested", "cannot tell"))),
    genes = sheet$genes, "log2 fold change" = round(sheet$logFC, 2), "q-value" = signif(sheet$qvalue, 2),
    description = sheet[["description"]],
    "leading genes" = ifelse(opened, sheet[["symbols"]] %||% sheet$leading, NA)
  ))))
  list(
    sets = sets, sets_table = table, sets_browser = search_table(table, 1),
    sets_story = if (long) paste0(names(stories), ": ", vapply(stories, `[`, character(1), 1)) else
      stories[[1]],
    sets_columns = c(
      "verdict: up or down for a called set.", "genes: how many of its genes were tested.",
      "log2 fold change: their mean.",
      "q-value: the smallest false discovery rate at which the set is called.",
      "leading genes: those that moved with it, the clearest first. Click for all. The download has every
       set's."
    )
  )
}

#' A factor travels as its codes, and all text is escaped
#' @param table `data.frame`.
#' @param named `integer(1)`: how many of its first columns are names, which a search can match exactly.
#' @return An HTML widget.
#' @noRd
search_table <- function(table, named) {
  script <- readLines(system.file("report", "table.js", package = "NullstrapDE"))
  shape <- list(named = named,
                levels = unname(lapply(table, function(x) as.list(htmltools::htmlEscape(levels(x))))))
  coded <- list2DF(c(lapply(table, function(x) if (is.factor(x)) as.integer(x) else x),
                     list(rank = integer(nrow(table)))))
  method <- function(name) DT::JS(sprintf("(%s).%s", paste(script, collapse = "\n"), name))
  DT::datatable(
    coded, rownames = FALSE, escape = TRUE,
    selection = "none", fillContainer = FALSE, height = "auto", width = "100%",
    callback = DT::JS("table.init().ready(table);"),
    options = list(
      shape = shape, ready = method("ready"), deferRender = TRUE, dom = "t<'bottom'lip>", order = list(),
      pageLength = 15,
      lengthMenu = c(15, 50, 200), autoWidth = FALSE,
      columnDefs = list(list(targets = ncol(table), visible = FALSE, searchable = FALSE,
                             orderDataType = "rank"),
                        list(targets = seq_len(ncol(table)) - 1, render = method("render")),
                        list(targets = unname(which(!vapply(table, is.numeric, logical(1)))) - 1,
                             className = "dt-left"))
    )
  )
}
