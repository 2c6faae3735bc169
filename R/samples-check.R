#' Look for samples that are not what the design says
#'
#' These faults mislead any method. [nullstrap()] runs the same checks and warns of what they find;
#' this function runs them before any fit.
#'
#' | `check` | finds |
#' |---|---|
#' | `copy` | samples that are copies, lanes or resequencings of one library |
#' | `failed` | a library with under a twentieth of the usual reads, or with a profile unlike any other |
#' | `single` | a compared group that has only one sample |
#' | `swap` | samples that clearly sit in another group |
#' | `omitted` | a column of the sheet that explains much variation, is unbalanced, and is not in the design |
#' | `adjusted` | a column of the sheet whose effect has been removed from the counts, as by ComBat-seq |
#' | `donors` | a column of the sheet whose samples are alike, and that is not the `cluster` |
#' | `estimated` | covariates that were estimated from the counts, as by sva |
#'
#' After `adjusted` and `estimated`, [nullstrap()] makes its list three times and twice as strict. It refuses a
#' compared group that is mostly copies. A batch or donor that the sheet
#' does not have cannot be found.
#'
#' @inheritParams nullstrap
#' @param ... Arguments of [nullstrap()] that describe the study, such as `samples`, `design` and `cluster`.
#' @param x A `NullstrapSamples`.
#' @param labels `character(1)`, a column of the sample table to name the samples by. Past 40 samples, only
#'   suspects are named.
#' @return A `NullstrapSamples`: a data frame with a row for each finding, and the columns `check`, `samples`,
#'   `finding` and `remedy`. `plot()` gives a ggplot of each sample's reads, and of the samples in two
#'   dimensions.
#' @examples
#' counts <- example_data$counts
#' counts[, 2] <- counts[, 1]
#' found <- check_samples(counts, samples = example_data$colData, design = ~condition)
#' found
#' plot(found)
#' @export
check_samples <- function(object, ...) {
  request <- parse_options(...)$request
  force(object)
  withr::local_preserve_seed()
  study <- new_study(object, request)
  # The checks need no parent.
  if (is.null(study$object)) study$parent <- "native"
  analysis <- list(study = study, hypothesis = study_hypothesis(study, replace(request, "test", list(NULL))))
  analysis$groups <- tested_groups(analysis)
  new_checks(analysis)
}

#' @inheritParams sample_findings
#' @return `NullstrapSamples`.
#' @noRd
new_checks <- function(analysis) {
  profile <- sample_profile(analysis)
  found <- sample_findings(analysis, profile)
  samples <- analysis$study$samples
  names <- rownames(samples)
  axes <- sample_axes(profile$values, 2)
  table <- data.frame(
    check = vapply(found, `[[`, character(1), "check"),
    samples = vapply(found, function(finding) toString(names[finding$samples]), character(1)),
    finding = vapply(found, `[[`, character(1), "finding"),
    remedy = vapply(found, `[[`, character(1), "remedy")
  )
  points <- data.frame(
    sample = names, reads = profile$totals, x = axes[, 1], y = axes[, 2], group = analysis$groups %||% "all",
    suspect = seq_along(names) %in% unlist(lapply(found, `[[`, "samples")), row.names = NULL,
    copy = seq_along(names) %in% Find(function(finding) finding$check == "copy", found)$samples
  )
  structure(table, class = c("NullstrapSamples", "data.frame"), unchecked = profile$unchecked,
            points = points,
            shares = colSums(axes^2) / sum(sweep(profile$values, 2, colMeans(profile$values))^2),
            variables = Filter(function(x) is.atomic(x) && is.null(dim(x)), samples))
}

#' @param check `character(1)`.
#' @param samples `integer`, those concerned.
#' @param finding,remedy `character(1)`, cli templates.
#' @param env `environment` of the templates.
#' @return `list` of one finding.
#' @noRd
new_finding <- function(check, samples, finding, remedy, env = parent.frame()) {
  text <- function(template) cli::ansi_strip(cli::format_inline(gsub("\\s+", " ", template), .envir = env))
  list(list(check = check, samples = samples, finding = text(finding), remedy = text(remedy)))
}

#' @param analysis `list` of the `study`, the `hypothesis` and the tested `groups`.
#' @param profile `list` from `sample_profile()`.
#' @return `list` of findings.
#' @noRd
sample_findings <- function(analysis, profile) {
  if (!is.null(analysis$study$cells$donors)) {
    # Parts of donors are no libraries, and their covariates are the cells' own.
    return(c(list(), if (is.null(profile$unchecked)) find_columns(analysis, profile) %||% find_swaps(analysis, profile)))
  }
  shallow <- find_shallow(analysis, profile)
  single <- if (!is.null(analysis$groups)) find_single(analysis, profile)
  if (!is.null(profile$unchecked)) {
    return(c(list(), shallow, single))
  }
  found <- c(find_copies(analysis, profile), shallow %||% find_unlike(analysis, profile),
             find_columns(analysis, profile))
  # A batch or a copy also makes samples look like those of another group.
  c(list(), found, if (length(found) == 0) find_swaps(analysis, profile), find_estimated(analysis, profile),
    single)
}

# How many times q the FDR was seen to reach under these findings. The list is made that much stricter.
doubts <- c(estimated = 2, adjusted = 3)

#' @param checks `NullstrapSamples`, or `NULL`.
#' @return `numeric(1)`.
#' @noRd
doubt_factor <- function(checks, settings) {
  if (settings$method == "paper") 1 else max(1, doubts[checks$check], na.rm = TRUE)
}

#' Warn of what the checks find, and refuse a group that is largely copies
#' @return `NullstrapSamples`.
#' @noRd
judge_samples <- function(analysis, settings) {
  found <- new_checks(analysis)
  if (!is.null(attr(found, "unchecked"))) note("{attr(found, 'unchecked')}")
  copy <- found[found$check == "copy", ]
  if (nrow(copy) > 0 && settings$method != "paper") {
    compared <- analysis$compared %||% TRUE
    points <- attr(found, "points")[compared, ]
    if (max(tapply(points$copy, points$group, mean), na.rm = TRUE) > 0.6) refuse("{copy$finding}", "{copy$remedy}")
  }
  if (nrow(found) > 0) {
    lines <- stats::setNames(c(rbind(found$finding, found$remedy)), rep(c("", "i"), nrow(found)))
    rlang::warn(lines, class = c("nullstrap_samples", "nullstrap_warning"), use_cli_format = TRUE)
  }
  found
}

#' @param x `NullstrapSamples`.
#' @return `character`, a paragraph for each finding.
#' @noRd
findings_in_words <- function(x) {
  clean <- if (nrow(x) == 0 && is.null(attr(x, "unchecked"))) "Nothing looks wrong with the samples."
  c(clean, sprintf("* %s %s", x$finding, x$remedy), attr(x, "unchecked"))
}

#' @rdname check_samples
#' @export
print.NullstrapSamples <- function(x, ...) {
  if (!all(c("finding", "remedy") %in% names(x))) {
    return(NextMethod())
  }
  print_paragraphs(findings_in_words(x))
  invisible(x)
}
