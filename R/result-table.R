# The long tables of contrasts and cell types.

#' @param x Should be a long table with its first two columns and its metadata.
#' @return Named `list`: the results that it has rows of, with any columns that it has gained.
#' @noRd
table_parts <- function(x) {
  results <- if (is(x, "DataFrame")) metadata(x)[["results"]]
  if (!has_result_columns(x) || !names(x)[2] %in% c("gene", "set") || is.null(results) ||
        !all(x[[1]] %in% names(results))) {
    refuse("This table has lost the columns that say which of its results each row is from.",
           "Subset its rows if you like, but keep its columns.")
  }
  if (nrow(x) == 0) refuse("This table has no rows.", "Give the whole table.")
  added <- setdiff(names(x)[-(1:2)], unlist(lapply(results, names)))
  results <- results[names(results) %in% x[[1]]]
  Map(function(result, part) {
    rows <- which(x[[1]] == part)
    ids <- gene_ids(result)
    if (!identical(as.character(x[[2]][rows]), ids)) rows <- rows[match(ids, x[[2]][rows])]
    for (name in added) result[[name]] <- S4Vectors::extractROWS(x[[name]], rows)
    upgrade(result)
  }, results, names(results))
}

#' @param x Any table with the columns of a result.
#' @return `x`, with the calls of that level. A called gene has no note.
#' @noRd
table_at_level <- function(x, q) {
  x$discovery <- (x$qvalue <= check_level(q)) %in% TRUE
  results <- if (is(x, "DataFrame")) metadata(x)[["results"]]
  Find(function(result) warn_beyond_nulls(metadata(upgrade(result)), q), results)
  note <- if (length(results) > 0) metadata(results[[1]])[["note"]]
  if (isTRUE(note %in% names(x))) x[[note]][x$discovery] <- NA
  x
}

#' @param result `NullstrapResults` or `NullstrapSets`.
#' @param q `numeric(1)`, or `NULL`.
#' @return `list`, its summary.
#' @noRd
part_summary <- function(result, q) {
  if (is(result, "NullstrapSets")) summary.NullstrapSets(result, q) else summary.NullstrapResults(result, q)
}

#' @rdname NullstrapTable
#' @method summary NullstrapTable
#' @export
summary.NullstrapTable <- function(object, q = NULL, ...) {
  check_argument_names(rlang::names2(list(...)), "q")
  # A table of the calls alone can be empty, and its lists are still there to be summarised.
  results <- if (nrow(object) == 0) metadata(object)[["results"]]
  results <- results %||% table_parts(object)
  parts <- lapply(results, part_summary, q)
  field <- function(name) unname(vapply(parts, function(x) as.double(x[[name]] %||% NA), numeric(1)))
  fields <- c("tested", "called", "up", "down", "parent_called", "parent_false", "least_q")
  table <- data.frame(names(parts),
                      comparison = unname(vapply(parts, function(x) x$question$comparison, "")),
                      lapply(stats::setNames(nm = fields), field))
  names(table)[1] <- names(object)[1]
  types <- metadata(object)[["cell_types"]]
  structure(table, class = c("summary.NullstrapTable", "data.frame"), parts = parts, unit = names(object)[2],
            whole = nrow(object) == sum(vapply(results, nrow, integer(1))),
            problems = if (!is.null(types)) stats::na.omit(stats::setNames(types$problem, types$cell_type)))
}

#' @rdname NullstrapTable
#' @export
methods::setMethod("summary", "NullstrapTable", function(object, ...) summary.NullstrapTable(object, ...))

#' @rdname NullstrapTable
#' @export
print.summary.NullstrapTable <- function(x, ...) {
  parts <- attr(x, "parts")
  if (!identical(names(parts), x[[1]]) || ncol(x) < 9) {
    return(NextMethod())
  }
  kind <- sub("_", " ", names(x)[1])
  same <- length(unique(x$comparison)) == 1
  print_paragraphs(c(
    if (same) paste0(x$comparison[1], "."),
    sprintf("Each %s has its own list of %ss, at an FDR of %g. Their union has no such guarantee.", kind,
            attr(x, "unit"), parts[[1]]$q),
    if (length(parts) > 1 && attr(x, "unit") == "gene") {
      "A gene in one list and not in another need not differ between them: `nullstrap_patterns()` tests that."
    },
    if (!attr(x, "whole")) "The table holds only some of the rows. These figures are of the whole lists.", ""
  ))
  shown <- as.data.frame(x)
  shown[c("parent_false", "least_q")] <- list(round(shown$parent_false), signif(shown$least_q, 2))
  names(shown)[7:9] <- c(paste(parts[[1]][["parent"]], "alone"), "false among those", "smallest q")
  print(shown[!vapply(shown, function(column) all(is.na(column)), NA) & c(TRUE, !same, rep(TRUE, 7))],
        row.names = FALSE, right = FALSE)
  cause <- function(part) {
    paste(c(if (is.null(attr(x, "problems"))) warnings_in_words(part$findings),
            if (attr(x, "unit") == "gene") main_causes(part)), collapse = " ")
  }
  causes <- vapply(parts, cause, character(1))
  remarks <- c(causes[nzchar(causes)], attr(x, "problems"))
  if (length(remarks) > 0) print_paragraphs(c("", paste0("* ", names(remarks), ": ", remarks)))
  invisible(x)
}

#' @rdname NullstrapTable
#' @exportS3Method generics::tidy
tidy.NullstrapTable <- function(x, q = NULL, ...) { # nolint: object_name.
  check_argument_names(rlang::names2(list(...)), "q")
  tidy_table(as.list(if (is.null(q)) x else table_at_level(x, q)))
}

#' @rdname NullstrapTable
#' @export
methods::setMethod("show", "NullstrapTable", function(object) {
  parts <- metadata(object)[["results"]]
  warnings <- lapply(parts, function(part) warnings_in_words(metadata(part)[["findings"]]))
  print_paragraphs(unique(unlist(warnings)))
  methods::callNextMethod()
})

# The rows of several tables are no longer one analysis.
methods::setMethod("bindROWS", "NullstrapTable", function(
  x, objects = list(), use.names = TRUE, ignore.mcols = FALSE, check = TRUE # nolint: object_name.
) {
  plain_unless_same(methods::callNextMethod(), x, objects)
})

#' @param bound `DataFrame`, the rows of `x` and of the other `objects`.
#' @return `bound`, as a plain table unless they are all of one analysis.
#' @noRd
plain_unless_same <- function(bound, x, objects) {
  same <- vapply(objects, function(other) isS4(other) && identical(metadata(other), metadata(x)), logical(1))
  if (all(same)) bound else `metadata<-`(methods::as(bound, "DFrame"), value = list())
}
