# The design: its variables, its matrix, and the order of a matrix's rows.

#' @return `character`: its column names, or stand-ins.
#' @noRd
coefficient_names <- function(design) colnames(design) %||% paste("column", seq_len(ncol(design)))

#' Check the variables of a formula, and make each a factor or plain numbers
#' @param formula One-sided `formula`.
#' @param samples `data.frame`, whose row names are the samples' names.
#' @param arg `character(1)`, the formula's name for the user.
#' @return `samples`.
#' @noRd
prepare_variables <- function(formula, samples, arg = "design") {
  if (length(formula) != 2) {
    refuse("{.arg {arg}} must be a one-sided formula.", "For example, {.code ~ batch + condition}.")
  }
  terms <- stats::terms(formula, data = samples)
  if (!is.null(attr(terms, "offset"))) {
    refuse("{.arg {arg}} has an {.fn offset} term, which a design matrix cannot hold.",
           "Set the size factors or the offsets of the object.")
  }
  for (variable in all.vars(terms)) {
    if (sum(names(samples) == variable) != 1) {
      refuse("{.arg {arg}} uses {.val {variable}}, which is not in the sample table, or is there twice.",
             "Its columns are {.val {names(samples)}}.")
    }
    samples[[variable]] <- prepare_variable(samples[[variable]], variable, rownames(samples), arg)
  }
  samples
}

