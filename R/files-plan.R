# From the contrasts of a file to the fits that answer them. Contrasts with one design and one set of samples
# share a fit.

#' @param asked `list` from `read_contrasts()`.
#' @param data `list` from `read_study_files()`.
#' @return `list`, each of a `study`, its `request`, its contrasts as `run_contrasts()` has them (`asked`),
#'   and any `warnings` so far.
#' @noRd
plan_fits <- function(asked, data, request, path) {
  fits <- list()
  for (id in names(asked)) {
    fits <- in_file(path, ids = id, {
      model <- contrast_model(asked[[id]], data$sheet)
      own <- replace(request, c("samples", "design"), model[c("samples", "design")])
      fit <- Position(function(fit) identical(fit$request, own), fits, nomatch = length(fits) + 1)
      if (fit > length(fits)) {
        kept <- match(rownames(model$samples), rownames(data$sheet))
        object <- lapply(data$object, function(x) if (is.matrix(x)) x[, kept, drop = FALSE] else x)
        fits[[fit]] <- with_ledger(list(request = own, study = new_study(object, own), warnings = heard()))
      }
      study <- fits[[fit]]$study
      contrast <- model$contrast %||% coefficient_weights(asked[[id]]$make_contrasts_str, study$design)
      hypothesis <- suppressMessages(study_hypothesis(study, replace(own, "contrast", list(contrast))))
      layout <- sample_layout(list(study = study, hypothesis = hypothesis, fit = study["counts"]))
      check_labellings(count_relabellings(list(hypothesis = hypothesis, layout = layout), 1, 0))
      fits[[fit]]$asked[[id]] <- list(contrast = contrast)
      fits
    })
  }
  fits
}

#' @param names `character`, columns of the sheet in any case.
#' @return Those, as the sheet spells them.
#' @noRd
sheet_columns <- function(names, sheet) {
  vapply(names, function(name) {
    found <- which(names(sheet) == name)
    if (length(found) == 0) found <- which(tolower(make.names(names(sheet))) == tolower(make.names(name)))
    if (length(found) != 1) {
      refuse("The sample sheet has {length(found)} column{?s} {.val {name}}.",
             "Its columns are {.val {names(sheet)}}.")
    }
    names(sheet)[found]
  }, character(1), USE.NAMES = FALSE)
}

#' @param values,levels `character`. A spreadsheet can have written the number 1.0 as 1.
#' @return `character`: the `levels` as the `values` spell them.
#' @noRd
sheet_levels <- function(levels, values, name) {
  found <- ifelse(levels %in% values, levels,
                  values[match(as_number(levels), as_number(values), incomparables = NA)])
  if (anyNA(found)) {
    refuse("No sample has {.val {name}} {.val {levels[is.na(found)]}}.",
           "Its values are {.val {unique(values)}}.")
  }
  found
}

#' @param entry `list`, one of `read_contrasts()`.
#' @return `sheet`, without the samples that it excludes.
#' @noRd
kept_samples <- function(entry, sheet) {
  given <- entry[intersect(c("exclude_samples_col", "exclude_samples_values"), names(entry))]
  if (length(given) == 0) {
    return(sheet)
  }
  if (length(given) == 1 || length(given[[1]]) != 1) {
    refuse("An exclusion needs one {.field exclude_samples_col}, and its {.field exclude_samples_values}.",
           "Give both.")
  }
  name <- sheet_columns(given[[1]], sheet)
  sheet[!sheet[[name]] %in% sheet_levels(given[[2]], sheet[[name]], name), , drop = FALSE]
}

#' @param name `character(1)`, a column of the sheet.
#' @return `factor`, whose levels are in the same order in any locale.
#' @noRd
sheet_factor <- function(name, sheet) {
  values <- sheet[[name]]
  levels <- unique(values[!is_blank(values)])
  numbers <- as_number(levels)
  measured <- length(levels) > length(values) / 2 && mean(!is.na(as_number(chartr(",", ".", levels)))) > 0.5
  if (measured && anyNA(numbers)) {
    refuse("{.val {name}} looks like a measurement, but {.val {levels[is.na(numbers)][1]}} is no number.",
           "Write numbers with a decimal point and no units. If these are names, begin each with a letter.")
  }
  factor(values, levels[order(numbers, tolower(levels), levels, method = "radix")])
}

as_number <- function(text) suppressWarnings(as.numeric(text))

