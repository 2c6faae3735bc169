test_that("planted sets are found at the FDR, though every set's genes are correlated", {
  expect_holds(measure(set_study, 12, call = run_sets), 0.9)
  expect_holds(measure(function(seed) set_study(seed, size = 3), 12, call = run_sets), 0.7)
})

test_that("sets are not called because many genes changed", {
  any_call <- vapply(1:20, function(seed) {
    any(run_sets(set_study(seed, moved = 0, others = 0.4), seed = seed)$discovery)
  }, logical(1))
  expect_lte(sum(any_call), 3)
})

test_that("a lone set is called at the FDR, and among a few a clear one is found in 3 v 3", {
  lone <- do.call(rbind, lapply(1:4, function(seed) {
    study <- set_study(seed, size = 6, moved = 0)
    do.call(rbind, lapply(1:10, function(set) {
      as.data.frame(run_sets(study, study$sets[set], q = 0.05, seed = set))
    }))
  }))
  expect_lte(sum(lone$discovery), 5)
  expect_gt(cor(lone$PValue, exp(-lone$statistic)), 0.95)

  study <- set_study(1, size = 3, moved = 2)
  for (chosen in list(1, c(1, 20, 30))) {
    result <- run_sets(study, study$sets[chosen], q = 0.05)
    expect_identical(result$discovery, chosen == 1)
    expect_lt(result$PValue[1], 0.01)
  }
})

test_that("many names for the same genes are not called together on a weak difference", {
  study <- set_study(1, size = 3, moved = 0)
  for (set in study$sets[1:15]) {
    result <- run_sets(study, setNames(rep(list(set), 50), 1:50))
    expect_gt(min(result$qvalue), exp(-max(result$statistic)) / 2)
  }
})

test_that("a result has each set's genes, direction, mean change and leaders", {
  study <- set_study(1)
  sets <- c(study$sets, list(small = c("Gene1", "Gene2", "absent"), all = rownames(study$counts),
                             none = NULL))
  result <- run_sets(study, sets)
  expect_identical(rownames(result), names(sets))
  expect_identical(result$genes[60:63], c(25L, 2L, 1500L, 0L))
  expect_identical(is.na(result$qvalue), 1:63 > 60)
  expect_identical(result$direction[1:6], rep(c("up", "down"), 3))
  sizes <- DESeq2::estimateSizeFactorsForMatrix(study$counts)
  means <- rowsum(t(study$counts) / sizes, study$samples$group)
  expect_equal(result$logFC[1:6], vapply(sets[1:6], function(set) mean(log2(means[2, set] / means[1, set])),
                                         1),
               tolerance = 0.05, ignore_attr = TRUE)
  expect_true(all(strsplit(result$leading[2], ", ")[[1]] %in% sets[[2]]))
  expect_identical(run_sets(study, sets, contrast = c("group", "sham", "drug"))$direction[1:6],
                   rep(c("down", "up"), 3))
  expect_identical(run_sets(study, sets, threads = 1)$qvalue, result$qvalue)
  expect_identical(which(run_sets(study, alternative = "less", q = 0.01)$discovery), c(2L, 4L, 6L))

  expect_setequal(rownames(discoveries(result, q = 0.2)), names(sets)[which(result$qvalue <= 0.2)])
  expect_output(print(summary(result)), "drug against sham: \\d+ of 60")
  expect_identical(generics::tidy(result)$set, names(sets))
  file <- withr::local_tempfile()
  write.csv(result, file)
  expect_identical(read.csv(file)$leading, result$leading)
  expect_identical(class(rbind(result, run_sets(set_study(2))))[1], "DFrame")
})

test_that("sets are the same as a list, a table, a file or a collection, and under any ID", {
  study <- set_study(1)
  expected <- run_sets(study)
  same <- function(result) expect_identical(as.list(result[1:7]), as.list(expected[1:7]))
  table <- data.frame(gs_name = rep(names(study$sets), each = 25), gs_id = 1,
                      gene_symbol = unlist(study$sets),
                      entrez_gene = 1:1500 + 1e5)
  gmt <- withr::local_tempfile(fileext = ".gmt")
  lines <- vapply(study$sets, paste, "", collapse = "\t")
  writeLines(c(paste0(dQuote(names(lines), FALSE), "\t\t", lines, "\t"), ""), gmt, sep = "\r\n")
  for (sets in list(table, table[c(3, 1)], unname(table[c(1, 3)]), as.matrix(table[c(1, 3)]), gmt,
                    utils::stack(study$sets), lapply(study$sets, rep, 2))) {
    same(run_sets(study, sets))
  }
  numbered <- replace(study, "counts", list(`rownames<-`(study$counts, 100001:101500)))
  same(run_sets(numbered, table))
  ensembl <- sprintf("ENSG%011d", 1:1500)
  y <- edgeR::DGEList(`rownames<-`(study$counts, paste0(ensembl, ".", 1:3)), group = study$samples$group,
                      genes = data.frame(symbol = rownames(study$counts)))
  expect_message(same(nullstrap_sets(y, study$sets, verbose = FALSE)), "1,500 of the sets' 1,500 genes match")
  same(suppressMessages(nullstrap_sets(y, split(ensembl, table$gs_name), verbose = FALSE)))
  same(suppressMessages(nullstrap_sets(new_dds(~group, study$counts, study$samples), study$sets,
                                       verbose = FALSE)))
  skip_if_not_installed("GSEABase")
  same(run_sets(study, GSEABase::GeneSetCollection(Map(GSEABase::GeneSet, study$sets,
                                                       setName = names(study$sets)))))
})

