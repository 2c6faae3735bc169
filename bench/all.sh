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
for study in experiments small studies replication thresholds real-studies estimates samples cells sets patterns rules constants agreement figure speed; do
  Rscript "bench/$study.R" "$data"
done
Rscript bench/cells.R "$data" scale
Rscript bench/cells.R "$data" growth
Rscript bench/patterns.R "$data" speed
Rscript bench/sets.R "$data" speed
Rscript bench/experiments.R "$data" speed
export R_LIBS="$newest${R_LIBS:+:$R_LIBS}"
Rscript bench/agreement.R "$data" newest
Rscript bench/speed.R "$data" newest
