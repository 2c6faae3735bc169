#!/bin/sh
# Installs R, Rust and the R packages on Debian or Ubuntu, then NullstrapDE itself.
#
#   sh scripts/setup.sh [use|test|develop] [tools]
#
# With `tools`, it stops before NullstrapDE.
set -eu
cd "$(dirname "$0")/.."

use="r-base-dev r-bioc-deseq2 r-bioc-edger r-bioc-biocparallel r-cran-cli r-cran-ggplot2
  r-cran-rlang r-cran-withr pandoc r-cran-data.table r-cran-dt r-cran-openxlsx r-cran-optparse r-cran-rmarkdown
  r-cran-yaml"
test="$use r-bioc-glmgampoi r-bioc-hdf5array r-bioc-singlecellexperiment r-cran-batchtools r-cran-callr
  chromium r-cran-generics r-cran-ggrepel r-cran-readr r-cran-seuratobject r-cran-statmod
  r-cran-testthat r-cran-tibble r-bioc-gseabase"
develop="$test qpdf r-bioc-degreport r-bioc-go.db r-bioc-org.hs.eg.db r-bioc-sva
  r-cran-knitr r-cran-lintr r-cran-roxygen2"
# Ubuntu has Chromium only as a snap. Without it, the tests of the report in a browser are skipped.
if grep -qs '^ID=ubuntu' /etc/os-release; then
  test=$(echo $test | sed 's/ chromium / /')
  develop=$(echo $develop | sed 's/ chromium / /')
fi
case "${1:-use}" in
  use) packages=$use ;;
  test) packages=$test ;;
  develop) packages=$develop ;;
  *) echo "usage: $0 [use|test|develop]" >&2; exit 2 ;;
esac

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

has_rust=yes
sh configure >/dev/null 2>&1 || has_rust=no
# The lists are split into words on purpose.
if [ "$has_rust" = no ] || [ "$(dpkg -s $packages 2>/dev/null | grep -c '^Status:.* installed')" != "$(echo $packages | wc -w)" ]; then
  as_root apt-get update -qq
  if [ "$has_rust" = no ]; then
    # The plain `cargo` of Debian 12 and Ubuntu 24.04 is too old. Both offer newer ones by other names.
    rust=$(apt-cache search --names-only '^cargo(-web|-1\.[0-9]+)?$' | cut -d' ' -f1 | sort -V | tail -n 1)
    packages="$packages $rust ca-certificates"
  fi
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $packages
fi
[ "${2:-}" != tools ] || exit 0

# R only uses a personal library that exists.
Rscript -e 'if (file.access(.libPaths()[1], 2) != 0) dir.create(Sys.getenv("R_LIBS_USER"), FALSE, TRUE)'
echo "Compiling and installing NullstrapDE, which takes a few minutes the first time."
R CMD INSTALL . > src/install.log 2>&1 || { cat src/install.log >&2; exit 1; }
