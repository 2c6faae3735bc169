//! An estimator on the real counts.

use rayon::prelude::*;

use crate::batch::Batch;
use crate::estimator::Estimator;
use crate::numerics::simd::{Lanes, Simd};
use crate::problem::{Gene, Problem};
use crate::runtime::{Monitor, Result};

/// The estimator's result for one real gene.
#[derive(Clone, Copy, Debug)]
pub struct Refit {
    pub statistic: f64,
    pub dispersion: f64,
    pub converged: bool,
}

/// The raw counts of `rows`, with offsets that test against `shift`.
pub(crate) fn real_batches<S: Simd>(
    simd: S,
    problem: &Problem,
    rows: &[usize],
    shift: &[f64],
) -> Vec<Batch<S>> {
    let tilt = problem.tilt(shift);
    let batch = |rows| {
        let mut data = Batch::new(simd, tilt.len());
        data.load(&problem.genes(rows), Gene::raw, &tilt);
        data
    };
    rows.chunks(Lanes::<S>::COUNT).map(batch).collect()
}

/// Runs the estimator on the real counts of `rows`, testing against `shift` in place of zero.
pub fn refit<S: Simd>(
    simd: S,
    problem: &Problem,
    estimator: &mut dyn Estimator<S>,
    (rows, shift): (&[usize], &[f64]),
    monitor: &Monitor,
) -> Result<Vec<Refit>> {
    estimator.prepare(simd, problem, monitor)?;
    let learnt =
        estimator.learn(problem, &real_batches(simd, problem, estimator.learns_from(), shift));
    let estimator = learnt.as_deref().unwrap_or(estimator);
    let counts = if estimator.screens_outliers() { Gene::raw } else { Gene::cleaned };
    let tilt = problem.tilt(shift);
    let task = |rows: &[usize]| {
        let (mut worker, mut data) =
            (estimator.worker(simd, problem), Batch::new(simd, tilt.len()));
        let mut results = Vec::with_capacity(rows.len());
        for rows in rows.chunks(Lanes::<S>::COUNT) {
            monitor.check()?;
            data.load(&problem.genes(rows), counts, &tilt);
            let outcome = worker.run(&data);
            results.extend((0..rows.len()).map(|lane| Refit {
                statistic: outcome.statistic.get(lane),
                dispersion: outcome.dispersion.get(lane),
                converged: outcome.converged.get(lane),
            }));
        }
        Ok(results)
    };
    Ok(rows.par_chunks(256).map(task).collect::<Result<Vec<_>>>()?.concat())
}
