# Makes data/example_data.rda. Run from the repository root, with the package installed.
simulated <- NullstrapDE::simulate_counts("nb", n_genes = 1000, n_samples = 10, fold_change = 3,
                                          de_share = 0.1, seed = 1)
example_data <- simulated[c("counts", "colData", "true_de")]
save(example_data, file = file.path("data", "example_data.rda"), compress = "xz")
