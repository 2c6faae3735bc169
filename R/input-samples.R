# The sample sheet: which of its rows belongs to each count column.

#' @param samples Should be a `data.frame`, tibble or `DataFrame`.
#' @return `data.frame`, with the column names as they were.
#' @noRd
as_sample_table <- function(samples) {
  if (is(samples, "DataFrame")) {
    plain <- vapply(as.list(samples), is.atomic, logical(1))
    table <- as.data.frame(samples[!plain], optional = TRUE)
    # Assigning keeps a matrix as one variable.
    for (name in names(samples)[plain]) table[[name]] <- samples[[name]]
    return(if (all(names(samples) %in% names(table))) table[unique(names(samples))] else table)
  }
  if (!is.data.frame(samples)) {
    refuse("{.arg samples} must be a data frame, not {describe(samples)}.",
           "Give one row per sample and one column per variable of the design.")
  }
  as.data.frame(samples)
}

#' @param values A vector or factor.
#' @return `logical`: missing, or text of spaces alone.
#' @noRd
is_blank <- function(values) {
  if (is.character(values) || is.factor(values)) !grepl("[^\\h\\v]", values, perl = TRUE) else is.na(values)
}

#' @param values A vector or factor.
#' @return `logical(1)`: whether all that are not blank are dates, year first.
#' @noRd
are_dates <- function(values) {
  !is.numeric(values) && all(is_blank(values) | grepl("^[0-9]{4}[-/][0-9]{1,2}[-/][0-9]{1,2}( |T|$)", values))
}

#' @param table `data.frame`.
#' @return It, without the empty rows that a spreadsheet leaves.
#' @noRd
drop_blank_rows <- function(table) {
  if (ncol(table) == 0 || is.character(attr(table, "row.names")) && all(grepl("[^0-9 ]", rownames(table)))) {
    return(table)
  }
  blank <- seq_len(nrow(table))
  for (column in Filter(function(x) is.atomic(x) && is.null(dim(x)), table)) {
    blank <- blank[is_blank(column[blank])]
  }
  if (length(blank) == 0) {
    return(table)
  }
  automatic <- .row_names_info(table) < 0
  table <- table[-blank, , drop = FALSE]
  if (automatic) rownames(table) <- NULL
  table
}

id_like_name <- "sample|librar|run|file|name|(^|[^a-z])id([^a-z]|$)|barcode|accession"

#' The row names and columns of a sheet that could name its samples
#' @return `list` of `character` vectors. The attribute `weak` marks those that may be mere row
#'   numbers or measurements, and so only match a name that is the same number.
#' @noRd
id_candidates <- function(sheet) {
  columns <- Filter(function(x) is.atomic(x) && is.null(dim(x)) && !is.logical(x), as.list(sheet))
  candidates <- Map(function(values, name) {
    structure(as_ids(values), weak = is.numeric(values) && !grepl(id_like_name, name, ignore.case = TRUE) &&
                (all(values %in% seq_along(values)) || any(values %% 1 != 0, na.rm = TRUE)))
  }, columns, names(columns))
  if (.row_names_info(sheet) > 0) {
    rows <- structure(rownames(sheet), weak = setequal(rownames(sheet), seq_len(nrow(sheet))))
    candidates <- c(list("row names" = rows), candidates)
  }
  candidates
}

#' Find the sheet's names for some samples
#' @param wanted `character`.
#' @return `list` of the `ids` and the `position` of each of `wanted` in them, for the candidate that
#'   matches best, and the `rival` that matches as well in another way. `NULL` if nothing matches.
#' @noRd
find_ids <- function(sheet, wanted) {
  candidates <- Filter(function(ids) !anyDuplicated(ids, incomparables = NA) || identical(c(ids), wanted),
                       id_candidates(sheet))
  weak <- vapply(candidates, attr, logical(1), "weak")
  positions <- lapply(candidates, function(ids) match_ids(wanted, c(ids), 1))
  if (all(vapply(positions, anyNA, logical(1)))) {
    positions <- Map(function(ids, weak, name) {
      position <- match_ids(wanted, c(ids), if (weak) 1:3 else seq_along(id_matchers))
      # Row numbers, or a measurement such as an age, can be the numbers in some names by chance.
      by_chance <- attr(position, "way") == length(id_matchers) &&
        (name == "row names" || mean(is.na(position)) >= 0.5)
      replace(position, by_chance, NA)
    }, candidates, weak, names(candidates))
  }
  matched <- vapply(positions, function(position) sum(!is.na(position)), numeric(1))
  if (!any(matched > 0)) {
    return(NULL)
  }
  rank <- -matched + (weak + vapply(positions, function(x) min(attr(x, "way"), 9), numeric(1)) / 10) / 2
  best <- which.min(rank)
  rivals <- rank == rank[best] & !vapply(positions, identical, logical(1), positions[[best]])
  list(ids = c(candidates[[best]]), position = positions[[best]], column = names(candidates)[best],
       rival = names(candidates)[rivals])
}

