# The one sample, or the one other labelling, that keeps a list short.

# A rival labelling is judged on a list this many times as long, and so many genes longer. It needs that many
# others.
rival <- list(times = 3, more = 20, labellings = 5)

#' @param stray `list` from `core_explain()`, or `NULL`.
#' @return `list` of a `sample`, its `group`, and any group that it lies `towards`, with the `share` of the
#'   way; or of the samples that another labelling has `swapped`; or `NULL`.
#' @noRd
find_holdback <- function(stray, curve, answer, analysis, settings) {
  hypothesis <- analysis$hypothesis
  if (settings$method == "paper" || is.null(analysis$groups) || hypothesis$threshold > 0 ||
        !is.null(hypothesis$within)) {
    return(NULL)
  }
  if (is.null(stray)) {
    return(if (answer$labellings >= rival$labellings && length(analysis$groups) <= 40) {
      rival_labelling(curve, analysis, settings)
    })
  }
  groups <- as.character(analysis$groups[stray$samples])
  list(sample = sample_names(analysis$study)[stray$samples[1]], group = groups[1],
       towards = if (isTRUE(stray$share > 0.25)) groups[2], share = stray$share)
}

#' A labelling that gives most of the false calls in a longer list, and so is what forbids that list
#' @noRd
rival_labelling <- function(curve, analysis, settings) {
  called <- max(0, curve$called[curve$qvalue <= settings$q])
  longer <- curve[which(curve$called >= rival$times * called + rival$more)[1], ]
  others <- max(longer$residual * (1 - longer$leader_share), longer$simulated)
  if (!isTRUE(longer$leader_share > 0.5 && others < settings$q * longer$called)) {
    return(NULL)
  }
  move <- core_relabellings(analysis$hypothesis, analysis$layout, longer$leader,
                            settings$seed)$moves[[longer$leader]]
  swapped <- analysis$groups[move$samples] != analysis$groups
  if (nlevels(analysis$groups) == 2 && mean(swapped) > 0.5) swapped <- !swapped
  if (move$whole && any(swapped)) list(swapped = sample_names(analysis$study)[sort(move$samples[swapped])])
}
