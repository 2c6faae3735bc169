# Bins of like cells within each donor. A bin's sum is a sample whose covariates are its cells' means.

# Finer bins gain under 2% of a slope's information, and cost time in every null data set.
bin_limits <- list(per_variable = 8, per_donor = 24, fewest_cells = 10)

#' @param table `data.frame`, the variables of the design for each cell.
#' @param donor `integer`, equal for the cells of one donor and cell type.
#' @return `integer`, each cell's bin.
#' @noRd
bin_cells <- function(table, donor) {
  columns <- unlist(lapply(table, function(x) if (is.matrix(x)) asplit(x, 2) else list(x)), recursive = FALSE)
  measured <- vapply(columns, is.numeric, logical(1))
  stratum <- combine_codes(c(list(donor), columns[!measured]))
  if (!any(measured)) {
    return(stratum)
  }
  strata <- tabulate(donor[!duplicated(stratum)])
  bin <- integer(length(donor))
  for (cells in split(seq_along(stratum), stratum)) {
    values <- lapply(columns[measured], `[`, cells)
    # A variable with a few values belongs to samples, and each value keeps its own bin.
    few <- vapply(values, function(x) length(unique(x)) <= min(bin_limits$per_variable, length(x) / 2), NA)
    room <- min(bin_limits$per_donor / strata[donor[cells[1]]], length(cells) / bin_limits$fewest_cells)
    count <- max(2, min(bin_limits$per_variable, floor(room^(1 / sum(!few)) + 1e-8)))
    bin[cells] <- combine_codes(Map(function(x, few) {
      if (few) factor(x) else ceiling(rank(x, ties.method = "min") * count / length(x))
    }, values, few))
  }
  combine_codes(list(stratum, bin))
}

#' Restate a hypothesis for other rows, or for more columns
#' @param design `matrix`, whose first columns are those of the hypothesis. It need not have full rank.
#' @param hypothesis `list` from `new_hypothesis()`.
#' @return `list` of a `design` of full rank and the same `contrasts` over it; `NULL` if they have no
#'   estimate.
#' @noRd
restate <- function(design, hypothesis) {
  given <- hypothesis$contrasts
  contrasts <- rbind(given, matrix(0, ncol(design) - nrow(given), ncol(given)))
  parts <- qr(design)
  kept <- sort(parts$pivot[seq_len(parts$rank)])
  others <- qr.coef(qr(design[, kept, drop = FALSE]), design[, -kept, drop = FALSE])
  implied <- crossprod(others, contrasts[kept, , drop = FALSE])
  if (all(abs(implied - contrasts[-kept, , drop = FALSE]) < 1e-7)) {
    list(design = design[, kept, drop = FALSE], contrasts = unname(contrasts[kept, , drop = FALSE]))
  }
}

#' The model of one cell type's bins
#'
#' Where the tested variable varies within donors, each donor gets its own mean, so that only those
#' differences count.
#' @param design `matrix`, bins by coefficients.
#' @param donor `factor`, by bin.
#' @inherit restate params return
#' @noRd
bin_model <- function(design, donor, hypothesis) {
  own <- `colnames<-`(indicators(donor), paste0("cluster", unique(donor)))
  model <- restate(cbind(design, own), hypothesis) %||% restate(design, hypothesis)
  if (is.null(model)) {
    refuse("These cells cannot give the comparison {.val {hypothesis$label}}: they lack a level, or it is
            confounded.",
           "To compare other levels, name them in {.arg contrast}.")
  }
  model
}
