# Findings about the columns of the sample sheet and of the design. Each function returns a list of findings,
# or `NULL`.

size_columns <- c("sizeFactor", "lib.size", "norm.factors", "totals", "replaceable", "sample.weights",
                  "sample.weight")

find_columns <- function(analysis, profile) {
  study <- analysis$study
  size <- nrow(study$design)
  # Most sheets need neither of these.
  delayedAssign("order", canonical_order(study$counts))
  delayedAssign("measure", alikeness_measure(profile))
  shuffle <- function(x) {
    # What belongs to donors moves between them.
    unit <- if (!is.null(study$cluster) && identical(x, x[match(study$cluster, study$cluster)])) study$cluster
    unit <- unit %||% seq_along(x)
    first <- order[!duplicated(unit[order])]
    x[sample(first)][match(unit, unit[first])]
  }
  for (name in setdiff(names(study$samples), c(all.vars(study$formula), size_columns))) {
    values <- completed(study$samples[[name]])
    grouping <- is_grouping(values, 2, size - 2)
    measured <- is_measured(values, name)
    if (!grouping && !measured) next
    few <- grouping && length(unique(values)) - sum(attr(values, "missing")) <= min(max(2, size / 3), 30)
    found <- with_fixed_seed(1, c(
      if (few || measured) {
        judge_covariate(name, if (few) factor(values) else values, analysis, profile, shuffle)
      },
      if (grouping && is.null(study$cluster)) {
        judge_donors(name, match(values, values), analysis$hypothesis$tested, profile, shuffle, measure)
      }
    ))
    if (length(found) > 0) {
      return(found[1])
    }
  }
  NULL
}

#' A column as it can be judged: dates as days, and a few missing values as telling nothing
#' @param values A column of the sheet.
#' @return `values`. A missing number is the median, and a missing level is one of its own.
#' @noRd
completed <- function(values) {
  if (!is.atomic(values) && !inherits(values, "POSIXt") || !is.null(dim(values))) {
    return(values)
  }
  if (are_dates(values)) values <- as.numeric(as.Date(chartr("/", "-", as.character(values)), "%Y-%m-%d"))
  missing <- is_blank(values)
  if (!any(missing) || mean(missing) > 0.25) {
    return(values)
  }
  if (is.numeric(values) && length(unique(values[!missing])) > length(values) / 3) {
    return(replace(values, missing, stats::median(values[!missing])))
  }
  structure(ifelse(missing, paste0(" ", seq_along(values)), as_ids(values)), missing = sum(missing))
}

#' @param values A column of the sheet.
#' @param name `character(1)`, its name.
#' @return `logical(1)`: whether it holds numbers that are no IDs.
#' @noRd
is_measured <- function(values, name) {
  is.numeric(values) && is.null(dim(values)) && all(is.finite(values)) &&
    !grepl("(^|[^a-z])id$", name, ignore.case = TRUE) && !setequal(values, seq_along(values))
}

#' @param name `character(1)`, a column that the design leaves out.
#' @param values `factor` or `numeric`, its values.
#' @param shuffle `function` that permutes a vector over the samples.
#' @noRd
judge_covariate <- function(name, values, analysis, profile, shuffle) {
  code <- function(values) {
    if (is.factor(values)) indicators(values) else as.matrix(values / max(abs(values), 1e-100))
  }
  added <- function(values) orthonormal(project_out(code(values), profile$basis))
  directions <- added(values)
  width <- ncol(directions)
  df <- -diff(dim(profile$basis))
  if (width == 0 || width > df - 2) {
    return(NULL)
  }
  shares <- function(directions) colSums(crossprod(directions, profile$scaled)^2) / df
  found <- shares(directions)
  if (is.factor(values) && stats::median(found) < 0.25 * stats::qbeta(0.5, width / 2, (df - width) / 2)) {
    return(new_finding("adjusted", integer(),
                       "The samples differ far less by {.val {name}} than chance allows, as when ComBat-seq
                        has adjusted the counts. That can triple the FDR, so a list is made as much
                        stricter.",
                       "Use the raw counts, and add {.val {name}} to the design."))
  }
  hypothesis <- analysis$hypothesis
  beyond <- orthonormal(project_out(code(values), span_basis(hypothesis$reduced)))
  overlap <- max(svd(crossprod(beyond, hypothesis$tested), 0, 0)$d)^2
  excess <- function(shares, width) (mean(shares) - width / df) / (1 - width / df)
  # A column whose levels lie within the groups cannot join the design. It names donors.
  if (overlap > 1 - 1e-7 || overlap - (width - 1) / df < 0.1 || excess(found, width) < 0.05) {
    return(NULL)
  }
  chance <- replicate(100, {
    directions <- added(shuffle(values))
    excess(shares(directions), ncol(directions))
  })
  if (mean(chance >= excess(found, width) - 1e-8) <= 0.02 || excess(found, width) > 0.3 &&
        mean(chance > 0.3) < 0.15) {
    new_finding("omitted", integer(),
                "{.val {name}} explains much of the variation and is unbalanced between the groups, so its
                 effects will be called as changes.",
                "Add {.val {name}} to the design, unless it is itself a result of the condition.")
  }
}

