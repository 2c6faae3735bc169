#' Test many contrasts on one fit
#'
#' Fits the parent once, and runs [nullstrap()] for each contrast. Each contrast's list has its own
#' threshold and an FDR of `q`; their union has no such guarantee. [nullstrap_patterns()] says which genes
#' respond alike, and which differently.
#'
#' @inheritParams nullstrap
#' @param contrasts A named `list`, each element a `contrast` as for [nullstrap()] or the name of a
#'   coefficient; a named `character` vector of texts, such as `c(both = "(b + c) / 2 - a")`;
#'   a `matrix` from `limma::makeContrasts()`, with one test per column; or the name of a
#'   sample variable, for all pairs of its levels.
#' @param by `character(1)`, a sample variable such as the time. The levels of the variable in `contrasts` are
#'   then compared at each of its values, in any coding of the design.
#' @param ... Further arguments of [nullstrap()].
#' @param BPPARAM A `BiocParallelParam` over which the contrasts are spread, or `NULL`.
#' @param sets,min_size,max_size,id,universe As for [nullstrap_sets()]. With `sets`, the result has a row for
#'   each `set` in place of each gene, and the columns of a [NullstrapSets].
#' @return A [NullstrapTable] with one row per gene and contrast: `contrast`, `gene`, and the columns of a
#'   [NullstrapResults]. Its metadata holds `contrasts`, a data frame of each one's `hypothesis` and
#'   `discoveries`; and `results`, the [NullstrapResults] of each.
#' @examplesIf requireNamespace("edgeR", quietly = TRUE)
#' samples <- data.frame(dose = rep(c("none", "low", "high"), c(5, 2, 3)))
#' res <- nullstrap_contrasts(unname(example_data$counts), "dose", samples = samples, design = ~dose,
#'                            parent = "edgeR")
#' S4Vectors::metadata(res)$contrasts
#' discoveries(res)
#' @export
nullstrap_contrasts <- function(object, contrasts, q = 0.05, ..., BPPARAM = NULL, # nolint: object_name.
                                sets = NULL, min_size = 10, max_size = 500, id = NULL, universe = NULL,
                                by = NULL) {
  options <- parse_options(q = q, ..., BPPARAM = BPPARAM)
  wanted <- set_options(sets, min_size, max_size, id, universe, options)
  check_unused(options$request, c("coef", "contrast", "reduced"), "{.arg contrasts} says what to test.")
  force(object)
  withr::local_preserve_seed()
  with_ledger({
    study <- new_study(object, options$request)
    asked <- if (is.null(by)) {
      lapply(contrast_list(contrasts, study), function(contrast) list(contrast = contrast))
    } else {
      contrasts_by(contrasts, by, study, options$request[["at"]])
    }
    run_contrasts(study, asked, options$request, options$settings, wanted)
  })
}

#' @param asked Named `list`, each of a `contrast` and any `at`.
#' @param wanted `list` from `set_options()`, or `NULL`.
#' @return `NullstrapTable`.
#' @noRd
run_contrasts <- function(study, asked, request, settings, wanted) {
  requests <- lapply(asked, function(own) {
    contrast <- own$contrast
    is_held <- rlang::is_string(contrast) && contrast %in% colnames(study$tested$held)
    request[[if (is_held) "coef" else "contrast"]] <- contrast
    request["at"] <- list(own[["at"]] %||% request[["at"]])
    # A likelihood ratio fit would otherwise give its one test for every contrast.
    if (identical(study$parent, "DESeq2")) request$test <- request$test %||% if (NCOL(contrast) == 1) "wald"
    request
  })
  jobs <- lapply(requests, function(request) {
    list(request = request, hypothesis = study_hypothesis(study, request))
  })
  if (anyDuplicated(lapply(jobs, function(job) job$hypothesis$contrasts)) && identical(request$test, "lrt") &&
        identical(study$parent, "DESeq2")) {
    refuse("This object's likelihood ratio test is the same for every contrast.", "Leave out {.arg test}.")
  }
  sets <- locate_sets(wanted, study)
  fit <- if (is.null(sets)) parent_adapter(study)$fit(study, request)
  runs <- distribute(jobs, run_contrast, settings, "Contrasts", study = study, fit = fit, sets = sets,
                     earlier = heard())
  repeat_conditions(unlist(lapply(runs, `[[`, "conditions"), recursive = FALSE, use.names = FALSE))
  contrast_table(stats::setNames(lapply(runs, `[[`, "value"), names(jobs)))
}

