#!/bin/sh
# Runs the R tests on a recent R, from conda-forge, with recent DESeq2, edgeR and limma.
#
#   sh scripts/newest.sh FOLDER [PACKAGE_SOURCE ...]
#
# The folder keeps that R between runs. Package sources are installed in the order given, and BiocManager then
# installs the parents that are still missing.
set -eu
prefix=$1
shift
if [ ! -x "$prefix/bin/R" ]; then
  micromamba create -y -q -p "$prefix" -c conda-forge r-base r-biocmanager r-callr r-cli r-data.table r-dt \
    r-generics r-ggplot2 r-ggrepel r-knitr r-locfit r-mass r-matrix r-rcpparmadillo r-readr \
    r-openxlsx r-optparse r-rmarkdown r-seuratobject r-statmod r-testthat r-tibble
fi
PATH="$(cd "$prefix" && pwd)/bin:$PATH"
export PATH R_LIBS="" R_LIBS_SITE="" R_LIBS_USER="$prefix/none"
for source in "$@"; do R CMD INSTALL "$source"; done
Rscript - <<'END'
wanted <- c("DESeq2", "edgeR", "limma", "SingleCellExperiment")
missing <- setdiff(wanted, rownames(installed.packages()))
if (length(missing) > 0) BiocManager::install(missing, update = FALSE)
print(installed.packages()[wanted, "Version"])
END

cd "$(dirname "$0")/.."
# Objects that another R compiled must not be linked, nor left for it.
R CMD INSTALL --preclean --clean .
Rscript scripts/test.R
