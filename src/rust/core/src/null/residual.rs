//! The residual null: relabellings, each freed of its own shift and given that of the real labels.

use rayon::prelude::*;

use super::model::{GeneModel, Modeller};
use super::permutation::relabellings;
use super::shift::{informative_rows, Effects};
use super::{Kind, Method, Plan};
use crate::batch::Batch;
use crate::problem::{evenly_spaced, Problem};
use crate::runtime::{Monitor, Result};
use crate::simd::{Lanes, Simd};

/// The genes on which a relabelling's own shift is estimated.
const PILOT_GENES: usize = 256;
/// Bounds the memory of the step-down, which keeps the residual statistics of strong genes.
pub const MAX_RESIDUAL_REPLICATES: usize = 512;

pub(crate) struct Relabelling {
    pub order: Vec<u32>,
    /// Per position, one over the factor on the mean that centres the effects at the shift.
    pub inverse_tilt: Vec<f64>,
}

impl Relabelling {
    /// Puts a gene's real counts in a lane, each with the offset that makes its fitted mean look
    /// like the null mean of its new position. `centre` is a further factor on the offsets.
    pub fn place<S: Simd>(
        &self,
        model: &GeneModel,
        kind: Kind,
        centre: &[f64],
        data: &mut Batch<S>,
        lane: usize,
    ) {
        let (gene, source) = (&model.gene, model.source(kind));
        data.rows[lane] = gene.row;
        let factors = centre.iter().zip(&model.inverse_baseline).zip(&self.inverse_tilt);
        let slots = data.counts.iter_mut().zip(&mut data.scale).zip(&self.order);
        for (((count, scale), &sample), ((centre, baseline), tilt)) in slots.zip(factors) {
            count.set(lane, gene.counts[sample as usize]);
            scale.set(lane, source[sample as usize] * centre * baseline * tilt);
        }
        data.set_weights(lane, gene, self.order.iter().map(|&sample| sample as usize));
    }
}

#[derive(Default)]
pub(crate) struct Pool {
    pub classes: Vec<Vec<Relabelling>>,
}

impl Pool {
    /// At most `most` classes of relabellings, and none for the paper's method.
    pub fn new<S: Simd>(
        simd: S,
        problem: &Problem,
        plan: &Plan,
        most: usize,
        monitor: &Monitor,
    ) -> Result<Self> {
        let Method::Calibrated { shift, .. } = &plan.method else {
            return Ok(Self::default());
        };
        let classes =
            relabellings(problem.hypothesis.reduced, problem.hypothesis.tested, most, plan.seed);
        let (tilt, mut modeller) = (problem.tilt(shift), Modeller::new(simd, problem));
        let mut pilot = Vec::new();
        for rows in evenly_spaced(&informative_rows(problem), PILOT_GENES).chunks(Lanes::<S>::COUNT)
        {
            monitor.check()?;
            pilot.extend(modeller.models(&plan.method, &tilt, rows));
        }
        let classes = classes
            .into_par_iter()
            .map(|class| {
                let centre = |order| centred(simd, problem, &pilot, shift, order, monitor);
                class.into_iter().map(centre).collect()
            })
            .collect::<Result<_>>()?;
        Ok(Self { classes })
    }

    /// How many of `replicates` the residual null can supply.
    pub fn supply(&self, replicates: usize) -> usize {
        replicates.min(self.classes.len()).min(MAX_RESIDUAL_REPLICATES)
    }

    /// Genes start at different places in the pool. Only the mean number of large null statistics
    /// is wanted, and correlated genes under one shared relabelling would make that mean noisy.
    pub fn pick(&self, row: usize, replicate: usize) -> &Relabelling {
        let scrambled = (row as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        let start = ((scrambled * self.classes.len() as u64) >> 32) as usize;
        let class = &self.classes[(start + replicate) % self.classes.len()];
        &class[row % class.len()]
    }
}

fn centred<S: Simd>(
    simd: S,
    problem: &Problem,
    pilot: &[GeneModel],
    shift: &[f64],
    order: Vec<u32>,
    monitor: &Monitor,
) -> Result<Relabelling> {
    let level = vec![1.0; order.len()];
    let mut relabelling = Relabelling { order, inverse_tilt: level.clone() };
    let contrasts = problem.orthonormal_contrasts();
    let (mut modeller, mut effects) = (Modeller::new(simd, problem), Effects::default());
    for models in pilot.chunks(Lanes::<S>::COUNT) {
        monitor.check()?;
        for (lane, model) in models.iter().enumerate() {
            relabelling.place(model, Kind::Residual, &level, &mut modeller.data, lane);
        }
        effects.add(&mut modeller, &contrasts, models.len());
    }
    let own = effects.mode(shift.len(), 0.5, 3e-3).0;
    let excess: Vec<f64> = shift.iter().zip(own).map(|(wanted, own)| own - wanted).collect();
    relabelling.inverse_tilt = problem.tilt(&excess);
    Ok(relabelling)
}
