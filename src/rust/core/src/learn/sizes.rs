//! Size factors for counts that bring none: each sample's mean log ratio to the genes' typical rates.
//!
//! The ratio is the native response, which needs no pseudo-count and has no bias at any depth.

use ndarray::Array1;
use rayon::prelude::*;

use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::numerics::{evenly_spaced, quantile};
use crate::study::Counts;

/// Weighs a gene's reads as if all genes had this dispersion.
const DISPERSION: f64 = 0.15;
const ROUNDS: usize = 4;
const GENES_PER_TASK: usize = 128;
/// About this many counts fix the factors: those of the genes with this mean, or of this many of the most abundant.
const TELLING_COUNTS: usize = 1_000_000;
const LEAST_MEAN: f64 = 5.0;
const FEWEST_GENES: f64 = 500.0;

/// A count's departure from `mean`, in units of log fold change. Its expectation is zero under a negative
/// binomial, and it grows like a logarithm, so that no outlier dominates.
pub(crate) struct Response<S: Simd> {
    dispersion: Lanes<S>,
    size: Lanes<S>,
    at_zero: Lanes<S>,
    inverse: Lanes<S>,
}

impl<S: Simd> Response<S> {
    #[inline(always)]
    pub fn new(dispersion: Lanes<S>) -> Self {
        let size = dispersion.recip();
        Self { dispersion, size, at_zero: size.polygamma().0, inverse: (size + 2.0).recip() }
    }

    /// `digamma(count + size) - digamma(size)` has the mean `ln(1 + mean / size)`. This is their
    /// difference, over that mean's slope in `ln(mean)`.
    #[inline(always)]
    pub fn of(&self, count: Lanes<S>, mean: Lanes<S>) -> Lanes<S> {
        let (shifted, spread) = (count + self.size, (self.dispersion * mean).max(1e-8));
        let both = (spread * (spread + 1.0)).recip();
        let log = ((shifted + 2.0) * self.inverse * (both * spread)).ln();
        (shifted.polygamma().0 - self.at_zero + log) * (both * (spread + 1.0) * (spread + 1.0))
    }

    /// The response's mean for counts of a larger `dispersion`: the second-order term, damped where the
    /// logarithm is not yet reached. What is left is under a sixth of the counts' coefficient of variation.
    #[inline(always)]
    pub fn bias(&self, mean: Lanes<S>, dispersion: Lanes<S>) -> Lanes<S> {
        let all = mean + self.size;
        (self.dispersion - dispersion) * 0.5 * mean * all
            / (dispersion * mean).mul_add(self.size, all * all)
    }
}

/// Enough of the abundant genes to fix the size factors. In a sparse table, the most abundant stand in.
fn telling_genes(counts: Counts) -> Vec<usize> {
    let (genes, samples) = counts.dim();
    let most = (TELLING_COUNTS / samples).clamp(1000, 5000);
    let mut rows = evenly_spaced(&(0..genes).collect::<Vec<_>>(), 5 * most);
    let mut totals = vec![0.0; genes];
    for i in 0..samples {
        rows.iter().for_each(|&row| totals[row] += counts.get(row, i));
    }
    let share = 1.0 - FEWEST_GENES / rows.len() as f64;
    let least = quantile(rows.iter().map(|&row| totals[row]), share).unwrap_or(0.0);
    rows.retain(|&row| totals[row] >= least.min(LEAST_MEAN * samples as f64) && totals[row] > 0.0);
    evenly_spaced(&rows, most)
}

/// From the `controls`, or else from the more abundant genes, with a geometric mean of one.
pub fn estimate<S: Simd>(simd: S, counts: Counts, controls: &[usize]) -> Array1<f64> {
    let (genes, samples) = counts.dim();
    let totals = |rows: &[usize]| -> Vec<f64> {
        (0..samples).map(|i| rows.iter().map(|&row| counts.get(row, i)).sum()).collect()
    };
    let mut rows = if controls.is_empty() { telling_genes(counts) } else { controls.to_vec() };
    let mut sizes = totals(&rows);
    if sizes.contains(&0.0) {
        rows = (0..genes).collect();
        sizes = totals(&rows);
    }
    for _ in 0..ROUNDS {
        let parts: Vec<_> = rows
            .par_chunks(GENES_PER_TASK)
            .map(|rows| departures(simd, counts, rows, &sizes))
            .collect();
        for (i, size) in sizes.iter_mut().enumerate() {
            let (total, weight) = parts
                .iter()
                .fold((0.0, 1e-100), |sum, part| (sum.0 + part[i].0, sum.1 + part[i].1));
            *size *= (total / weight).clamp(-2.0, 2.0).exp();
        }
    }
    let centre = (sizes.iter().map(|size| size.ln()).sum::<f64>() / samples as f64).exp();
    sizes.iter().map(|size| size / centre).collect()
}

