//! One whole null data set, for a parent that refits it by itself.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::model::{GeneModel, Modeller, Simulator};
use super::residual::{Pool, Relabelling};
use super::sampler::transport;
use super::{generator, Kind, Plan, Purpose};
use crate::problem::Problem;
use crate::runtime::{Error, Monitor, Result};
use crate::simd::{with_isa, Isa, Lanes, Simd};

pub struct NullCounts {
    /// One row for each of the problem's `rows`.
    pub counts: Array2<f64>,
    /// For each sample, the sample whose size factor its counts were drawn with.
    pub lenders: Vec<usize>,
    /// Per row, the p-value against the shifted null, and whether the step-down may switch it.
    pub genes: Vec<(f64, bool)>,
}

/// Simulated counts are the very ones that the streaming refit sees. An arbitrary parent takes no
/// offsets, so the residual null moves each count to the null mean of its new position instead,
/// with one relabelling for all genes.
pub fn null_counts(
    isa: Isa,
    problem: &Problem,
    plan: &Plan,
    kind: Kind,
    replicate: usize,
    monitor: &Monitor,
) -> Result<NullCounts> {
    with_isa!(isa, |simd| generate(simd, problem, plan, kind, replicate, monitor))
}

fn generate<S: Simd>(
    simd: S,
    problem: &Problem,
    plan: &Plan,
    kind: Kind,
    replicate: usize,
    monitor: &Monitor,
) -> Result<NullCounts> {
    let (samples, lanes) = (problem.samples(), Lanes::<S>::COUNT);
    let (lenders, relabelling) = if kind == Kind::Simulated {
        (plan.lenders(samples, replicate), None)
    } else {
        let mut classes =
            Pool::new(simd, problem, plan, replicate + 1, monitor)?.classes.into_iter();
        let Some(mut class) = classes.nth(replicate) else {
            return Err(Error::Failed("the design has no further relabelling".into()));
        };
        ((0..samples).collect(), Some(class.swap_remove(0)))
    };
    let tilt = problem.tilt(plan.method.shift());
    let mut counts = Array2::zeros((problem.rows.len(), samples));
    let blocks = counts.axis_chunks_iter_mut(Axis(0), lanes).into_par_iter();
    let genes: Vec<Vec<(f64, bool)>> = blocks
        .zip(problem.rows.par_chunks(lanes))
        .map_init(
            || Modeller::new(simd, problem),
            |modeller, (mut block, rows)| {
                monitor.check()?;
                let models = modeller.models(&plan.method, &tilt, rows);
                for (model, mut row) in models.iter().zip(block.rows_mut()) {
                    let store = |i: usize, count: f64| row[i] = count;
                    match &relabelling {
                        None => {
                            Simulator::new(plan, problem, model).draw(replicate, &lenders, store)
                        }
                        Some(moves) => {
                            relabel(problem, plan, model, (kind, replicate), moves, store)
                        }
                    }
                }
                Ok(models.iter().map(|model| (model.p_value, model.full.is_some())).collect())
            },
        )
        .collect::<Result<_>>()?;
    Ok(NullCounts { counts, lenders, genes: genes.concat() })
}

fn relabel(
    problem: &Problem,
    plan: &Plan,
    model: &GeneModel,
    (kind, replicate): (Kind, usize),
    relabelling: &Relabelling,
    mut store: impl FnMut(usize, f64),
) {
    let (gene, source) = (&model.gene, model.source(kind));
    let mut rng = generator(plan.seed, Purpose::Transport, gene.row, replicate);
    for (i, &sample) in relabelling.order.iter().enumerate() {
        let j = sample as usize;
        let target = gene.scale[i] / (model.inverse_baseline[i] * relabelling.inverse_tilt[i]);
        store(
            i,
            transport(gene.counts[j], source[j], target, problem.dispersion[gene.row], &mut rng),
        );
    }
}