#' @return `list` of its `samples` and its `design`, and for a comparison of levels the `contrast`.
#' @noRd
contrast_model <- function(entry, sheet) {
  sheet <- kept_samples(entry, sheet)
  samples <- utils::type.convert(sheet, as.is = TRUE)
  given <- intersect(c("comparison", "blocking_factors", "formula", "make_contrasts_str"), names(entry))
  if (identical(given, c("formula", "make_contrasts_str")) && all(lengths(entry[given]) == 1)) {
    return(formula_model(entry, sheet, samples))
  }
  if (length(entry[["comparison"]]) != 3 || length(setdiff(given, c("comparison", "blocking_factors"))) > 0) {
    refuse("It is not clear what to compare.",
           "Give a variable, its reference and its target, with any blocking; or else a {.field formula} and a
            {.field make_contrasts_str}.")
  }
  variable <- sheet_columns(entry$comparison[1], sheet)
  levels <- sheet_levels(entry$comparison[3:2], sheet[[variable]], variable)
  blocks <- setdiff(sheet_columns(entry[["blocking_factors"]], sheet), variable)
  measured <-
    Filter(function(x) is.numeric(samples[[x]]) && length(unique(samples[[x]])) > nrow(samples) / 2, blocks)
  if (length(measured) > 0) {
    note("Most samples have their own {.val {measured}}, so {?it is/they are} taken as measured.")
  }
  factors <- c(setdiff(blocks, measured), variable)
  samples[factors] <- lapply(factors, sheet_factor, sheet)
  terms <- Reduce(function(left, right) call("+", left, right), lapply(c(blocks, variable), as.name))
  list(samples = samples, design = stats::as.formula(call("~", terms), baseenv()),
       contrast = c(variable, levels))
}

#' @param samples `data.frame`, the `sheet` with its numbers as numbers.
#' @noRd
formula_model <- function(entry, sheet, samples) {
  design <- read_formula(entry$formula)
  text <- entry$make_contrasts_str
  for (name in all.vars(design)) {
    column <- sheet_columns(name, sheet)
    values <- sheet_factor(column, sheet)
    is_named <- function(level) {
      spellings <-
        paste0("\\Q", c(paste0(name, level), make.names(paste0(name, level))), "\\E", collapse = "|")
      grepl(sprintf("(?<![[:alnum:]_])(%s)(?![[:alnum:]_]|[.][0-9])", spellings), text, perl = TRUE)
    }
    unnamed <- Filter(Negate(is_named), levels(values))
    if (length(unnamed) == 1 && nlevels(values) > 1) values <- stats::relevel(values, unnamed)
    if (is.numeric(samples[[column]]) && length(unnamed) == nlevels(values)) values <- samples[[column]]
    samples[[name]] <- values
  }
  list(samples = samples, design = design)
}

#' @param text `character(1)`. It is parsed, and holds nothing that could run.
#' @return `formula`.
#' @noRd
read_formula <- function(text) {
  is_short <- nchar(text, "bytes") <= limits$contrast_text
  parsed <- if (is_short) tryCatch(str2lang(text), error = function(error) NULL)
  is_plain <- function(x) {
    is.name(x) && !identical(x, quote(.)) || identical(x, 0) || identical(x, 1) ||
      is.call(x) && is.name(x[[1]]) && as.character(x[[1]]) %in% c("+", "-", "*", ":", "/", "(", "|") &&
        all(vapply(as.list(x)[-1], is_plain, logical(1)))
  }
  if (!rlang::is_call(parsed, "~", 1) || length(all.names(parsed)) > 100 || !is_plain(parsed[[2]])) {
    refuse("The formula {.val {shorten(text, 80)}} is not one of the sheet's columns and {.code + - * : /}.",
           "Write it like {.val ~ batch + condition}. For a function of a column, add that to the sheet.")
  }
  stats::as.formula(parsed, baseenv())
}

#' @param text `character(1)`, in the design's coefficients as they are or as `make.names()` spells them.
#' @return `numeric`, over the design's columns.
#' @noRd
coefficient_weights <- function(text, design) {
  names <- coefficient_names(design)
  spellings <- c(names, make.names(names), sub("(Intercept)", "Intercept", names, fixed = TRUE))
  weights <- text_weights(text, spellings, NULL)
  columns <- (match(names(weights), spellings) - 1) %% length(names) + 1
  if (anyNA(columns)) {
    refuse("The formula has no coefficient {.val {names(weights)[is.na(columns)]}}.",
           list_coefficients(make.names(names)))
  }
  vapply(seq_along(names), function(column) sum(weights[columns == column]), numeric(1))
}