/// Per sample, the weighted sum of its responses and the sum of the weights.
fn departures<S: Simd>(simd: S, counts: Counts, rows: &[usize], sizes: &[f64]) -> Vec<(f64, f64)> {
    let zero = Lanes::splat(simd, 0.0);
    let (mut values, mut sums) = (vec![zero; sizes.len()], vec![(zero, zero); sizes.len()]);
    let all: f64 = sizes.iter().sum();
    vectorized!(simd, {
        let response = Response::new(zero + DISPERSION);
        for rows in rows.chunks(Lanes::<S>::COUNT) {
            let mut rate = zero;
            for (i, value) in values.iter_mut().enumerate() {
                *value = Lanes::from_fn(simd, |lane| {
                    rows.get(lane).map_or(0.0, |&row| counts.get(row, i))
                });
                rate += *value / all;
            }
            // A first pass centres each gene, so that its mean is no outlier's doing.
            let (mut total, mut weights) = (zero, zero + 1e-100);
            for (&value, &size) in values.iter().zip(sizes) {
                let weight = rate * size / (rate * size).mul_add(DISPERSION, 1.0);
                (total, weights) =
                    (weight.mul_add(response.of(value, rate * size), total), weights + weight);
            }
            rate *= (total / weights).exp();
            for ((&value, &size), sum) in values.iter().zip(sizes).zip(&mut sums) {
                let weight = rate * size / (rate * size).mul_add(DISPERSION, 1.0);
                *sum = (weight.mul_add(response.of(value, rate * size), sum.0), sum.1 + weight);
            }
        }
    });
    let total = |x: Lanes<S>| (0..Lanes::<S>::COUNT).map(|lane| x.get(lane)).sum();
    sums.into_iter().map(|sum| (total(sum.0), total(sum.1))).collect()
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Discrete, NegativeBinomial};

    use super::*;

    #[test]
    fn the_response_has_no_bias_and_a_slope_of_one_at_any_depth() {
        let lanes = |x: f64| Lanes::splat(pulp::Scalar::new(), x);
        for (mean, dispersion) in [(0.05, 0.2), (1.0, 1.0), (8.0, 0.05), (200.0, 0.3)] {
            let expected = |truth: f64| -> f64 {
                let counts =
                    NegativeBinomial::new(1.0 / dispersion, 1.0 / (1.0 + truth * dispersion))
                        .unwrap();
                let value = |y: u64| {
                    Response::new(lanes(dispersion)).of(lanes(y as f64), lanes(mean)).get(0)
                };
                (0..5000).map(|y| counts.ln_pmf(y).exp() * value(y)).sum()
            };
            assert!(expected(mean).abs() < 1e-4, "mean {mean}");
            assert!((expected(mean * 1.02) / 1.02_f64.ln() - 1.0).abs() < 0.02, "mean {mean}");
        }
    }

    #[test]
    fn the_bias_under_a_larger_dispersion_is_known() {
        let lanes = |x: f64| Lanes::splat(pulp::Scalar::new(), x);
        let response = Response::new(lanes(0.2));
        for (dispersion, within) in [(0.5, 0.02), (1.0, 0.03), (4.0, 0.3)] {
            for mean in [0.1, 1.0, 5.0, 30.0, 100.0] {
                let counts =
                    NegativeBinomial::new(1.0 / dispersion, 1.0 / (1.0 + mean * dispersion))
                        .unwrap();
                let value = |y: u64| response.of(lanes(y as f64), lanes(mean)).get(0);
                let exact: f64 = (0..10_000).map(|y| counts.ln_pmf(y).exp() * value(y)).sum();
                let gap = exact - response.bias(lanes(mean), lanes(dispersion)).get(0);
                assert!(gap.abs() < within, "{gap} at {mean}, {dispersion}");
            }
        }
    }
}
