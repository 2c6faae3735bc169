# Count tables as quantifiers write them and as `read.delim()`, readr or `fread()` load them.

gene_id_name <- paste0("^(X|V1|[.]{3}1|name|id|id.ref|gene|genes|feature|tx)$|",
                       "^(gene|entrez|ensembl|feature|transcript|target|tracking).{0,6}id|^entrez|^ensembl")
annotation_name <- paste0(
  "^(gene|entrez|feature|transcript|tx|exon|exonic|eff|effective|chr|chromosome|chrom)?[._ ]?",
  "(length|len|width|start|stop|end|strand|chr|chrom|chromosome|position|gc|gc.content|tax.?id|version|",
  "total|sum|mean|basemean)$"
)

#' @param object `data.frame` or `DataFrame`.
#' @noRd
read_table <- function(object, request) {
  table <- drop_blank_rows(as_sample_table(object))
  check_size(dim(table))
  if (grepl("Program.featureCounts", names(table)[1])) {
    refuse("The comment in the first line of this featureCounts table was read as its header.",
           "Read it with {.code comment.char = \"#\"} or {.code skip = 1}.")
  }
  # Subsetting a data frame would make repeated names unique.
  columns <- lapply(table, function(x) if (inherits(x, "integer64")) as.numeric(x) else x)
  sheet <- if (!is.null(request$samples)) drop_blank_rows(as_sample_table(request$samples))
  is_sample <- sample_columns(columns, sheet)
  if (!any(is_sample)) {
    refuse("No column of the table holds counts.",
           "Check the separator, and that the header was read as the header.")
  }
  counts <- do.call(cbind, columns[is_sample])
  annotation <- Filter(function(x) !all(is_blank(x)), columns[!is_sample])
  id <- gene_id_column(annotation, attr(table, "row.names"), .row_names_info(table) > 0)
  if (!is.null(id)) {
    rownames(counts) <- as_ids(annotation[[id]])
    annotation <- annotation[-id]
  } else if (.row_names_info(table) > 0) {
    rownames(counts) <- rownames(table)
  }
  new_input(counts, genes = if (length(annotation) > 0) DataFrame(annotation, check.names = FALSE))
}

#' @param columns Named `list`, the table's.
#' @param sheet `data.frame`, or `NULL`.
#' @return `logical`: which of them hold a sample's counts.
#' @noRd
sample_columns <- function(columns, sheet) {
  numeric <- vapply(columns, function(x) is.numeric(x) && !all(is.na(x)), logical(1))
  named <- function(pattern) grepl(pattern, names(columns), ignore.case = TRUE)
  # Entrez IDs and gene lengths are numbers too.
  first <- seq_along(columns) == 1
  described <- named(annotation_name) | named(gene_id_name) & !named("^V1$") |
    first & named("^(gene|entrez|feature)")
  position <- if (!is.null(sheet)) find_ids(sheet, names(columns))$position
  listed <- seq_along(columns) %in% which(!is.na(position))
  # A text column where most entries are numbers is a sample with a stray value.
  mostly_numbers <- function(x) !is.numeric(x) && mean(grepl("^[-0-9., ']+$", utils::head(x, 200))) > 0.5
  broken <- listed & !numeric | !any(listed) & !described & !first & vapply(columns, mostly_numbers, NA)
  if (any(broken)) {
    refuse("The counts of sample {.val {names(columns)[broken]}} are not numbers.",
           "Look for text such as a thousands separator, a decimal comma or an empty column.")
  }
  is_sample <- listed | numeric & !described
  complete <- any(listed) && sum(listed) == nrow(sheet)
  doubtful <- which(is_sample & !listed & (complete | first & named("^V1$")))
  if (length(doubtful) > 0) {
    profile <- log1p(pmax(rowMeans(do.call(cbind, columns[setdiff(which(is_sample), doubtful)])), 0))
    # Samples agree on which genes are abundant. One that the sheet lacks is refused later.
    like_counts <- function(x) {
      isTRUE(suppressWarnings(stats::cor(log1p(pmax(x, 0)), profile, use = "na.or.complete")) > 0.5)
    }
    other <- doubtful[!vapply(columns[doubtful], like_counts, logical(1))]
    if (complete && length(other) > 0) {
      note("{.val {names(columns)[other]}} {?is/are} taken as gene annotation.")
    }
    is_sample[other] <- FALSE
  }
  is_sample
}

#' @param annotation Named `list` of the columns that hold no counts.
#' @param row_names `character` or `integer`, the table's.
#' @param own_names `logical(1)`: whether those are more than R's automatic ones.
#' @return `integer(1)`, the column of gene IDs; or `NULL` if the row names are, or there are none.
#' @noRd
gene_id_column <- function(annotation, row_names, own_names) {
  if (length(annotation) == 0 || is.character(row_names) && !are_numbers(row_names)) {
    return(NULL)
  }
  text <- !vapply(annotation, is.numeric, logical(1))
  varied <- vapply(annotation, function(x) {
    length(unique(x)) > length(x) / 2 && !isTRUE(is.numeric(x) && all(x == seq_along(x)))
  }, logical(1))
  named <- grepl(gene_id_name, names(annotation), ignore.case = TRUE)
  # Numbers as row names can be Entrez IDs, or what a filter left of the row numbers.
  usable <- which(varied & (named | !own_names & text))
  numbered <- !text[1] && !grepl(annotation_name, names(annotation)[1], ignore.case = TRUE)
  if (varied[1] && numbered && !own_names) 1L else if (length(usable) > 0) usable[[1]]
}
