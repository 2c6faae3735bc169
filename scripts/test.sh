#!/bin/sh
# Sets everything up, and runs the Rust and R tests. The tests on real counts run when
# NULLSTRAP_DATA names their folder: see docs/evidence.md.
set -eu
cd "$(dirname "$0")/.."
sh scripts/setup.sh test
. scripts/cargo-env.sh
cargo test --locked --manifest-path src/rust/Cargo.toml -p nullstrap-core $features
NOT_CRAN=true OPENBLAS_NUM_THREADS=1 Rscript - <<'END'
results <- as.data.frame(testthat::test_dir("tests/testthat", package = "NullstrapDE",
                                            load_package = "installed", reporter = "check"))
cat(sprintf("%d passed, %d failed, %d skipped\n", sum(results$passed),
            sum(results$failed, results$error), sum(results$skipped)))
END
