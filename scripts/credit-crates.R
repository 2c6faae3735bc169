# Turns `cargo metadata` on standard input into the text of inst/AUTHORS.
connection <- file("stdin")
input <- readLines(connection, encoding = "UTF-8")
close(connection)
crates <- jsonlite::fromJSON(input)$packages
crates <- crates[!is.na(crates$source), ]
authors <- vapply(crates$authors, function(names) toString(sub(" *<.*", "", names)), character(1))
authors[authors == ""] <- paste("the", crates$name[authors == ""], "contributors")
writeLines(c(
  "NullstrapDE bundles these Rust crates in src/rust/vendor.tar.xz, each with its licence files.",
  sprintf("\n%s %s\n  Authors: %s\n  Licence: %s", crates$name, crates$version, authors,
          crates$license)
), useBytes = TRUE)
