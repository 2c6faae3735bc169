#!/bin/sh
# Sourced from the repository root: puts the cargo that `configure` chose on the PATH, and sets
# $features to the flag that it chose.
sh configure >/dev/null
PATH="$(sed -n 's|.*CARGO="\([^"]*\)/cargo".*|\1|p' src/Makevars):$PATH"
features=$(grep -o -- '--features=[a-z0-9]*' src/Makevars || true)