#' @param results Named `list` of results.
#' @return `NullstrapTable`.
#' @noRd
contrast_table <- function(results) {
  stack_results(results, "contrast", list(contrasts = data.frame(
    contrast = names(results), row.names = NULL,
    hypothesis = vapply(results, function(result) metadata(result)$question$label, character(1)),
    discoveries = vapply(results, function(result) sum(result$discovery), integer(1))
  )))
}

#' @param job `list` of a `request` and its `hypothesis`.
#' @return `list` from `collect_conditions()`, whose value is a result.
#' @noRd
run_contrast <- function(job, settings, study, fit, sets, earlier) {
  collect_conditions(with_ledger(run_question(study, job$request, job$hypothesis, settings, sets, fit),
                                 earlier))
}

#' @param study,request,hypothesis,fit,settings `list`, as for `analyse()` and `prepare()`.
#' @param sets `list` from `locate_sets()`, or `NULL` to test the genes.
#' @return `NullstrapResults` or `NullstrapSets`.
#' @noRd
run_question <- function(study, request, hypothesis, settings, sets, fit = NULL) {
  if (!is.null(sets)) {
    return(test_sets(study, request, hypothesis, settings, sets))
  }
  calibrate(prepare(analyse(study, request, hypothesis, fit), settings), settings)
}

#' @return Named `list` of contrasts.
#' @noRd
contrast_list <- function(contrasts, study) {
  if (is.character(contrasts) && rlang::is_named(contrasts)) {
    contrasts <- as.list(contrasts)
  } else if (rlang::is_string(contrasts)) {
    variable <- check_choice(contrasts, names(study$samples), "contrasts")
    values <- study$samples[[variable]]
    if (!is_grouping(values, 2, ncol(study$design))) {
      refuse("{.val {variable}} does not divide the samples into groups of the design.",
             "Name a factor of the design, or give a list of contrasts.")
    }
    pairs <- utils::combn(levels(factor(values)), 2, simplify = FALSE)
    contrasts <- lapply(pairs, function(pair) c(variable, rev(pair)))
    names(contrasts) <- vapply(pairs, function(pair) paste0(pair[2], "_vs_", pair[1]), character(1))
  } else if (is.matrix(contrasts) && is.numeric(contrasts)) {
    contrasts <- stats::setNames(lapply(seq_len(ncol(contrasts)), function(j) contrasts[, j]),
                                 colnames(contrasts))
  }
  if (!is.list(contrasts) || !rlang::is_named(contrasts) || anyDuplicated(names(contrasts)) ||
        any(lengths(contrasts) == 0)) {
    refuse("{.arg contrasts} must give each contrast a name of its own.",
           "Use a named list or vector, a matrix with column names, or the name of a variable.")
  }
  if (length(contrasts) > limits$contrasts) {
    refuse("{length(contrasts)} contrasts is past the limit of {limits$contrasts}.",
           "Name those that you need.")
  }
  contrasts
}

#' @param results Named `list` of `NullstrapResults` or `NullstrapSets`.
#' @param by `character(1)`, the name of the column that tells them apart.
#' @param info `list`, further metadata.
#' @return `NullstrapTable`: one below the other, with that column and `gene` or `set`.
#' @noRd
stack_results <- function(results, by, info = list()) {
  row <- if (is(results[[1]], "NullstrapSets")) "set" else "gene"
  tables <- Map(function(result, name) {
    columns <- c(list(rep(name, nrow(result)), rownames(result) %||% seq_len(nrow(result))), as.list(result))
    DataFrame(stats::setNames(columns, make.unique(c(by, row, names(result)))), check.names = FALSE)
  }, results, names(results))
  # Joint tests of factors with different levels have different fold change columns.
  same <- all(vapply(tables, function(table) identical(names(table), names(tables[[1]])), logical(1)))
  table <- new("NullstrapTable", do.call(if (same) rbind else S4Vectors::combineRows, unname(tables)))
  `metadata<-`(table, value = replace(info, "results", list(results)))
}
