# Gene sets as users have them. Every form becomes one table, with a row for each gene of each set.

#' @param sets The user's argument.
#' @return `list` of a `table`, whose columns are known by their names and by which has the counts' genes; and
#'   for a list or a file, the `names` of all its sets, with the empty ones.
#' @noRd
read_sets <- function(sets) {
  if (isS4(sets) && is(sets, "GeneSet")) sets <- GSEABase::GeneSetCollection(sets)
  if (is(sets, "DataFrame") || is.matrix(sets) && is.character(sets)) sets <- as.data.frame(sets)
  found <- if (rlang::is_string(sets)) {
    read_set_file(sets)
  } else if (isS4(sets) && is(sets, "GeneSetCollection")) {
    read_set_list(GSEABase::geneIds(sets), vapply(sets, Biobase::description, character(1)))
  } else if (is.data.frame(sets)) {
    list(table = Filter(is.atomic, as.list(sets)))
  } else {
    read_set_list(sets)
  }
  check_set_limits(length(found$names), max(0, lengths(found$table)))
  found
}

#' @param sets,members `integer(1)`.
#' @noRd
check_set_limits <- function(sets, members) {
  if (sets > limits$sets || members > limits$members) {
    refuse("These sets are past the limit of {commas(limits$sets)} sets or {commas(limits$members)} members.",
           "Test one collection at a time.")
  }
}

#' A GMT file has a line for each set, and a GMX file a column
#' @noRd
read_set_file <- function(path) {
  if (!utils::file_test("-f", path)) {
    refuse("There is no file {.val {path}}.", "Give the path of a GMT or GMX file, or a named list of sets.")
  }
  lines <- readable(readLines(path, warn = FALSE, encoding = "UTF-8"))
  lines <- lines[!is_blank(lines)]
  # A spreadsheet can save its fields in quotes.
  fields <- strsplit(gsub('(^|\t)"([^\t]*)"(?=\t|$)', "\\1\\2", lines, perl = TRUE), "\t", fixed = TRUE)
  if (grepl("[.]gmx([.]txt|[.]gz)?$", path, ignore.case = TRUE)) {
    columns <- unname(split(unlist(lapply(fields, `[`, seq_len(max(lengths(fields))))),
                            seq_len(max(lengths(fields)))))
    fields <- Filter(function(column) !is_blank(column[1]), columns)
  } else if (!all(grepl("\t", lines, fixed = TRUE))) {
    fields <- list()
  }
  if (max(0, lengths(fields)) < 3) {
    refuse("{.val {path}} is not a GMT file.",
           "Each of its lines has a name, a description and the genes, with tabs between them.")
  }
  fields <- unique(fields)
  field <- function(k) trimws(vapply(fields, `[`, character(1), k))
  c(read_set_list(stats::setNames(lapply(fields, `[`, -(1:2)), field(1)), field(2)), list(path = path))
}

