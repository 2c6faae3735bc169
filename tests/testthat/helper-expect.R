# Designs are often tried on counts that were drawn under another, so the samples' checks have tests of their
# own.
quietly <- function(...) suppressWarnings(nullstrap(..., verbose = FALSE), classes = "nullstrap_samples")

# The internals behind one call.
dissect <- function(object, ...) {
  options <- parse_options(..., verbose = FALSE)
  c(prepare(analyse(new_study(object, options$request), options$request), options$settings),
    options["settings"])
}

mirror_scores <- function(parts, statistic, reestimate) {
  core_score(parts, mirror_record(parts$test$mirror, statistic, reestimate), parts$settings)
}

relative_error <- function(values, reference) abs(values - reference) / pmax(abs(reference), 1)

# Nearly all genes are tested, and those have the parent's own statistic.
expect_ranks_by <- function(result, statistic) {
  tested <- !is.na(result$statistic)
  testthat::expect_gt(mean(tested), 0.7)
  testthat::expect_equal(result$statistic[tested], statistic[tested])
}

jaccard <- function(a, b) sum(a & b) / sum(a | b)

expect_columns <- function(result, table) {
  ours <- c("statistic", "qvalue", "discovery", unname(metadata(result)$estimates), "note")
  testthat::expect_identical(names(result), c(names(table), ours))
  testthat::expect_equal(lapply(as.list(result)[names(table)], unname),
                         lapply(as.list(table), unname), tolerance = 1e-10)
}

# The null hypothesis is right if the model that remains spans `reduced`.
expect_null_model <- function(result, full, reduced) {
  contrasts <- metadata(result)$contrasts
  free <- qr.Q(qr(contrasts), complete = TRUE)[, -seq_len(ncol(contrasts)), drop = FALSE]
  projection <- function(x) unname(qr.fitted(qr(x), diag(nrow(x))))
  testthat::expect_equal(projection(full %*% free), projection(reduced))
}

# Rust's statistics on the real genes beside the parent's, with all estimated afresh or at its values.
mirror_error <- function(object, ..., statistic = NULL, reestimate = TRUE) {
  parts <- dissect(object, ...)
  statistic <- statistic %||% parts$test$defaults[["calibrated"]]
  observed <- parts$test$statistics[[statistic]][parts$fit$rows]
  error <- relative_error(mirror_scores(parts, statistic, reestimate)$statistic, observed)
  replace(error, is.na(error), 1)[!is.na(observed)]
}

# `engine = "rust"` fails unless Rust reproduces the parent's statistics under this hypothesis. The
# calls must then be the parent's strongest genes, and about as many as it finds itself.
expect_mirrors <- function(object, table, full, null_model, ..., engine = "rust") {
  result <- quietly(object, ..., q = 0.1, n_null = 4, engine = engine)
  p <- replace(parent_column(result, "p"), is.na(result$statistic), NA)
  found <- sum(p.adjust(p, "BH") <= 0.02, na.rm = TRUE)
  testthat::expect_gte(sum(result$discovery), if (found >= 10) found / 3 else 0)
  testthat::expect_lte(sum(result$discovery), 2 + sum(p < 0.1, na.rm = TRUE))
  testthat::expect_lte(max(0, p[result$discovery]), 2 * min(1, p[!result$discovery], na.rm = TRUE))
  expect_columns(result, table)
  expect_null_model(result, full, null_model)
  invisible(result)
}

expect_refusal <- function(code, pattern) {
  withr::local_options(cli.condition_width = Inf)
  testthat::expect_error(code, pattern, class = "nullstrap_error")
}

edger_table_of <- function(test) edgeR::topTags(test, n = Inf, sort.by = "none")$table

model <- function(formula, table = samples) model.matrix(formula, table)

# The design in which two groups are one.
merged <- function(a, b, formula = ~ batch + group) {
  model(formula, transform(samples, group = factor(sub(a, b, samples$group))))
}
