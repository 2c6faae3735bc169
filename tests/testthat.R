library(testthat)
library(NullstrapDE)

test_check("NullstrapDE")
