# Sixty sets of 25 genes, each of which shares a factor. In the first `moved`, genes rise or fall in turn. A
# share `others` of all other genes changes either way.
set_study <- function(seed, size = 5, moved = 6, others = 0) {
  withr::local_seed(seed)
  group <- rep(0:1, each = size)
  set <- rep(1:60, each = 25)
  planted <- set <= moved
  lfc <- ifelse(planted, 0.6 * (-1)^(set + 1), rnorm(1500) * (runif(1500) < others))
  noise <- normals(2 * size, 0.1, 60)[set, ] + normals(2 * size, 0.25, 1500)
  counts <- matrix(rpois(length(noise), exp(runif(1500, 3, 7) + outer(lfc, group) + noise)), 1500,
                   dimnames = list(paste0("Gene", 1:1500), paste0("s", seq_along(group))))
  list(counts = counts, samples = data.frame(group = factor(group, labels = c("sham", "drug"))),
       sets = split(rownames(counts), sprintf("set%02d", set)), truth = 1:60 <= moved)
}

run_sets <- function(study, sets = study$sets, ..., design = ~group) {
  suppressMessages(suppressWarnings(classes = "nullstrap_samples", nullstrap_sets(
    study$counts, sets, samples = study$samples, design = design, verbose = FALSE, ...
  )))
}
