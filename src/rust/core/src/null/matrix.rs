//! One whole null data set, for a parent that refits it by itself.

use ndarray::{Array2, ArrayViewMut1, Axis};
use rayon::prelude::*;

use super::model::{GeneModel, Modeller};
use super::residual::{Pool, Relabelling};
use super::sampler::transport;
use super::simulated::Simulated;
use super::Plan;
use crate::numerics::simd::{Lanes, Simd};
use crate::problem::Problem;
use crate::random::{generator, Purpose};
use crate::runtime::{Error, Monitor, Result};
use crate::threshold::Kind;

pub struct NullCounts {
    /// One row for each of the problem's `rows`.
    pub counts: Array2<f64>,
    /// For each sample, the sample whose size factor its counts were drawn with.
    pub size_sources: Vec<usize>,
    /// Per row, the p-value against the shifted null, whether the step-down may switch it, and
    /// whether it has changed beyond doubt.
    pub genes: Vec<(f64, bool, bool)>,
}

/// Simulated counts are the very ones that the streaming refit sees. An arbitrary parent takes no
/// offsets, so the residual null moves each count to the null mean of its new position instead,
/// with one relabelling for all genes.
pub fn null_counts<S: Simd>(
    simd: S,
    problem: &Problem,
    plan: &Plan,
    (kind, replicate): (Kind, usize),
    monitor: &Monitor,
) -> Result<NullCounts> {
    let (samples, lanes) = (problem.samples(), Lanes::<S>::COUNT);
    let (mut simulated, mut relabelling) = (Simulated::new(problem, plan, replicate), None);
    if kind != Kind::Simulated {
        let class =
            Pool::new(simd, problem, plan, replicate..replicate + 1, monitor)?.classes.pop();
        let missing = || Error::Failed("the design has no further relabelling".into());
        relabelling = Some(class.ok_or_else(missing)?.swap_remove(0));
        simulated.size_sources = (0..samples).collect();
    }
    let mut counts = Array2::zeros((problem.rows.len(), samples));
    let blocks = counts.axis_chunks_iter_mut(Axis(0), lanes).into_par_iter();
    let genes: Vec<Vec<(f64, bool, bool)>> = blocks
        .zip(problem.rows.par_chunks(lanes))
        .map_init(
            || Modeller::new(simd, problem),
            |modeller, (mut block, rows)| {
                monitor.check()?;
                let models = modeller.models(plan, rows, true);
                for (model, mut row) in models.iter().zip(block.rows_mut()) {
                    match &relabelling {
                        None => simulated.draw(model, |i, count| row[i] = count),
                        Some(moves) => relabel(problem, plan, model, (kind, replicate), moves, row),
                    }
                }
                Ok(models
                    .iter()
                    .map(|model| (model.p_value, model.is_switchable(), model.certain))
                    .collect())
            },
        )
        .collect::<Result<_>>()?;
    Ok(NullCounts { counts, size_sources: simulated.size_sources, genes: genes.concat() })
}

fn relabel(
    problem: &Problem,
    plan: &Plan,
    model: &GeneModel,
    (kind, replicate): (Kind, usize),
    relabelling: &Relabelling,
    mut row: ArrayViewMut1<f64>,
) {
    let mut means = vec![0.0; row.len()];
    relabelling
        .draw(model, kind == Kind::Switched, |i, count, mean| (row[i], means[i]) = (count, mean));
    let mut rng = generator(plan.seed, Purpose::Transport, model.gene.row, replicate);
    for &i in problem.layout.units.iter().flatten() {
        let target =
            model.gene.scale[i] / (model.inverse_baseline[i] * relabelling.inverse_tilt[i]);
        row[i] = transport(row[i], means[i], target, model.dispersions[i], &mut rng);
    }
}
