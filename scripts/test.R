# Runs the R tests on the installed package, from the repository root.
# With a large first heap, each process spends less time collecting garbage while Bioconductor loads.
Sys.setenv(NOT_CRAN = "true", OPENBLAS_NUM_THREADS = "1", R_NSIZE = "20M", R_VSIZE = "500M")
results <- as.data.frame(testthat::test_dir("tests/testthat", package = "NullstrapDE",
                                            load_package = "installed", reporter = "check"))
cat(sprintf("%d passed, %d failed, %d skipped\n", sum(results$passed),
            sum(results$failed, results$error), sum(results$skipped)))
