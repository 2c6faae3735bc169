//! A description of the parent's estimator: all that the refit must mirror.

use crate::dispersion::{deseq2, edger};
use crate::outliers;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Parent {
    Deseq2 { min_mean: f64 },
    Edger { prior_count: f64 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Statistic {
    /// `|estimate| / se`, or the quadratic form of several contrasts.
    Wald,
    /// The Euclidean length of the log2 fold changes.
    FoldChange,
    /// `-ln p` of the parent's test.
    PValue,
}

/// The test behind the p-value. Vectors have one value per gene.
#[derive(Clone, Debug)]
pub enum Test {
    /// Against a t distribution; infinite `df` gives the normal.
    Wald {
        df: Vec<f64>,
    },
    LikelihoodRatio,
    /// edgeR's quasi-likelihood F test on plain deviances.
    QuasiF {
        prior_df: Vec<f64>,
        prior_variance: Vec<f64>,
        most_df: f64,
        poisson_bound: bool,
    },
}

/// How each data set's dispersions are found.
#[derive(Clone, Debug)]
pub enum Dispersion {
    /// One known value per gene.
    Fixed(Vec<f64>),
    Deseq2(deseq2::Prior),
    Edger(edger::Prior),
}

#[derive(Clone, Debug)]
pub struct Estimator {
    pub parent: Parent,
    pub statistic: Statistic,
    pub test: Test,
    pub dispersion: Dispersion,
    pub outliers: Option<outliers::Rule>,
}