#' @param values The variable's values.
#' @param variable `character(1)`, its name.
#' @param ids `character`, the samples' names.
#' @return `factor` or `numeric`.
#' @noRd
prepare_variable <- function(values, variable, ids, arg) {
  if (inherits(values, c("Date", "POSIXt", "difftime", "integer64"))) values <- as.numeric(values)
  absent <- rowSums(as.matrix(if (is.numeric(values)) !is.finite(values) else is_blank(values))) > 0
  if (any(absent)) {
    refuse("{.val {variable}} is missing for sample {.val {ids[absent]}}.",
           "Fill it in, or remove the sample from the counts and the table.")
  }
  if (is.numeric(values)) {
    return(values)
  }
  if (is.factor(values) && !levels(values)[1] %in% values) {
    note("No sample has {.val {variable}} {.val {levels(values)[1]}}, so the reference level is
          {.val {levels(factor(values))[1]}}.")
  }
  if (!is.factor(values) || !all(levels(values) %in% values)) values <- factor(values)
  check_level_spelling(levels(values), variable)
  stand_ins <- grep("^(#?N/A|NA|NaN)$", levels(values), value = TRUE, ignore.case = TRUE, useBytes = TRUE)
  if (length(stand_ins) > 0) {
    refuse("{.val {variable}} is {.val {stand_ins}} for sample {.val {ids[values %in% stand_ins]}}.",
           "If that means missing, fill it in or remove the sample. If it is a group, give it another name.")
  }
  if (nlevels(values) < 2) {
    refuse("{.val {variable}} is {.val {levels(values)}} in every sample.",
           "A variable needs two levels. Add samples, or remove it from {.arg {arg}}.")
  }
  values
}

#' @param levels `character`.
#' @param variable `character(1)`.
#' @noRd
check_level_spelling <- function(levels, variable) {
  plain <- tolower(gsub("[\\h\\v]", "", enc2utf8(levels), perl = TRUE))
  twins <- levels[plain == plain[anyDuplicated(plain)][1] & anyDuplicated(plain) > 0]
  if (length(twins) > 0) {
    refuse("The levels {.val {twins}} of {.val {variable}} differ only in case or spaces.",
           "If they are one group, spell them alike. If not, give them names that differ more.")
  }
  # A sign, as in Cre+ and Cre-, or a point within a number, is part of a name.
  plain <- gsub("[_,;:'\"`]|(?<=[a-z])[.-](?=[a-z0-9])|[.]$", "", plain, perl = TRUE)
  twins <- levels[plain == plain[anyDuplicated(plain)][1] & anyDuplicated(plain) > 0]
  if (length(twins) > 0 && grepl("[a-z]", plain[anyDuplicated(plain)]) && !any(grepl("[0-9]_[0-9]", twins))) {
    refuse("The levels {.val {twins}} of {.val {variable}} differ only in punctuation.",
           "If they are one group, spell them alike. If not, give them names that differ more.")
  }
}

#' Say when a number in the design looks like the code of a group or donor
#' @noRd
note_codes <- function(formula, samples) {
  bare <- Filter(is.name, as.list(attr(stats::terms(formula), "variables"))[-1])
  for (variable in vapply(bare, as.character, character(1))) {
    values <- samples[[variable]]
    codes <- if (is.numeric(values) && !is.matrix(values) && all(values %% 1 == 0)) sort(unique(values))
    named <- grepl("group|cond|treat|type|batch|donor|patient|subject|indiv|pair|animal|mouse|lane|id$",
                   variable, ignore.case = TRUE)
    if (length(codes) > 2 && length(codes) < 0.7 * length(values) && (named || all(diff(codes) == 1))) {
      note("{.val {variable}} is numeric, so it enters the design as one straight line. If its values
            {codes} are codes of groups or donors, make it a {.fn factor}.")
    }
  }
}

#' @param design Should be a numeric `matrix` of full rank with residual degrees of freedom.
#' @param samples `integer(1)`, the number of samples.
#' @noRd
check_design <- function(design, samples) {
  if (!is.matrix(design) || !is.numeric(design) || !all(is.finite(design))) {
    refuse("{.arg design} must be a formula, or a numeric matrix without missing values.",
           "For example, {.code design = ~ batch + condition}.")
  }
  if (nrow(design) != samples) {
    refuse("The design has {nrow(design)} rows, but there are {samples} samples.",
           "If you removed samples after fitting, fit again with a design for those that remain.")
  }
  if (ncol(design) > limits$coefficients) {
    refuse("{ncol(design)} coefficients is past the limit of {limits$coefficients}.",
           "Check whether a sample ID or a number has entered the design as a factor.")
  }
  if (ncol(design) < samples && span_of(design)$rank == ncol(design)) {
    return(design)
  }
  decomposition <- qr(design)
  if (decomposition$rank >= samples) {
    refuse("There are no replicates: {samples} samples for {ncol(design)} coefficients.",
           "Dispersions need replicates. Add samples, or remove terms from the design.")
  }
  if (decomposition$rank < ncol(design)) {
    refuse("The design is not of full rank: the other columns already determine
            {.val {coefficient_names(design)[decomposition$pivot[-seq_len(decomposition$rank)]]}}.",
           "Remove the confounded term, or drop unused factor levels.")
  }
  design
}

#' @return `matrix`.
#' @noRd
formula_matrix <- function(formula, samples) {
  # A term such as log(dose) can be undefined, and its sample must not vanish.
  frame <- stats::model.frame(formula, samples, na.action = stats::na.pass)
  design <- stats::model.matrix(attr(frame, "terms"), frame)
  undefined <- !is.finite(rowSums(design))
  if (any(undefined)) {
    refuse("The design is undefined for sample {.val {rownames(samples)[undefined]}}.",
           "Check the functions in the formula, such as the logarithm of zero.")
  }
  design
}

#' Take in what formulas use from the user's environment: constants by value, and vectors as sample variables
#' @param formulas `list`. Anything but a `formula` in it stays as it is.
#' @param samples `data.frame`, aligned.
#' @return `list` of the `formulas` and the `samples`.
#' @noRd
bind_outside <- function(formulas, samples, counts, sheet) {
  for (k in which(vapply(formulas, inherits, logical(1), "formula"))) {
    formula <- formulas[[k]]
    terms <- as.list(attr(stats::terms(formula, allowDotAsName = TRUE), "variables"))[-1]
    outside <- mget(setdiff(all.vars(formula), names(samples)), environment(formula) %||% emptyenv(),
                    ifnotfound = list(NULL), inherits = TRUE)
    outside <- Filter(function(x) length(x) > 0 && is.atomic(x), outside)
    by_sample <- vapply(outside, function(x) NROW(x) %in% c(nrow(samples), nrow(sheet$table)), logical(1))
    for (name in names(outside)[by_sample]) {
      samples[[name]] <- align_vector(outside[[name]], counts, sheet, name)
      note("{.val {name}} is not in the sample table, so it is taken from the formula's environment.")
    }
    constants <- outside[!by_sample & !names(outside) %in% vapply(terms, deparse1, character(1))]
    formulas[[k]][[length(formula)]] <- do.call(substitute, list(formula[[length(formula)]], constants))
    if (ncol(samples) == 0 && length(all.vars(formulas[[k]])) > 0) {
      refuse("A formula needs {.arg samples}.",
             "Give a data frame with one row per sample and one column per variable.")
    }
  }
  list(formulas = formulas, samples = samples)
}
