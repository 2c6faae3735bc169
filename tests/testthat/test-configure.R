# The script that finds Rust. It is there only in a source tree.

root <- normalizePath(test_path("..", ".."))
skip_if_not(file.exists(file.path(root, "configure")), "The sources are not here")
skip_on_os("windows")

test_that("a toolchain in a folder with a drive letter is the one that builds", {
  work <- withr::local_tempdir()
  stub <- function(folder, version) {
    dir.create(folder, recursive = TRUE)
    tools <- file.path(folder, c("cargo", "rustc"))
    for (tool in tools) writeLines(c("#!/bin/sh", paste("echo", basename(tool), version)), tool)
    Sys.chmod(tools, "755")
    tools
  }
  wanted <- stub(file.path(work, "C:", "Users", "A B", ".cargo", "bin"), "1.99.0")
  stub(file.path(work, "old"), "1.60.0")
  file.copy(file.path(root, "src", "Makevars.in"), work)
  withr::local_envvar(CARGO_HOME = NA, USERPROFILE = file.path(work, "C:", "Users", "A B"))
  withr::local_path(file.path(work, "old"))
  said <- withr::with_dir(root, system2("sh", c("configure", shQuote(file.path(work, "Makevars"))), TRUE))
  expect_identical(said, "using cargo 1.99.0 and rustc 1.99.0")
  expect_match(readLines(file.path(work, "Makevars")), sprintf('CARGO="%s" RUSTC="%s"', wanted[1], wanted[2]),
               fixed = TRUE, all = FALSE)
})
