#!/bin/sh
# Sets everything up, and analyses simulated counts whose truth is known.
set -eu
sh "$(dirname "$0")/setup.sh" use
Rscript - <<'END'
data <- NullstrapDE::simulate_counts(n_samples = 16, fold_change = 3, de_share = 0.2)
dds <- DESeq2::DESeq(DESeq2::DESeqDataSetFromMatrix(data$counts, data$colData, ~condition))
res <- NullstrapDE::nullstrap(dds, q = 0.05)
summary(res)
cat("\nCalls, by whether the gene really changed:\n")
rbind(DESeq2 = table(data$true_de[which(DESeq2::results(dds, alpha = 0.05)$padj <= 0.05)]),
      NullstrapDE = table(factor(data$true_de)[res$discovery]))
END
