//! How far a count lies from its mean, on a scale where that can be stretched and moved.
//!
//! The cube root of a gamma variable is close to normal (Wilson and Hilferty 1931), and so is that
//! of a count. A count that changes its variance therefore keeps its mean and its quantile.

use crate::layout::Layout;
use crate::numerics::table::Table;
use crate::tuning::Constant;

/// Past this squared coefficient of variation, the approximation's mean would turn negative.
const MOST_VARIANCE: f64 = 4.0;
/// A gene's own share of variance between donors is shrunk as if by this many typical donors.
const PRIOR_DONORS: f64 = 4.0;

/// Per sample, the factor on a gene's dispersion, over the log of that dispersion. Noise that adds
/// to every gene alike is a large factor for quiet genes and a small one for the others.
pub struct Variability {
    pub factors: Vec<Table>,
    /// Sets of samples that clearly differ in it. Their ratio then also differs from gene to gene.
    pub groups: Vec<Vec<usize>>,
    /// Per sample, the part of its weight that its whole group has, or nothing. The factors stand
    /// for that part in making null data, and it stays with the label when samples move.
    pub weights: Vec<f64>,
}

impl Variability {
    pub(super) fn dispersions(&self, dispersion: f64) -> Vec<f64> {
        let log = dispersion.max(1e-12).ln();
        self.factors.iter().map(|factor| dispersion * factor.at(log)).collect()
    }

    /// Moves each group's variance part of the way to what one gene's own residuals show.
    pub(super) fn refine(&self, counts: &[f64], means: &[f64], dispersions: &mut [f64]) {
        let prior_df = Constant::GroupPriorDf.value();
        let moderated = |group: &Vec<usize>| {
            let square = |&i: &usize| score(counts[i], means[i], dispersions[i]).powi(2);
            (prior_df + group.iter().map(square).sum::<f64>())
                / (prior_df + (group.len() - 1) as f64)
        };
        let ratios: Vec<f64> = self.groups.iter().map(moderated).collect();
        let weighted =
            self.groups.iter().zip(&ratios).map(|(group, ratio)| group.len() as f64 * ratio);
        let mean = weighted.sum::<f64>() / counts.len() as f64;
        for (group, ratio) in self.groups.iter().zip(ratios) {
            let shot_noise = group.len() as f64 / group.iter().map(|&i| means[i]).sum::<f64>();
            for &i in group {
                let moved = (shot_noise + dispersions[i]) * ratio / mean - shot_noise;
                dispersions[i] = moved.clamp(0.2 * dispersions[i], 5.0 * dispersions[i]);
            }
        }
    }
}

/// The mean and standard deviation of the cube root of a count over its mean.
#[inline]
fn moments(mean: f64, dispersion: f64) -> (f64, f64) {
    let ninth = (mean.recip() + dispersion).min(MOST_VARIANCE) * (1.0 / 9.0);
    (1.0 - ninth, ninth.sqrt())
}

pub(super) fn score(count: f64, mean: f64, dispersion: f64) -> f64 {
    let (centre, spread) = moments(mean, dispersion);
    ((count / mean).cbrt() - centre) / spread
}

/// A count of that score, moved between two dispersions. A quiet group has outliers as large as a
/// noisy one's, and they make its false calls, so an outlier's excess never shrinks.
#[inline]
pub(super) fn moved(count: f64, mut score: f64, mean: f64, (from, to): (f64, f64)) -> f64 {
    if to == from {
        return count;
    }
    let excess = score - Constant::OutlierBeyond.value();
    if excess > 0.0 && to < from {
        score += excess * (moments(mean, from).1 / moments(mean, to).1 - 1.0);
    }
    rescored(count, score, mean, to)
}

/// `count`, moved by a whole number to the given score. Zeros and small counts mostly stay.
#[inline]
pub(super) fn rescored(count: f64, score: f64, mean: f64, dispersion: f64) -> f64 {
    let (centre, spread) = moments(mean, dispersion);
    let change = mean * (centre + score * spread).max(0.0).powi(3) - count;
    (count + (change + 0.5_f64.copysign(change)) as i64 as f64).max(0.0)
}

pub(super) fn unit_mean(scores: &[f64], unit: &[usize]) -> f64 {
    unit.iter().map(|&i| scores[i]).sum::<f64>() / unit.len() as f64
}

/// The share of a gene's variance that a donor's samples have in common, by moments.
pub(super) fn donor_share(scores: &[f64], layout: &Layout, typical: f64) -> f64 {
    let (mut products, mut pairs, mut squares) = (0.0, 0.0, 1e-100);
    for unit in &layout.units {
        let own: f64 = unit.iter().map(|&i| scores[i] * scores[i]).sum();
        products += (unit_mean(scores, unit) * unit.len() as f64).powi(2) - own;
        pairs += (unit.len() * (unit.len() - 1)) as f64;
        squares += own;
    }
    let own = (products / pairs / (squares / scores.len() as f64)).clamp(0.0, 1.0);
    let donors = layout.units.len() as f64;
    (donors * own + PRIOR_DONORS * typical) / (donors + PRIOR_DONORS)
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_distr::Distribution;

    use super::*;
    use crate::null::sampler::NegativeBinomial;

    #[test]
    fn a_rescored_count_has_the_moments_of_its_new_dispersion() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for (mean, from, to) in [(200.0, 0.05, 0.4), (30.0, 0.5, 0.1), (50.0, 0.2, 0.2)] {
            let counts = NegativeBinomial::new(mean, from).sample_iter(&mut rng).take(50_000);
            let moved: Vec<f64> =
                counts.map(|y| rescored(y, score(y, mean, from), mean, to)).collect();
            let variance = moved.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / 5e4;
            assert!((moved.iter().sum::<f64>() / 5e4 / mean - 1.0).abs() < 0.02);
            assert!((variance / (mean + to * mean * mean) - 1.0).abs() < 0.06, "{variance}");
        }
    }

    #[test]
    fn an_outlier_keeps_its_excess_in_a_quieter_group() {
        let (mean, noisy, quiet) = (1e6_f64, 0.4_f64, 0.1);
        let root = |score: f64, to: f64| moved(0.0, score, mean, (noisy, to)).cbrt();
        let excess = |to: f64| root(5.0, to) - root(2.0, to);
        // Three standard deviations of the cube root, each a third of the root of the dispersion.
        let own = mean.cbrt() * noisy.sqrt();
        assert!((excess(quiet) / own - 1.0).abs() < 1e-4);
        assert!((excess(1.6) / own - 2.0).abs() < 1e-4);
        assert_eq!(moved(0.0, 1.9, mean, (noisy, quiet)), rescored(0.0, 1.9, mean, quiet));
    }
}
