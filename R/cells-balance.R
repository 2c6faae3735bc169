# Whether the cells that are summed differ between the groups in something that was measured.

#' @param table `data.frame` of the variables that vary within samples.
#' @param hypothesis `list` from `new_hypothesis()`, over all samples.
#' @return Named `list`: the warning's cause, for each cell type that it is about.
#' @noRd
warn_of_unbalanced_cells <- function(table, donor, type, hypothesis, min_cells) {
  # Normalisation already allows for depth.
  depth <- grepl("count|feature|umi|size|total|detected|^sum$|depth|genes", names(table),
                 ignore.case = TRUE) &
    !grepl("pct|percent|mito|mt", names(table), ignore.case = TRUE)
  usable <- function(x) is.null(dim(x)) && if (is.numeric(x)) all(is.finite(x)) else length(unique(x)) <= 30
  group <- combine_codes(list(type, donor))
  sizes <- tabulate(group)
  first <- match(seq_along(sizes), group)
  unbalanced_in <- function(values) {
    means <- if (is.numeric(values)) {
      rowsum(cbind(values, values^2), group)
    } else {
      unclass(table(group, factor(values)))
    }
    means <- means / sizes
    vapply(split(which(sizes >= min_cells), type[first][sizes >= min_cells]), function(rows) {
      own <- means[rows, if (is.numeric(values)) 1 else TRUE, drop = FALSE]
      spread <- colMeans(means[rows, if (is.numeric(values)) 2 else TRUE, drop = FALSE]) - colMeans(own)^2
      is_unbalanced(own, spread, hypothesis, as.integer(donor[first[rows]]))
    }, logical(1))
  }
  found <- Filter(any, lapply(Filter(usable, table[!depth]), unbalanced_in))
  if (length(found) == 0) {
    return(list())
  }
  by_type <- Filter(length, lapply(stats::setNames(nm = levels(type)), function(name) {
    names(Filter(function(types) types[[name]], found))
  }))
  where <- if (nlevels(type) > 1) ", in {.val {names(by_type)}}"
  caution(paste0("The cells' {.val {names(found)}} differ{?s/} between the groups", where,
                 ". Sums cannot tell that from a change in expression."),
          "To allow for it, add it to the design of {.fn nullstrap_cells}.", class = "nullstrap_balance")
  lapply(by_type, function(names) {
    paste0("The groups' cells differ in ", toString(names),
           ". Sums cannot tell that from a change in expression, and ",
           "`nullstrap_cells()` can.")
  })
}

#' @param means `matrix`, samples by some measures of their cells.
#' @param spread `numeric`, the variance of each measure among all those cells.
#' @param rows `integer`, those samples' rows of the design.
#' @return `logical(1)`: whether the tested variable explains a twentieth of any, and far more than by chance.
#' @noRd
is_unbalanced <- function(means, spread, hypothesis, rows) {
  fits <- lapply(hypothesis[c("design", "reduced")], function(x) qr(x[rows, , drop = FALSE]))
  df <- c(fits$design$rank - fits$reduced$rank, length(rows) - fits$design$rank)
  if (min(df) < 1) {
    return(FALSE)
  }
  left <- lapply(fits, function(fit) colSums(qr.resid(fit, means)^2))
  gain <- left$reduced - left$design
  chance <- stats::pf(gain / df[1] / (left$design / df[2]), df[1], df[2], lower.tail = FALSE)
  any(chance < 0.002 & spread > 1e-12 & gain / length(rows) > 0.05 * spread, na.rm = TRUE)
}
