//! Data set zero: a scorer on the real counts.

use super::{Scorer, Worker};
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::fit::{by_lane, in_batches, Selection};
use crate::numerics::simd::{Lanes, Simd};
use crate::runtime::Result;
use crate::study::Study;

#[derive(Clone, Copy, Debug)]
pub struct Score {
    pub statistic: f64,
    /// Signed, in natural log.
    pub effect: f64,
    pub dispersion: f64,
    pub converged: bool,
    pub screened: bool,
}

/// The raw counts of `rows`, with offsets that test against `centre`.
pub(crate) fn batches<S: Simd>(
    simd: S,
    study: &Study,
    rows: &[usize],
    centre: &[f64],
) -> Vec<Batch<S>> {
    let tilt = study.tilt(centre);
    let batch = |rows| {
        let mut data = Batch::new(simd, tilt.len());
        data.load(study, study.counts, rows, &tilt);
        data
    };
    rows.chunks(Lanes::<S>::COUNT).map(batch).collect()
}

/// Runs a prepared scorer on `rows`, testing against `centre` in place of zero.
pub fn score<S: Simd>(
    cx: Context<S>,
    scorer: &dyn Scorer<S>,
    rows: &[usize],
    centre: &[f64],
) -> Result<Vec<Score>> {
    let (Context { simd, study, .. }, from) = (cx, scorer.learns_from());
    let learnt = scorer.learn(study, from, &batches(simd, study, from, centre));
    let scorer = learnt.as_deref().unwrap_or(scorer);
    let counts = if scorer.handles_outliers() { study.counts } else { study.cleaned_counts() };
    let work = |worker: &mut Box<dyn Worker<S> + '_>, data: &mut Batch<S>| {
        let (outcome, effect) = (worker.score(data, study.hypothesis.side), worker.effect(data));
        by_lane(simd, |lane| Score {
            statistic: outcome.statistic.get(lane),
            effect: effect.get(lane),
            dispersion: outcome.dispersion.get(lane),
            converged: outcome.converged.get(lane),
            screened: outcome.screened.get(lane),
        })
    };
    in_batches(cx, Selection { counts, rows, centre }, || scorer.worker(simd, study), work)
}
