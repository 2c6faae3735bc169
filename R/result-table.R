# The long tables of contrasts and cell types.

#' @param x Should be a long table with its first two columns and its metadata.
#' @return Named `list`: the results that it has rows of.
#' @noRd
table_parts <- function(x) {
  results <- if (is(x, "DataFrame")) metadata(x)[["results"]]
  if (!has_result_columns(x) || !names(x)[2] %in% c("gene", "set") || is.null(results) ||
        !all(x[[1]] %in% names(results))) {
    refuse("This table has lost the columns that say which of its results each row is from.",
           "Subset its rows if you like, but keep its columns.")
  }
  results[names(results) %in% x[[1]]]
}

#' @param x Any table with the columns of a result.
#' @param q `numeric(1)`.
#' @return `x`, with the calls of that level. A called gene has no note.
#' @noRd
table_at_level <- function(x, q) {
  x$discovery <- (x$qvalue <= check_level(q)) %in% TRUE
  results <- if (is(x, "DataFrame")) metadata(x)[["results"]]
  Find(function(result) warn_beyond_nulls(metadata(result), q), results)
  for (name in intersect(if (length(results) > 0) metadata(results[[1]])[["note"]] else "note", names(x))) {
    ours <- Reduce(`|`, lapply(gene_notes, startsWith, x = as.character(x[[name]])))
    x[[name]][x$discovery & ours %in% TRUE] <- NA
  }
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
  results <- table_parts(object)
  parts <- lapply(results, part_summary, q)
  field <- function(name) unname(vapply(parts, function(x) as.double(x[[name]] %||% NA), numeric(1)))
  fields <- c("tested", "called", "up", "down", "parent_called", "parent_false", "least_q")
  table <- data.frame(names(parts),
                      comparison = unname(vapply(parts, function(x) x[["comparison"]] %||% x$hypothesis, "")),
                      lapply(stats::setNames(nm = fields), field))
  names(table)[1] <- names(object)[1]
  types <- metadata(object)[["cell_types"]]
  structure(table, class = c("summary.NullstrapTable", "data.frame"), parts = parts, unit = names(object)[2],
            whole = nrow(object) == sum(vapply(results, nrow, integer(1))),
            problems = stats::na.omit(stats::setNames(types$problem, types$cell_type)))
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
    if (!attr(x, "whole")) "The table holds only some of the rows. These figures are of the whole lists.", ""
  ))
  shown <- as.data.frame(x)
  shown[c("parent_false", "least_q")] <- list(round(shown$parent_false), signif(shown$least_q, 2))
  names(shown)[7:9] <- c(paste(parts[[1]][["parent"]], "alone"), "false among those", "smallest q")
  print(shown[!vapply(shown, function(column) all(is.na(column)), NA) & c(TRUE, !same, rep(TRUE, 7))],
        row.names = FALSE, right = FALSE)
  cause <- function(part) paste(main_causes(part), collapse = " ")
  causes <- if (attr(x, "unit") == "gene") vapply(parts, cause, character(1))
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
