# Matching sample IDs across what tools and `read.csv()` do to them.

#' @param x An atomic vector or a factor.
#' @return `character`, with numbers written out in full.
#' @noRd
as_ids <- function(x) {
  if (is.double(x) && !is.object(x)) replace(sprintf("%.15g", x), is.na(x), NA) else readable(as.character(x))
}

#' @param text `character`.
#' @return `text`, read as Latin-1 where it is invalid, as when Excel on Windows saved the table.
#' @noRd
readable <- function(text) {
  invalid <- !validEnc(text)
  replace(text, invalid, iconv(text[invalid], "latin1", "UTF-8"))
}

#' An ID's words, without case, punctuation, leading zeros or the `X` that `make.names()` adds
#' @param ids `character`.
#' @return `character`, with a space before and after each word.
#' @noRd
id_words <- function(ids) {
  # STAR joins its file names to the prefix that it is given.
  ids <- sub("(Aligned|ReadsPerGene)[.]", " \\1.", ids)
  words <- gsub("[^[:alnum:]]+", " ", tolower(sub("^X(?=[0-9._])", "", ids, perl = TRUE)))
  paste0(" ", trimws(gsub("(?<![0-9])0+(?=[0-9])", "", words, perl = TRUE)), " ")
}

#' @param wanted,ids `character`.
#' @return `integer`, as `match()`, but `NA` unless the match is one to one.
#' @noRd
match_once <- function(wanted, ids) {
  position <- match(wanted, ids, incomparables = c(NA, ids[duplicated(ids)]))
  replace(position, position %in% position[duplicated(position)], NA)
}

#' Find each short ID among the words of one long one. Of several, one that holds the others wins.
#' @param long,short `character` from `id_words()`.
#' @param holds `function(long, short)` of many long IDs and one short one.
#' @return `integer`: per long ID, its short one.
#' @noRd
match_within <- function(long, short, holds) {
  found <- matrix(vapply(short, function(id) holds(long, id) %in% TRUE, logical(length(long))),
                  length(long))
  best <- apply(found, 1, function(within) {
    hits <- which(within)
    longest <- hits[which.max(nchar(short[hits]))]
    nested <- vapply(short[hits], function(id) grepl(id, short[longest], fixed = TRUE), logical(1))
    if (length(hits) > 0 && all(nested)) short[longest] else NA_character_
  })
  match_once(best, short)
}

#' Ways to match, from the strictest. Each is a `function(wanted, ids)` like `match_once()`.
#' @noRd
id_matchers <- local({
  on <- function(spell) function(wanted, ids) match_once(spell(wanted), spell(ids))
  both_ways <- function(spell, holds) {
    function(wanted, ids) {
      if (as.double(length(wanted)) * length(ids) > 1e7) {
        return(rep(NA_integer_, length(wanted)))
      }
      forward <- match_within(spell(wanted), spell(ids), holds)
      backward <- match(seq_along(wanted), match_within(spell(ids), spell(wanted), holds))
      if (sum(is.na(backward)) < sum(is.na(forward))) backward else forward
    }
  }
  list(
    on(identity), on(function(ids) make.names(trimws(ids))), on(id_words),
    on(function(ids) gsub("(?<![0-9]) | (?![0-9])", "", id_words(ids), perl = TRUE)),
    both_ways(function(ids) id_words(sub(".*[/\\\\]", "", ids)), startsWith),
    both_ways(id_words, function(long, short) grepl(short, long, fixed = TRUE)),
    function(wanted, ids) match_prefixed(wanted, ids)
  )
})

#' Match IDs that start with a number to those that gained a prefix, as in Seurat's `g101`
#' @noRd
match_prefixed <- function(wanted, ids) {
  bare <- function(ids) {
    words <- id_words(ids)
    prefixes <- unique(regmatches(words, regexpr("^ [a-z][a-z ]*(?=[0-9])", words, perl = TRUE)))
    if (length(prefixes) == 1) sub(paste0("^", prefixes, "(?=[0-9])"), " ", words, perl = TRUE) else words
  }
  forward <- match_once(bare(wanted), id_words(ids))
  backward <- match_once(id_words(wanted), bare(ids))
  if (sum(is.na(backward)) < sum(is.na(forward))) backward else forward
}

