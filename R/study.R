# The study: counts, annotation, samples, normalisation and design, all in one sample order.
# Nothing after it aligns anything.

#' @param object Any input of [nullstrap()].
#' @return `list` of:
#' * `counts`, a `matrix`, with the `rows` of the input that it holds and those of its own rows that
#'   are `no_genes`;
#' * `names`, `genes` and `annotation`, for every row of the input: see `new_input()`;
#' * `samples`, a `data.frame`; the `formula`, if any; the `design` and `reduced` matrices;
#' * `normalisation`, from `read_normalisation()`, and `weights`;
#' * each sample's `cluster`, and the rows of the `controls`, where the user declared any;
#' * the name of the `parent` that will run; and if the user gave its own `object`, whether that is
#'   `fitted`;
#' * for sums of single cells, where those are (`cells`), as a question keeps it;
#' * what the input has `tested`, and the `redundant` columns that its design has lost.
#' @noRd
new_study <- function(object, request) study_from(read_input(object, request), request)

#' @return `list`, as from `new_study()`.
#' @noRd
study_from <- function(input, request) {
  check_size(dim(input$counts))
  counts <- as.matrix(input$counts)
  names <- gene_names(counts)
  if (!identical(names, rownames(counts))) rownames(counts) <- names
  parent <- choose_parent(request$parent, input)
  own <- if (identical(parent, input$parent)) input$object
  request$cluster <- request$cluster %||% input$cluster
  if (!is.null(input$tested$contrasts %||% input$tested$held)) {
    check_unused(request, "design",
                 "This object has tested a contrast of its own design. Give its counts instead.")
  }
  if (!is.null(request$design)) input[c("tested", "redundant")] <- list(input$tested["threshold"], NULL)
  model <- align_model(input, counts, request, !is.null(own))
  study <- c(model, input[c("genes", "annotation")], list(
    counts = check_counts(counts), names = names, rows = seq_len(nrow(counts)), no_genes = integer(),
    normalisation = read_normalisation(input, counts, model$samples),
    weights = check_weights(align_columns(input$weights, counts, "weights"), counts),
    parent = parent, object = own, fitted = !is.null(own) && input$fitted,
    tested = input$tested, redundant = input$redundant
  ))
  study <- set_aside_summaries(study, study$fitted)
  check_raw(study$counts)
  c(study, list(controls = control_rows(request$controls, study)))
}

#' @param own `logical(1)`: whether the object's own parent will run.
#' @return `list` of `samples`, `formula`, `design`, `reduced` and `cluster`, in the order of `counts`.
#' @noRd
align_model <- function(input, counts, request, own) {
  if (own && !is.null(input$closed)) check_unused(request, names(input$closed), input$closed[[1]])
  parts <- split_random_terms(request$design %||% input$design)
  design <- parts$design
  if (is.null(design)) {
    refuse("Counts need a {.arg design}, and this input has no design or groups of its own.",
           "For example, {.code nullstrap(counts, samples = coldata, design = ~ condition)}.")
  }
  sheet <- NULL
  samples <- input$samples
  if (!is.null(request$samples)) {
    table <- drop_blank_rows(as_sample_table(request$samples))
    sheet <- list(table = table, rows = sheet_rows(table, counts, all.vars(design)))
    samples <- table[sheet$rows, , drop = FALSE]
    kept <- setdiff(names(input$samples), names(samples))
    if (!"." %in% all.vars(design)) samples[kept] <- input$samples[kept]
  }
  samples <- samples %||% data.frame(row.names = seq_len(ncol(counts)))
  if (!is.null(colnames(counts)) && !anyNA(colnames(counts))) {
    rownames(samples) <- make.unique(colnames(counts))
  }
  outside <- bind_outside(list(design, split_random_terms(request$reduced)$design), samples, counts, sheet)
  design <- outside$formulas[[1]]
  samples <- outside$samples
  model <- if (inherits(design, "formula")) {
    model_from_formula(design, samples, !is.null(request$cluster %||% parts$cluster))
  } else {
    rows <- if (is.matrix(design)) design_rows(design, counts, if (!is.null(request$design)) sheet, "design")
    list(samples = samples, formula = NULL, design = if (is.null(rows)) design else take_rows(design, rows),
         rows = rows)
  }
  check_design(model$design, ncol(counts))
  c(model[c("samples", "formula", "design")],
    list(reduced = align_reduced(outside$formulas[[2]], model, counts, sheet),
         cluster = align_cluster(request$cluster, parts$cluster, model$samples, counts, sheet)))
}

