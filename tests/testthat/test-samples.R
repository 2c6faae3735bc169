ids <- rownames(samples)

test_that("IDs are matched through folders, suffixes, case, make.names() and zeros", {
  spellings <- list(
    paste0(ids, ".bam"), toupper(ids), sprintf("S%02d", 1:12), paste0("salmon/", ids, "/quant.sf"),
    make.names(paste0("/data/run-1/", ids, "_Aligned.sortedByCoord.out.bam")), paste0(" ", ids),
    paste0("C:\\bam\\", ids, "_S", 12:1, "_L001.bam"), sub("s", "s_", ids)
  )
  for (spelling in spellings) {
    expect_clean(spelt(with_ids(spelling), sheet_of()))
    expect_clean(spelt(counts, sheet_of(spelling)))
  }
  expect_clean(spelt(with_ids(sprintf("X%03d", 1:12)), sheet_of(1:12)))
  expect_clean(spelt(with_ids(sprintf("%d00000", 1:12)), sheet_of(1e5 * 1:12)))
  expect_clean(spelt(with_ids(1:12), `rownames<-`(samples, 1:12)[mixed, ]))
  notes <- capture_messages(quietly(with_ids(toupper(ids)), samples = sheet_of(), design = ~group,
                                    parent = "edgeR", n_null = 1))
  expect_length(grep("matched across spellings", notes), 1)
})

test_that("IDs that do not match one to one are refused, showing both sides", {
  expect_refusal(spelt(with_ids(paste0("GSM", 101:112)), sheet_of()), "GSM101.*s7")
  expect_refusal(spelt(with_ids(paste0("GSM", 101:112))), "GSM101.*s7")
  expect_refusal(spelt(with_ids(c(ids[-12], "s1.bam")), sheet_of()), "no row for")
  expect_refusal(spelt(table = cbind(sheet_of(), partner = ids)), "another order")
  expect_refusal(spelt(formula = `rownames<-`(design, LETTERS[1:12]), table = NULL), "s1.*A")
})

test_that("blank rows are ignored, and position is for tables without IDs", {
  expect_clean(spelt(table = reread(rbind(sheet_of(), NA, NA), blank.lines.skip = FALSE)))
  expect_clean(spelt(table = rbind(`rownames<-`(samples, NULL), NA)))
  expect_clean(spelt(with_ids(NULL), sheet_of()[order(mixed), ]))
})

test_that("design matrices follow the alignment", {
  sheet <- `rownames<-`(sheet_of(), NULL)
  expect_clean(spelt(table = sheet, formula = model(~ batch + group, sheet)))
  expect_clean(spelt(table = sheet, formula = `rownames<-`(design, NULL)))
  expect_clean(spelt(table = sheet_of(), formula = model(~ batch + group, sheet_of())))
  expect_clean(spelt(table = NULL, formula = design[mixed, ], reduced = design[12:1, -4]))
  expect_clean(spelt(table = NULL, formula = design[mixed, ], reduced = unname(design[mixed, -4])))
  expect_refusal(spelt(table = sheet, formula = unname(design)), "another order")
})

test_that("offsets and weights follow the alignment", {
  noise <- withr::with_seed(1, array(runif(length(counts), 0.5, 1), dim(counts), dimnames(counts)))
  for (field in list(list(offset = 10 + noise), list(weights = noise))) {
    run <- function(order) {
      spelt(replace(edgeR::DGEList(counts), names(field), list(field[[1]][, order])))$logFC
    }
    expect_identical(run(mixed), run(1:12))
  }
})

test_that("an object reordered after its fit is followed or refused", {
  expect_clean(spelt(fitted_dge()[, mixed], NULL, NULL))
  nameless <- new_dge(model = `rownames<-`(design, NULL))
  expect_clean(spelt(nameless, NULL, NULL))
  expect_refusal(quietly(nameless[, mixed], test = "qlf"), "present order")
  nameless$samples$group <- samples$group
  expect_refusal(quietly(nameless[, 12:1]), "present order")
  dds <- run_deseq(new_dds(`rownames<-`(design, NULL)))[, mixed]
  expect_mirrors(dds, DESeq2::results(fitted_dds()), design[mixed, ], design[mixed, -4])
})

test_that("messages name a transposed table, a row per lane and the sample with the gap", {
  expect_refusal(spelt(t(counts)), "Transpose")
  expect_refusal(spelt(data.frame(sample = ids, t(counts), row.names = NULL), sheet_of()), "Transpose")
  expect_refusal(spelt(t(counts), NULL, unname(design)), "Transpose")
  expect_refusal(spelt(table = rbind(sheet_of(), sheet_of()[1, ])), "more than one row for \"s7\"")
  expect_refusal(spelt(table = replace(sheet_of(), cbind(1, 3), NA)), "missing for sample \"s7\"")
})

test_that("a DGEList in its own order is taken, however strongly its dispersions were shrunk", {
  set.seed(1)
  scattered <- matrix(rnbinom(6 * 300, mu = 500, size = rep(c(100, 2), c(280, 20))), ncol = 6)
  y <- edgeR::estimateDisp(edgeR::DGEList(scattered), model.matrix(~ gl(2, 3)), prior.df = 200)
  expect_equal(quietly(y, n_null = 1)$PValue, edgeR::glmLRT(edgeR::glmFit(y))$table$PValue)
})

test_that("IDs match through STAR's joined suffixes and a Windows code page", {
  files <- c("out/S10Aligned.sortedByCoord.out.bam", "out/S1Aligned.sortedByCoord.out.bam")
  expect_identical(c(match_ids(make.names(files), c("S1", "S10"))), 2:1)
  expect_identical(c(match_ids(c("wtReadsPerGene.out.tab", "koReadsPerGene.out.tab"), c("KO", "WT"))), 2:1)
  skip_if_not(l10n_info()[["UTF-8"]])
  windows <- paste0(rawToChar(as.raw(c(0x72, 0xe9))), 1:2)
  expect_identical(c(match_ids(c("r\u00e92", "r\u00e91"), windows)), 2:1)
})

test_that("a spreadsheet's word for missing does not become a group unannounced", {
  expect_refusal(prepare_variable(c("a", "#N/A", "b"), "group", c("s1", "s2", "s3"), "design"), "s2")
})
