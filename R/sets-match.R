# The genes of the sets among those of the study.

#' @param ids `character`.
#' @return Those, without stray spaces or Ensembl's version suffix.
#' @noRd
plain_ids <- function(ids) {
  ids <- sub("^(ENS[A-Z]*[0-9]+)[.][0-9]+(_[0-9]+)?$", "\\1", trimws(ids))
  replace(ids, !nzchar(ids), NA)
}

#' @return Named `list`: the columns of a study's annotation that can name a gene.
#' @noRd
text_annotation <- function(study) {
  Filter(function(x) is.atomic(x) && is.null(dim(x)), c(as.list(study$genes), as.list(study$annotation)))
}

#' @param column `character(1)`, the user's choice; or `NULL`.
#' @return Named `list` of `character`: the ways in which the rows of the study's counts are named. An ID that
#'   joins two, such as `ENSG00000141510|TP53`, also gives each.
#' @noRd
study_ids <- function(study, column) {
  columns <- text_annotation(study)
  # Numbers such as lengths would match Entrez IDs by chance.
  is_id <- !vapply(columns, is.numeric, logical(1)) | grepl("entrez|ncbi|gene.?id|^id$", names(columns), TRUE)
  columns <- if (is.null(column)) {
    c(list("the row names" = study$names),
      stats::setNames(columns, sprintf("the column %s", names(columns)))[is_id])
  } else {
    stats::setNames(columns[check_choice(column, as.character(names(columns)), "id")],
                    paste("the column", column))
  }
  found <- list()
  for (name in names(Filter(length, columns))) {
    ids <- as_ids(columns[[name]])[study$rows]
    found[[name]] <- plain_ids(ids)
    joined <- sub("^(ENS[A-Z]*[0-9]+([.][0-9]+)?)[_: ]+(?=[A-Za-z])", "\\1|", ids, perl = TRUE)
    if (isTRUE(mean(grepl("|", joined, fixed = TRUE)) > 0.3)) {
      found[[paste("the first part of", name)]] <- plain_ids(sub("[|].*", "", joined))
      found[[paste("the last part of", name)]] <- plain_ids(sub(".*[|]", "", joined))
    }
  }
  found
}

#' Entrez IDs run to many millions, and row numbers hardly past the number of rows
#' @param ids `character`.
#' @noRd
are_row_numbers <- function(ids) {
  all(grepl("^[0-9]+$", ids)) && !anyDuplicated(ids) && max(as.numeric(ids)) < 5 * length(ids)
}

#' @param sets `list` from `read_sets()`.
#' @param ours `list` from `study_ids()`.
#' @return `integer(2)`: the column of the sets' table, and the kind of our IDs, that match best.
#' @noRd
best_match <- function(sets, ours) {
  candidates <- if (is.null(sets$names)) seq_along(sets$table) else 2
  theirs <- lapply(sets$table[candidates], function(x) unique(stats::na.omit(plain_ids(as_ids(unique(x))))))
  if (length(sets$table) < 2 || max(0, lengths(theirs)) == 0) {
    refuse("{.arg sets} holds no sets of genes.", "Give two columns, with a row for each gene of each set.")
  }
  numbered <- vapply(ours, are_row_numbers, logical(1))
  matched <- outer(seq_along(theirs), seq_along(ours),
                   Vectorize(function(i, j) sum(theirs[[i]] %in% ours[[j]])))
  best <- arrayInd(which.max(matched * rep(!numbered, each = nrow(matched))), dim(matched))
  total <- length(theirs[[best[1]]])
  if (numbered[best[2]] || matched[best] < max(1, 0.1 * min(total, sum(!is.na(ours[[best[2]]]))))) {
    if (max(0, matched[, numbered]) > 0) {
      refuse("The sets' IDs match only the row numbers of the counts, which name no genes.",
             "Give the counts their IDs as row names, or use sets with the IDs that they have.")
    }
    if (length(theirs) > 2 && is.na(match_title(sets$table, "set"))) refuse_unclear_sets(names(sets$table))
    refuse_unmatched(theirs[[which.max(lengths(theirs))]], ours, matched[best])
  }
  note("{commas(matched[best])} of the sets' {commas(total)} genes match {names(ours)[best[2]]}.")
  c(candidates[best[1]], best[2])
}

