# The one pass that sums single cells. The counts are never made dense or copied whole.

#' @param groups `list`, each of some `cells` and their `weights`, a `matrix` with a column for each sum.
#' @return `groups`, each with its `sums`, genes by those columns, and the `reads` of each cell.
#' @noRd
sum_cells <- function(cells, groups, settings) {
  widths <- vapply(groups, function(group) ncol(group$weights), integer(1))
  if (as.double(cells$size) * sum(widths) > limits$cells) {
    refuse("{commas(cells$size)} genes by {commas(sum(widths))} sums of cells is past the limit of
            {commas(limits$cells)}.", "Analyse a few cell types at a time, or filter the genes.")
  }
  for (part in cells$parts) {
    check_raw_cells(as_columns(part$counts[, utils::head(seq_along(part$columns), 200), drop = FALSE]))
  }
  whole <- cells$parts[[1]]
  if (is.null(cells[["assay"]])) check_uncorrected(whole, cells$table)
  direct <- length(cells$parts) == 1 && is(whole$counts, "dgCMatrix") &&
    identical(whole$rows, seq_len(cells$size)) && !is.unsorted(whole$columns)
  found <- if (direct) core_sum_cells(whole$counts, groups, settings) else sum_blocks(cells, groups, settings)
  if (!all(is.finite(found$totals))) {
    refuse("Some counts are negative, missing or infinite.", "Give raw counts.")
  }
  found$sums[cells$unmeasured, ] <- 0
  columns <- runs_of(widths)
  places <- runs_of(vapply(groups, function(group) length(group$cells), integer(1)))
  Map(function(group, columns, places) {
    c(group, list(sums = found$sums[, columns, drop = FALSE], reads = found$totals[places]))
  }, groups, columns, places)
}

#' @param sizes `integer`.
#' @return `list` of consecutive runs of positions, of those sizes.
#' @noRd
runs_of <- function(sizes) Map(function(end, size) end - size + seq_len(size), cumsum(sizes), sizes)

#' @return `list`, as from `core_sum_cells()`.
#' @noRd
sum_blocks <- function(cells, groups, settings) {
  members <- lapply(groups, `[[`, "cells")
  columns <- runs_of(vapply(groups, function(group) ncol(group$weights), integer(1)))
  place <- match(seq_len(nrow(cells$table)), unlist(members))
  owner <- rep(seq_along(groups), lengths(members))
  rank <- sequence(lengths(members))
  found <- list(sums = matrix(0, cells$size, sum(lengths(columns))), totals = numeric(length(owner)))
  done <- 0
  advance <- progress_bar("Reading cells", settings$verbose)
  for (part in cells$parts) {
    for (block in cell_blocks(part$counts)) {
      piece <- block()
      at <- place[part$columns[piece$columns]]
      inside <- split(seq_along(at), owner[at])
      met <- as.integer(names(inside))
      own <- core_sum_cells(piece$counts, Map(function(group, inside) {
        list(cells = inside, weights = group$weights[rank[at[inside]], , drop = FALSE])
      }, groups[met], inside), replace(settings, "verbose", FALSE))
      found$sums[part$rows, unlist(columns[met])] <- found$sums[part$rows, unlist(columns[met])] + own$sums
      found$totals[at[unlist(inside)]] <- found$totals[at[unlist(inside)]] + own$totals
      done <- done + piece$share * length(part$columns)
      advance(done / length(place))
    }
  }
  found
}

#' @param counts A matrix of any kind that fits in memory.
#' @return `dgCMatrix`.
#' @noRd
as_columns <- function(counts) {
  # It has the conversions, and a plain matrix has not loaded it.
  loadNamespace("Matrix")
  if (is.matrix(counts) && !is.numeric(counts)) refuse("The counts are not numbers.", "Give raw counts.")
  if (!is.matrix(counts) && !is(counts, "Matrix")) {
    return(methods::as(counts, "dgCMatrix"))
  }
  methods::as(methods::as(methods::as(counts, "CsparseMatrix"), "generalMatrix"), "dMatrix")
}

#' @param counts A matrix of any kind, in memory or on disk.
#' @param most `numeric(1)`, the most values to hold at once.
#' @return `list` of functions. Each reads some `counts` as a `dgCMatrix`, with their `columns` and `share`.
#' @noRd
cell_blocks <- function(counts, most = 2e7) {
  chunks <- function(size, width) {
    lapply(seq(1, max(size, 1), width), function(from) c(from, min(size, from + width - 1)))
  }
  if (is(counts, "dgCMatrix")) {
    return(list(function() list(counts = counts, columns = seq_len(ncol(counts)), share = 1)))
  }
  if (is(counts, "dgTMatrix") && length(counts@x) > 0) {
    return(lapply(chunks(length(counts@x), most / 4), function(ends) {
      function() {
        at <- ends[1]:ends[2]
        some <- Matrix::sparseMatrix(counts@i[at], counts@j[at], x = counts@x[at], dims = dim(counts),
                                     index1 = FALSE)
        list(counts = some, columns = seq_len(ncol(counts)), share = length(at) / length(counts@x))
      }
    }))
  }
  lapply(chunks(ncol(counts), max(1, most %/% nrow(counts))), function(ends) {
    function() {
      columns <- ends[1]:ends[2]
      list(counts = as_columns(counts[, columns, drop = FALSE]), columns = columns,
           share = length(columns) / ncol(counts))
    }
  })
}

#' Refuse normalised values, and take counts that a correction for ambient RNA has left fractional
#'
#' A correction only takes reads away. Scaling makes one read more than one in the smaller cells, or gives all
#' cells one total, and logarithms vary less than counts can.
#' @param counts `dgCMatrix` of some cells.
#' @noRd
check_raw_cells <- function(counts) {
  if (!isTRUE(min(counts@x, Inf) >= 0 && mean(counts@x %% 1 != 0) > 0.1)) {
    return(invisible())
  }
  values <- split(counts@x, rep(seq_len(ncol(counts)), diff(counts@p)))
  scaled <- vapply(values, function(x) min(x) > 1 && min(x) %% 1 != 0 && sum(x == min(x)) > 1, logical(1))
  equal <- length(values) > 2 && stats::mad(log(vapply(values, sum, numeric(1)))) < 1e-3
  if (mean(scaled) > 0.1 || equal || is_too_steady(as.matrix(counts))) {
    refuse("The values are fractional, and look like normalised values or logarithms.",
           "Give raw counts, or those that a correction for ambient RNA has left.")
  }
}

#' @param members `list` of `integer`, the cells of each sum.
#' @return `matrix`, genes by those.
#' @noRd
sum_members <- function(cells, members, settings) {
  groups <- lapply(members, function(own) list(cells = own, weights = matrix(1, length(own))))
  do.call(cbind, lapply(sum_cells(cells, groups, settings), `[[`, "sums"))
}
