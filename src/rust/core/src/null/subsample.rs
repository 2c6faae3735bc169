//! Spends costly fits on the null genes that can reach a threshold.
//!
//! A quick test sees which genes show a sign of an effect. Of the others, a random few are scored and stand
//! for the rest, so the counts have no bias however poor that test is.

use rand::Rng;

use super::Plan;
use crate::fit::batch::Batch;
use crate::fit::least_squares::LeastSquares;
use crate::numerics::simd::{sum, vectorized, Lanes, Mask, Simd};
use crate::random::{generator, Purpose};

/// The first data sets are scored whole, which leaves long lists as they are.
const FROM_REPLICATE: usize = 9;
/// With fewer counts there is little time to save, and with fewer degrees of freedom the test is poor.
const FEWEST_COUNTS: usize = 100_000;
const FEWEST_DF: f64 = 6.0;

pub(super) struct Subsample<'a, S: Simd> {
    plan: &'a Plan<'a>,
    full: LeastSquares<'a, S>,
    reduced: LeastSquares<'a, S>,
    values: Vec<Lanes<S>>,
    weights: Vec<Lanes<S>>,
}

impl<'a, S: Simd> Subsample<'a, S> {
    pub fn new(simd: S, plan: &'a Plan, genes: usize) -> Option<Self> {
        let study = plan.study;
        let pays = plan.nulls.paper.is_none()
            && genes * study.samples() >= FEWEST_COUNTS
            && study.residual_df() >= FEWEST_DF;
        pays.then(|| Self {
            plan,
            full: LeastSquares::new(simd, &study.full),
            reduced: LeastSquares::new(simd, &study.reduced),
            values: Lanes::zeros(simd, study.samples()),
            weights: Lanes::zeros(simd, study.samples()),
        })
    }

    /// For each lane, how many genes it stands for: zero if it is not to be scored.
    pub fn copies(&mut self, data: &Batch<S>, replicate: usize, copies: &mut [u8]) {
        if replicate < FROM_REPLICATE {
            return copies.fill(1);
        }
        let (promising, every) =
            (self.is_promising(data), self.plan.params.subsample.clamp(1.0, 255.0) as usize);
        for (lane, copies) in copies.iter_mut().enumerate() {
            let picked = || {
                generator(self.plan.nulls.seed, Purpose::Subsample, data.rows[lane], replicate)
                    .random_range(0..every)
                    == 0
            };
            *copies = if promising.get(lane) { 1 } else { u8::from(picked()) * every as u8 };
        }
    }

    /// Judges the roots of the counts against their own variance, and against the gene's usual one.
    fn is_promising(&mut self, data: &Batch<S>) -> Mask<S> {
        let Plan { study, learnt, params, .. } = self.plan;
        vectorized!(data.simd, {
            let rate = (sum(data.simd, &data.counts) / sum(data.simd, &data.scale)).max(1e-100);
            let dispersion = data.per_gene(&learnt.dispersion);
            for (i, value) in self.values.iter_mut().enumerate() {
                let mean = rate * data.scale[i];
                *value = (data.counts[i] / mean).sqrt() * 2.0;
                self.weights[i] = data.weights[i] * mean / mean.mul_add(dispersion, 1.0);
            }
            let within = self.full.fit(&self.values, &self.weights);
            let gain = self.reduced.fit(&self.values, &self.weights) - within;
            let least = params.subsample_below * study.hypothesis.tested.ncols() as f64;
            gain.gt((within / study.residual_df()).min(1.0) * least)
        })
    }
}
