//! One null's count of large statistics, among the genes that look unchanged.
//!
//! A changed gene cannot be a false call, and its effect would inflate a relabelled null. An unchanged gene's
//! real statistic is equally likely to have any rank among its first few null ones, and a changed gene's is
//! nearly always at the top. So the genes with a top rank are set aside, and the others are weighted up by
//! the chance of that (after Storey 2002). Whether a gene has outliers has no bearing on its rank, so those
//! that make false calls stay in the count. Ranks are two-sided, whichever side is tested.
//!
//! Where the real labels follow a hidden factor by chance, the genes that are set aside are just those that make
//! the other labellings' false calls. So a relabelled null also keeps a count of all genes.

use rayon::prelude::*;

use super::error::{BySet, Spread};
use super::extremes::Extremes;
use super::levels::Levels;
use crate::null::Draw;

/// Where a draw stands among those of its gene.
#[derive(Clone, Copy)]
enum Place {
    /// Among the highest of the ranking draws.
    Top,
    Other,
    Later,
}

/// Whole counts make the sums exact.
#[derive(Clone, Copy, Default)]
struct Counts {
    top: u64,
    other: u64,
    later: u64,
}

pub struct Tally {
    pub sets: usize,
    supply: usize,
    pub fits: usize,
    pub unconverged: usize,
    /// By gene, whether it is counted.
    pub kept: Vec<bool>,
    /// The data sets that ranked the genes, and the top ranks that set a gene aside.
    ranking_sets: usize,
    top_ranks: usize,
    /// Per level, and last for those that reach none.
    counts: Vec<Counts>,
    by_set: BySet,
    largest: Extremes,
    /// Where every gene is counted too, that count per level and its largest statistics.
    all: Option<(Vec<u64>, Extremes)>,
}

impl Tally {
    /// `draws` holds `sets` statistics of every tested gene. `share` of a gene's ranks are top ones.
    pub fn new(levels: &Levels, draws: Vec<Draw>, sets: usize, share: f64) -> Self {
        Self::start(levels, draws, sets, share, false)
    }

    /// The same for a relabelled null, which has a `supply` of that many data sets.
    pub fn of_labellings(
        levels: &Levels,
        draws: Vec<Draw>,
        sets: usize,
        share: f64,
        supply: usize,
    ) -> Self {
        Self { supply, ..Self::start(levels, draws, sets, share, true) }
    }

    fn start(levels: &Levels, mut draws: Vec<Draw>, sets: usize, share: f64, all: bool) -> Self {
        let top = ((share * (sets + 1) as f64).round() as usize).max(usize::from(share > 0.0));
        let top = top.min(sets.saturating_sub(1));
        let mut tally = Self {
            sets,
            supply: usize::MAX,
            fits: 0,
            unconverged: 0,
            kept: vec![false; levels.observed.len()],
            ranking_sets: sets,
            top_ranks: top,
            counts: vec![Counts::default(); levels.values.len() + 1],
            by_set: BySet::default(),
            largest: Extremes::default(),
            all: all.then(|| (vec![0; levels.values.len() + 1], Extremes::default())),
        };
        // An untested statistic, real or null, is the lowest of all.
        let size = |value: f64| if value.is_nan() { f64::NEG_INFINITY } else { value.abs() };
        draws.par_sort_by(|a, b| {
            a.row.cmp(&b.row).then(size(b.statistic).total_cmp(&size(a.statistic)))
        });
        let (mut highest, mut others) = (Vec::new(), Vec::new());
        for gene in draws.chunk_by(|a, b| a.row == b.row) {
            let row = gene[0].row as usize;
            tally.kept[row] =
                top == 0 || size(gene[top - 1].statistic) >= size(levels.unscreened[row]);
            if tally.kept[row] {
                highest.extend(&gene[..top]);
                others.extend(&gene[top..]);
            } else if all {
                others.extend(gene);
            }
        }
        tally.count(levels, &highest, Place::Top);
        tally.count(levels, &others, Place::Other);
        tally
    }

    /// By gene, whether further data sets must score it.
    pub fn wanted(&self) -> Vec<bool> {
        self.kept.iter().map(|&kept| kept || self.all.is_some()).collect()
    }

