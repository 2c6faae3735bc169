# Making a result.

#' @param checks `NullstrapSamples`, or `NULL`.
#' @return `NullstrapResults`.
#' @noRd
new_results <- function(analysis, outcome, settings, checks) {
  answer <- outcome$answer
  study <- analysis$study
  method <- method_of(analysis, outcome$method, settings)
  doubt <- doubt_factor(checks, settings)
  own <- DataFrame(statistic = replace(answer$statistic, is.nan(answer$statistic), NA),
                   qvalue = as_qvalue(answer$qvalue * method$strictness * doubt))
  own$discovery <- (own$qvalue <= settings$q) %in% TRUE
  mcols(own) <- DataFrame(type = "results", description = c(
    statistic_label(method), "smallest q at which the gene is called", "called at the target FDR"
  ))
  estimates <- own_estimates(analysis, outcome)
  tables <- list(analysis$test$table, own, estimates$table)
  result <- result_table(study, if (identical(study$parent, "native")) tables[c(3, 1, 2)] else tables)
  note <- free_name("note", result)
  result[[note]] <- NA_character_
  mcols(result)[note, ] <- DataFrame(type = "results",
                                     description = "why it is untested, or called by the parent alone")
  curve <- read_curve(answer, method$strictness, doubt)
  explained <-
    core_explain(analysis, settings, which(own$discovery), doubted_genes(analysis, own, settings$q))
  findings <- new_findings(checks, find_holdback(explained$stray, curve, answer, analysis, settings), heard(),
                           gene_findings(analysis, answer, explained), doubt)
  metadata(result) <- new_metadata(
    question_of(analysis, row_keys(result, analysis$test$columns)), method, findings, curve, answer, settings,
    parent_adapter(study)$packages, c(study_figures(analysis, outcome, settings), list(
      columns = analysis$test$columns, estimates = estimates$columns, note = note, genes = nrow(result),
      computed = c(unlist(lapply(tables, names)), note)
    ))
  )
  result <- with_notes(set_level(result, settings$q))
  if (!is.null(study$tested$order)) result <- result[study$tested$order, ]
  set_level(without_rows(result, study$appended), settings$q)
}

#' @param answer `list` from the core.
#' @param strictness,doubt `numeric(1)`, factors on the q-values. The second is one on the false calls too.
#' @return `data.frame`.
#' @noRd
read_curve <- function(answer, strictness, doubt) {
  curve <- as.data.frame(answer$curve)
  curve[c("fdp", "simulated", "residual")] <- curve[c("fdp", "simulated", "residual")] * doubt
  curve[c("fdp_low", "fdp_high")] <- curve[c("fdp_low", "fdp_high")] * strictness * doubt
  curve$qvalue <- as_qvalue(curve$qvalue * strictness * doubt)
  if (answer$n_relabelled == 0) curve$residual <- rep(NA_real_, nrow(curve))
  curve
}

#' The three records, the figures, and the parts of the records that `?NullstrapResults` names for users
#' @param packages `character`, those of the parent.
#' @param figures Named `list`.
#' @return `list`.
#' @noRd
new_metadata <- function(question, method, findings, curve, answer, settings, packages, figures) {
  settings[c("statistic", "recenter", "engine")] <-
    list(method$statistic, method$recentred, if (method$ranking == "host") "parent" else "rust")
  version <- function(name) getNamespaceVersion(name)[[1]]
  c(list(
    format = result_format, question = question, method = method, findings = findings, curve = curve,
    n_null = answer$n_simulated, n_residual = answer$n_relabelled, labellings = answer$labellings,
    allowance = answer$allowance,
    settings = settings[setdiff(names(settings), c("BPPARAM", "threads", "verbose"))],
    versions = vapply(c("NullstrapDE", packages), version, character(1)),
    parent = method$parent, test = method$test, ranking = method$reason, comparison = question$comparison,
    hypothesis = question$label, contrasts = question$contrasts, lfc_threshold = question$threshold,
    alternative = question$alternative, checks = findings$checks, held_back = findings$held_back
  ), figures)
}

#' @return Named `list`, as `?NullstrapResults` describes it.
#' @noRd
study_figures <- function(analysis, outcome, settings) {
  answer <- outcome$answer
  study <- analysis$study
  hypothesis <- analysis$hypothesis
  list(
    shift = shift_as_fold_change(hypothesis, outcome$shift$effect), unchanged = answer$unchanged,
    tested = length(answer$with_reads) - length(answer$noisy), noisy = length(answer$noisy),
    few_reads = length(analysis$fit$rows) - length(answer$with_reads), samples = ncol(analysis$fit$counts),
    clusters = length(study$cells$donors$donors %||% unique(study$cluster)),
    controls = length(study$controls),
    cells = if (!is.null(study$cells$donors)) sum(lengths(study$cells$members)),
    scatter = if (settings$method != "paper") scatter_as_fold_change(hypothesis, outcome),
    variability = describe_variability(analysis, outcome$variability),
    hidden = describe_factors(analysis, outcome, settings), excess_zeros = answer$report$excess_zeros,
    df = stats::median(answer$report$df), unconverged = c(failed = answer$unconverged, fits = answer$fits)
  )
}

#' @return `numeric(1)`, in log2.
#' @noRd
scatter_as_fold_change <- function(hypothesis, outcome) {
  outcome$shift$scatter * sqrt(mean(rowSums(fold_change_map(hypothesis)^2)))
}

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

# The rows of several results are no longer one analysis, so they make a plain table.
#' @importFrom S4Vectors bindROWS
#' @noRd
methods::setMethod("bindROWS", "NullstrapResults", function(
  x, objects = list(), use.names = TRUE, ignore.mcols = FALSE, check = TRUE # nolint: object_name.
) {
  bound <- methods::callNextMethod()
  if (result_extent(bound) == "other") `metadata<-`(methods::as(bound, "DFrame"), value = list()) else bound
})
