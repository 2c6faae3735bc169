# Making and reading a result of patterns.

# In the core's order, in which a gene goes to the first list that calls it.
pattern_names <- c("opposite", "specific", "shared", "unchanged")

#' @param results Named `list` of `NullstrapResults`.
#' @param by `character(1)`, what tells them apart.
#' @param evidence `list` from `joint_evidence()`.
#' @return `NullstrapPatterns`.
#' @noRd
new_patterns <- function(results, by, evidence, settings) {
  changes <- stats::setNames(asplit(evidence$effects, 2), paste0("logFC.", names(results)))
  own <- c(pattern_calls(evidence, names(results), settings$q, settings$threads), lapply(changes, as.vector))
  annotation <- as.list(annotation_of(results[[1]]))
  columns <- stats::setNames(c(own, annotation), make.unique(c(names(own), names(annotation))))
  result <- new("NullstrapPatterns", listData = columns, nrows = nrow(results[[1]]),
                rownames = rownames(results[[1]]))
  mcols(result) <- DataFrame(
    type = rep(c("results", ""), c(length(own), length(annotation))),
    description = unname(c(pattern_columns, paste("log2 fold change in", names(results)),
                           character(length(annotation))))
  )
  warnings <- unique(unlist(lapply(results, function(result) warnings_in_words(metadata(result)$findings))))
  metadata(result) <- list(
    format = result_format, q = settings$q, within = evidence$within, by = by, evidence = evidence,
    warnings = warnings,
    comparisons = vapply(results, function(result) metadata(result)$question$comparison, character(1)),
    versions = c(NullstrapDE = getNamespaceVersion("NullstrapDE")[[1]])
  )
  result
}

pattern_columns <- c(
  pattern = "the gene's pattern, if the data show one", where = "the contrast of a specific gene",
  statistic = "-ln(p) of its pattern, or of the nearest",
  qvalue = "the FDR of that pattern's list down to this gene",
  discovery = "whether it has a pattern", changes_in = "the contrasts in which it surely changes"
)

#' @param names `character`, the contrasts'.
#' @return Named `list`, the `pattern_columns`.
#' @noRd
pattern_calls <- function(evidence, names, q, threads = NULL) {
  calls <- core_patterns(evidence, q, threads)
  signs <- matrix(calls$changes, length(names))
  sure <- which(signs != 0)
  words <- sprintf("%s (%s)", names[row(signs)[sure]], ifelse(signs[sure] > 0, "up", "down"))
  changes <- vapply(split(words, col(signs)[sure]), paste, character(1), collapse = "; ")
  list(pattern = factor(pattern_names[calls$pattern], pattern_names[c(3, 2, 1, 4)]),
       where = names[calls$contrast],
       statistic = replace(calls$statistic, is.nan(calls$statistic), NA), qvalue = as_qvalue(calls$qvalue),
       discovery = !is.na(calls$pattern),
       changes_in = unname(changes[match(seq_len(ncol(signs)), names(changes))]))
}

#' @param x Should be a `NullstrapPatterns` with its own columns.
#' @return `matrix` of its fold changes.
#' @noRd
pattern_changes <- function(x) {
  columns <- paste0("logFC.", names(metadata(x)$comparisons))
  if (!all(c(names(pattern_columns), columns) %in% names(x))) {
    refuse("This is no longer one result of {.fn nullstrap_patterns}.",
           "Subset its rows if you like, but keep its columns.")
  }
  `colnames<-`(do.call(cbind, as.list(x)[columns]), names(metadata(x)$comparisons))
}

#' @param q `numeric(1)`, or `NULL` for its own level.
#' @return `x`, with the patterns of that level.
#' @noRd
patterns_at_level <- function(x, q) {
  changes <- pattern_changes(x)
  info <- metadata(x)
  if (is.null(q) || check_level(q) == info$q) {
    return(x)
  }
  key <- function(changes) {
    complex(real = rowSums(changes * col(changes), TRUE), imaginary = rowSums(changes^2, TRUE))
  }
  calls <- pattern_calls(info$evidence, colnames(changes), q)
  x@listData[names(calls)] <- lapply(calls, `[`, match(key(changes), key(info$evidence$effects)))
  `metadata<-`(x, value = replace(info, "q", q))
}

