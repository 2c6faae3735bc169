# Asking a result's question again, of the native statistic: for gene sets, and for patterns.

#' @param object The user's argument, the counts or cells behind the result.
#' @param settings `list` from `parse_options()`, of which the result's own shift and kind of weights take
#'   over.
#' @return `list` of the `analysis`, as from `prepare()`; the `settings`; and the question's gene for each row
#'   of the study's input (`places`).
#' @noRd
ask_again <- function(result, object, settings) {
  info <- metadata(result)
  question <- info$question
  if (is.null(question$design)) {
    refuse("This result was saved before 0.5.0, and does not hold all of its question.", "Make it again.")
  }
  input <- question_input(question, object)
  places <- which(!is.na(question$genes$fingerprint))
  input <- question_part(input, question, input$rows[places])
  donors <- question$cells$donors
  if (!is.null(donors)) {
    donors$donors <- sum_cells(cells_again(question$cells, object), donors$donors, settings)
    input$counts <- donor_counts(donors, donors$samples)[input$rows, , drop = FALSE]
  }
  rownames(input$counts) <- question$genes$names[places]
  request <- list(parent = "native", design = `rownames<-`(question$design, NULL), cluster = question$cluster,
                  contrast = unname(question$contrasts), threads = settings$threads,
                  controls = if (!is.null(question$controls)) match(question$controls, places),
                  alternative = if (side_of(question) != 0) question$alternative)
  study <- suppressMessages(study_from(input, request))
  study$annotation <- annotation_of(result)[match(places, origin(result)), , drop = FALSE]
  study[c("genes", "cells")] <-
    list(NULL, if (!is.null(question$cells)) c(question$cells, list(shown = question$samples)))
  hypothesis <- study_hypothesis(study, request)
  hypothesis[c("label", "comparison", "at")] <- question[c("label", "comparison", "at")]
  if (!is.null(donors)) {
    offsets <- covariate_offsets(donors, donors$samples, hypothesis$tested, settings)
    study$normalisation$lengths <- offsets[input$rows[study$rows], , drop = FALSE]
  }
  settings["shift"] <- list(info$settings$shift %||% if (isTRUE(info$method$trusts_sizes)) 0)
  settings["weight_kind"] <- list(if (!is.null(study$weights)) info$settings$weight_kind)
  list(analysis = prepare(analyse(study, request, hypothesis), settings), settings = settings,
       places = places)
}

#' @param rows `integer`, those of its genes that the question has.
#' @return `list` from `new_input()` with those `rows`, and the question's own normalisation and groups.
#' @noRd
question_part <- function(input, question, rows) {
  given <- question$normalisation
  if (is.null(input$scale) && "scale" %in% given$needs && !is.null(input$lengths)) {
    input$scale <- sweep(centre_rows(input$lengths), 2, question$samples$sizes, "*")
  }
  by_gene <- function(name) {
    if (name %in% given$needs && !is.matrix(input[[name]])) {
      refuse_other_data("The result was made with offsets, lengths or weights for each gene, which these
                         counts lack.")
    }
    if (name %in% given$needs) unname(input[[name]][rows, , drop = FALSE])
  }
  samples <- if (is.null(question$cells$donors)) question$samples$variables[question$samples$tested]
  c(new_input(input$counts[rows, , drop = FALSE], samples = samples,
              scale = unname(given$scale) %||% by_gene("scale"),
              lengths = by_gene("lengths"), weights = given$weights %||% by_gene("weights")),
    list(rows = rows))
}
