#!/bin/sh
# Builds NullstrapDE_<version>.tar.gz from the committed tree, in the current folder. The tarball
# carries its crates and credits them in inst/AUTHORS, so it installs without a network.
set -eu
destination=$(pwd)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
git -C "$(dirname "$0")/.." archive --prefix=NullstrapDE/ HEAD | tar -x -C "$stage"
cd "$stage/NullstrapDE"
. scripts/cargo-env.sh

cargo vendor --quiet --locked --manifest-path src/rust/Cargo.toml src/rust/vendor >/dev/null
cargo metadata --locked --all-features --format-version 1 --manifest-path src/rust/Cargo.toml |
  Rscript scripts/credit-crates.R > inst/AUTHORS
tar -cJf src/rust/vendor.tar.xz -C src/rust vendor
rm -r src/rust/vendor
echo "Copyright: The Rust crates in src/rust/vendor.tar.xz are credited in inst/AUTHORS." >> DESCRIPTION

cd "$destination"
R CMD build "$stage/NullstrapDE"
