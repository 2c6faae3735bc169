# Lints all R code. The studies and the tests call shared helpers, which must be in sight.
library(NullstrapDE)
for (file in c("common.R", "layouts.R", "enrichment.R", "timing.R")) source(file.path("bench", file))
invisible(testthat::source_test_helpers(env = globalenv()))
lints <- lintr::lint_dir(pattern = "[.]R(md)?$|^nullstrap$")
print(lints)
quit(status = length(lints) > 0)
