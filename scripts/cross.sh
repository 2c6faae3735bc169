#!/bin/sh
# Checks the core for Windows, and runs its tests on ARM under qemu. It needs rustup's targets below, and on
# Debian the packages qemu-user, gcc-aarch64-linux-gnu and libc6-dev-arm64-cross.
set -eu
cd "$(dirname "$0")/../src/rust"
cargo check --locked -p nullstrap-core --target "${WINDOWS_TARGET:-x86_64-pc-windows-gnu}"
CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
  CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu" \
  cargo test --locked -p nullstrap-core --target aarch64-unknown-linux-gnu