#' @param wanted `character`, the column names of the counts.
#' @param variables `character`, those of the design.
#' @return `character`: the IDs that a sheet evidently has, though none matches. Otherwise `NULL`.
#' @noRd
unmatched_ids <- function(sheet, wanted, variables) {
  candidates <- id_candidates(sheet)
  evident <- unlist(Map(function(ids, name) {
    named <- grepl(id_like_name, name, ignore.case = TRUE)
    if (name %in% variables || anyDuplicated(ids) || attr(ids, "weak") || are_dates(ids)) {
      FALSE
    } else if (are_numbers(ids)) {
      if (name == "row names") are_numbers(wanted) else named
    } else {
      named || is.character(sheet[[name]]) || is.factor(sheet[[name]])
    }
  }, candidates, names(candidates)))
  if (any(evident)) c(candidates[[which.max(evident)]])
}

#' Name the cause when a sheet has a row per lane, or the counts have a row per sample
#' @noRd
check_sheet_shape <- function(sheet, counts) {
  wanted <- colnames(counts)
  for (ids in Filter(anyDuplicated, id_candidates(sheet))) {
    position <- if (!is.null(wanted) && !attr(ids, "weak")) match_ids(wanted, unique(ids)) else NA
    repeated <- intersect(ids[duplicated(ids)], unique(ids)[position])
    if (mean(!is.na(position)) > 0.5 && length(repeated) > 0) {
      refuse("{.arg samples} has more than one row for {.val {repeated}}.",
             "Keep one row for each count column. If the rows are lanes or runs of one library, their
              counts are already summed.")
    }
  }
  named <- nrow(counts) <= 10 * nrow(sheet) && !is.null(rownames(counts)) &&
    !anyNA(find_ids(sheet, rownames(counts))$position %||% NA)
  if (named || nrow(counts) == nrow(sheet) && ncol(counts) != nrow(sheet)) refuse_transposed(counts)
}

refuse_transposed <- function(counts) {
  refuse("The counts have the {nrow(counts)} samples in rows, and must have them in columns.",
         "Transpose them with {.code t()}.")
}

#' Row names, and numbers from 1 up, may be IDs without their prefix or a mere order. So they only object
#' @noRd
check_numbering <- function(sheet, wanted, variables) {
  candidates <- id_candidates(sheet)
  for (name in setdiff(names(candidates), variables)) {
    position <- match_prefixed(wanted, c(candidates[[name]]))
    if (!anyNA(position) && is.unsorted(position)) {
      refuse("Count columns such as {.val {wanted[1]}} seem to be the numbers in {.val {name}} of
              {.arg samples}, which are in another order.",
             "Add a column with the names of the count columns.")
    }
  }
}

#' The row of the sheet for each count column
#' @param variables `character`, those of the design.
#' @return `integer`.
#' @noRd
sheet_rows <- function(sheet, counts, variables) {
  wanted <- colnames(counts)
  found <- if (!is.null(wanted)) find_ids(sheet, wanted)
  if (is.null(found) || anyNA(found$position)) {
    check_sheet_shape(sheet, counts)
    ids <- found$ids %||% if (!are_stand_ins(wanted)) unmatched_ids(sheet, wanted, variables)
    if (!is.null(ids)) refuse_ids("`samples`", wanted, ids, found$position %||% rep(NA, length(wanted)))
    if (nrow(sheet) != ncol(counts)) {
      refuse("{.arg samples} has {nrow(sheet)} rows, but the counts have {ncol(counts)} columns.",
             "Give one row per sample, with the samples' names as row names or in a column.")
    }
    if (!are_stand_ins(wanted)) {
      check_numbering(sheet, wanted, variables)
      note("{.arg samples} names no count column, so its rows are taken in order.")
    }
    return(seq_len(nrow(sheet)))
  }
  if (length(found$rival) > 0) {
    refuse("{.val {c(found$column, found$rival)}} of {.arg samples} each name the count columns, in
            another order.", "Keep only the one that is right.")
  }
  position <- c(found$position)
  respelt <- which(found$ids[position] != wanted)[1]
  if (!is.na(respelt)) {
    note("Samples are matched across spellings, as {.val {wanted[respelt]}} with
          {.val {found$ids[position[respelt]]}}.")
  }
  if (nrow(sheet) > length(wanted)) {
    note("There are no counts for {.val {found$ids[-position]}}, which the analysis leaves out.")
  }
  position
}