#' @param has_donors `logical(1)`: whether the user has named them already.
#' @return `list` of the prepared `samples`, the `formula` with any dot spelt out, and the `design`.
#' @noRd
model_from_formula <- function(formula, samples, has_donors = FALSE) {
  samples <- prepare_variables(formula, samples)
  formula <- stats::formula(stats::terms(formula, data = samples))
  note_codes(formula, samples)
  design <- formula_matrix(formula, samples)
  check_factors(formula, samples, design, has_donors)
  list(samples = samples, formula = formula, design = design)
}

#' @param reduced `formula`, `matrix` or `NULL`.
#' @param model `list` of the aligned `samples`, and the `rows` that a design matrix gave.
#' @return `matrix`, or `NULL`.
#' @noRd
align_reduced <- function(reduced, model, counts, sheet) {
  if (inherits(reduced, "formula")) {
    return(formula_matrix(reduced, prepare_variables(reduced, model$samples, "reduced")))
  }
  if (is.numeric(reduced)) {
    reduced <- as.matrix(reduced)
    follows <- is.null(named_rows(reduced, counts, sheet)) && nrow(reduced) == length(model$rows)
    reduced <- take_rows(reduced, if (follows) model$rows else design_rows(reduced, counts, sheet, "reduced"))
  }
  if (!is.null(reduced)) check_design(reduced, ncol(counts))
}

#' @param weights `matrix`, one `numeric` per sample, or `NULL`.
#' @return `matrix` like the counts, or `NULL` for none.
#' @noRd
check_weights <- function(weights, counts) {
  if (!all(is.finite(weights)) || any(weights < 0)) {
    refuse("Some weights are missing, infinite or negative.", "Correct or remove the weights.")
  }
  if (all(weights == 1)) {
    return(NULL)
  }
  if (is.matrix(weights)) weights else matrix(weights, nrow(counts), ncol(counts), byrow = TRUE)
}

#' Leave out the rows that tally unassigned reads
#' @param fitted `logical(1)`. A finished fit keeps the rows, and they only go untested.
#' @return `study`.
#' @noRd
set_aside_summaries <- function(study, fitted) {
  rows <- summary_rows(study$names)
  if (length(rows) == 0) {
    return(study)
  }
  if (fitted) {
    note("{.val {study$names[rows]}} {?is no gene/are no genes}, and {?is/are} left untested. To keep
          such rows out of the normalisation too, remove them before the fit.")
    return(replace(study, "no_genes", list(rows)))
  }
  note("{.val {study$names[rows]}} {?is no gene/are no genes}, and {?is/are} left untested and out of
        the normalisation.")
  study$normalisation <- normalisation_without(study$normalisation, study$counts, rows)
  for (name in c("counts", "weights", "object")) {
    if (!is.null(study[[name]])) study[[name]] <- study[[name]][-rows, ]
  }
  replace(study, "rows", list(study$rows[-rows]))
}

#' @param values `matrix` with one column per sample, one value per sample, or `NULL`.
#' @param order `integer`.
#' @return `values` in that order, under their old names.
#' @noRd
move_samples <- function(values, order) {
  if (is.matrix(values)) array(values[, order], dim(values), dimnames(values)) else unname(values[order])
}

#' @param order `integer`, the sample whose data each position takes.
#' @return `study`, with the data moved and the labels where they were.
#' @noRd
move_study <- function(study, order) {
  study$normalisation <- lapply(study$normalisation, move_samples, order)
  moved <- c("counts", "weights", "cluster")
  replace(study, moved, lapply(study[moved], move_samples, order))
}