#' @param descriptions `character`, by set; or `NULL`.
#' @noRd
read_set_list <- function(sets, descriptions = NULL) {
  if (is(sets, "List")) sets <- as.list(sets)
  if (!is.list(sets) || length(sets) == 0) {
    refuse("{.arg sets} cannot be {describe(sets)}.",
           "Give a named list of gene IDs, a table of sets and genes, the path of a GMT or GMX file, or a
            {.cls GeneSetCollection}.")
  }
  other <- Filter(function(x) !is.null(x) && !is.character(x) && !is.factor(x) && !is.numeric(x), sets)
  if (length(other) > 0) {
    refuse("A set cannot be {describe(other[[1]])}.", "Give each set as a vector of gene IDs.")
  }
  if (!rlang::is_named(sets) || anyDuplicated(names(sets))) {
    twice <- unique(names(sets)[duplicated(names(sets))])
    refuse(paste("Each set needs a name of its own.",
                 if (any(nzchar(twice))) "{.val {twice}} {?is/are} repeated."),
           "Name the sets, with {.fn make.unique} if need be.")
  }
  # Numbers with names are genes with their signs, as in a regulon.
  has_signs <- function(x) is.numeric(x) && rlang::is_named(x) && any(x < 0 | x %% 1 != 0, all(x == 1))
  signed <- vapply(sets, has_signs, NA)
  members <- function(x, signed) if (signed) names(x) else if (is.character(x)) x else as_ids(x)
  genes <- Map(members, sets, signed)
  signs <- if (any(signed)) Map(function(x, signed) if (signed) x else rep(1, length(x)), sets, signed)
  numbers <- all(vapply(sets, is.numeric, NA) & !signed | lengths(sets) == 0)
  list(names = names(sets), descriptions = descriptions,
       largest = if (numbers) max(0, unlist(sets), na.rm = TRUE),
       table = list(set = rep(seq_along(sets), lengths(sets)),
                    gene = as.character(unlist(genes, use.names = FALSE)),
                    sign = unlist(signs, use.names = FALSE)))
}

# What the columns of a long table are called, without case or punctuation, the likeliest first.
set_titles <- list(
  set = c("gsname", "set", "geneset", "setname", "term", "termid", "termname", "pathway", "pathwayname",
          "pathwayid", "goid", "go", "gos", "goall", "ont", "keggpathway", "tf", "regulon", "source", "name",
          "ind"),
  description = c("gsdescription", "description", "name1006", "termname", "pathwayname", "term",
                  "definition"),
  sign = c("mor", "sign", "weight")
)

#' @param role `character(1)`, a name in `set_titles`.
#' @param taken `integer`, the columns that have another.
#' @return `integer(1)`, the table's column for it; or `NA`.
#' @noRd
match_title <- function(table, role, taken = NULL) {
  setdiff(match(set_titles[[role]], gsub("[^a-z0-9]", "", tolower(names(table)))), c(NA, taken))[1]
}

refuse_unclear_sets <- function(names) {
  refuse("It is not clear which of {.val {names}} in {.arg sets} hold the sets and their genes.",
         "Give two columns, the set and the gene, with a row for each gene of each set.")
}

#' @param sets `list` from `read_sets()`.
#' @param gene `integer(1)`, the column of its table that holds the genes.
#' @return `list` of the sets' `names` and `descriptions`, and for each member its `set`, `gene` and any
#'   `sign`.
#' @noRd
set_members <- function(sets, gene) {
  table <- sets$table
  set <- if (length(table) == 2) 3 - gene else match_title(table, "set", gene)
  if (is.na(set)) refuse_unclear_sets(names(table))
  signs <- match_title(table, "sign", c(gene, set))
  sign <- if (!is.na(signs)) table[[signs]]
  if (!is.numeric(sign %||% 1) || anyNA(sign)) {
    refuse("The signs of the sets' genes must be numbers.", "Give 1 or -1 for each, or leave the column out.")
  }
  members <- list(set = table[[set]], gene = as_ids(table[[gene]]), sign = if (!is.null(sign)) sign(sign))
  if (!is.null(sets$names)) {
    return(c(members, sets[c("names", "descriptions")]))
  }
  terms <- split_terms(as_ids(members$set))
  rows <- rep(seq_along(terms), lengths(terms))
  names <- unique(unlist(terms))
  check_set_limits(length(names), length(rows))
  places <- match(unlist(terms), names)
  about <- if (max(lengths(terms)) == 1) match_title(table, "description", c(gene, set)) else NA
  list(names = names, set = places, gene = members$gene[rows], sign = members$sign[rows],
       descriptions = if (!is.na(about)) as_ids(table[[about]])[rows[match(seq_along(names), places)]])
}

#' @param cells `character`. One can name no set, or several terms, as in eggNOG's tables.
#' @return `list` of the sets that each names.
#' @noRd
split_terms <- function(cells) {
  distinct <- unique(cells)
  terms <- as.list(trimws(distinct))
  term <- "[A-Za-z_:]+[0-9]+"
  several <- grepl(sprintf("^%s( ?[,;|] ?%s)+[,;|]?$", term, term), terms)
  terms[several] <- strsplit(unlist(terms[several]) %||% character(), " ?[,;|] ?")
  terms[is_blank(distinct) | distinct %in% "-"] <- list(character())
  terms[match(cells, distinct)]
}
