# Gene sets as users have them, and their genes among the study's.

#' @param sets The user's argument.
#' @return `list` of the sets' `names`, and for each membership its `set` and its `gene`. A table can have
#'   several kinds of ID, so `gene` is a `list` of `character`. A list of numbers has its `largest`.
#' @noRd
read_sets <- function(sets) {
  if (rlang::is_string(sets)) sets <- read_gmt(sets)
  if (isS4(sets) && is(sets, "GeneSet")) sets <- GSEABase::GeneSetCollection(sets)
  if (isS4(sets) && is(sets, "GeneSetCollection")) sets <- GSEABase::geneIds(sets)
  if (is(sets, "DataFrame") || is.matrix(sets) && is.character(sets)) sets <- as.data.frame(sets)
  found <- if (is.data.frame(sets)) read_set_table(sets) else read_set_list(sets)
  if (length(found$names) > limits$sets || length(found$set) > limits$members) {
    refuse("{commas(length(found$names))} sets with {commas(length(found$set))} members is past the limit of
            {commas(limits$sets)} sets or {commas(limits$members)} members.",
            "Test one collection at a time.")
  }
  found
}

#' @param path `character(1)`.
#' @return Named `list` of `character`.
#' @noRd
read_gmt <- function(path) {
  if (!utils::file_test("-f", path)) {
    refuse("There is no file {.val {path}}.", "Give the path of a GMT file, or a named list of sets.")
  }
  lines <- readable(readLines(path, warn = FALSE, encoding = "UTF-8"))
  lines <- lines[!is_blank(lines)]
  if (length(lines) == 0 || !all(grepl("\t", lines, fixed = TRUE)) || !any(grepl("\t.*\t", lines))) {
    refuse("{.val {path}} is not a GMT file.",
           "Each of its lines has a name, a description and the genes, with tabs between them.")
  }
  # A spreadsheet can save its fields in quotes.
  fields <- strsplit(gsub('(^|\t)"([^\t]*)"(?=\t|$)', "\\1\\2", lines, perl = TRUE), "\t", fixed = TRUE)
  stats::setNames(lapply(fields, `[`, -(1:2)), trimws(vapply(fields, `[`, character(1), 1)))
}

