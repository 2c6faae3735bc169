# Making a result.

result_format <- 4L

#' @inheritParams tell_of_choice
#' @param checks `NullstrapSamples`, or `NULL`.
#' @return `NullstrapResults`.
#' @noRd
new_results <- function(analysis, outcome, settings, checks) {
  answer <- outcome$answer
  method <- outcome$method
  hypothesis <- analysis$hypothesis
  study <- analysis$study
  adjust <- function(qvalue) as_qvalue(qvalue * correction_factor(analysis, settings))
  curve <- as.data.frame(answer$curve)
  curve$qvalue <- adjust(curve$qvalue)
  curve[c("fdp_low", "fdp_high")] <- curve[c("fdp_low", "fdp_high")] * correction_factor(analysis, settings)
  if (answer$n_relabelled == 0) curve$residual <- rep(NA_real_, nrow(curve))
  statistic <- if (method$ranking == "native") c(intersect(method$reason, c("hidden", "donors")), "native")[1]
  settings[c("statistic", "recenter", "engine")] <- list(
    statistic %||% parent_statistic(analysis$test, settings), method$centre != "zero",
    if (method$ranking == "host") "parent" else "rust"
  )
  own <- DataFrame(statistic = replace(answer$statistic, is.nan(answer$statistic), NA),
                   qvalue = adjust(answer$qvalue), discovery = FALSE)
  mcols(own) <- DataFrame(type = "results", description = c(
    statistic_label(list(settings = settings, format = result_format)),
    "smallest q at which the gene is called",
    "called at the target FDR"
  ))
  estimates <- own_estimates(analysis, outcome)
  tables <- list(analysis$test$table, own, estimates$table)
  result <- result_table(study, if (identical(study$parent, "native")) tables[c(3, 1, 2)] else tables)
  packages <- stats::setNames(nm = c("NullstrapDE", parent_adapter(study)$packages))
  metadata(result) <- list(
    format = result_format, curve = curve, shift = shift_as_fold_change(hypothesis, outcome$shift$effect),
    n_null = answer$n_simulated, n_residual = answer$n_relabelled, parent = analysis$fit$parent,
    test = analysis$test$name, hypothesis = hypothesis$label, contrasts = hypothesis$contrasts,
    columns = analysis$test$columns, estimates = estimates$columns, ranking = method$reason,
    method = method, computed = unlist(lapply(tables, names)), base_mean = base_means(analysis, tables),
    genes = nrow(result), tested = length(answer$with_reads) - length(answer$noisy),
    noisy = length(answer$noisy),
    few_reads = length(analysis$fit$rows) - length(answer$with_reads),
    samples = ncol(analysis$fit$counts), lfc_threshold = hypothesis$threshold,
    alternative = hypothesis$alternative, unchanged = answer$unchanged,
    clusters = length(unique(study$cluster)),
    controls = length(study$controls),
    scatter = if (settings$method != "paper") {
      outcome$shift$scatter * sqrt(mean(rowSums(fold_change_map(hypothesis)^2)))
    },
    variability = describe_variability(analysis, outcome$variability),
    hidden = describe_factors(analysis, outcome, settings), excess_zeros = answer$report$excess_zeros,
    df = stats::median(answer$report$df), unconverged = c(failed = answer$unconverged, fits = answer$fits),
    settings = settings[setdiff(names(settings), c("BPPARAM", "threads", "verbose"))],
    versions = vapply(packages, function(name) getNamespaceVersion(name)[[1]], character(1))
  )
  metadata(result)[c("comparison", "labellings", "checks", "layout")] <-
    list(hypothesis$comparison, answer$labellings, checks, result_layout(analysis))
  result <- add_notes(set_level(result, settings$q), analysis, answer)
  metadata(result)$held_back <- find_holdback(result, analysis, settings)
  if (!is.null(study$tested$order)) result <- result[study$tested$order, ]
  set_level(without_rows(result, study$appended), settings$q)
}

#' What plots and reports need to know of the samples
#' @inheritParams tell_of_choice
#' @return `list` of their `names`, `sizes` and `variables`; which of those is `tested`, and which gives the
#'   donor (`unit`); and the `design`, `cluster` and `controls` that ask the same question again.
#' @noRd
result_layout <- function(analysis) {
  study <- analysis$study
  hypothesis <- analysis$hypothesis
  variables <- Filter(function(x) is.atomic(x) && is.null(dim(x)), study$samples)
  tested <- hypothesis$variable
  if (!isTRUE(tested %in% names(variables))) {
    tested <- free_name(if (is.null(analysis$groups)) "tested" else "group", variables)
    variables[[tested]] <- analysis$groups %||%
      unname(hypothesis$design[, which.max(abs(hypothesis$contrasts[, 1]))])
  }
  sizes <- colMeans(analysis$fit$scale)
  unit <- NULL
  if (!is.null(study$cluster)) {
    unit <- free_name("donor", variables)
    variables[[unit]] <- factor(study$cluster)
  }
  controls <- if (!is.null(study$controls)) study$rows[study$controls]
  list(names = colnames(study$counts), sizes = if (analysis$fit$parent == "DESeq2") sizes else centre(sizes),
       variables = variables, tested = tested, unit = unit, modelled = all.vars(study$formula),
       design = unname(hypothesis$design[, ]), cluster = study$cluster,
       controls = if (!is.null(controls)) study$names[controls] %||% controls)
}

