#!/bin/sh
# Sets everything up, and analyses the example data.
set -eu
sh "$(dirname "$0")/setup.sh" use
Rscript - <<'END'
data <- NullstrapDE::example_data
dds <- DESeq2::DESeq(DESeq2::DESeqDataSetFromMatrix(data$counts, data$colData, ~condition))
res <- NullstrapDE::nullstrap(dds, q = 0.05)
summary(res)
NullstrapDE::discoveries(res)
END
