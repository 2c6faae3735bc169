test_that("order, spelling, coding, level names and container never change the list", {
  parents <- c(edgeR = "edgeR", voom = "voom", DESeq2 = "DESeq2", wilcoxon = "wilcoxon", native = "native")
  reference <- lapply(parents, function(parent) {
    spelt(parent = parent, contrast = c("group", "C", "A"), q = 0.5)
  })
  for (seed in 1:22) {
    withr::local_seed(seed)
    parent <- if (seed <= 2) "DESeq2" else sample(c("edgeR", "voom", "wilcoxon", "native"), 1)
    names <- sample(c("Cre-", "Cre+", "wild type", "{x}", "1"), 3)
    group <- factor(names[samples$group], sample(names))
    # limma's error of a contrast is exact only for a coefficient of its design.
    if (parent == "voom") group <- relevel(group, names[1])
    if (parent != "voom") contrasts(group) <- sample(c(contr.treatment, contr.sum, contr.helmert), 1)[[1]](3)
    sheet <- data.frame(id = rownames(samples), batch = sample(c("u", "v"))[samples$batch],
                        group)[sample(12), ]
    data <- counts[, sample(12)]
    respell <- sample(c(identity, toupper, function(x) paste0("bam/", x, ".bam")), 1)[[1]]
    colnames(data) <- respell(colnames(data))
    object <- switch(sample(4, 1), data, data.frame(gene = rownames(data), data, row.names = NULL),
                     SummarizedExperiment::SummarizedExperiment(data), edgeR::DGEList(data))
    result <- spelt(object, sheet, parent = parent, contrast = c("group", names[3], names[1]), q = 0.5)
    expect_gt(sum(result$discovery), 10)
    expect_identical(result$discovery, reference[[parent]]$discovery)
  }
})

test_that("the order of the samples changes no list with donors or hidden factors", {
  study <- donor_study(1, c(1, 2, 3, 4, 4, 2, 3, 1))
  order <- withr::with_seed(1, sample(20))
  moved <- list(counts = study$counts[, order], samples = study$samples[order, ])
  for (options in list(list(cluster = "donor"), list(cluster = "donor", hidden = TRUE))) {
    run <- function(study) do.call(run_study, c(list(study), options))$qvalue
    expect_equal(run(moved), run(study), tolerance = 1e-3)
  }
})
