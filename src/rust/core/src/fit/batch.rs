//! The data of the fits that run side by side: one entry per sample, one lane per fit.

use crate::numerics::simd::{sum, vectorized, Lanes, Simd};
use crate::study::{Counts, Study};

#[derive(Clone)]
pub struct Batch<S: Simd> {
    pub simd: S,
    pub counts: Vec<Lanes<S>>,
    /// The exponential of the offset.
    pub scale: Vec<Lanes<S>>,
    pub weights: Vec<Lanes<S>>,
    /// The gene behind each lane, as a row of the count matrix.
    pub rows: Vec<usize>,
}

impl<S: Simd> Batch<S> {
    pub fn new(simd: S, samples: usize) -> Self {
        let ones = vec![Lanes::splat(simd, 1.0); samples];
        let rows = vec![0; Lanes::<S>::COUNT];
        Self { simd, counts: ones.clone(), scale: ones.clone(), weights: ones, rows }
    }

    /// Puts one gene of `counts` in each lane, with its offset moved by the logarithm of `tilt`. Spare
    /// lanes repeat the last gene.
    pub fn load(&mut self, study: &Study, counts: Counts, rows: &[usize], tilt: &[f64]) {
        vectorized!(self.simd, {
            for (lane, row) in self.rows.iter_mut().enumerate() {
                *row = rows[lane.min(rows.len() - 1)];
            }
            let (simd, rows) = (self.simd, &self.rows);
            for (i, &tilt) in tilt.iter().enumerate() {
                self.counts[i] = Lanes::from_fn(simd, |lane| counts.get(rows[lane], i));
                self.scale[i] = if study.scale.nrows() == 1 {
                    Lanes::splat(simd, study.scale[[0, i]] * tilt)
                } else {
                    Lanes::from_fn(simd, |lane| study.scale[[rows[lane], i]]) * tilt
                };
                if let Some(weights) = study.weights {
                    self.weights[i] = Lanes::from_fn(simd, |lane| weights[[rows[lane], i]]);
                }
            }
        })
    }

    /// Puts a lane of `source` in one of its own.
    pub fn copy_lane(&mut self, lane: usize, source: &Self, from: usize) {
        self.rows[lane] = source.rows[from];
        for i in 0..self.counts.len() {
            self.counts[i].set(lane, source.counts[i].get(from));
            self.scale[i].set(lane, source.scale[i].get(from));
            self.weights[i].set(lane, source.weights[i].get(from));
        }
    }

    /// Looks up a per-gene value for each lane.
    #[inline(always)]
    pub fn per_gene(&self, values: &[f64]) -> Lanes<S> {
        Lanes::from_fn(self.simd, |lane| values[self.rows[lane]])
    }

    #[inline(always)]
    pub fn copy_from(&mut self, source: &Self) {
        self.counts.copy_from_slice(&source.counts);
        self.scale.copy_from_slice(&source.scale);
        self.weights.copy_from_slice(&source.weights);
        self.rows.copy_from_slice(&source.rows);
    }

    /// Becomes `source` with edgeR's prior count, which is proportional to library size.
    pub fn with_prior_count(&mut self, source: &Self, prior: f64) -> &Self {
        vectorized!(self.simd, {
            let samples = source.scale.len();
            let rate = sum(self.simd, &source.scale).recip() * (prior * samples as f64);
            for i in 0..samples {
                let added = source.scale[i] * rate;
                self.counts[i] = source.counts[i] + added;
                self.scale[i] = added.mul_add(2.0, source.scale[i]);
                self.weights[i] = source.weights[i];
            }
        });
        self
    }
}
