# The native statistic's p-values under random labels, and the coverage of its 95% intervals.
#
#   Rscript bench/estimates.R DATA_FOLDER [runs]

source(file.path("bench", "common.R"))
source(file.path("bench", "layouts.R"))

#' @param name `character(1)`, one of `studies`.
#' @param seed `integer(1)`.
#' @return `data.frame`, one row of shares.
run_study <- function(name, seed) {
  set.seed(seed + 1000 * match(name, names(studies)))
  data <- studies[[name]]$make()
  result <- run_layout(data, studies[[name]], parent = "native", seed = seed)
  tested <- !is.na(result$qvalue)
  ends <- stats::confint(result)
  covered <- ends[, 1] <= data$lfc & data$lfc <= ends[, 2]
  p <- result$PValue[tested & !data$truth]
  data.frame(study = name, "p < 0.5" = mean(p < 0.5), "p < 0.05" = mean(p < 0.05),
             "p < 0.001" = mean(p < 0.001),
             "covered, tested" = mean(covered[tested]),
             "covered, changed" = mean(covered[tested & data$truth]),
             "covered, called" = mean(covered[result$discovery]), check.names = FALSE)
}

settings <- arguments(c(data = NA, runs = "20"))
studies <- layout_studies(settings$data)[c("3 v 3", "5 v 5", "15 v 15", "a group at a tenth of the depth",
                                           "15 quiet v 4 noisy", "donors", "hidden variation, 12 v 12")]
scores <- study_scores(run_study, names(studies), settings$runs)
means <- t(sapply(names(studies), function(name) colMeans(scores[scores$study == name, -1], na.rm = TRUE)))
means[] <- sprintf(ifelse(col(means) == 3, "%.4f", "%.3f"), means)
publish("estimates", data.frame(study = names(studies), means, check.names = FALSE))
