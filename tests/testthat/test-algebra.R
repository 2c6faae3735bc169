test_that("a design's span is that of a full factorisation, for any columns", {
  withr::local_seed(1)
  for (run in 1:30) {
    table <- data.frame(a = factor(sample(6, 30, TRUE)), b = sample(gl(2, 15)),
                        x = rnorm(30) * 10^sample(-4:4, 1))
    x <- model.matrix(sample(c(~ a + b, ~ 0 + a + x, ~ a * b, ~x, ~ 0 + b:x + a), 1)[[1]], table)
    x <- cbind(x, x[, seq_len(run %% 2)])
    y <- matrix(rnorm(60), 30)
    expect_identical(span_of(x)$rank, qr(x)$rank)
    expect_equal(span_residuals(span_of(x), y), qr.resid(qr(x), y), ignore_attr = TRUE)
    expect_equal(project_out(y, span_basis(x)), qr.resid(qr(x), y), ignore_attr = TRUE)
  }
})
