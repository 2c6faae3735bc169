test_that("a warning or a note has no value that a caller could take for a setting", {
  expect_warning(value <- caution("A cause.", "A remedy."), class = "nullstrap_warning")
  expect_null(value)
  expect_message(value <- note("A choice."), class = "nullstrap_message")
  expect_null(value)
})