#' @rdname NullstrapPatterns
#' @method summary NullstrapPatterns
#' @export
summary.NullstrapPatterns <- function(object, q = NULL, ...) {
  check_argument_names(rlang::names2(list(...)), "q")
  object <- patterns_at_level(object, q)
  info <- metadata(object)
  structure(class = "summary.NullstrapPatterns",
            c(info[c("q", "within", "by", "comparisons", "warnings")], list(
    rows = nrow(object), genes = nrow(info$evidence$effects), tested = sum(!is.na(object$qvalue)),
    patterns = c(table(object$pattern)), specific = c(table(factor(object$where, names(info$comparisons)))),
    changed = sum(!is.na(object$changes_in))
  )))
}

#' @rdname NullstrapPatterns
#' @export
methods::setMethod("summary", "NullstrapPatterns",
                   function(object, ...) summary.NullstrapPatterns(object, ...))

#' @param x `list` from `summary.NullstrapPatterns()`.
#' @return `character`, paragraphs.
#' @noRd
patterns_story <- function(x) {
  unit <- sub("_", " ", x$by)
  count <- function(pattern) commas(x$patterns[[pattern]])
  places <- sort(x$specific[x$specific > 0], decreasing = TRUE)
  c(
    sprintf("Patterns across %s. Each list has an FDR of %g.", list_in_words(names(x$comparisons)), x$q),
    if (x$rows != x$genes) {
      sprintf("These are %s of the %s genes. The FDR is that of the whole lists.", commas(x$rows),
              commas(x$genes))
    },
    x$warnings,
    sprintf("Shared: %s, which change the same way in every %s.", count("shared"), unit),
    sprintf("Specific: %s, which change over twice as much in one %s as in any other%s.", count("specific"),
            unit, if (length(places) > 0) sprintf(" (%s)", list_in_words(paste(commas(places), "in",
                                                                         names(places)))) else ""),
    sprintf("Opposite: %s, which rise in one %s and fall in another.", count("opposite"), unit),
    sprintf("Unchanged: %s, whose log2 fold change is shown to be under %g in every %s.", count("unchanged"),
            x$within, unit),
    sprintf("The data cannot tell for the other %s, of which %s have too few reads in some %s.",
            commas(x$rows - sum(x$patterns)), commas(x$rows - x$tested), unit),
    sprintf("%s genes surely change somewhere, and `changes_in` says where.", commas(x$changed))
  )
}

#' @rdname NullstrapPatterns
#' @export
print.summary.NullstrapPatterns <- function(x, ...) {
  print_paragraphs(patterns_story(x))
  invisible(x)
}

#' @rdname NullstrapPatterns
#' @export
methods::setMethod("show", "NullstrapPatterns", function(object) {
  figures <- tryCatch(summary.NullstrapPatterns(object), nullstrap_error = function(error) NULL)
  if (!is.null(figures)) print_paragraphs(c(patterns_story(figures)[1], figures$warnings))
  methods::callNextMethod()
})

#' @rdname NullstrapPatterns
#' @exportS3Method generics::tidy
tidy.NullstrapPatterns <- function(x, q = NULL, ...) { # nolint: object_name.
  check_argument_names(rlang::names2(list(...)), "q")
  if (!is.null(q)) x <- patterns_at_level(x, q)
  tidy_table(c(list(gene = rownames(x) %||% seq_len(nrow(x))), as.list(x)))
}

methods::setMethod("bindROWS", "NullstrapPatterns", function(
  x, objects = list(), use.names = TRUE, ignore.mcols = FALSE, check = TRUE # nolint: object_name.
) {
  plain_unless_same(methods::callNextMethod(), x, objects)
})