    /// How many data sets the null has in all.
    pub fn supply(&self) -> usize {
        self.supply
    }

    pub fn is_complete(&self) -> bool {
        self.sets >= self.supply
    }

    /// Counts further data sets, of the wanted genes alone.
    pub fn add(&mut self, levels: &Levels, draws: &[Draw], sets: usize) {
        self.sets += sets;
        self.count(levels, draws, Place::Later);
    }

    fn count(&mut self, levels: &Levels, draws: &[Draw], place: Place) {
        let reached: Vec<usize> =
            draws.par_iter().map(|draw| levels.reached_by(draw.statistic)).collect();
        for (draw, level) in draws.iter().zip(reached) {
            let (copies, is_extreme) =
                (u64::from(draw.copies), draw.statistic > 0.0 && draw.copies > 0);
            self.unconverged += usize::from(!draw.converged);
            if let Some((counts, largest)) = &mut self.all {
                counts[level] += copies;
                if is_extreme {
                    largest.add(draw.statistic);
                }
            }
            if !self.kept[draw.row as usize] {
                continue;
            }
            let Counts { top, other, later } = &mut self.counts[level];
            *match place {
                Place::Top => top,
                Place::Other => other,
                Place::Later => later,
            } += copies;
            self.by_set.add(draw, level, levels.values.len());
            if is_extreme {
                self.largest.add(draw.statistic);
            }
        }
        self.fits += draws.len();
    }

    /// One over the chance that an unchanged gene is kept, given the place of one of its draws.
    fn weight(&self, place: Place) -> f64 {
        let (sets, top) = (self.ranking_sets as f64, self.top_ranks as f64);
        match place {
            Place::Top => sets / (sets + 1.0 - top),
            Place::Other => sets / (sets - top).max(1.0),
            Place::Later => (sets + 1.0) / (sets + 1.0 - top),
        }
    }

    /// The estimated number of unchanged genes. It can pass the number of all.
    pub fn unchanged(&self) -> f64 {
        self.kept.iter().filter(|&&kept| kept).count().max(1) as f64 * self.weight(Place::Later)
    }

    /// Per level, and last for all, the weighted count over all data sets of the statistics that reach it.
    pub fn reaching(&self) -> Vec<f64> {
        let running = |total: &mut f64, counts: &Counts| {
            *total += counts.top as f64 * self.weight(Place::Top)
                + counts.other as f64 * self.weight(Place::Other)
                + counts.later as f64 * self.weight(Place::Later);
            Some(*total)
        };
        self.counts.iter().scan(0.0, running).collect()
    }

    /// The same count if all of the `tested` genes were unchanged.
    pub fn reaching_of_all(&self, tested: f64) -> Vec<f64> {
        let Some((counts, _)) = &self.all else {
            let factor = tested / self.unchanged();
            return self.reaching().iter().map(|count| count * factor).collect();
        };
        let running = |total: &mut u64, count: &u64| {
            *total += count;
            Some(*total as f64)
        };
        counts.iter().scan(0, running).collect()
    }

    /// Per level, the variance of that count over its mean.
    pub fn dispersion(&self) -> Vec<f64> {
        self.by_set.dispersion(self.counts.len() - 1, self.sets, self.supply)
    }

    /// Per level, how that count differs between the data sets.
    pub fn spread(&self) -> Vec<Spread> {
        self.by_set.spread(self.counts.len() - 1, self.kept.iter().filter(|&&kept| kept).count())
    }

    /// That count for a `value` among the largest statistics or beyond them, from a smooth tail.
    pub fn in_tail(&self, value: f64) -> Option<f64> {
        self.largest.expected(value).map(|count| count * self.weight(Place::Top))
    }

    /// The chance that a further null statistic reaches `value`, given that it passes all so far: among the kept
    /// genes, and among all.
    pub fn chances_of(&self, value: f64) -> [f64; 2] {
        let of_all = self.all.as_ref().map_or(&self.largest, |all| &all.1);
        [self.largest.chance_of(value), of_all.chance_of(value)]
    }
}
