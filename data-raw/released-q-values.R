# Saves the q-values of the installed release for the table in tests/testthat/helper-table.R.
# The fixture holds those of 0.2.3.

library(NullstrapDE)
source("tests/testthat/helper-data.R")
source("tests/testthat/helper-table.R")

results <- Filter(Negate(is.character), sapply(rownames(combinations), run_combination, simplify = FALSE))
saveRDS(vapply(results, function(result) signif(result$qvalue, 4), numeric(400)),
        "tests/testthat/fixtures/released-q-values.rds", compress = "xz")
