# Findings about single samples. Each function returns a list of findings, or `NULL`.

find_shallow <- function(analysis, profile) {
  usual <- stats::median(profile$totals)
  # Where a whole kind of sample is shallow, as a rare cell type is, none of them has failed.
  design <- analysis$hypothesis$design
  cell <- row_groups(design[, categorical_columns(design), drop = FALSE])
  alike <- stats::ave(profile$totals, cell, FUN = function(x) if (length(x) > 3) stats::median(x) else usual)
  # The donor is the replicate, and one with reads enough loses little by a shallow sample.
  donor <- stats::ave(profile$totals, analysis$study$cluster %||% seq_along(cell), FUN = max)
  failed <- which(donor < 0.05 * pmin(usual, alike))
  if (length(failed) > 0) {
    new_finding("failed", failed,
                "{.val {rownames(analysis$study$samples)[failed]}} {?has/have} under a twentieth of the usual
                 reads.",
                "A failed library hides real changes. Check it, and remove it or sequence it again.")
  }
}

find_unlike <- function(analysis, profile) {
  logs <- sqrt(sqrt(profile$counts / pmax(rowSums(profile$counts), 1)))
  likeness <- suppressWarnings(drop(stats::cor(t(logs), colMeans(logs))))
  failed <- which(!likeness > 0.6 & stats::median(likeness, na.rm = TRUE) > 0.9 &
                    profile$totals > 0.2 * stats::median(profile$totals))
  if (length(failed) > 0) {
    new_finding("failed", failed,
                "{.val {rownames(analysis$study$samples)[failed]}} {?has/have} a profile unlike that of the
                 others.",
                "Check whether the library failed or is of other material, and remove it if so.")
  }
}

#' Two runs of one library split each gene's reads like tosses of a coin, and two samples far less evenly
#' @noRd
find_copies <- function(analysis, profile) {
  counts <- profile$counts
  beyond_coin <- function(other) {
    both <- counts + counts[other, , drop = FALSE]
    share <- rowSums(counts) / rowSums(both)
    spread <- both * share * (1 - share)
    # Past a few hundred reads, a gene says no more about the samples than another does.
    weight <- (both >= 4) * pmin(1, 200 / pmax(spread, 1e-8))
    ratio <- (counts - both * share)^2 / pmax(spread, 1e-8)
    information <- pmax(rowSums(weight * 2 * spread), 1e-8)
    list(excess = rowSums(weight * (ratio - 1)) / information,
         error = sqrt(2 * rowSums(weight^2)) / information,
         exact = rowSums(both >= 4) >= 30 & rowSums(ratio * (both >= 4)) < 0.25 * rowSums(both >= 4))
  }
  nearest <- nearest_samples(profile$values)
  pairs <- beyond_coin(nearest)
  abundant <- colMeans(counts) >= stats::median(colMeans(counts))
  within <- 0.15 * mean(colSums(profile$residuals[, abundant, drop = FALSE]^2)) / -diff(dim(profile$basis)) -
    mean(1 / colMeans(counts)[abundant])
  # Where every replicate is a lane, only the other groups show how far libraries differ. Quiet cultures reach
  # a dispersion of 0.0025, so a pair must then be known to lie below that.
  across <- min(0.0025, 0.25 * typical_dispersion(counts[, abundant, drop = FALSE]))
  cell <- row_groups(analysis$hypothesis$design)
  usual <- pmax(0.06 * within, across * (cell == cell[nearest]))
  # Lanes differ by up to 2% in a gene's share of the reads.
  like_coin <- pairs$excess - 3 * pairs$error < 0.02^2 & pairs$excess + 3 * pairs$error < usual
  cluster <- analysis$study$cluster %||% seq_along(nearest)
  copied <- which((pairs$exact | like_coin) & cluster != cluster[nearest])
  if (length(copied) == 0) {
    return(NULL)
  }
  pairs <- unique(cbind(pmin(copied, nearest[copied]), pmax(copied, nearest[copied])))
  names <- encodeString(rownames(analysis$study$samples), quote = "\"")
  quoted <- matrix(names[c(utils::head(pairs, 10))], ncol = 2) # nolint: object_usage.
  for (k in seq_len(nrow(pairs))) cluster[cluster == cluster[pairs[k, 2]]] <- cluster[pairs[k, 1]]
  found <- new_finding("copy", sort(unique(c(pairs))),
                       "Samples {toString(paste(quoted[, 1], 'and', quoted[, 2]))} differ no more than two
                        runs of one library do, and so are no replicates.",
                       "Remove a copy, sum the runs of one library, or give them one ID in {.arg cluster}.")
  list(c(found[[1]], list(libraries = cluster)))
}