#' @param wanted `list` from `set_options()`, or `NULL`.
#' @param study `list` from `new_study()`, or one with its `names`, `rows` and `annotation`.
#' @return `list` of the sets' `names` and `descriptions`; by row of the counts, the `ids`, any `symbols`, and
#'   its gene as the first row with that ID (`genes`); each set's genes that move `along` and `against` it;
#'   and the `sizes` and the `universe`. `NULL` without sets.
#' @noRd
locate_sets <- function(wanted, study) {
  if (is.null(wanted)) {
    return(NULL)
  }
  if (is.null(wanted$id) && isTRUE(wanted$largest <= max(study$rows))) {
    refuse("The sets hold small numbers, which look like positions of rows and not like IDs.",
           "Give the genes' IDs, as text. For the result of {.fn ids2indices}, give the list that it was made
            from.")
  }
  ours <- study_ids(study, wanted$id)
  if (length(ours) == 0) refuse("The genes have no names.", "Give the counts the sets' IDs as row names.")
  best <- best_match(wanted, ours)
  ids <- ours[[best[2]]]
  members <- with_second_fields(set_members(wanted, best[1]), ids, wanted$path)
  distinct <- unique(members$gene)
  gene <- match(plain_ids(distinct), ids, incomparables = NA)[match(members$gene, distinct)]
  with_sign <- function(sign) {
    own <- which((members$sign %||% 1) == sign & !is.na(gene))
    sets <- structure(members$set[own], levels = members$names, class = "factor")
    unname(lapply(split(gene[own], sets), unique))
  }
  along <- with_sign(1)
  against <- with_sign(-1)
  genes <- ifelse(is.na(ids), seq_along(ids), match(ids, ids))
  symbols <- Filter(function(x) !identical(x, ids),
                    ours[grepl("symbol|gene.?name|last part", names(ours), TRUE)])
  if (any(members$sign < 0)) {
    # A gene that a set lists with both signs says nothing of it.
    both <- Map(intersect, along, against)
    along <- Map(setdiff, along, both)
    against <- Map(setdiff, against, both)
  }
  c(members[c("names", "descriptions")], list(
    ids = ids, symbols = if (length(symbols) > 0) symbols[[1]], genes = genes, along = along,
    against = against, sizes = wanted$sizes, universe = universe_genes(wanted$universe, ours, genes)
  ))
}

#' A GMT file that was written without descriptions has a gene in their place
#' @param members `list` from `set_members()`.
#' @param path `character(1)`, or `NULL` for sets that are not from a file.
#' @return `members`, with those genes.
#' @noRd
with_second_fields <- function(members, ids, path) {
  are_genes <- function(x) {
    length(unique(x)) > 0.5 * length(x) && mean(plain_ids(x) %in% stats::na.omit(ids)) > 0.5
  }
  if (is.null(path) || !are_genes(members$descriptions) || identical(members$descriptions, members$names)) {
    return(members)
  }
  if (are_genes(members$names) && any(members$descriptions %in% c("na", "NA"))) {
    refuse("{.val {path}} seems to have a column for each set, and so is not a GMT file.",
           "Give it a name that ends in {.val .gmx}.")
  }
  note("The second field of {.val {path}} holds genes and no descriptions, so those are members too.")
  list(names = members$names, descriptions = NULL, set = c(seq_along(members$names), members$set),
       gene = c(members$descriptions, members$gene))
}

#' @param universe The user's argument.
#' @param ours `list` from `study_ids()`.
#' @param genes `integer`, each row's gene.
#' @return `list` of its `kind` or `NULL`, and its `genes` unless the sets decide those.
#' @noRd
universe_genes <- function(universe, ours, genes) {
  if (is.null(universe) || rlang::is_string(universe)) {
    kind <- if (!is.null(universe)) check_choice(universe, c("annotated", "all"), "universe")
    return(list(kind = kind, genes = if (identical(kind, "all")) unique(genes)))
  }
  given <- if (is.atomic(universe) && !is.logical(universe)) stats::na.omit(plain_ids(as_ids(universe)))
  found <- lapply(Filter(Negate(are_row_numbers), ours), function(ids) unique(genes[ids %in% given]))
  if (max(0, lengths(found)) < max(20, 0.1 * length(given))) {
    refuse("Only {max(0, lengths(found))} of the genes in {.arg universe} are among the counts.",
           "Give {.val annotated}, {.val all}, or the IDs of the genes to compare the sets with.")
  }
  list(kind = "given", genes = found[[which.max(lengths(found))]])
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
