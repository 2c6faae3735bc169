test_that("every plot draws without a warning", {
  withr::local_pdf(NULL)
  for (result in list(example_result(), quietly(fitted_dds()), quietly(fitted_dge(), method = "paper"))) {
    for (type in c("fdp", "null", "ma", "volcano")) expect_silent(print(plot(result, type = type)))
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
