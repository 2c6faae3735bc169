#!/bin/sh
# Builds the Rust library with $CARGO and copies it to the file named by $1. Further arguments go to cargo.
# A release tarball carries its crates in rust/vendor.tar.xz, and then builds without a network.
set -e
library=$1
shift
here=$(pwd)
target=${CARGO_TARGET_DIR:-$here/rust/target}

if [ -f rust/vendor.tar.xz ]; then
  tar -xJf rust/vendor.tar.xz -C rust
  trap 'rm -rf "$here/rust/vendor" "$here/rust/target"' EXIT
  export CARGO_HOME="$here/rust/vendor/.cargo"
  set -- "$@" --offline --jobs 2 \
    --config 'source.crates-io.replace-with="vendored"' \
    --config 'source.vendored.directory="rust/vendor"'
fi

"$CARGO" build --release --locked --manifest-path rust/Cargo.toml --target-dir "$target" "$@"
cp "$target/${CARGO_BUILD_TARGET:-.}/release/libnullstrapde.a" "$library"
