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
#' After `adjusted` and `estimated`, [nullstrap()] makes its list three times and twice as strict. Where a
#' third of a compared group are copies, it counts each library once, as under `cluster`. A batch or donor
#' that the sheet does not have cannot be found.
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
    library = Find(function(finding) finding$check == "copy", found)$libraries %||% seq_along(names)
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
#' @return `list` of findings.
#' @noRd
sample_findings <- function(analysis, profile) {
  if (!is.null(analysis$study$cells$donors)) {
    # Parts of donors are no libraries, and their covariates are the cells' own. Among a hundred paired
    # donors, one that is swapped changes no list.
    swaps <- function() if (ncol(profile$basis) <= 100) find_swaps(analysis, profile)
    return(c(list(), if (is.null(profile$unchecked)) find_columns(analysis, profile) %||% swaps()))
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

#' Warn of what the checks find
#' @return `NullstrapSamples`.
#' @noRd
warn_of_samples <- function(analysis) {
  found <- new_checks(analysis)
  if (!is.null(attr(found, "unchecked"))) note("{attr(found, 'unchecked')}")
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

#' A group that is largely copies would seem far more precise than it is
#' @param checks `NullstrapSamples`, or `NULL`.
#' @return `analysis`, in which the runs of a library are then one donor.
#' @noRd
without_copies <- function(analysis, checks, settings) {
  if (!"copy" %in% checks$check || settings$method == "paper") {
    return(analysis)
  }
  points <- attr(checks, "points")
  own <- points[analysis$compared, ]
  libraries <- tapply(own$library, as.character(own$group), function(x) length(unique(x)))
  sizes <- table(as.character(own$group))
  if (all(libraries > 2 / 3 * sizes)) {
    return(analysis)
  }
  if (any(libraries == 1 & sizes > 1)) {
    refuse("All samples of {.val {names(which(libraries == 1 & sizes > 1))}} differ no more than runs of one
            library do, so that group has no replicates.",
           "Check the files. Lanes and copies are not replicates.")
  }
  note("Each library is counted once, as under {.arg cluster}.")
  analysis$study$cluster <- match(points$library, unique(points$library))
  analysis$layout <- sample_layout(analysis)
  analysis
}
