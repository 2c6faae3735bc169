//! The data of the fits that run side by side: one entry per sample, one lane per fit.

use crate::numerics::simd::{sum, vectorized, Lanes, Mask, Simd};
use crate::problem::Gene;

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

    /// Gives a lane what `at` makes of the gene's weights, by position. Without any, they stay at one.
    #[inline(always)]
    pub fn set_weights(&mut self, lane: usize, gene: &Gene, at: impl Fn(&[f64], usize) -> f64) {
        if let Some(weights) = &gene.weights {
            self.weights
                .iter_mut()
                .enumerate()
                .for_each(|(i, slot)| slot.set(lane, at(weights, i)));
        }
    }

    /// Puts one gene in each lane, with the given view of its counts and its offset moved by the
    /// logarithm of `tilt`. Spare lanes repeat the last gene.
    pub fn load(&mut self, genes: &[Gene], counts: impl Fn(&Gene) -> &[f64], tilt: &[f64]) {
        for lane in 0..Lanes::<S>::COUNT {
            let gene = &genes[lane.min(genes.len() - 1)];
            self.rows[lane] = gene.row;
            for (i, &count) in counts(gene).iter().enumerate() {
                self.counts[i].set(lane, count);
                self.scale[i].set(lane, gene.scale[i] * tilt[i]);
            }
            self.set_weights(lane, gene, |weights, i| weights[i]);
        }
    }

    /// Looks up a per-gene value for each lane.
    #[inline(always)]
    pub fn per_gene(&self, values: &[f64]) -> Lanes<S> {
        Lanes::from_fn(self.simd, |lane| values[self.rows[lane]])
    }

    /// The same for flags, which are all false if there are none.
    pub fn per_flag(&self, flags: &[bool]) -> Mask<S> {
        Lanes::from_fn(self.simd, |lane| f64::from(flags.get(self.rows[lane]) == Some(&true)))
            .gt(0.5)
    }

    #[inline(always)]
    pub fn copy_from(&mut self, source: &Self) {
        self.counts.copy_from_slice(&source.counts);
        self.scale.copy_from_slice(&source.scale);
        self.weights.copy_from_slice(&source.weights);
        self.rows.copy_from_slice(&source.rows);
    }

    /// Writes the logarithms of the normalised counts, with half a read of an average sample added
    /// so that all zeros are alike. Returns their mean, as the logarithm of a count.
    #[inline(always)]
    pub fn log_rates(&self, values: &mut [Lanes<S>]) -> Lanes<S> {
        let samples = values.len() as f64;
        let added = sum(self.simd, &self.scale).recip() * (0.5 * samples);
        for (i, value) in values.iter_mut().enumerate() {
            *value = (self.counts[i] / self.scale[i] + added).ln();
        }
        sum(self.simd, values) / samples - (added * 2.0).ln()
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
