//! One null's count of large statistics, among the genes that look unchanged.
//!
//! A changed gene cannot be a false call, and its effect would inflate a relabelled null. An unchanged gene's
//! real statistic is equally likely to have any rank among its first few null ones, and a changed gene's is
//! nearly always at the top. So the genes with a top rank are set aside, and the others are weighted up by
//! the chance of that (after Storey 2002). Whether a gene has outliers has no bearing on its rank, so those
//! that make false calls stay in the count.

use rayon::prelude::*;

use super::extremes::Extremes;
use super::threshold::Levels;
use crate::null::Draw;

/// The data sets that rank a gene. Three samples in each of two groups have just this many other labellings.
pub const RANKING_SETS: usize = 9;

/// A gene's highest and its other ranking draws, and the later ones. Whole counts make the sums exact.
const KINDS: usize = 3;

pub struct Tally {
    pub sets: usize,
    pub fits: usize,
    pub unconverged: usize,
    /// By gene, whether it is counted.
    pub kept: Vec<bool>,
    /// The data sets that ranked the genes, and the top ranks that set a gene aside.
    ranking: (usize, usize),
    /// Per level, and last for those that reach none.
    counts: Vec<[u64; KINDS]>,
    largest: Extremes,
}

impl Tally {
    /// `draws` holds `sets` statistics of every tested gene. `share` of a gene's ranks are top ones.
    pub fn new(levels: &Levels, mut draws: Vec<Draw>, sets: usize, share: f64) -> Self {
        let top = ((share * (sets + 1) as f64).round() as usize).max(usize::from(share > 0.0));
        let top = top.min(sets.saturating_sub(1));
        let mut tally = Self {
            sets,
            fits: 0,
            unconverged: 0,
            kept: vec![false; levels.observed.len()],
            ranking: (sets, top),
            counts: vec![[0; KINDS]; levels.values.len() + 1],
            largest: Extremes::default(),
        };
        // An untested statistic, real or null, is the lowest of all.
        let size = |statistic: f64| if statistic.is_nan() { f64::NEG_INFINITY } else { statistic };
        draws.par_sort_unstable_by(|a, b| {
            a.row.cmp(&b.row).then(size(b.statistic).total_cmp(&size(a.statistic)))
        });
        let mut kinds = [Vec::new(), Vec::new()];
        for gene in draws.chunk_by(|a, b| a.row == b.row) {
            let row = gene[0].row as usize;
            tally.kept[row] =
                top == 0 || size(gene[top - 1].statistic) >= size(levels.observed[row]);
            if tally.kept[row] {
                kinds[0].extend(&gene[..top]);
                kinds[1].extend(&gene[top..]);
            }
        }
        kinds.iter().enumerate().for_each(|(kind, draws)| tally.count(levels, draws, kind));
        tally
    }

    /// Counts further data sets, of the kept genes alone.
    pub fn add(&mut self, levels: &Levels, draws: &[Draw], sets: usize) {
        self.sets += sets;
        self.count(levels, draws, 2);
    }

    fn count(&mut self, levels: &Levels, draws: &[Draw], kind: usize) {
        let reached: Vec<usize> =
            draws.par_iter().map(|draw| levels.reached_by(draw.statistic)).collect();
        for (draw, level) in draws.iter().zip(reached) {
            self.counts[level][kind] += u64::from(draw.copies);
            self.unconverged += usize::from(!draw.converged);
            if draw.statistic > 0.0 {
                self.largest.add(draw.statistic);
            }
        }
        self.fits += draws.len();
    }

    /// For each kind of draw, one over the chance that an unchanged gene is kept, given that draw's rank.
    fn weights(&self) -> [f64; KINDS] {
        let (sets, top) = (self.ranking.0 as f64, self.ranking.1 as f64);
        [sets / (sets + 1.0 - top), sets / (sets - top).max(1.0), (sets + 1.0) / (sets + 1.0 - top)]
    }

    /// The estimated number of unchanged genes. It can pass the number of all.
    pub fn unchanged(&self) -> f64 {
        self.kept.iter().filter(|&&kept| kept).count().max(1) as f64 * self.weights()[2]
    }

    /// Per level, and last for all, the weighted count over all data sets of the statistics that reach it.
    pub fn reaching(&self) -> Vec<f64> {
        let weights = self.weights();
        let weighted =
            |counts: &[u64; KINDS]| (0..KINDS).map(|k| counts[k] as f64 * weights[k]).sum::<f64>();
        let running = |total: &mut f64, counts| {
            *total += weighted(counts);
            Some(*total)
        };
        self.counts.iter().scan(0.0, running).collect()
    }

    /// The chance that a further null statistic reaches `value`, given that it passes all so far.
    pub fn chance_of(&self, value: f64) -> f64 {
        self.largest.chance_of(value)
    }
}
