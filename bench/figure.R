# The figure of docs/methods.md: real against null statistics, on airway.
#
#   Rscript bench/figure.R DATA_FOLDER

source(file.path("bench", "common.R"))
result <- quiet_nullstrap(real_fits(arguments(c(data = NA))$data, "airway")$DESeq2)
ggplot2::ggsave(file.path("docs", "figures", "real-and-null.png"), plot(result, type = "null"), width = 7,
                height = 4.5, dpi = 90)
