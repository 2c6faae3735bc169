test_that("every plot draws the result's own figures, without a warning", {
  withr::local_pdf(NULL)
  for (result in list(example_result(), quietly(fitted_dds()), quietly(fitted_dge(), method = "paper"))) {
    for (type in c("fdp", "null", "ma", "volcano")) expect_silent(print(plot(result, type = type)))
    drawn <- function(type) ggplot2::layer_data(plot(result, type))
    shown <- !is.na(result$statistic) | parent_calls(result)
    expect_equal(sort(drawn("ma")$y), sort(parent_column(result, "lfc")[shown]))
    expect_equal(sort(drawn("volcano")$y^2), sort(-log10(parent_column(result, "p")[shown])))
    observed <- subset(plot(result, "null")$data, ind == "Observed")
    expect_identical(max(observed$values), as.double(sum(result$statistic > 0, na.rm = TRUE)))
  }
  expect_refusal(plot(example_result(), "pie"), "volcano")
})

test_that("genes are told apart by who calls them", {
  result <- example_result()
  parent <- result$FDR <= 0.05
  groups <- table(plot(result, "ma")$data$group)
  expect_identical(as.vector(groups), tabulate(1 + parent + 2 * result$discovery, 4))
})

test_that("the overlap counts each combination", {
  plot <- plot_overlap(a = c("x", "y", "z"), b = c("y", "z", "w", "v", "u"))
  expect_identical(plot$data$combination, c("b", "a & b", "a"))
  expect_identical(plot$data$genes, 3:1)
  expect_identical(sum(plot_overlap(example_result())$data$genes),
                   sum(example_result()$discovery | example_result()$FDR <= 0.05))
  expect_refusal(plot_overlap("x", "y"), "name")
})

test_that("the heatmap shows the strongest genes, whatever the row order", {
  plot <- plot_heatmap(discoveries(example_result()), example_dge(), example_data$colData$condition, n = 10)
  expect_setequal(levels(plot$data$gene), rownames(discoveries(example_result()))[1:10])
  means <- tapply(plot$data$z, plot$data$group, mean)
  expect_gt(means[["treated"]] - means[["control"]], 1.5)
  expect_refusal(plot_heatmap(example_result(), counts), "cannot be matched")
})

test_that("genes are named by any column, and by their IDs where it is blank", {
  result <- example_result()
  strongest <- order(-result$statistic)[1:2]
  result$symbol <- replace(paste0("Sym", 1:1000), strongest[2], NA)
  expected <- c(paste0("Sym", strongest[1]), rownames(result)[strongest[2]])
  expect_setequal(with(plot(result, "volcano", labels = "symbol", n = 2)$data, name[named]), expected)
  expect_identical(sum(plot(result, "ma", labels = 3)$data$named), 3L)
  heatmap <- plot_heatmap(result, example_dge(), n = 2, labels = "symbol", cluster_samples = FALSE)$data
  expect_setequal(levels(heatmap$gene), expected)
  expect_identical(levels(heatmap$sample), colnames(example_dge()))
  expect_match(levels(plot_genes(result, example_dge(), "Sym7", labels = "symbol")$data$gene), "^Sym7\n")
  expect_refusal(plot(result, "ma", labels = "name"), "symbol")
})

test_that("a gene's plot has the parent's normalised counts, whatever the order of the object", {
  dds <- fitted_dds()
  result <- quietly(dds)
  points <- plot_genes(result, dds[300:1, 12:1], c("g5", "g9"))$data
  expected <- DESeq2::counts(dds, normalized = TRUE)[c("g5", "g9"), ]
  expect_equal(points$count, c(expected))
  expect_identical(points$x, rep(samples$group, each = 2))
  expect_refusal(plot_genes(result, dds[, 1:6], "g5"), "samples")
  expect_refusal(plot_genes(result, dds, "TP53"), "no gene")
})

test_that("pairs are joined, times lie along the axis, and cells are summed again", {
  table <- data.frame(patient = gl(4, 3), hours = c(0, 6, 24), arm = gl(2, 6))
  run <- function(...) suppressWarnings(quietly(counts, samples = table, parent = "native", n_null = 1, ...))
  points <- plot_genes(run(design = ~ hours + arm, cluster = "patient"), counts, 1)$data
  expect_identical(as.list(points[c("x", "group", "pair")]),
                   list(x = table$hours, group = table$arm, pair = table$patient))
  expect_identical(plot_genes(run(design = ~ patient + factor(hours)), counts, 1)$data$pair, table$patient)

  study <- cell_data(1, quote(drug))
  points <- plot_genes(run_cells(study, ~drug), study$counts, "g1")$data
  sums <- c(t(tapply(study$counts[1, ], study$samples[c("donor", "drug")], sum)))
  expect_gt(cor(points$count, sums), 0.97)
  expect_identical(nlevels(points$pair), 10L)
  expect_refusal(plot_genes(run_cells(study, ~drug), study$counts[, 600:1], "g1"), "cells")
})

test_that("the samples' plot has their names and the axes' shares of the variance", {
  found <- suppressMessages(check_samples(fitted_dds()))
  values <- sample_profile(dissect(fitted_dds()))$values
  expect_equal(attr(found, "shares"), summary(prcomp(values))$importance[2, 1:2], tolerance = 0.02,
               ignore_attr = TRUE)
  expect_setequal(plot(found)$layers[[1]]$data$name, rownames(samples))
  expect_setequal(plot(found, labels = "batch")$layers[[1]]$data$name, c("x", "y"))
})
