//! How far a count lies from its mean, on a scale where that can be stretched and moved.
//!
//! The cube root of a gamma variable is close to normal (Wilson and Hilferty 1931), and so is that
//! of a count. A count that changes its variance therefore keeps its mean and its quantile.

use super::model::Model;
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::study::layout::Layout;

/// Past this squared coefficient of variation, the approximation's mean would turn negative.
const MOST_VARIANCE: f64 = 4.0;

/// The mean and standard deviation of the cube root of a count over its mean.
#[inline(always)]
fn moments<S: Simd>(mean: Lanes<S>, dispersion: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    let ninth = (mean.recip() + dispersion).min(MOST_VARIANCE) * (1.0 / 9.0);
    (-ninth + 1.0, ninth.sqrt())
}

#[inline(always)]
fn score<S: Simd>(count: Lanes<S>, mean: Lanes<S>, dispersion: Lanes<S>) -> Lanes<S> {
    let (centre, spread) = moments(mean, dispersion);
    ((count / mean).cbrt() - centre) / spread
}

pub(super) fn scores<S: Simd>(model: &Model<S>) -> Vec<Lanes<S>> {
    let mut scores = model.data.counts.clone();
    vectorized!(model.data.simd, {
        for (i, value) in scores.iter_mut().enumerate() {
            *value = score(*value, model.fitted[i], model.dispersions[i]);
        }
    });
    scores
}

/// Moves each group's variance part of the way to what one gene's own scores show.
pub(super) fn refine<S: Simd>(model: &mut Model<S>, groups: &[Vec<usize>], prior_df: f64) {
    vectorized!(model.data.simd, {
        let zero = Lanes::splat(model.data.simd, 0.0);
        let (mut ratios, mut mean) = (vec![zero; groups.len()], zero);
        for (ratio, group) in ratios.iter_mut().zip(groups) {
            let (centre, mut squares) = (unit_mean(&model.scores, group), zero + prior_df);
            for &i in group {
                squares += (model.scores[i] - centre) * (model.scores[i] - centre);
            }
            *ratio = squares / (prior_df + (group.len() - 1) as f64);
            mean += *ratio * (group.len() as f64 / model.scores.len() as f64);
        }
        for (&ratio, group) in ratios.iter().zip(groups) {
            let noise = unit_mean(&model.fitted, group).recip();
            for &i in group {
                let typical = model.dispersions[i];
                model.dispersions[i] =
                    ((noise + typical) * ratio / mean - noise).clamp(typical * 0.2, typical * 5.0);
            }
        }
    })
}

/// `count`, moved by a whole number to the given score. Zeros and small counts mostly stay.
#[inline(always)]
pub(super) fn rescored<S: Simd>(
    count: Lanes<S>,
    score: Lanes<S>,
    mean: Lanes<S>,
    dispersion: Lanes<S>,
) -> Lanes<S> {
    let (centre, spread) = moments(mean, dispersion);
    let root = score.mul_add(spread, centre).max(0.0);
    (count + (mean * root * root * root - count).round()).max(0.0)
}

#[inline(always)]
pub(super) fn unit_mean<S: Simd>(scores: &[Lanes<S>], unit: &[usize]) -> Lanes<S> {
    let mut total = scores[unit[0]];
    for &i in &unit[1..] {
        total += scores[i];
    }
    total / unit.len() as f64
}

/// The share of a gene's variance that a donor's samples have in common, by moments. The `typical` share
/// counts for `weight` donors.
pub(super) fn donor_share<S: Simd>(
    scores: &[Lanes<S>],
    layout: &Layout,
    typical: f64,
    weight: f64,
) -> Lanes<S> {
    vectorized!(scores[0].simd, {
        let zero = Lanes::splat(scores[0].simd, 0.0);
        let (mut totals, mut squares, mut pairs) = (zero, zero + 1e-100, 0.0);
        for unit in &layout.units {
            let total = unit_mean(scores, unit) * unit.len() as f64;
            totals = total.mul_add(total, totals);
            for &i in unit {
                squares = scores[i].mul_add(scores[i], squares);
            }
            pairs += (unit.len() * (unit.len() - 1)) as f64;
        }
        let own = ((totals - squares) / squares * (scores.len() as f64 / pairs)).clamp(0.0, 1.0);
        let donors = layout.units.len() as f64;
        own.mul_add(donors, weight * typical) / (donors + weight)
    })
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_distr::Distribution;

    use super::*;
    use crate::null::sampler::NegativeBinomial;

    fn lanes(x: f64) -> Lanes<pulp::Scalar> {
        Lanes::splat(pulp::Scalar::new(), x)
    }

    #[test]
    fn a_rescored_count_has_the_moments_of_its_new_dispersion() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for (mean, from, to) in [(200.0, 0.05, 0.4), (30.0, 0.5, 0.1), (50.0, 0.2, 0.2)] {
            let counts = NegativeBinomial::new(mean, from).sample_iter(&mut rng).take(50_000);
            let moved =
                |y| rescored(y, score(y, lanes(mean), lanes(from)), lanes(mean), lanes(to)).get(0);
            let moved: Vec<f64> = counts.map(lanes).map(moved).collect();
            let variance = moved.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / 5e4;
            assert!((moved.iter().sum::<f64>() / 5e4 / mean - 1.0).abs() < 0.02);
            assert!((variance / (mean + to * mean * mean) - 1.0).abs() < 0.06, "{variance}");
        }
    }
}