#' @param name `character(1)`.
#' @param table A table.
#' @return `name`, with a number if the table has a column of that name.
#' @noRd
free_name <- function(name, table) make.unique(c(names(table), name))[ncol(table) + 1]

#' @param result `NullstrapResults`, whole.
#' @param rows `integer`, its last rows: controls that are no rows of the input.
#' @return `result`, as a whole one without them.
#' @noRd
without_rows <- function(result, rows) {
  if (length(rows) == 0) {
    return(result)
  }
  info <- metadata(result)
  gone <- result$statistic[rows]
  info$curve$called <- info$curve$called -
    cumsum(tabulate(match(gone, info$curve$threshold), nrow(info$curve)))
  info$curve <- info$curve[diff(c(0, info$curve$called)) > 0, ]
  info[c("genes", "tested")] <- list(info$genes - length(rows), info$tested - sum(!is.na(gone)))
  `metadata<-`(result[-rows, ], value = info)
}

#' Rows can be sorted, cut and renamed, so a gene is found again by its abundance and its fold change
#' @inheritParams tell_of_choice
#' @inheritParams result_table
#' @return `list` of those as one `complex` `key`, and each gene's `mean` normalised count. `NULL` after
#'   DESeq2, whose table has it.
#' @noRd
base_means <- function(analysis, tables) {
  fit <- analysis$fit
  columns <- do.call(c, lapply(tables, as.list))[analysis$test$columns[c("mean", "lfc")]]
  if (fit$parent == "DESeq2" || any(lengths(columns) == 0) || length(columns) < 2) {
    return(NULL)
  }
  sizes <- centre_rows(fit$scale)
  total <- 0
  for (i in seq_len(ncol(sizes))) total <- total + fit$counts[, i] / sizes[, i]
  list(key = complex(real = columns[[1]], imaginary = columns[[2]]), mean = unname(total) / ncol(sizes))
}

#' @inheritParams tell_of_choice
#' @param found `list`, the `variability` of the core's outcome.
#' @return `list` of each sample's `overall` factor on the dispersion, and any `clear` difference between the
#'   groups. `NULL` if the samples are alike.
#' @noRd
describe_variability <- function(analysis, found) {
  if (!found$used) {
    return(NULL)
  }
  means <- if (found$chance < 0.01) tapply(found$overall, analysis$groups, mean)
  clear <- if (length(means) > 0 && max(means) > 1.5 * min(means)) {
    list(ratio = max(means) / min(means), most = names(which.max(means)), least = names(which.min(means)))
  }
  list(overall = stats::setNames(found$overall, colnames(analysis$study$counts)), clear = clear)
}

#' @param study `list` from `new_study()`.
#' @param tables `list` of `DataFrame` or `NULL`: the parent's columns and ours, for the study's counts.
#' @return `NullstrapResults` with a row for each of the input's, and its annotation.
#' @noRd
result_table <- function(study, tables) {
  size <- max(length(study$names), nrow(study$counts))
  rows <- match(seq_len(size), study$rows)
  if (length(study$rows) < size) tables <- lapply(tables, function(table) table[rows, , drop = FALSE])
  parts <- c(list(study$genes), tables, list(study$annotation))
  part <- rep(seq_along(parts), lengths(parts))
  columns <- do.call(c, lapply(parts, as.list))
  # Annotation gives way where it has the name of a result column.
  by_right <- order(!part %in% 2:4)
  names(columns)[by_right] <- make.unique(names(columns)[by_right])
  described <- function(field) {
    unlist(lapply(parts, function(x) {
      (if (is(x, "DataFrame")) mcols(x)[[field]]) %||% character(length(x))
    }))
  }
  result <- new("NullstrapResults", listData = columns, nrows = size, rownames = study$names)
  mcols(result) <- DataFrame(type = described("type"), description = described("description"))
  result
}

#' @param x `numeric` from Rust.
#' @return `x`, at most 1, and `NA` for an untested gene.
#' @noRd
as_qvalue <- function(x) replace(pmin(x, 1), is.nan(x), NA)

#' @param info `list` with the `settings` and the `format` of a result.
#' @return `character(1)`, its statistic in words.
#' @noRd
statistic_label <- function(info) {
  statistic <- info$settings$statistic
  own <- if (info$format < 3) {
    c(donors = "effect over its error between donors",
      hidden = "effect over its error, adjusted for hidden factors")
  } else {
    c(native = "native statistic, ln(1 + Bayes factor)",
      donors = "native statistic, with errors between donors",
      hidden = "native statistic, adjusted for hidden factors")
  }
  if (statistic %in% names(own)) {
    return(own[[statistic]])
  }
  paste0(switch(statistic, wald = "size of the Wald statistic", lfc = "size of the log2 fold change",
                pvalue = "-ln(p)", custom = "size of the function's value",
                tagwise = "-ln(p) of the likelihood ratio test at tagwise dispersions"),
         if (info$settings$recenter) ", recentred")
}

# The rows of several results are no longer one analysis, so they make a plain table.
#' @importFrom S4Vectors bindROWS
#' @noRd
methods::setMethod("bindROWS", "NullstrapResults", function(
  x, objects = list(), use.names = TRUE, ignore.mcols = FALSE, check = TRUE # nolint: object_name.
) {
  bound <- methods::callNextMethod()
  if (result_extent(bound) == "other") `metadata<-`(methods::as(bound, "DFrame"), value = list()) else bound
})
