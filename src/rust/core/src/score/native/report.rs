//! What the native statistic shows of the real data: effects with their errors, and the hidden factors.

use std::sync::Arc;

use super::{Buffers, Native, Settings};
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::fit::{by_lane, in_batches, Selection};
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::numerics::tails;
use crate::runtime::Result;
use crate::score::{real, Outcome, Scorer, Worker};
use crate::study::Study;

pub struct Estimate {
    /// In the tested basis.
    pub effect: Vec<f64>,
    /// The standard error of each coordinate, and its degrees of freedom.
    pub error: f64,
    pub df: f64,
}

pub struct Report {
    pub estimates: Vec<Estimate>,
    /// The directions of the most abundant class, from the largest down, each with a score per sample.
    pub factors: Vec<Vec<f64>>,
    pub excess_zeros: f64,
}

/// Estimates around the full fit, whose readings have the weights that the statistic gave them. As a scorer, it
/// gives `-ln p` of an estimate over its error.
pub struct Estimator {
    ranking: Native,
    estimating: Native,
}

struct Estimating<'a, S: Simd> {
    ranking: Buffers<'a, S>,
    own: Buffers<'a, S>,
}

impl Estimator {
    fn learnt<S: Simd>(&self, study: &Study, rows: &[usize], data: &[Batch<S>]) -> Self {
        let (ranking, mut estimating) = rayon::join(
            || self.ranking.learnt(study, rows, data),
            || self.estimating.learnt(study, rows, data),
        );
        for (own, ranking) in estimating.state.iter_mut().zip(&ranking.state) {
            own.adjusted_weight = ranking.adjusted_weight;
        }
        Self { ranking, estimating }
    }

    fn buffers<'a, S: Simd>(&'a self, simd: S, study: &'a Study) -> Estimating<'a, S> {
        let (ranking, own) =
            (self.ranking.buffers(simd, study), self.estimating.buffers(simd, study));
        Estimating { ranking, own }
    }
}

impl<S: Simd> Estimating<'_, S> {
    /// Gives the effects' error, and its degrees of freedom.
    fn read(&mut self, data: &Batch<S>) -> (Lanes<S>, Lanes<S>) {
        self.ranking.run(data);
        self.own.run(data);
        self.own.belief = self.ranking.belief;
        let Buffers { judge, reader, belief } = &self.own;
        let (plain, adjusted, belief) = (&judge.plain, &judge.adjusted, *belief);
        vectorized!(data.simd, {
            let gap = plain.effects[0] - adjusted.effects[0];
            let variance = plain.variance
                + belief * (adjusted.variance - plain.variance + (-belief + 1.0) * gap * gap);
            (variance.sqrt() * reader.reading.error, plain.df + belief * (adjusted.df - plain.df))
        })
    }
}

impl<S: Simd> Worker<S> for Estimating<'_, S> {
    fn run(&mut self, data: &Batch<S>) -> Outcome<S> {
        let (error, df) = self.read(data);
        vectorized!(data.simd, {
            let t = self.own.coordinate(0) / error;
            Outcome::direct(data, tails::fisher_lanes(t * t, 1.0, df))
        })
    }

    fn effect(&mut self, data: &Batch<S>) -> Lanes<S> {
        self.own.effect(data)
    }
}

impl<S: Simd> Scorer<S> for Estimator {
    fn learns_from(&self) -> &[usize] {
        &self.ranking.settings.learns_from
    }

    fn learn(
        &self,
        study: &Study,
        rows: &[usize],
        data: &[Batch<S>],
    ) -> Option<Box<dyn Scorer<S>>> {
        Some(Box::new(self.learnt(study, rows, data)))
    }

    fn handles_outliers(&self) -> bool {
        true
    }

    fn worker<'a>(&'a self, simd: S, study: &'a Study) -> Box<dyn Worker<S> + 'a> {
        Box::new(self.buffers(simd, study))
    }
}

impl Native {
    pub fn estimator(&self) -> Estimator {
        let settings = Arc::new(Settings { around_full_fit: true, ..(*self.settings).clone() });
        Estimator {
            ranking: Self { settings: self.settings.clone(), state: None },
            estimating: Self { settings, state: None },
        }
    }

    /// For the genes in `rows`, against `centre`.
    pub fn report<S: Simd>(
        &self,
        cx: Context<S>,
        rows: &[usize],
        centre: &[f64],
    ) -> Result<Report> {
        let (Context { simd, study, .. }, from) = (cx, &self.settings.learns_from);
        let data = real::batches(simd, study, from, centre);
        let estimator = self.estimator().learnt(study, from, &data);
        drop(data);
        let work = |buffers: &mut Estimating<S>, data: &mut Batch<S>| {
            let ((error, df), own) = (buffers.read(data), &buffers.own);
            let effects: Vec<_> = (0..own.judge.scratch.len()).map(|k| own.coordinate(k)).collect();
            by_lane(simd, |lane| Estimate {
                effect: effects.iter().map(|effect| effect.get(lane)).collect(),
                error: error.get(lane),
                df: df.get(lane),
            })
        };
        let genes = Selection { counts: study.counts, rows, centre };
        Ok(Report {
            estimates: in_batches(cx, genes, || estimator.buffers(simd, study), work)?,
            factors: estimator.ranking.factors(study),
            excess_zeros: self.settings.excess_zeros,
        })
    }

    /// A factor is its axis among the residuals, with its slope along the tested effect.
    fn factors(&self, study: &Study) -> Vec<Vec<f64>> {
        let Some(shared) = self.state.as_ref().and_then(|state| state.classes.last()?.as_ref())
        else {
            return Vec::new();
        };
        let factor = |k: usize| {
            let slopes: Vec<f64> = shared.slopes.row(k).iter().copied().collect();
            let mut scores = study.hypothesis.tested.dot(&ndarray::aview1(&slopes)).to_vec();
            for (residual, along) in self.settings.residuals.iter().zip(&shared.axes.column(k)) {
                residual.direction.iter().for_each(|&(i, x)| scores[i] += along * x);
            }
            scores
        };
        (0..shared.axes.ncols()).map(factor).collect()
    }
}
