# The samples on a scale where they can be compared, whatever their depth.

#' The departures of some genes from their mean, after Freeman and Tukey (1950)
#'
#' They are nearly even in variance and free of bias down to a read per sample, so sparse tables have them
#' too.
#' @return `list` of the samples' `totals`, the `counts` of those genes and their `values`, both samples by
#'   genes; an orthonormal `basis` of the design; the `residuals` from it, and the same `scaled` by gene; and
#'   a sentence if the samples must go `unchecked`.
#' @noRd
sample_profile <- function(analysis) {
  all <- analysis$study$counts
  counts <- t(all[telling_genes(all, max(200, min(800, 3e4 / ncol(all)))), , drop = FALSE])
  storage.mode(counts) <- "double"
  totals <- unname(colSums(all))
  # Damping keeps the most abundant genes from deciding a sample's size.
  damping <- 1 / pmax(colMeans(counts), 20)
  sizes <- pmax(drop(counts %*% damping), 1e-8)
  means <- outer(sizes / sum(sizes), colSums(counts))
  values <- unname((sqrt(counts) + sqrt(counts + 1) - sqrt(4 * means + 1)) / sqrt(1 + 0.15 * means))
  basis <- span_basis(analysis$hypothesis$design)
  residuals <- project_out(values, basis)
  df <- -diff(dim(basis))
  spread <- sqrt(pmax(colSums(residuals^2), 1e-12) / df)
  genes <- sum(colSums(counts > 0) >= min(3, nrow(counts)))
  unchecked <- if (genes < 30 || df < 2) {
    sprintf("With so few %s, the samples cannot be checked for copies, swaps, batches or shared donors.",
            if (df < 2) "replicates" else "genes that have reads")
  }
  list(totals = totals, counts = counts, values = values, basis = basis, residuals = residuals,
       scaled = residuals / rep(spread, each = nrow(values)), unchecked = unchecked)
}

#' @param values `matrix`, samples by genes.
#' @param count `integer(1)`.
#' @return `matrix` of the samples' places along that many main directions. Its cost grows with the values.
#' @noRd
sample_axes <- function(values, count) {
  centred <- sweep(values, 2, colMeans(values))
  places <- centred %*% sin(outer(seq_len(ncol(values)), seq_len(count + 4))^2)
  for (step in 1:4) places <- centred %*% qr.Q(qr(crossprod(centred, places)))
  parts <- svd(places, nv = 0)
  cbind(sweep(parts$u, 2, parts$d, "*"), matrix(0, nrow(values), count))[, seq_len(count), drop = FALSE]
}

#' @return `integer`: each sample's nearest. Among many, only those near it on the first axis are tried.
#' @noRd
nearest_samples <- function(values) {
  size <- nrow(values)
  if (size <= 300) {
    products <- tcrossprod(values)
    return(max.col(`diag<-`(2 * products - rep(diag(products), each = size), -Inf), "first"))
  }
  places <- sample_axes(values, 12)
  order <- order(places[, 1])
  places <- places[order, ]
  others <- (outer(seq_len(size), setdiff(-40:40, 0), "+") - 1) %% size + 1
  closeness <- apply(others, 2, function(other) -rowSums((places - places[other, ])^2))
  order[others[cbind(seq_len(size), max.col(closeness, "first"))]][order(order)]
}
