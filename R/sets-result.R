# Making and reading a result of gene sets.

# A leading gene has moved with its set by more than this many standard errors.
leading_errors <- 1

#' @param sets `list` from `locate_sets()`.
#' @return `NullstrapSets`.
#' @noRd
new_sets <- function(analysis, outcome, settings, sets, checks) {
  answer <- outcome$answer
  ids <- sets$ids[answer$genes]
  genes <- data.frame(gene = ifelse(is.na(ids), paste0("row_", answer$genes), ids),
                      logFC = answer$changes / log(2), z = answer$z)
  annotation <- text_annotation(analysis$study)
  genes[setdiff(names(annotation), names(genes))] <-
    lapply(annotation[setdiff(names(annotation), names(genes))], `[`, analysis$study$rows[answer$genes])
  place <- match(seq_along(sets$genes), answer$genes)
  places <- function(rows) place[rows][!is.na(place[rows])]
  along <- lapply(sets$along, places)
  members <- Map(function(along, against) c(along, places(against)), along, sets$against)
  tested <- match(seq_along(members), answer$tested)
  change <- replace(answer$set_changes / log(2), lengths(members) == 0, NA)
  leading <- Map(function(own, along, change) {
    moved <- sign(change) * ifelse(seq_along(own) <= along, 1, -1) * genes$z[own]
    own[utils::head(order(-moved), sum(moved > leading_errors))]
  }, members[answer$tested], lengths(along)[answer$tested], change[answer$tested])
  named <- function(names) vapply(leading, function(own) toString(unique(names[own])), character(1))[tested]
  symbols <- sets$symbols[answer$genes]
  method <- method_of(analysis, outcome$method, settings, length(answer$tested))
  findings <- new_findings(checks, warnings = heard(), doubt = doubt_factor(checks, settings))
  columns <- Filter(Negate(is.null), list(
    genes = lengths(members), direction = ifelse(is.na(tested), NA, ifelse(change > 0, "up", "down")),
    logFC = change, statistic = answer$statistic[tested], PValue = pmin(answer$pvalue, 1)[tested],
    qvalue = as_qvalue(answer$qvalue * method$strictness * findings$doubt)[tested],
    discovery = logical(length(tested)), leading = named(genes$gene),
    symbols = if (!is.null(symbols)) named(ifelse(is.na(symbols), genes$gene, symbols)),
    description = if (!all(is_blank(sets$descriptions) |
                             tolower(sets$descriptions) %in% "na")) sets$descriptions
  ))
  result <- new("NullstrapSets", DataFrame(lapply(columns, unname), row.names = sets$names))
  mcols(result) <- DataFrame(type = "results", description = unname(set_columns[names(columns)]))
  metadata(result) <- new_metadata(
    question_of(analysis), method, findings, read_curve(answer, method$strictness, findings$doubt), answer,
    settings, NULL,
    list(genes = genes, members = stats::setNames(members, sets$names), sets = nrow(result),
         tested = length(answer$tested), sizes = sets$sizes,
         universe = sets$universe$kind %||% if (answer$annotated) "annotated" else "all")
  )
  set_level(result, settings$q)
}

set_columns <- c(
  genes = "tested genes in the set", direction = "which way they moved",
  logFC = "their mean log2 fold change",
  statistic = "what ranks the sets", PValue = "p-value from the null data sets",
  qvalue = "smallest q at which the set is called", discovery = "called at the target FDR",
  leading = "the genes that moved that way, the clearest first", symbols = "the symbols of those genes",
  description = "the collection's own words for the set"
)

#' @param x Any value.
#' @return `logical(1)`: whether it is a result of gene sets, or a long table of such.
#' @noRd
is_set_result <- function(x) is(x, "NullstrapSets") || is(x, "NullstrapTable") && names(x)[2] %in% "set"

#' @param x Should be a `NullstrapSets` with its own rows and columns.
#' @param q `numeric(1)`, or `NULL` for its own level.
#' @return `x`, with the calls of that level.
#' @noRd
sets_at_level <- function(x, q) {
  if (!has_result_columns(x) || !all(c("genes", "direction", "logFC") %in% names(x)) ||
        !all(rownames(x) %in% names(metadata(x)$members)) || nrow(x) > length(rownames(x))) {
    refuse("This is no longer one result of {.fn nullstrap_sets}.",
           "Subset its rows if you like, but keep their names and its columns.")
  }
  x <- upgrade(x)
  if (!is.null(q)) warn_beyond_nulls(metadata(x), check_level(q))
  set_level(x, q %||% metadata(x)$q)
}

