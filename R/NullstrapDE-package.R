#' NullstrapDE: calibrated false discovery rates for differential expression
#'
#' Add one line, [nullstrap()], after a DESeq2, edgeR or limma fit, and read the gene list with
#' [discoveries()]. `vignette("NullstrapDE")` is the place to start.
#'
#' @references The framework is that of Jiang CF, Wang C and Li JJ (2025), "Nullstrap-DE: A General
#'   Framework for Calibrating FDR and Preserving Power in Differential Expression Methods, with
#'   Adaptivity to DESeq2 and edgeR", \doi{10.48550/arXiv.2507.20598}. This package follows version 1.
#' @keywords internal
#' @useDynLib NullstrapDE, .registration = TRUE
#' @importFrom methods coerce is new show
#' @importFrom rlang %||% .data
#' @importFrom S4Vectors DataFrame mcols mcols<- metadata metadata<-
#' @importClassesFrom S4Vectors DFrame
"_PACKAGE"
