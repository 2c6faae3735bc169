//! The whole calibration: null data sets in rounds, until the list at `q` has settled.

use crate::estimator::Estimator;
use crate::null::residual::{Pool, MAX_RESIDUAL_REPLICATES};
use crate::null::stream::Stream;
use crate::null::Plan;
use crate::numerics::simd::Simd;
use crate::problem::Problem;
use crate::runtime::{Monitor, Result};
use crate::stopping::is_settled;
use crate::threshold::{Curve, Levels, Margin, Tally};

/// The first round has about this many counts in each null, which take a fraction of a second.
const FIRST_ROUND: usize = 3_200_000;
/// A fit to fewer samples than this is hardly quicker.
const FEWEST_SAMPLES: usize = 16;
const FEWEST_REPLICATES: usize = 8;
/// Where all genes of a data set share its labelling, this many average out the labellings' luck.
const SHARED_REPLICATES: usize = 24;
/// Bounds the null statistics that a task holds before it reports them.
const LONGEST_PASS: usize = 64;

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
    pub tally: Tally,
}

pub fn calibrate<S: Simd>(
    simd: S,
    (problem, estimator): (&Problem, &mut dyn Estimator<S>),
    plan: &Plan,
    levels: &Levels,
    (replicates, margin): (Replicates, Margin),
    monitor: &Monitor,
) -> Result<Calibration> {
    estimator.prepare(simd, problem, monitor)?;
    let (genes, shared) = (problem.rows.len(), !estimator.learns_from().is_empty());
    let first = if shared {
        SHARED_REPLICATES
    } else {
        (FIRST_ROUND / genes.max(1) / problem.samples().max(FEWEST_SAMPLES)).max(FEWEST_REPLICATES)
    };
    let (mut goal, most) = match replicates {
        Replicates::Exactly(count) => (count, count),
        Replicates::Adaptive { most, .. } => (first.min(most), most),
    };
    // More genes make the list more precise, and pay for a larger pool to match.
    let classes = if shared {
        most.min(MAX_RESIDUAL_REPLICATES)
    } else {
        (genes / 24).clamp(MAX_RESIDUAL_REPLICATES, 2048)
    };
    let pool = &Pool::new(simd, problem, plan, 0..classes, monitor)?;
    let stream = Stream { simd, problem, estimator, plan, pool, levels, monitor };
    let mut tally = Tally::new(levels);
    loop {
        monitor.plan(genes * goal);
        while tally.simulated_sets < goal {
            let from = tally.simulated_sets;
            stream.run(from..goal.min(from + LONGEST_PASS), &mut tally)?;
        }
        let curve = tally.step_down(levels, margin);
        let exhausted = pool.supply(tally.residual_sets + 1) == tally.residual_sets;
        let sets = (tally.simulated_sets, (!exhausted).then_some(tally.residual_sets));
        match replicates {
            Replicates::Adaptive { q, .. }
                if goal < most && !is_settled(&curve, &levels.called, sets, q) =>
            {
                goal = most.min(2 * goal);
            }
            _ => return Ok(Calibration { curve, tally }),
        }
    }
}
