#!/bin/sh
# Sets everything up, and analyses simulated counts whose truth is known: in R, and then from files.
#
#   sh scripts/demo.sh [FOLDER]
set -eu
sh "$(dirname "$0")/setup.sh" use
folder=${1:-$(mktemp -d)}
mkdir -p "$folder"
Rscript - "$folder" <<'END'
data <- NullstrapDE::simulate_counts(n_samples = 16, fold_change = 3, de_share = 0.2)
dds <- DESeq2::DESeq(DESeq2::DESeqDataSetFromMatrix(data$counts, data$colData, ~condition))
res <- NullstrapDE::nullstrap(dds, q = 0.05)
summary(res)
cat("\nCalls, by whether the gene really changed:\n")
rbind(DESeq2 = table(data$true_de[which(DESeq2::results(dds, alpha = 0.05)$padj <= 0.05)]),
      NullstrapDE = table(factor(data$true_de)[res$discovery]))
write.csv(data$counts, file.path(commandArgs(TRUE), "counts.csv"))
write.csv(data$colData, file.path(commandArgs(TRUE), "samples.csv"))
END

printf '%s\n' id,variable,reference,target treatment,condition,control,treated > "$folder/contrasts.csv"
PATH="$(Rscript -e 'cat(system.file("exec", package = "NullstrapDE"))'):$PATH"
printf '\nThe same from files:\n'
nullstrap --counts "$folder/counts.csv" --samples "$folder/samples.csv" --contrasts "$folder/contrasts.csv" \
  --out "$folder/results"
echo "Open $folder/results/report.html"
