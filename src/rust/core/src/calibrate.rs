//! The whole calibration: null data sets in rounds, until the list at `q` has settled.

use crate::estimator::Estimator;
use crate::null::residual::{Pool, MAX_RESIDUAL_REPLICATES};
use crate::null::stream::Stream;
use crate::null::Plan;
use crate::problem::Problem;
use crate::refit::Prepared;
use crate::runtime::{Monitor, Result};
use crate::simd::{with_isa, Isa, Simd};
use crate::threshold::{Curve, Ladder, Margin, Tally};

/// The first round has about this many gene-replicates, which take a fraction of a second.
const FIRST_ROUND: usize = 200_000;
const FEWEST_REPLICATES: usize = 8;
/// Bounds the null statistics that a task holds before it reports them.
const LONGEST_PASS: usize = 64;
/// The list has settled when this many standard errors either way in the null counts...
const STANDARD_ERRORS: f64 = 1.5;
/// ...would change its length by at most this share.
const SETTLED_WITHIN: f64 = 0.08;

#[derive(Clone, Copy)]
pub enum Replicates {
    Exactly(usize),
    /// As many as the list at `q` needs to settle, but at most `most`.
    Adaptive {
        q: f64,
        most: usize,
    },
}

pub struct Calibration {
    pub curve: Curve,
    pub simulated_sets: usize,
    pub residual_sets: usize,
}

pub fn calibrate(
    isa: Isa,
    (problem, estimator): (&Problem, &Estimator),
    plan: &Plan,
    ladder: &Ladder,
    (replicates, margin): (Replicates, Margin),
    monitor: &Monitor,
) -> Result<Calibration> {
    with_isa!(isa, |simd| {
        let prepared = &Prepared::new(simd, problem, estimator, monitor)?;
        // More genes make the list more precise, and pay for a larger pool to match.
        let classes = (problem.rows.len() / 8).clamp(MAX_RESIDUAL_REPLICATES, 2048);
        let pool = &Pool::new(simd, problem, plan, classes, monitor)?;
        run_rounds(simd, &Stream { prepared, plan, pool, ladder, monitor }, replicates, margin)
    })
}

fn run_rounds<S: Simd>(
    simd: S,
    stream: &Stream,
    replicates: Replicates,
    margin: Margin,
) -> Result<Calibration> {
    let mut tally = Tally::new(stream.ladder);
    let genes = stream.prepared.problem.rows.len();
    let (mut goal, most) = match replicates {
        Replicates::Exactly(count) => (count, count),
        Replicates::Adaptive { most, .. } => {
            ((FIRST_ROUND / genes.max(1)).max(FEWEST_REPLICATES).min(most), most)
        }
    };
    loop {
        stream.monitor.plan(genes * goal);
        while tally.simulated_sets < goal {
            let from = tally.simulated_sets;
            stream.run(simd, from..goal.min(from + LONGEST_PASS), &mut tally)?;
        }
        let result = Calibration {
            curve: tally.step_down(stream.ladder, margin),
            simulated_sets: tally.simulated_sets,
            residual_sets: tally.residual_sets,
        };
        match replicates {
            Replicates::Adaptive { q, .. } if goal < most && !is_settled(&result, stream, q) => {
                goal = most.min(2 * goal);
            }
            _ => return Ok(result),
        }
    }
}

/// Compares the lists that the high and the low end of the Monte Carlo error would give. The low
/// end also drops the margin of one, so a list is not settled while that alone keeps it empty.
fn is_settled(result: &Calibration, stream: &Stream, q: f64) -> bool {
    let Calibration { curve, simulated_sets, residual_sets } = result;
    let exhausted = stream.pool.supply(residual_sets + 1) == *residual_sets;
    let length = |sign: f64| {
        let moved = |estimate: f64, sets: usize| {
            let error = STANDARD_ERRORS * (estimate / sets as f64).sqrt();
            estimate + sign * error + sign.min(0.0) / sets as f64
        };
        let passes = |&m: &usize| {
            let residual = if exhausted {
                curve.residual[m]
            } else {
                moved(curve.residual[m], *residual_sets)
            };
            residual.max(moved(curve.simulated[m], *simulated_sets)) <= q * stream.ladder.called[m]
        };
        (0..curve.fdp.len()).rfind(passes).map_or(0.0, |m| stream.ladder.called[m])
    };
    length(1.0) >= (1.0 - SETTLED_WITHIN) * length(-1.0)
}
