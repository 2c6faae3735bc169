# How often `check_samples()` warns of sound samples, under each study's own design and under random labels,
# and how often real counts are taken for something else.
#
#   Rscript bench/samples.R DATA_FOLDER [runs]

source(file.path("bench", "common.R"))

designs <- c(real_designs, pickrell = ~sex, muscle = ~sex, crispr = ~condition,
             "cortex-pseudobulk" = ~ cell_type + diagnosis + (1 | donor))

settings <- arguments(c(data = NA, runs = "40"))
for (file in Sys.glob(file.path(settings$data, c("experiments", "cohorts"), "*.rds"))) {
  name <- file.path(basename(dirname(file)), tools::file_path_sans_ext(basename(file)))
  designs[[name]] <- stats::as.formula(readRDS(file)$design)
}

#' @param counts `matrix`.
#' @param ... Arguments of `check_samples()`.
#' @return `character`, the checks that find something.
findings <- function(counts, ...) unique(suppressMessages(NullstrapDE::check_samples(counts, ...))$check)

#' @param name `character(1)`, one of `designs`.
#' @return `data.frame`, one row.
alarms <- function(name) {
  data <- read_data(settings$data, name)
  design <- designs[[name]]
  random <- vapply(seq_len(as.integer(settings$runs)), function(seed) {
    set.seed(seed)
    unit <- if (is.null(data$samples$donor)) {
      seq_len(ncol(data$counts))
    } else {
      as.integer(factor(data$samples$donor))
    }
    chosen <- utils::head(sample(max(unit)), sample(c(6, 8, 12, 20), 1))
    kept <- unit %in% chosen
    samples <- droplevels(data$samples[kept, , drop = FALSE])
    samples$label <- factor(match(unit[kept], chosen) %% 2)
    # The real variables stay in the design, since leaving one out is a fault to be found.
    varying <- Filter(function(x) length(unique(samples[[x]])) > 1, setdiff(all.vars(design), "donor"))
    random <- stats::reformulate(c(varying, "label", if (!is.null(samples$donor)) "(1 | donor)"))
    found <- tryCatch(findings(data$counts[, kept], samples = samples, design = random),
                      nullstrap_error = function(error) NULL)
    doubted <- tryCatch(asNamespace("NullstrapDE")$check_raw(data$counts[, kept]), condition = identity)
    # A real group can be left with one sample, which is no false alarm.
    c(samples = if (is.null(found)) NA else any(found != "single"), counts = inherits(doubted, "condition"))
  }, logical(2))
  own <- findings(data$counts, samples = data$samples, design = design)
  data.frame(data = name, "its own design" = if (length(own) > 0) toString(own) else "none",
             "random labels" = sprintf("%d of %d", sum(random[1, ], na.rm = TRUE), sum(!is.na(random[1, ]))),
             "doubted as counts" = sprintf("%d of %d", sum(random[2, ]), ncol(random)),
             check.names = FALSE)
}

table <- spread(names(designs), alarms)
table$data <- basename(table$data)
publish("samples", table)
