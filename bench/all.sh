#!/bin/sh
# Redoes every table and figure in the README and docs/, with the installed package.
#
#   sh bench/all.sh DATA_FOLDER [LIBRARY_WITH_EDGER_4]
set -eu
data=$(cd "$1" && pwd)
newest=${2:+$(cd "$2" && pwd)}
cd "$(dirname "$0")/.."
export OPENBLAS_NUM_THREADS=1

Rscript bench/grid.R
Rscript bench/options.R
for study in designs weights real-studies constants agreement speed; do
  Rscript "bench/$study.R" "$data"
done
export R_LIBS="$newest${R_LIBS:+:$R_LIBS}"
Rscript bench/studies.R "$data"
Rscript bench/agreement.R "$data" newest
Rscript bench/speed.R "$data" newest
