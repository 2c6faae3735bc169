//! From counts to a statistic. Each parent is one file behind [`Estimator`].

pub mod deseq2;
mod divergence;
pub mod donors;
pub mod edger;
pub mod glm_gam_poi;
mod glm_test;
pub mod hidden;
pub mod limma;
pub mod outliers;
pub mod quasi;
pub mod ranks;
mod unit_deviance;

use crate::batch::Batch;
use crate::numerics::simd::{Lanes, Mask, Simd};
use crate::problem::Problem;
use crate::runtime::{Monitor, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Statistic {
    /// `|estimate| / se`, or the quadratic form of several contrasts.
    Wald,
    /// The Euclidean length of the log2 fold changes.
    FoldChange,
    /// `-ln p` of the parent's test.
    PValue,
}

pub trait Estimator<S: Simd>: Send + Sync {
    /// Learns from the real data what every null data set then holds fixed.
    fn prepare(&mut self, _simd: S, _problem: &Problem, _monitor: &Monitor) -> Result<()> {
        Ok(())
    }

    /// The genes from which it learns afresh in each data set. With none, it takes genes one by one.
    fn learns_from(&self) -> &[usize] {
        &[]
    }

    /// The estimator for one data set, given the counts of those genes in it.
    fn learn(&self, _problem: &Problem, _data: &[Batch<S>]) -> Option<Box<dyn Estimator<S>>> {
        None
    }

    /// Whether it screens outliers itself, and so wants the counts as they were before the parent's.
    fn screens_outliers(&self) -> bool {
        false
    }

    fn worker<'a>(&'a self, simd: S, problem: &'a Problem) -> Box<dyn Worker<S> + 'a>;
}

/// One thread's buffers. Nothing is allocated from one batch to the next.
pub trait Worker<S: Simd> {
    fn run(&mut self, data: &Batch<S>) -> Outcome<S>;
}

pub struct Outcome<S: Simd> {
    /// NaN where the parent would not test the gene.
    pub statistic: Lanes<S>,
    /// NaN for an estimator that has none.
    pub dispersion: Lanes<S>,
    pub converged: Mask<S>,
}

impl<S: Simd> Outcome<S> {
    /// Leaves the genes without a count untested.
    #[inline(always)]
    fn new(data: &Batch<S>, statistic: Lanes<S>, dispersion: Lanes<S>, converged: Mask<S>) -> Self {
        let empty = crate::numerics::simd::sum(data.simd, &data.counts).le(0.0);
        Self { statistic: empty.select(f64::NAN, statistic), dispersion, converged }
    }

    /// For an estimator in closed form.
    #[inline(always)]
    fn direct(data: &Batch<S>, statistic: Lanes<S>) -> Self {
        Self::new(data, statistic, Lanes::splat(data.simd, f64::NAN), Mask::splat(data.simd, true))
    }
}

/// The Wald statistic from its quadratic form. For one contrast, that is the distance of the
/// estimate from the threshold, in standard errors.
#[inline(always)]
fn wald<S: Simd>(form: Lanes<S>, estimates: &[Lanes<S>], threshold: f64) -> Lanes<S> {
    match estimates {
        [estimate] => {
            form.sqrt() * (-(estimate.abs().max(1e-100).recip() * threshold) + 1.0).max(0.0)
        }
        _ => form,
    }
}

/// The length of natural log fold changes in log2, less the threshold.
#[inline(always)]
fn fold_change<S: Simd>(estimates: &[Lanes<S>], threshold: f64) -> Lanes<S> {
    let mut squares = Lanes::splat(estimates[0].simd, 0.0);
    for &estimate in estimates {
        squares = estimate.mul_add(estimate, squares);
    }
    (squares.sqrt() - threshold).max(0.0) / std::f64::consts::LN_2
}
