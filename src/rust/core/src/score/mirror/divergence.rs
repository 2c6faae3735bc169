//! DESeq2's second attempt at a fit.
//!
//! DESeq2 starts its Fisher scoring from the mean log count. For a few large counts among zeros that
//! is far too low, the first steps overshoot, and it maximises the likelihood directly, without its
//! floor on the means. A group of zeros then gets a fold change of millions, and a Wald statistic to
//! match. Sparse tables are full of such genes, so their nulls must be too.

use crate::fit::batch::Batch;
use crate::fit::glm::Glm;
use crate::fit::least_squares::LeastSquares;
use crate::numerics::simd::{vectorized, Lanes, Mask, Simd};

/// DESeq2 gives up past this coefficient, or after this many steps.
const LARGEST: f64 = 30.0;
const MAX_STEPS: usize = 100;
/// Its own test, on the deviance, stops at steps of about this size.
const SETTLED: f64 = 1e-3;
/// A step of 30 needs a mean many times its start, which takes at least this dispersion and mean.
const SUSPECT: (f64, f64) = (1.0, 5.0);
/// With plain groups, a fit that survives this many steps only falls back to its maximum.
const STEPS_IN_GROUPS: usize = 2;

pub struct Scoring<'a, S: Simd> {
    fit: LeastSquares<'a, S>,
    values: Vec<Lanes<S>>,
    weights: Vec<Lanes<S>>,
    previous: Vec<Lanes<S>>,
}

impl<'a, S: Simd> Scoring<'a, S> {
    pub fn new(simd: S, glm: &Glm<'a, S>) -> Self {
        let zeros = Lanes::zeros(simd, glm.design.samples);
        let fit = LeastSquares::new(simd, glm.design);
        Self { fit, values: zeros.clone(), weights: zeros.clone(), previous: zeros }
    }

    /// Fits again, without the floor, the lanes in which DESeq2's scoring fails. Returns those.
    pub fn refit_failed(
        &mut self,
        data: &Batch<S>,
        dispersion: Lanes<S>,
        glm: &mut Glm<S>,
    ) -> Mask<S> {
        let failed = self.failures(data, dispersion, glm);
        if failed.any() {
            // Any positive floor keeps groups of zeros in the fit, where the ridge holds them.
            let floor = std::mem::replace(&mut glm.rule.floor, 1e-100);
            glm.refine_where(data, dispersion, failed);
            glm.rule.floor = floor;
        }
        failed
    }

    fn failures(&mut self, data: &Batch<S>, dispersion: Lanes<S>, glm: &Glm<S>) -> Mask<S> {
        vectorized!(data.simd, {
            let (zero, mut failed) = (Lanes::splat(data.simd, 0.0), Mask::splat(data.simd, false));
            let mut largest = zero;
            for &mean in &glm.means {
                largest = largest.max(mean);
            }
            let mut active = dispersion.gt(SUSPECT.0) & largest.gt(SUSPECT.1);
            if !active.any() {
                return failed;
            }
            for (i, value) in self.values.iter_mut().enumerate() {
                (*value, self.weights[i]) =
                    ((data.counts[i] / data.scale[i] + 0.1).ln(), zero + 1.0);
            }
            self.fit.fit(&self.values, &self.weights);
            let in_groups = glm.design.is_saturated();
            for _ in 0..if in_groups { STEPS_IN_GROUPS } else { MAX_STEPS } {
                self.step(data, dispersion, glm.rule.floor);
                let mut moved = zero;
                for (&now, &before) in self.fit.fitted.iter().zip(&self.previous) {
                    moved = moved.max((now - before).abs());
                }
                for beta in &self.fit.beta {
                    failed = failed | active & beta.abs().gt(LARGEST);
                }
                active = active & !failed & moved.gt(SETTLED);
                if !active.any() {
                    break;
                }
            }
            failed | active & Mask::splat(data.simd, !in_groups)
        })
    }

    #[inline(always)]
    fn step(&mut self, data: &Batch<S>, dispersion: Lanes<S>, floor: f64) {
        self.previous.copy_from_slice(&self.fit.fitted);
        for (i, value) in self.values.iter_mut().enumerate() {
            let mean = (self.previous[i].min(200.0).exp() * data.scale[i]).max(floor);
            *value = (mean / data.scale[i]).ln() + data.counts[i] / mean - 1.0;
            self.weights[i] = data.weights[i] * mean / dispersion.mul_add(mean, 1.0);
        }
        self.fit.fit(&self.values, &self.weights);
    }
}
