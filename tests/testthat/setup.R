skip_if_not_installed("DESeq2")
skip_if_not_installed("edgeR")
