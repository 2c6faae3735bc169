//! From counts to a statistic. One [`Scorer`] scores the real data and every null data set.

pub mod mirror;
pub mod native;
pub mod real;
pub mod sets;

use crate::context::Context;
use crate::fit::batch::Batch;
use crate::numerics::simd::{Lanes, Mask, Simd};
use crate::runtime::Result;
use crate::study::Study;

pub trait Scorer<S: Simd>: Send + Sync {
    /// Learns from the real data what every null data set then holds fixed.
    fn prepare(&mut self, _cx: Context<S>) -> Result<()> {
        Ok(())
    }

    /// The genes from which it learns afresh in each data set. With none, it takes genes one by one.
    fn learns_from(&self) -> &[usize] {
        &[]
    }

    /// The scorer for one data set, given its counts of `rows`, which are some of those genes.
    fn learn(
        &self,
        _study: &Study,
        _rows: &[usize],
        _data: &[Batch<S>],
    ) -> Option<Box<dyn Scorer<S>>> {
        None
    }

    /// Whether it deals with outliers itself, and so wants the counts as they were before the parent's.
    fn handles_outliers(&self) -> bool {
        false
    }

    fn worker<'a>(&'a self, simd: S, study: &'a Study) -> Box<dyn Worker<S> + 'a>;
}

/// One thread's buffers. Nothing is allocated from one batch to the next.
pub trait Worker<S: Simd> {
    /// The two-sided test.
    fn run(&mut self, data: &Batch<S>) -> Outcome<S>;

    /// The signed natural log effect behind the last test, where that has one contrast.
    fn effect(&mut self, data: &Batch<S>) -> Lanes<S>;

    /// The test of the hypothesis' `side`: an effect of the other sign makes the statistic negative.
    fn score(&mut self, data: &Batch<S>, side: f64) -> Outcome<S> {
        let mut outcome = self.run(data);
        if side != 0.0 {
            outcome.statistic *= (self.effect(data) * side).gt(0.0).select(1.0, -1.0);
        }
        outcome
    }
}

pub struct Outcome<S: Simd> {
    /// NaN where the parent would not test the gene.
    pub statistic: Lanes<S>,
    /// NaN for an estimator that has none.
    pub dispersion: Lanes<S>,
    pub converged: Mask<S>,
    /// Such a statistic reaches no threshold, but still shows whether its gene has changed.
    pub screened: Mask<S>,
}

impl<S: Simd> Outcome<S> {
    /// Leaves the genes without a count untested.
    #[inline(always)]
    fn new(data: &Batch<S>, statistic: Lanes<S>, dispersion: Lanes<S>, converged: Mask<S>) -> Self {
        let empty = crate::numerics::simd::sum(data.simd, &data.counts).le(0.0);
        let screened = Mask::splat(data.simd, false);
        Self { statistic: empty.select(f64::NAN, statistic), dispersion, converged, screened }
    }

    /// For an estimator in closed form.
    #[inline(always)]
    fn direct(data: &Batch<S>, statistic: Lanes<S>) -> Self {
        Self::new(data, statistic, Lanes::splat(data.simd, f64::NAN), Mask::splat(data.simd, true))
    }
}
