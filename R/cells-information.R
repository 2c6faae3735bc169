# Whether a comparison of cells rests on more than one donor, one cell, or a few cells that break a
# confounding.

# No one donor may give more than this share of what is known of the effect, nor one cell of a covariate's
# slope.
most_share <- c(donor = 0.75, cell = 0.5)

#' @param pulls `matrix`: what each sample's error adds to the estimate, on the scale of that error.
#' @param donors A vector, each sample's.
#' @noRd
check_lone_donor <- function(pulls, donors) {
  shares <- rowsum(rowSums(pulls^2), donors)[, 1] / sum(pulls^2)
  if (max(shares) > most_share[["donor"]] - 1e-8) {
    refuse("This comparison rests on one donor, {.val {names(which.max(shares))}}, and whatever is peculiar to
            it would be called a change.", "It takes more replicates with enough cells.",
           class = "nullstrap_lone")
  }
}

#' @param sums `list` from `donor_samples()`.
#' @noRd
check_information <- function(plan, sums) {
  pulls <- qr.Q(qr(sums$left))
  check_lone_donor(pulls, names(plan$donors)[sums$samples$donor])
  for (k in seq_len(plan$untested)) {
    column <- plan$fitted[k]
    squares <- unlist(lapply(unname(plan$donors),
                             function(donor) (donor$x[, column] - mean(donor$x[, column]))^2))
    # In the estimate's own errors: how far it moves for a slope of one, and the error of a typical gene's
    # slope.
    lean <- sqrt(sum(crossprod(pulls, sums$root * sums$means[, column])^2))
    dummy <- plan$scale[k] == 1 && plan$centre[k] == 0
    name <- plan$covariates[column] # nolint: object_usage.
    if (!dummy && max(squares) > most_share[["cell"]] * sum(squares)) {
      refuse("One cell's value of {.val {name}} is so far from the others that it alone would decide that
              covariate's effect.", "Correct it or remove the cell. A code for a missing value does this.")
    }
    if (lean / sqrt(plan$spare[k]) > 1) {
      refuse("{.val {name}} is nearly confounded with the comparison: too few cells tell the two apart.",
             "Take it out of the design if it is part of what you compare. Otherwise these data cannot say
              which of the two matters.")
    }
  }
}