#' @rdname NullstrapSets
#' @method summary NullstrapSets
#' @export
summary.NullstrapSets <- function(object, q = NULL, ...) {
  check_argument_names(rlang::names2(list(...)), "q")
  object <- sets_at_level(object, q)
  info <- metadata(object)
  called <- object[object$discovery, ]
  called <- called[order(called$qvalue, -called$statistic), ]
  structure(class = "summary.NullstrapSets", c(
    info[c("q", "hypothesis", "comparison", "alternative", "labellings", "sizes", "sets", "universe")],
    list(question = info$question[c("comparison", "threshold", "alternative")], compared = nrow(info$genes),
         findings = info$findings[c("checks", "warnings")]),
    at_threshold(info),
    list(rows = nrow(object), tested = sum(!is.na(object$qvalue)), called = nrow(called),
         up = sum(called$direction == "up"), down = sum(called$direction == "down"),
         strongest = utils::head(sprintf("%s (%s)", rownames(called), called$direction), 5))
  ))
}

#' @rdname NullstrapSets
#' @export
methods::setMethod("summary", "NullstrapSets", function(object, ...) summary.NullstrapSets(object, ...))

#' @param x `list` from `summary.NullstrapSets()`.
#' @return `character`, paragraphs.
#' @noRd
sets_story <- function(x) {
  c(
    sprintf("%s%s: %s of %s tested gene sets are called at an FDR of %g%s.", x$question$comparison,
            limits_in_words(x$question),
            commas(x$called), commas(x$tested), x$q, directions_in_words(x)),
    if (x$rows < x$sets) {
      sprintf("These are %s of the %s sets in the analysis. The FDR is that of the whole list.",
              commas(x$rows), commas(x$sets))
    },
    warnings_in_words(x$findings),
    sprintf("Each set is compared with genes of like abundance, among %s.", sprintf(switch(
      x$universe, annotated = "the %s that are in any set", all = "all %s tested genes",
      given = "the %s that you gave"
    ), commas(x$compared))),
    if (x$called > 0) paste0("The strongest: ", paste(x$strongest, collapse = "; "), "."),
    if (x$called < 10 && x$rows == x$sets) sprintf("The smallest q-value is %.2g.", x$least_q),
    if (x$rows == x$sets) other_labellings(x, "set"),
    if (x$tested < x$rows) {
      sprintf("Untested: %s with under %s or over %s genes that have reads enough.",
              commas(x$rows - x$tested),
              x$sizes[1], commas(x$sizes[2]))
    }
  )
}

#' @rdname NullstrapSets
#' @export
print.summary.NullstrapSets <- function(x, ...) {
  print_paragraphs(sets_story(x))
  invisible(x)
}

#' @rdname NullstrapSets
#' @export
methods::setMethod("show", "NullstrapSets", function(object) {
  figures <- tryCatch(summary.NullstrapSets(object), nullstrap_error = function(error) NULL)
  if (!is.null(figures)) {
    print_paragraphs(c(utils::head(sets_story(figures), 1 + (figures$rows < figures$sets)),
                       warnings_in_words(figures$findings)))
  }
  methods::callNextMethod()
})

#' @rdname NullstrapSets
#' @exportS3Method generics::tidy
tidy.NullstrapSets <- function(x, q = NULL, ...) { # nolint: object_name.
  check_argument_names(rlang::names2(list(...)), "q")
  if (!is.null(q)) x <- sets_at_level(x, q)
  tidy_table(c(list(set = rownames(x)), as.list(x)))
}

# The rows of several results are no longer one analysis.
methods::setMethod("bindROWS", "NullstrapSets", function(
  x, objects = list(), use.names = TRUE, ignore.mcols = FALSE, check = TRUE # nolint: object_name.
) {
  plain_unless_same(methods::callNextMethod(), x, objects)
})
