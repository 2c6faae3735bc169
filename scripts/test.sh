#!/bin/sh
# Sets everything up, and runs the Rust and R tests. The tests on real counts run when
# NULLSTRAP_DATA names their folder: see docs/evidence.md.
set -eu
cd "$(dirname "$0")/.."
sh scripts/setup.sh test
. scripts/cargo-env.sh
cargo test --locked --manifest-path src/rust/Cargo.toml -p nullstrap-core $features
OPENBLAS_NUM_THREADS=1 Rscript scripts/test.R
