//! How a null's count differs between its data sets, and so its Monte Carlo error.
//!
//! Genes are correlated, so a few labellings can give most of the large statistics. The count then varies far
//! more than a Poisson one, by a factor that the labellings' own counts show.

use crate::null::{Draw, MOST_LABELLINGS};

/// The counts are kept for lists whose lengths rise by about an eighth.
fn bin(level: usize) -> usize {
    (8.0 * (level as f64).ln_1p()) as usize
}

/// The counts of single data sets, over their mean.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Spread {
    pub typical: f64,
    pub most: f64,
    /// The data set that has the most, and its share of them all.
    pub leader: usize,
    pub share: f64,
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

    /// Per level. A labelling that only some of the `genes` had is drawn towards the mean, by the part of its
    /// distance that the choice of those genes explains.
    pub fn spread(&self, levels: usize, genes: usize) -> Vec<Spread> {
        let size = |set: usize| self.0[set][self.0[set].len() - 1] as f64;
        let used: Vec<usize> = (0..self.0.len()).filter(|&set| size(set) > 0.0).collect();
        let (all, count) = (used.iter().map(|&set| size(set)).sum::<f64>(), used.len() as f64);
        let mut reaching = vec![0.0; self.0.len()];
        let of_bin = |b: usize| {
            used.iter().for_each(|&set| reaching[set] += self.0[set][b] as f64);
            let mean = reaching.iter().sum::<f64>() / all;
            let gap = |set: usize| reaching[set] / size(set) / mean - 1.0;
            let noise = |set: usize| (1.0 - size(set) / genes as f64).max(0.0) / size(set) / mean;
            let real = used.iter().map(|&set| gap(set).powi(2) - noise(set)).sum::<f64>() / count;
            let real = real.max(1e-12);
            let ratio = |&set: &usize| (1.0 + gap(set) * real / (real + noise(set)), set);
            let mut ratios: Vec<(f64, usize)> = used.iter().map(ratio).collect();
            ratios.sort_by(|a, b| a.0.total_cmp(&b.0));
            match ratios.last() {
                Some(&(most, leader)) if mean > 0.0 => Spread {
                    typical: ratios[(ratios.len() - 1) / 2].0,
                    most,
                    leader,
                    share: most / count,
                },
                _ => Spread::default(),
            }
        };
        let by_bin: Vec<Spread> = (0..=bin(levels)).map(of_bin).collect();
        (0..levels).map(|level| by_bin[bin(level)]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each data set has 100 genes, of which that many reach the one level.
    fn counts(reaching: &[usize]) -> BySet {
        let mut counts = BySet::default();
        for (set, &count) in reaching.iter().enumerate() {
            let draw = Draw { set: set as u16, ..Draw::new(0, 1.0) };
            (0..100).for_each(|gene| counts.add(&draw, usize::from(gene >= count), 1));
        }
        counts
    }

    fn dispersion(reaching: &[usize], supply: usize) -> f64 {
        counts(reaching).dispersion(1, reaching.len(), supply)[0]
    }

    #[test]
    fn whole_labellings_keep_their_counts_and_chance_among_a_few_genes_is_discounted() {
        let whole = counts(&[4, 40, 2, 4, 0]).spread(1, 100)[0];
        assert!((whole.typical - 0.4).abs() < 1e-9 && (whole.most - 4.0).abs() < 1e-9);
        assert!(whole.leader == 1 && (whole.share - 0.8).abs() < 1e-9);
        assert!((counts(&[1, 3, 2, 2, 2]).spread(1, 10_000)[0].most - 1.0).abs() < 1e-6);
        assert_eq!(counts(&[0, 0]).spread(1, 100)[0], Spread::default());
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