#' Match IDs in the strictest way that pairs the most of them
#' @param wanted,ids `character`.
#' @param ways `integer`, which of `id_matchers` to try.
#' @return `integer`: the place of each of `wanted` in `ids`, or `NA`. Its attribute `way` is 1 for
#'   an exact match, and larger for looser ones.
#' @noRd
match_ids <- function(wanted, ids, ways = seq_along(id_matchers)) {
  if (identical(wanted, ids)) {
    return(structure(seq_along(ids), way = 1L))
  }
  wanted <- readable(wanted)
  ids <- readable(ids)
  best <- structure(rep(NA_integer_, length(wanted)), way = Inf)
  for (way in ways) {
    position <- id_matchers[[way]](wanted, ids)
    if (sum(is.na(position)) < sum(is.na(best))) best <- structure(position, way = way)
    if (sum(!is.na(best)) == min(length(wanted), length(ids))) break
  }
  best
}

#' @param ids `character`, or `NULL`.
#' @return `logical(1)`: whether they are only what R or edgeR calls columns that have no names.
#' @noRd
are_stand_ins <- function(ids) {
  numbers <- suppressWarnings(as.integer(sub("^(V|X|Sample|\\.\\.\\.)", "", ids)))
  is.null(ids) || (all(grepl("^(V|X|Sample|\\.\\.\\.)[0-9]+$", ids)) && numbers[1] <= 2 &&
                     all(diff(numbers) == 1))
}

#' @param ids `character`.
#' @return `logical(1)`: whether they are all whole numbers, as row numbers are.
#' @noRd
are_numbers <- function(ids) all(grepl("^X?[0-9]+$", ids))

#' Refuse IDs that do not match, and show both sides
#' @param what `character(1)`, the table, for the user.
#' @param wanted,ids `character`: the names of the count columns, and the table's.
#' @param position `integer` from `match_ids()`.
#' @noRd
refuse_ids <- function(what, wanted, ids, position) {
  repeated <- unique(wanted[duplicated(wanted)])
  if (length(repeated) > 0) {
    refuse("Sample name{?s} {.val {repeated}} {?is/are} not unique.", "Rename the samples.")
  }
  refuse("{what} has no row for {.val {wanted[is.na(position)]}}.",
         "Its names are {.val {ids}}. Correct the names, or remove those count columns.")
}

#' Put something that has one column or one value per sample in the order of the counts
#' @param values `matrix`, vector, or `NULL`.
#' @param what `character(1)`, its name for the user.
#' @return `values`. Without names, they are taken in order.
#' @noRd
align_columns <- function(values, counts, what) {
  if (is.null(values)) {
    return(NULL)
  }
  by_gene <- is.matrix(values)
  if (!(if (by_gene) identical(dim(values), dim(counts)) else length(values) == ncol(counts))) {
    refuse("The {what} do not have the shape of the {nrow(counts)} by {ncol(counts)} counts.",
           "Give one value per sample, or one per gene and sample.")
  }
  ids <- if (by_gene) colnames(values) else names(values)
  if (are_stand_ins(ids) && !setequal(ids, colnames(counts)) || is.null(colnames(counts))) {
    return(values)
  }
  position <- match_ids(colnames(counts), ids)
  if (anyNA(position)) {
    if (are_stand_ins(colnames(counts)) || are_numbers(ids)) {
      return(values)
    }
    refuse_ids(paste("The table of", what), colnames(counts), ids, position)
  }
  if (!is.unsorted(position)) values else if (by_gene) values[, position, drop = FALSE] else values[position]
}