#' @inherit read_sets params return
#' @noRd
read_set_list <- function(sets) {
  if (is(sets, "List")) sets <- as.list(sets)
  is_ids <- function(x) is.null(x) || is.character(x) || is.factor(x) || is.numeric(x)
  if (!is.list(sets) || length(sets) == 0) {
    refuse("{.arg sets} cannot be {describe(sets)}.",
           "Give a named list of gene IDs, a table of sets and genes, the path of a GMT file, or a
            {.cls GeneSetCollection}.")
  }
  other <- Filter(Negate(is_ids), sets)
  if (length(other) > 0) {
    refuse("A set cannot be {describe(other[[1]])}.", "Give each set as a vector of gene IDs.")
  }
  if (!rlang::is_named(sets) || anyDuplicated(names(sets))) {
    twice <- unique(names(sets)[duplicated(names(sets))])
    refuse(paste("Each set needs a name of its own.",
                 if (any(nzchar(twice))) "{.val {twice}} {?is/are} repeated."),
           "Name the sets, with {.fn make.unique} if need be.")
  }
  list(largest = if (all(vapply(sets, is.numeric, NA) | lengths(sets) == 0)) max(0, unlist(sets),
                                                                                 na.rm = TRUE),
       names = names(sets), set = rep(seq_along(sets), lengths(sets)),
       gene = list(unlist(lapply(sets, function(x) if (is.character(x)) x else as_ids(x)),
                          use.names = FALSE)))
}

#' @param table `data.frame` with a row for each gene of each set.
#' @inherit read_sets return
#' @noRd
read_set_table <- function(table) {
  titles <- gsub("[^a-z]", "", tolower(names(table)))
  set <- stats::na.omit(match(c("gsname", "set", "geneset", "setname", "term", "pathway", "pathwayname",
                                "pathwayid", "goid", "go", "goall", "ont", "source", "name", "ind"),
                              titles))[1]
  genes <- setdiff(grep("gene|symbol|entrez|ensembl|^target$|^feature", titles),
                   c(set, grep("^gs|^human|^db|set", titles)))
  if (ncol(table) == 2) {
    if (is.na(set)) set <- if (identical(genes, 1L)) 2 else 1
    genes <- 3 - set
  }
  if (is.na(set) || length(genes) == 0 || nrow(table) == 0 ||
        !all(vapply(table[c(set, genes)], is.atomic, NA))) {
    refuse("It is not clear which of {.val {names(table)}} in {.arg sets} hold the sets and their genes.",
           "Give two columns, the set and then the gene, with a row for each gene of each set.")
  }
  if (any(is_blank(table[[set]]))) {
    refuse("{sum(is_blank(table[[set]]))} row{?s} of {.arg sets} name{?s/} no set.", "Remove such rows.")
  }
  names <- as_ids(table[[set]])
  list(names = unique(names), set = match(names, unique(names)), gene = lapply(table[genes], as_ids))
}

#' @param ids `character`.
#' @return Those, without stray spaces or Ensembl's version suffix.
#' @noRd
plain_ids <- function(ids) {
  ids <- sub("^(ENS[A-Z]*[0-9]+)[.][0-9]+$", "\\1", trimws(ids))
  replace(ids, !nzchar(ids), NA)
}

#' Find the sets' genes among the row names, or in the column of annotation that has most of them
#' @param sets `list` from `read_sets()`.
#' @param study `list` from `new_study()`.
#' @param column `character(1)`, the user's choice of that column; or `NULL`.
#' @return `list` of the sets' `names`, the `rows` of the study's counts that each holds, and those rows'
#'   `ids`.
#' @noRd
match_sets <- function(sets, study, column) {
  columns <- text_annotation(study)
  # Numbers such as lengths would match Entrez IDs by chance.
  is_id <- !vapply(columns, is.numeric, logical(1)) | grepl("entrez|ncbi|gene.?id|^id$", names(columns), TRUE)
  columns <- if (is.null(column)) {
    c(list("row names" = study$names), columns[is_id])
  } else {
    columns[check_choice(column, as.character(names(columns)), "id")]
  }
  ours <- lapply(Filter(length, columns), function(x) plain_ids(as_ids(x))[study$rows])
  if (is.null(column) && isTRUE(sets$largest <= max(study$rows))) {
    refuse("The sets hold small numbers, which look like positions of rows and not like IDs.",
           "Give the genes' IDs, as text. For the result of {.fn ids2indices}, give the list that it was made
            from.")
  }
  if (length(ours) == 0) refuse("The genes have no names.", "Give the counts the sets' IDs as row names.")
  given <- lapply(sets$gene, unique)
  theirs <- lapply(given, plain_ids)
  known <- lapply(theirs, function(x) unique(x[!is.na(x)]))
  count_in <- function(ids) vapply(known, function(x) sum(x %in% ids), numeric(1))
  matched <- do.call(cbind, lapply(ours, count_in))
  best <- arrayInd(which.max(matched), dim(matched))
  ids <- ours[[best[2]]]
  total <- length(known[[best[1]]])
  if (max(matched) < max(1, 0.1 * min(total, sum(!is.na(ids))))) {
    refuse_unmatched(known[[1]], ours, max(matched))
  }
  note("{commas(max(matched))} of the sets' {commas(total)} genes match the
        {if (names(ours)[best[2]] == 'row names') 'row names' else paste('column', names(ours)[best[2]])}.")
  by_id <- split(seq_along(ids), factor(ids, unique(ids)))
  place <- match(theirs[[best[1]]], names(by_id))[match(sets$gene[[best[1]]], given[[best[1]]])]
  rows <- lapply(split(place, factor(sets$set, seq_along(sets$names))), function(own) {
    as.integer(unlist(by_id[unique(own[!is.na(own)])], use.names = FALSE))
  })
  list(names = sets$names, rows = unname(rows), ids = ids)
}

#' @param theirs `character`, the sets' genes.
#' @param ours `list` of `character`, the IDs that the study has.
#' @param matched `numeric(1)`.
#' @noRd
refuse_unmatched <- function(theirs, ours, matched) {
  kind <- function(ids) {
    patterns <- c("human Ensembl IDs" = "^ENSG[0-9]", "mouse Ensembl IDs" = "^ENSMUSG[0-9]",
                  "Ensembl IDs of transcripts" = "^ENS[A-Z]*T[0-9]", "Ensembl IDs" = "^ENS[A-Z]*G[0-9]",
                  "Entrez IDs or row numbers" = "^[0-9]+$", "symbols" = "^[A-Za-z]")
    c(names(patterns)[vapply(patterns, function(x) isTRUE(mean(grepl(x, ids)) > 0.5), logical(1))],
      "other IDs")[1]
  }
  folded <- vapply(ours, function(ids) sum(toupper(theirs) %in% toupper(ids)), numeric(1))
  ids <- stats::na.omit(ours[[if (max(folded) > 2 * matched + 2) which.max(folded) else 1]])
  cause <- if (max(folded) > 2 * matched + 2) {
    "They differ in case, as mouse symbols do from human ones. Use sets of this species."
  } else if (kind(theirs) != kind(ids)) {
    "The sets have {kind(theirs)}, and the counts {kind(ids)}. Use sets with that kind of ID, or add the sets'
     kind as a column of the genes' annotation."
  } else {
    "They may be of another species, or of another kind of ID."
  }
  refuse("Only {commas(matched)} of the sets' {commas(length(theirs))} genes are among the counts. The sets
          have {.val {substr(utils::head(theirs, 3), 1, 30)}}, and the counts
          {.val {substr(utils::head(ids, 3), 1, 30)}}.", cause)
}
