//! The rank test on normalised counts, within strata: Wilcoxon's or Kruskal and Wallis's with one
//! stratum, and van Elteren's with several. Its variance is that over permutations, ties included.

use ndarray::{Array2, Axis};

use super::Statistic;
use crate::fit::batch::Batch;
use crate::fit::linalg::Ldl;
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::numerics::tails;
use crate::score::{Outcome, Scorer, Worker};
use crate::study::Study;

pub struct Ranks {
    pub statistic: Statistic,
    pub strata: Vec<Vec<usize>>,
}

struct Buffers<'a, S: Simd> {
    parent: &'a Ranks,
    study: &'a Study<'a>,
    /// Per stratum, the centred cross products of the tested basis.
    spreads: Vec<Array2<f64>>,
    ranks: Vec<Lanes<S>>,
    sorted: Vec<(f64, usize)>,
    scores: Vec<Lanes<S>>,
    covariance: Ldl<S>,
    /// The contrast of the scaled ranks, which has the sign of the change.
    effect: Lanes<S>,
    unit: f64,
}

impl<S: Simd> Scorer<S> for Ranks {
    fn worker<'a>(&'a self, simd: S, study: &'a Study) -> Box<dyn Worker<S> + 'a> {
        let tested = study.hypothesis.tested;
        let rows = self.strata.iter().map(|stratum| tested.select(Axis(0), stratum));
        let rows = rows.map(|rows| &rows - &(rows.sum_axis(Axis(0)) / rows.nrows() as f64));
        Box::new(Buffers {
            parent: self,
            study,
            spreads: rows.map(|rows| rows.t().dot(&rows)).collect(),
            ranks: Lanes::zeros(simd, study.samples()),
            sorted: Vec::new(),
            scores: Lanes::zeros(simd, tested.ncols()),
            covariance: Ldl::new(simd, tested.ncols()),
            effect: Lanes::splat(simd, 0.0),
            unit: study.unit(),
        })
    }
}

impl<S: Simd> Buffers<'_, S> {
    /// Replaces a stratum's values with their mid-ranks, centred and over its size plus one.
    fn rank(&mut self, stratum: &[usize], lane: usize) {
        self.sorted.clear();
        self.sorted.extend(stratum.iter().map(|&i| (self.ranks[i].get(lane), i)));
        self.sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut below = 0;
        for ties in self.sorted.chunk_by(|a, b| b.0 <= a.0 * (1.0 + 1e-12)) {
            let rank = (below as f64 + (ties.len() + 1) as f64 / 2.0) / (stratum.len() + 1) as f64;
            ties.iter().for_each(|&(_, i)| self.ranks[i].set(lane, rank - 0.5));
            below += ties.len();
        }
    }
}

impl<S: Simd> Worker<S> for Buffers<'_, S> {
    fn run(&mut self, data: &Batch<S>) -> Outcome<S> {
        vectorized!(data.simd, {
            let (zero, tested) = (Lanes::splat(data.simd, 0.0), self.study.hypothesis.tested);
            for (i, value) in self.ranks.iter_mut().enumerate() {
                *value = data.counts[i] / data.scale[i];
            }
            self.scores.fill(zero);
            self.covariance.clear();
            for (s, stratum) in self.parent.strata.iter().enumerate() {
                (0..Lanes::<S>::COUNT).for_each(|lane| self.rank(stratum, lane));
                let mut squares = zero;
                for &i in stratum {
                    squares = self.ranks[i].mul_add(self.ranks[i], squares);
                    for (j, score) in self.scores.iter_mut().enumerate() {
                        *score = self.ranks[i].mul_add(tested[[i, j]], *score);
                    }
                }
                for ((j, k), &spread) in self.spreads[s].indexed_iter() {
                    *self.covariance.at(j, k) +=
                        squares * (spread / (stratum.len().max(2) - 1) as f64);
                }
            }
            self.effect = self.scores[0] / self.unit;
            self.covariance.mark_scale();
            self.covariance.factor();
            let (form, df) =
                (self.covariance.add_quadratic(zero, &mut self.scores), tested.ncols() as f64);
            let statistic = match self.parent.statistic {
                Statistic::PValue => tails::fisher_lanes(form / df, df, zero + f64::INFINITY),
                _ if df == 1.0 => form.sqrt(),
                _ => form,
            };
            // Equal rank sums must give equal statistics, whatever the order of the additions.
            Outcome::direct(data, (statistic * 1e8 + 0.5).trunc() * 1e-8)
        })
    }

    fn effect(&mut self, _: &Batch<S>) -> Lanes<S> {
        self.effect
    }
}
