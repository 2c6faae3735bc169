study <- set_study(1)
clean <- run_sets(study)
member <- data.frame(set = rep(names(study$sets), each = 25), gene = unlist(study$sets, use.names = FALSE))

test_that("every form of the same sets gives the same result", {
  same <- function(sets, data = study) {
    expect_identical(run_sets(data, sets)[names(study$sets), "qvalue"], clean$qvalue)
  }
  saved <- function(lines, ending) {
    withr::local_tempfile(lines = lines, fileext = ending, .local_envir = parent.frame())
  }
  joined <- function(...) unlist(Map(function(...) paste(c(...), collapse = "\t"), ...))
  same(saved(joined(names(study$sets), study$sets), ".gmt"))
  same(saved(joined(names(study$sets), "na", study$sets)[c(1:60, 60)], ".gmt"))
  same(saved(apply(rbind(names(study$sets), "na", do.call(cbind, study$sets)), 1, paste, collapse = "\t"),
             ".gmx"))
  same(setNames(member[2:1], c("V1", "V2")))
  same(data.frame(source = "KEGG", id = member$gene, term_name = member$set))
  same(rbind(member, data.frame(set = c("", NA), gene = "Gene1")))
  ensembl <- sprintf("ENSG%011d", 1:1500)
  for (ids in list(paste0(ensembl, ".12_4"), paste0(ensembl, ".3|", member$gene))) {
    same(split(ensembl, member$set), replace(study, "counts", list(`rownames<-`(study$counts, ids))))
  }
})

test_that("several terms in a cell are several sets, and row numbers are no IDs", {
  terms <- paste0("GO:", rep(1:60, each = 25), ifelse(1:1500 %% 2 == 0, ",GO:99", ""))
  found <- run_sets(study, data.frame(query = member$gene, GOs = terms), max_size = Inf)
  expect_identical(found[c("GO:1", "GO:99"), "genes"], c(25L, 750L))
  numbered <- replace(study, "counts", list(`rownames<-`(study$counts, 1:1500)))
  expect_refusal(run_sets(numbered, list(a = as.character(1:30))), "row numbers")
})

test_that("members have signs, and a result keeps descriptions and all leading genes with their symbols", {
  net <- data.frame(source = replace(member$set, 1:50, "TF"), target = member$gene,
                    mor = rep(c(1, -1, 1), c(25, 25, 1450)), description = paste("about", member$set))
  table <- data.frame(gene_id = member$gene, symbol = tolower(member$gene), study$counts)
  regulon <- run_sets(replace(study, "counts", list(table)), net)["TF", ]
  expect_true(regulon$discovery)
  expect_equal(regulon$logFC, mean(clean$logFC[1:2] * c(1, -1)))
  expect_identical(regulon$description, "about set01")
  expect_gt(length(unique(strsplit(regulon$leading, ", ")[[1]])), 40)
  expect_identical(regulon$symbols, tolower(regulon$leading))
})

test_that("several rows of one gene count as one", {
  rows <- rep(1:1500, 1 + 4 * (1:1500 %% 5 == 0))
  found <- run_sets(replace(study, "counts", list(study$counts[rows, ])))
  expect_identical(found$genes, clean$genes)
  expect_equal(found$statistic, clean$statistic, tolerance = 0.1)
})

test_that("genes in no set do not make every set look changed, and `universe` overrides that", {
  shifted <- study
  shifted$counts[1201:1500, 6:10] <- shifted$counts[1201:1500, 6:10] * 2L
  found <- run_sets(shifted, study$sets[7:48])
  expect_identical(metadata(found)$universe, "annotated")
  expect_lte(sum(found$discovery), 1)
  expect_match(told(found), "the 1,050 that are in any set")
  expect_identical(metadata(run_sets(shifted, study$sets[1:3]))$universe, "all")
  expect_identical(nrow(metadata(run_sets(shifted, study$sets[7:48], universe = "all"))$genes), 1500L)
  expect_identical(nrow(metadata(run_sets(shifted, study$sets[1:3], universe = member$gene[1:500]))$genes),
                   500L)
})

test_that("neither a small noisy group nor abundance makes sets from noise", {
  lists <- vapply(1:8, function(seed) {
    withr::local_seed(seed)
    group <- rep(0:1, c(12, 3))
    activity <- t(t(normals(15, 1, 40)) * ifelse(group, 0.45, 0.1)) * (1:40 <= 8)
    noisy <- matrix(rnbinom(9000, mu = exp(rnorm(600, 5) + activity[rep(1:40, each = 15), ]), size = 20), 600)
    mu <- sort(exp(rnorm(2000, 4, 2))) * 2^outer(0.6 * (runif(2000) < 0.3), rep(0:1, each = 4))
    any_set <- function(counts, group, size) {
      ids <- rownames(counts) <- paste0("g", seq_len(nrow(counts)))
      any(run_sets(list(counts = counts, samples = data.frame(group = factor(group))),
                   split(ids, ceiling(seq_along(ids) / size)))$discovery)
    }
    c(any_set(noisy, group, 15),
      any_set(matrix(rnbinom(16000, mu = mu, size = 100), 2000), rep(0:1, each = 4), 200))
  }, logical(2))
  expect_lte(max(rowSums(lists)), 2)
})

test_that("a set's statistic does not jump with the number of sets, and has the direction of its change", {
  around <- vapply(39:41, function(count) run_sets(study, study$sets[1:count], universe = "all")$statistic[1],
                   1)
  expect_lt(max(abs(diff(around))) / around[2], 0.1)
  expect_identical(clean$direction, ifelse(clean$logFC > 0, "up", "down"))
})