test_that("what cannot be tested is refused by its cause", {
  study <- set_study(1)
  expect_refusal(run_sets(study, lapply(study$sets, toupper)), "GENE1.*Gene1.*mouse")
  expect_refusal(run_sets(study, list(a = sprintf("ENSG%011d", 1:50))),
                 "human Ensembl IDs, and the counts symbols")
  expect_refusal(run_sets(study, list(a = 1:30)), "positions")
  expect_refusal(run_sets(study, unname(study$sets)), "name")
  expect_refusal(run_sets(study, list(a = data.frame(gene = "Gene1"))), "vector of gene IDs")
  expect_refusal(run_sets(study, "absent.gmt"), "no file")
  expect_refusal(run_sets(study, data.frame(a = 1, b = 2, c = 3)), "two columns")
  expect_refusal(run_sets(study, min_size = 30), "No set has")
  expect_refusal(run_sets(study, hidden = TRUE), "hidden")
  expect_refusal(run_sets(study, rep(list(a = "x"), 2)), "repeated")
  study$samples$dose <- factor(c(1:3, 1:3, 1:3, 1))
  expect_refusal(run_sets(study, design = ~dose, reduced = ~1), "joint test")
})

test_that("sets of the smallest study get the genes' margin for its two other labellings", {
  expect_equal(metadata(expect_silent(run_sets(set_study(1, size = 2))))$allowance, 3)
})

test_that("donors and controls are taken, and a donor's samples are not replicates", {
  study <- set_study(1, size = 4)
  twice <- withr::with_seed(1, matrix(rpois(24000, study$counts[, rep(1:8, each = 2)]), 1500))
  repeated <- list(counts = `rownames<-`(twice, rownames(study$counts)), sets = study$sets,
                   samples = data.frame(group = gl(2, 8), donor = gl(8, 2)))
  expect_gt(cor(run_sets(repeated, cluster = "donor")$statistic, run_sets(study)$statistic), 0.97)
  expect_true(all(run_sets(study, controls = 1001:1500, q = 0.1)$discovery[1:6]))
})

test_that("contrasts and cell types give a long table of sets", {
  study <- set_study(1)
  long <- suppressMessages(nullstrap_contrasts(study$counts, c(a = "drug - sham", b = "sham - drug"),
                                               sets = study$sets,
                                               samples = study$samples, design = ~group, parent = "voom"))
  expect_identical(long$set, rep(names(study$sets), 2))
  expect_equal(long$qvalue[1:60], run_sets(study)$qvalue)
  expect_identical(summary(long)$up, summary(long)$down[2:1])

  donor <- rep(1:10, each = 8)
  cells <- data.frame(donor, type = c("B", "T"), group = study$samples$group[donor])
  counts <- withr::with_seed(1, matrix(rpois(1500 * 80, study$counts[, donor] / 4), 1500))
  rownames(counts) <- rownames(study$counts)
  both <- suppressMessages(list(
    nullstrap_pseudobulk(counts, "donor", "type", ~group, samples = cells, sets = study$sets, min_cells = 2),
    nullstrap_cells(counts, ~group, "donor", samples = cells, sets = study$sets, cell_type = "type")
  ))
  expect_equal(both[[1]]$statistic, both[[2]]$statistic)
  expect_true(all(both[[2]]$discovery[c(1:6, 61:66)]))
  for (type in c("sets", "calls")) expect_silent(ggplot2::ggplot_build(plot(long, type)))
})

test_that("the plot groups sets that share most of their genes, and shows one set's genes", {
  study <- set_study(1)
  result <- run_sets(study, c(study$sets, list(twin = study$sets$set01[1:20])))
  groups <- with(plot(result)$data, setNames(group, set))
  expect_identical(groups[["twin"]], groups[["set01"]])
  expect_false(groups[["set03"]] == groups[["set01"]])
  expect_setequal(plot(result, "set02")$layers[[2]]$data$gene, study$sets$set02)
  expect_refusal(plot(result, "set99"), "no set")
})
