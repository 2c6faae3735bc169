test_that("a small noisy group holds the FDR, and a small quiet one keeps its power", {
  expect_holds(measure(function(seed) uneven_study(seed, c(14, 4)), 8), 0.7)
  expect_holds(measure(function(seed) uneven_study(seed, c(14, 4)), 3, parent = "DESeq2"), 0.7)
  expect_holds(measure(function(seed) uneven_study(seed, c(14, 4)), 4, engine = "parent", n_null = 8), 0.7)
  expect_holds(measure(function(seed) uneven_study(seed, c(4, 14)), 8), 0.9)
})

test_that("the ratio of variabilities is found, and reported only when it is clear", {
  result <- run_study(uneven_study(1, c(8, 8)), n_null = 1)
  clear <- metadata(result)$variability$clear
  expect_equal(clear$ratio, 4, tolerance = 0.2)
  expect_identical(clear[c("most", "least")], list(most = "1", least = "0"))
  expect_output(print(summary(result)), "times as much")
  expect_null(metadata(example_result())$variability$clear)
})
