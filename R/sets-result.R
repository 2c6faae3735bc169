# Making and reading a result of gene sets.

#' @param answer `list` from the core.
#' @inheritParams calibrate_sets
#' @return `NullstrapSets`.
#' @noRd
new_sets <- function(analysis, answer, settings, sets) {
  ids <- sets$ids[answer$genes]
  genes <- data.frame(gene = ifelse(is.na(ids), paste0("row_", answer$genes), ids),
                      logFC = answer$changes / log(2), z = answer$z)
  annotation <- text_annotation(analysis$study)
  genes[setdiff(names(annotation), names(genes))] <-
    lapply(annotation[setdiff(names(annotation), names(genes))], `[`, analysis$study$rows[answer$genes])
  place <- match(seq_len(nrow(analysis$fit$counts)), answer$genes)
  members <- lapply(sets$rows, function(rows) place[rows][!is.na(place[rows])])
  tested <- match(seq_along(members), answer$tested)
  side <- ifelse(answer$rises, 1, -1)[tested]
  leading <- function(own, side) {
    along <- side * genes$z[own]
    paste(genes$gene[own[utils::head(order(-along), min(10, sum(along > 1)))]], collapse = ", ")
  }
  factor <- correction_factor(list(fit = list(rows = answer$tested, counts = analysis$fit$counts)), settings)
  curve <- as.data.frame(answer$curve)
  curve$qvalue <- as_qvalue(curve$qvalue * factor)
  result <- new("NullstrapSets", DataFrame(
    genes = lengths(members), direction = c("down", NA, "up")[side + 2],
    logFC = vapply(members, function(own) if (length(own) > 0) mean(genes$logFC[own]) else NA_real_, 1),
    statistic = answer$statistic[tested], PValue = pmin(answer$pvalue, 1)[tested],
    qvalue = as_qvalue(answer$qvalue * factor)[tested], discovery = FALSE,
    leading = replace(rep(NA_character_, length(members)), answer$tested,
                      unlist(Map(leading, members[answer$tested], side[answer$tested]))),
    row.names = sets$names
  ))
  mcols(result) <- DataFrame(type = "results", description = c(
    "tested genes in the set", "which way they moved, against the other genes", "their mean log2 fold change",
    "what ranks the sets", "p-value from the null data sets", "smallest q at which the set is called",
    "called at the target FDR", "up to ten genes that moved most clearly that way"
  ))
  metadata(result) <- list(
    format = result_format, curve = curve, genes = genes, members = stats::setNames(members, sets$names),
    sets = nrow(result), tested = length(answer$tested), sizes = sets$sizes,
    hypothesis = analysis$hypothesis$label, comparison = analysis$hypothesis$comparison,
    alternative = analysis$hypothesis$alternative, labellings = answer$labellings,
    n_null = answer$n_simulated,
    n_residual = answer$n_relabelled,
    settings = settings[setdiff(names(settings), c("BPPARAM", "threads", "verbose"))],
    versions = c(NullstrapDE = getNamespaceVersion("NullstrapDE")[[1]])
  )
  set_level(result, settings$q)
}

#' @param study `list` from `new_study()`.
#' @return Named `list`: the columns of its genes' annotation that can name a gene.
#' @noRd
text_annotation <- function(study) {
  Filter(function(x) is.atomic(x) && is.null(dim(x)), c(as.list(study$genes), as.list(study$annotation)))
}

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
    info[c("q", "hypothesis", "comparison", "alternative", "labellings", "sizes", "sets")],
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
    sprintf("%s%s: %s of %s tested gene sets are called at an FDR of %g%s.", x$comparison, side_in_words(x),
            commas(x$called), commas(x$tested), x$q, directions_in_words(x)),
    if (x$rows < x$sets) {
      sprintf("These are %s of the %s sets in the analysis. The FDR is that of the whole list.",
              commas(x$rows),
              commas(x$sets))
    },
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
  if (!is.null(figures)) print_paragraphs(utils::head(sets_story(figures), 1 + (figures$rows < figures$sets)))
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
  bound <- methods::callNextMethod()
  same <- vapply(objects, function(other) identical(metadata(other)$curve, metadata(x)$curve), logical(1))
  if (all(same)) bound else `metadata<-`(methods::as(bound, "DFrame"), value = list())
})
