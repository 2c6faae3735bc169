# The one sample, or the one other labelling, that keeps a list short.

#' @param result `NullstrapResults`, whole.
#' @inheritParams study_record
#' @return `list` from `stray_sample()` or `rival_labelling()`, or `NULL`.
#' @noRd
find_holdback <- function(result, analysis, settings) {
  hypothesis <- analysis$hypothesis
  # Among more samples, none has that much say.
  if (settings$method == "paper" || is.null(analysis$groups) || nrow(hypothesis$design) > 40 ||
        hypothesis$threshold > 0) {
    return(NULL)
  }
  stray_sample(analysis, result$discovery[analysis$study$rows], settings$q) %||%
    rival_labelling(metadata(result), analysis, sum(result$discovery))
}

#' A sample without which a quick moderated test finds several times as many genes, and more than were called
#' @inheritParams study_record
#' @param called `logical`, by gene of the fit.
#' @param q `numeric(1)`.
#' @return `list` of that `sample`, its `group`, and any group that it lies `towards`, with the `share` of the
#'   way.
#' @noRd
stray_sample <- function(analysis, called, q) {
  hypothesis <- analysis$hypothesis
  df <- -diff(dim(hypothesis$design))
  rows <- telling_genes(analysis$fit$counts, 2000)
  if (df < 3 || ncol(hypothesis$tested) > 1 || length(rows) < 100 || mean(called[rows]) > 0.25) {
    return(NULL)
  }
  scale <- t(centre_rows(analysis$fit$scale[pmin(rows, nrow(analysis$fit$scale)), , drop = FALSE]))
  logs <- log(t(analysis$fit$counts[rows, , drop = FALSE]) / scale + 2)
  logs <- logs[, order(colMeans(logs))]
  basis <- qr.Q(qr(hypothesis$design))
  along <- hypothesis$tested[, 1]
  residuals <- project_out(logs, basis)
  slack <- 1 - rowSums(basis^2)
  effects <- drop(along %*% logs)
  squares <- colSums(residuals^2)
  found <- function(effects, squares, df, spread) {
    trend <- stats::runmed(squares, 2 * (length(rows) %/% 20) + 1, "constant") / stats::qchisq(0.5, df)
    ratio <- (effects - stats::median(effects))^2 / spread / ((pmax(squares, 0) + 4 * trend) / (df + 4))
    which(stats::p.adjust(stats::pf(ratio, 1, df + 4, lower.tail = FALSE), "BH") <= q)
  }
  without <- lapply(seq_along(along), function(i) {
    if (slack[i] > 1e-8) {
      found(effects - along[i] * residuals[i, ] / slack[i], squares - residuals[i, ]^2 / slack[i], df - 1,
            1 + along[i]^2 / slack[i])
    }
  })
  i <- which.max(lengths(without))
  others <- max(length(found(effects, squares, df, 1)), lengths(without)[-i], sum(called[rows]))
  if (length(without[[i]]) < 3 * others + 10) {
    return(NULL)
  }
  away <- residuals[i, without[[i]]] / slack[i]
  effects <- effects[without[[i]]] - along[i] * away
  opposite <- which.min(along * sign(along[i]))
  share <- sum(away * effects) / sum(effects^2) / (along[opposite] - along[i])
  list(sample = sample_names(analysis$study)[i], group = as.character(analysis$groups[i]),
       towards = if (isTRUE(share > 0.25)) as.character(analysis$groups[opposite]), share = share)
}

#' A labelling that gives most of the false calls in a list three times as long, and so is what forbids that
#' list
#' @param info `list`, the metadata of a result.
#' @inheritParams study_record
#' @param called `integer(1)`.
#' @return `list` of the samples that it has `swapped`; or `NULL`.
#' @noRd
rival_labelling <- function(info, analysis, called) {
  longer <- info$curve[which(info$curve$called >= 3 * called + 20)[1], ]
  others <- max(longer$residual * (1 - longer$leader_share), longer$simulated)
  decides <- longer$leader_share > 0.5 && others < info$q * longer$called
  if (!isTRUE(decides) || info$labellings < 5) {
    return(NULL)
  }
  move <- core_relabellings(analysis$hypothesis, analysis$layout, longer$leader,
                            info$settings$seed)$moves[[longer$leader]]
  swapped <- analysis$groups[move$samples] != analysis$groups
  if (nlevels(analysis$groups) == 2 && mean(swapped) > 0.5) swapped <- !swapped
  if (move$whole && any(swapped)) list(swapped = sample_names(analysis$study)[sort(move$samples[swapped])])
}