#' @param group `integer`, equal for the samples that share a value of that column.
#' @param tested `matrix`, an orthonormal basis of what is tested.
#' @param measure `function` from `alikeness_measure()`.
#' @noRd
judge_donors <- function(name, group, tested, profile, shuffle, measure) {
  if (length(unique(group)) < 3 || in_design(group, profile$basis)) {
    return(NULL)
  }
  found <- measure(group)
  # Alike samples raise the FDR only as far as they share a label.
  inflation <- found * (sum(rowsum(tested, group)^2) / ncol(tested) - 1)
  across <- any(tapply(tested[, 1], group, function(x) min(x) < 0 && max(x) > 0))
  if (found < 0.03 || across && inflation < 0.25 && max(tabulate(group)) > 4) {
    return(NULL)
  }
  chance <- replicate(if (length(group) > 300) 20 else 200, measure(shuffle(group)))
  # About one unrelated column in 200 passes. A small study cannot stand far from chance, so there a
  # large correlation needs less distance.
  if (found - mean(chance) > 1e-8 + stats::sd(chance) * if (found > 0.25) 2.8 else 3.2) {
    new_finding("donors", integer(),
                "Samples with the same {.val {name}} are more alike than chance allows, but are treated as
                 independent, so the FDR can far exceed {.arg q}.",
                "If they share a source, add {.code cluster = {deparse(name)}}. If it is a batch, add it to
                 the design.")
  }
}

#' @param basis `matrix`, an orthonormal one of the design.
#' @return `logical(1)`: whether the design gives each group a mean of its own.
#' @noRd
in_design <- function(group, basis) {
  all(rowSums(rowsum(basis, group)^2) > rowsum(rep(1, length(group)), group) - 1e-7)
}

#' The mean correlation of the residuals of samples that share a group, beyond what the fit explains
#' @param residuals `list` from `sample_profile()`.
#' @param group A vector, one value per sample.
#' @return `numeric(1)`.
#' @noRd
alikeness <- function(residuals, group) {
  pairs <- function(x) sum(rowsum(x, group)^2) - sum(x^2)
  found <- pairs(residuals$scaled) / ncol(residuals$scaled) + pairs(residuals$basis)
  found / (sum(tabulate(match(group, group))^2) - length(group))
}

#' `alikeness()` on the logarithm of the samples' covariance
#'
#' A few strong factors make any two samples look alike or unlike by chance, and hide a donor's small
#' share in every gene. The logarithm tames them, and leaves weak correlations as they are.
#' @return `function(group)`, for `integer` groups.
#' @noRd
alikeness_measure <- function(residuals) {
  size <- nrow(residuals$basis)
  # So many samples need no such help.
  if (size > 300) {
    return(function(group) alikeness(residuals, group))
  }
  space <- qr.Q(qr(residuals$basis), complete = TRUE)[, -seq_len(ncol(residuals$basis)), drop = FALSE]
  centred <- crossprod(space, residuals$scaled - rowMeans(residuals$scaled))
  parts <- eigen(tcrossprod(centred) / ncol(centred), symmetric = TRUE)
  logs <- log(pmax(parts$values, 0) + 0.01)
  vectors <- space %*% parts$vectors
  between <- `diag<-`(vectors %*% (t(vectors) * (logs - mean(logs))), 0)
  function(group) sum(between[outer(group, group, "==")]) / (sum(tabulate(group)^2) - size)
}

#' The nulls take covariates as given, so those that were estimated from the counts raise the FDR
#'
#' Such a covariate lies almost wholly among the counts' leading components, as no measured one does.
#' @noRd
find_estimated <- function(analysis, profile) {
  design <- analysis$hypothesis$design
  covariate <- rowSums(analysis$hypothesis$contrasts != 0) == 0 & !categorical_columns(design)
  if (!any(covariate)) {
    return(NULL)
  }
  names <- coefficient_names(design)[covariate]
  suspect <- grepl("(^|[^a-z])(sv|svs|sva|w|pc|ruv|peer|inferredcov)[._ ]?[0-9]+$", names, ignore.case = TRUE)
  if (nrow(design) <= 500) {
    others <- qr.Q(qr(design[, !covariate, drop = FALSE]))
    values <- project_out(design[, covariate, drop = FALSE], others)
    logs <- project_out(profile$values, others)
    df <- nrow(design) - ncol(others)
    count <- min(sum(covariate) + 2, df %/% 2)
    leading <- eigen(tcrossprod(logs), symmetric = TRUE)$vectors[, seq_len(count), drop = FALSE]
    share <- colSums(crossprod(leading, values)^2) / colSums(values^2)
    chance <- stats::pbeta(share, count / 2, (df - count) / 2, lower.tail = FALSE)
    suspect <- suspect | share > 0.85 & chance < 0.005
  }
  if (any(suspect)) {
    new_finding("estimated", integer(),
                "{.val {names[suspect]}} look{?s/} estimated from the counts, as by sva, RUVSeq or principal
                 components. The nulls cannot estimate {?it/them} again, which can double the FDR, so a
                 list is made as much stricter.",
                "Take such covariates out of the design and use {.code hidden = TRUE}. A measured one can
                 stay.")
  }
}
