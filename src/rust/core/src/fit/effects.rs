//! Plain estimates of the tested effect: finite, and the same whatever the parent and reference level.

use super::batch::Batch;
use super::by_lane;
use super::glm::{Glm, Regularisation};
use super::linalg::dot;
use crate::numerics::simd::{sum, vectorized, Lanes, Simd};
use crate::study::design::Entries;
use crate::study::Study;

/// edgeR's, which keeps a group of zeros finite and moves no other fit.
pub const PRIOR_COUNT: f64 = 0.125;

pub struct EffectFit<'a, S: Simd> {
    contrasts: Vec<Entries>,
    padded: Batch<S>,
    full: Glm<'a, S>,
}

impl<'a, S: Simd> EffectFit<'a, S> {
    pub fn new(simd: S, study: &'a Study) -> Self {
        Self::along(simd, study, study.orthonormal_contrasts())
    }

    /// For other contrasts than the tested ones.
    pub fn along(simd: S, study: &'a Study, contrasts: Vec<Entries>) -> Self {
        Self {
            contrasts,
            padded: Batch::new(simd, study.samples()),
            full: Glm::new(simd, &study.full, Regularisation::default()),
        }
    }

    /// Each contrast's estimate and variance.
    pub fn each(&mut self, data: &Batch<S>, dispersion: Lanes<S>) -> Vec<(Lanes<S>, Lanes<S>)> {
        vectorized!(data.simd, {
            let padded = self.padded.with_prior_count(data, PRIOR_COUNT);
            self.full.fit(padded, dispersion);
            self.full.weigh(padded, dispersion);
            let mut found = Vec::with_capacity(self.contrasts.len());
            for contrast in &self.contrasts {
                let variance = dot(data.simd, contrast, self.full.covariance(contrast));
                found.push((self.full.estimate(contrast), variance));
            }
            found
        })
    }

    /// The effect in the tested basis, and the mean variance of its coordinates.
    pub fn fit(&mut self, data: &Batch<S>, dispersion: Lanes<S>) -> (Vec<Lanes<S>>, Lanes<S>) {
        let (estimates, variances): (Vec<_>, Vec<_>) =
            self.each(data, dispersion).into_iter().unzip();
        (estimates, vectorized!(data.simd, { sum(data.simd, &variances) / variances.len() as f64 }))
    }

    /// The same, lane by lane.
    pub fn by_gene(&mut self, data: &Batch<S>, dispersion: Lanes<S>) -> Vec<(Vec<f64>, f64)> {
        let (estimates, variance) = self.fit(data, dispersion);
        by_lane(data.simd, |lane| {
            (estimates.iter().map(|x| x.get(lane)).collect(), variance.get(lane))
        })
    }
}
