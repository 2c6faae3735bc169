//! The Monte Carlo error of a null's count.
//!
//! Genes are correlated, so a few labellings can give most of the large statistics. The count then varies far
//! more than a Poisson one, by a factor that the labellings' own counts show.

use crate::null::{Draw, MOST_LABELLINGS};

/// The counts are kept for lists whose lengths rise by about an eighth.
fn bin(level: usize) -> usize {
    (8.0 * (level as f64).ln_1p()) as usize
}

/// By data set and length of list, the statistics that first reach it. A last entry has all of them.
#[derive(Default)]
pub(super) struct BySet(Vec<Vec<u64>>);

impl BySet {
    /// `level` is the first of all `levels` that the draw reaches.
    pub fn add(&mut self, draw: &Draw, level: usize, levels: usize) {
        let (set, last) = (usize::from(draw.set) % MOST_LABELLINGS, bin(levels) + 1);
        if self.0.len() <= set {
            self.0.resize(set + 1, vec![0; last + 1]);
        }
        self.0[set][last] += u64::from(draw.copies);
        if level < levels {
            self.0[set][bin(level)] += u64::from(draw.copies);
        }
    }

    /// Per level, the variance of the count over its mean. It comes from `sets` of all the data sets that the
    /// null can `supply`, and with all of them it has none.
    pub fn dispersion(&self, levels: usize, sets: usize, supply: usize) -> Vec<f64> {
        let used: Vec<_> = self.0.iter().filter(|set| set[set.len() - 1] > 0).collect();
        let sizes: Vec<f64> = used.iter().map(|set| set[set.len() - 1] as f64).collect();
        let (all, count) = (sizes.iter().sum::<f64>(), used.len() as f64);
        let unseen = (1.0 - sets as f64 / supply as f64).max(0.0);
        let mut reaching = vec![0.0; used.len()];
        let of_bin = |b: usize| {
            reaching.iter_mut().zip(&used).for_each(|(sum, set)| *sum += set[b] as f64);
            let total: f64 = reaching.iter().sum();
            let square = |(own, size): (&f64, &f64)| (own - total * size / all).powi(2);
            let squares: f64 = reaching.iter().zip(&sizes).map(square).sum();
            let found = squares * count / (count - 1.0).max(1.0) / total.max(1.0);
            found.max(1.0) * unseen
        };
        let by_bin: Vec<f64> = (0..=bin(levels)).map(of_bin).collect();
        (0..levels).map(|level| by_bin[bin(level)]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each data set has 100 genes, of which that many reach the one level.
    fn dispersion(reaching: &[usize], supply: usize) -> f64 {
        let mut counts = BySet::default();
        for (set, &count) in reaching.iter().enumerate() {
            let draw = Draw { set: set as u16, ..Draw::new(0, 1.0) };
            (0..100).for_each(|gene| counts.add(&draw, usize::from(gene >= count), 1));
        }
        counts.dispersion(1, reaching.len(), supply)[0]
    }

    #[test]
    fn it_is_the_variance_over_the_mean_and_falls_to_zero_with_the_supply() {
        assert_eq!(dispersion(&[10, 10, 10, 10], usize::MAX), 1.0);
        // A sample variance of 400, around a mean of 10.
        assert!((dispersion(&[40, 0, 0, 0], usize::MAX) - 40.0).abs() < 1e-9);
        assert!((dispersion(&[40, 0, 0, 0], 8) - 20.0).abs() < 1e-9);
        assert_eq!(dispersion(&[40, 0, 0, 0], 4), 0.0);
    }
}
