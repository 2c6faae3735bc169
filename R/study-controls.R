# Genes that are known to be unchanged, and the shift that all unchanged genes share.

#' @param controls The user's argument: names, positions, a `logical` vector, or `NULL`.
#' @param study `list`, as far as `new_study()` has made it.
#' @return `integer`, rows of its counts; or `NULL`.
#' @noRd
control_rows <- function(controls, study) {
  if (is.null(controls)) {
    return(NULL)
  }
  size <- max(length(study$names), nrow(study$counts))
  if (is.factor(controls)) controls <- as.character(controls)
  if (is.logical(controls) && !is.null(names(controls)) && !identical(names(controls), study$names)) {
    controls <- names(controls)[controls]
  }
  valid <- !anyNA(controls) && (is.character(controls) || is.logical(controls) && length(controls) == size ||
                                  is.numeric(controls) && all(controls %in% seq_len(size)))
  if (!valid) {
    refuse("{.arg controls} are not all among the {size} genes.",
           "Give their names as text, their positions, or {.code TRUE} or {.code FALSE} for each gene.")
  }
  if (is.character(controls)) {
    absent <- setdiff(controls, study$names)
    if (length(absent) > 0) {
      refuse("{length(absent)} of the {.arg controls} {?is/are} not among the genes: {.val {absent}}.",
             "Check the spelling. If a filter removed them, keep the rest with {.fn intersect}.")
    }
    controls <- study$names %in% controls
  }
  rows <- setdiff(which(study$rows %in% seq_len(size)[controls]), study$no_genes)
  rows <- rows[rowMeans(study$counts[rows, , drop = FALSE]) >= 1]
  # With fewer, the shift's error is a third of one gene's, and is itself hardly known.
  if (length(rows) < 10) {
    refuse("Only {length(rows)} of the {.arg controls} {?has/have} reads, too few to normalise on.",
           "Give at least 10. To trust your own normalisation, use {.code shift = 0}.")
  }
  rows
}

#' @return `logical(1)`: whether its parent will normalise on the control genes.
#' @noRd
normalises_on_controls <- function(study) {
  !is.null(study$controls) && !study$fitted &&
    is.null(if (is.null(study$object)) chosen_scale(study) else study$normalisation$scale)
}

#' @return `matrix`: the log2 fold change of each contrast for a step along each tested direction.
#' @noRd
fold_change_map <- function(hypothesis) {
  contrasts <- hypothesis$contrasts
  # The tested basis sees the design only through the contrasts.
  steps <- crossprod(hypothesis$tested, hypothesis$design) %*% contrasts %*% solve(crossprod(contrasts),
                                                                                   tol = 0)
  solve(steps, tol = 0) / log(2)
}

#' @param shift `numeric` in its tested basis, or `NULL`.
#' @return Named `numeric`: the shift as a log2 fold change per contrast, or `NULL`.
#' @noRd
shift_as_fold_change <- function(hypothesis, shift) {
  if (length(shift) > 0) {
    stats::setNames(drop(fold_change_map(hypothesis) %*% shift),
                    apply(hypothesis$contrasts, 2, contrast_label))
  }
}

#' @param shift `numeric`, the user's log2 fold changes; or `NULL`.
#' @return `numeric` in the tested basis, or `NULL`.
#' @noRd
given_shift <- function(hypothesis, shift) {
  if (is.null(shift)) {
    return(NULL)
  }
  map <- fold_change_map(hypothesis)
  if (!length(shift) %in% c(1, nrow(map))) {
    refuse("{.arg shift} has {length(shift)} values for {nrow(map)} contrast{?s}.",
           "Give one log2 fold change, or one for each contrast.")
  }
  solve(map, rep_len(as.double(shift), nrow(map)))
}

#' The columns of the tested variables, and of all that they interact with
#'
#' The shift is learnt over those together, so that it is the same for every contrast among them.
#' @param design `matrix`, as `model.matrix()` names it; or `NULL`.
#' @param contrasts `matrix` over its columns.
#' @return `integer`.
#' @noRd
related_columns <- function(design, contrasts) {
  related <- unname(which(rowSums(abs(contrasts)) > 1e-10))
  if (is.null(design)) {
    return(related)
  }
  parts <- strsplit(coefficient_names(design), ":", fixed = TRUE)
  term <- attr(design, "assign")
  varies <- colSums(design != rep(design[1, ], each = nrow(design))) > 0
  dummies <- which(varies & colSums(design != 0 & design != 1) == 0)
  repeat {
    linked <- rep(seq_along(parts), lengths(parts))[unlist(parts) %in% unlist(parts[related])]
    if (is.null(term)) {
      # Levels of one factor never meet, and an interaction lies within its main effects.
      own <- intersect(related, dummies)
      shared <- crossprod(design[, dummies, drop = FALSE], design[, own, drop = FALSE])
      least <- outer(colSums(design)[dummies], colSums(design)[own], pmin)
      linked <- c(linked, dummies[rowSums(shared == 0 | shared == least) > 0])
    }
    more <- sort(union(related, intersect(c(linked, which(term %in% term[related])), which(varies))))
    if (length(more) == length(related)) {
      return(more)
    }
    related <- more
  }
}