#' @param counts `matrix`, samples by abundant genes.
#' @return `numeric(1)`: the median gene's variance on the log scale, beyond that of sampling reads, whatever
#'   the design.
#' @noRd
typical_dispersion <- function(counts) {
  logs <- scale(log(counts + 0.5), scale = FALSE)
  logs <- logs - apply(logs, 1, stats::median)
  stats::median(colSums(logs^2) / (nrow(logs) - 1) - colMeans(1 / (counts + 0.5)))
}

find_single <- function(analysis, profile) {
  groups <- analysis$groups
  lone <- intersect(which(tabulate(groups)[groups] == 1), compared_samples(analysis))
  if (length(lone) > 0) {
    new_finding("single", lone,
                "{.val {as.character(groups[lone])}} {?has/each have} only one sample, so whatever is
                 peculiar to that sample can be called as a change.",
                "Treat the list as provisional, and add replicates.")
  }
}

#' Each sample's distance to each group's centre, which is found without it
#' @param values `matrix`, samples by genes.
#' @param groups `integer`, numbered from one. Each has two samples or more.
#' @return `matrix` of squared distances, samples by groups, less what the centres' own errors add.
#' @noRd
distances_to_groups <- function(values, groups) {
  sizes <- tabulate(groups)
  centres <- rowsum(values, groups) / sizes
  distances <- rowSums(values^2) - 2 * tcrossprod(values, centres) +
    rep(rowSums(centres^2), each = nrow(values))
  own <- cbind(seq_along(groups), groups)
  noise <- drop(rowsum(distances[own], groups)) / (sizes - 1)
  n <- sizes[groups]
  without <- pmax(noise[groups] * (n - 1) - distances[own] * n / (n - 1), 0) / pmax(n - 2, 1)
  replace(distances - rep(noise / sizes, each = nrow(values)), own,
          distances[own] * (n / (n - 1))^2 - without / (n - 1))
}

#' A sample sits in another group if moving it there leaves the two groups far apart, with none between them
#' @noRd
find_swaps <- function(analysis, profile) {
  groups <- as.integer(analysis$groups)
  if (length(groups) == 0 || min(tabulate(groups)) < 3) {
    return(NULL)
  }
  # The covariates come out as they are within groups, so that they take none of the groups' differences.
  within <- orthonormal(within_clusters(analysis$hypothesis$reduced, groups))
  coded <- qr.fitted(qr(cbind(indicators(groups), within)), profile$values)
  values <- profile$values - within_clusters(coded, groups)
  values <- scale(values, scale = sqrt(apply(values, 2, stats::var) + 0.2))
  moved <- max.col(-distances_to_groups(values, groups), "first")
  suspects <- which(moved != groups)
  if (length(suspects) == 0 || min(tabulate(moved, max(groups))) < 2) {
    return(NULL)
  }
  distances <- distances_to_groups(values, moved)
  is_clear <- function(i) {
    pair <- moved %in% c(groups[i], moved[i])
    lean <- (distances[, groups[i]] - distances[, moved[i]])[pair]
    there <- moved[pair] == moved[i]
    gap <- min(lean[there]) - max(lean[!there])
    spread <- sqrt(sum((lean - stats::ave(lean, there))^2) / (sum(pair) - 2))
    # Few samples fall into two clumps by chance more often.
    sum(groups[suspects] == groups[i]) <= sum(groups == groups[i]) / 3 && min(lean[there]) > 0 &&
      max(lean[!there]) < 0 &&
      gap > spread * (2 + 24 / sum(pair)) && gap > 0.05 * mean(distances[cbind(seq_along(moved), moved)])
  }
  # The answer is one for all samples that move between the same two groups.
  route <- paste(groups, moved)
  suspects <- suspects[route[suspects] %in% route[Filter(is_clear, suspects[!duplicated(route[suspects])])]]
  there <- encodeString(levels(analysis$groups)[moved[suspects]], quote = "\"") # nolint: object_usage.
  if (length(suspects) > 0) {
    new_finding("swap", suspects,
                "{.val {rownames(analysis$study$samples)[suspects]}} clearly sit{?s/} with the samples of
                 {toString(there)}.",
                "Check the labels against your records. Never relabel on the counts alone.")
  }
}
