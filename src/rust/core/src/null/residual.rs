//! The residual null: the real counts relabelled, freed of that labelling's own shift and given
//! that of the real labels.

use rayon::prelude::*;

use super::model::{GeneModel, Modeller};
use super::shift::{self, Effects};
use super::{spread, weights, Method, Null, Plan};
use crate::batch::Batch;
use crate::layout::{Layout, Move};
use crate::numerics::simd::{Lanes, Simd};
use crate::problem::{evenly_spaced, Problem};
use crate::runtime::{Monitor, Result};
use crate::tuning::Constant;

/// Bounds the memory of the step-down, which keeps the residual statistics of strong genes.
pub const MAX_RESIDUAL_REPLICATES: usize = 512;

pub(crate) struct Relabelling<'a> {
    layout: &'a Layout,
    pub moved: Move,
    /// Per position, one over the factor on the mean that centres the effects at the shift.
    pub inverse_tilt: Vec<f64>,
    /// Per position, the factor on the weight that its sample has under the real labels.
    reweighting: Vec<f64>,
}

impl Relabelling<'_> {
    /// Hands `store` each position with its count, and the mean that the count is to be set against.
    #[inline]
    pub fn draw(&self, model: &GeneModel, switched: bool, mut store: impl FnMut(usize, f64, f64)) {
        let (counts, source) = (&model.gene.counts, model.source(switched));
        let width = source.rescored.len() / counts.len();
        for (i, &j) in self.moved.samples.iter().enumerate() {
            let j = j as usize;
            let count = if width > 0 {
                source.rescored[j * width + model.kinds[i]]
            } else if source.scores.is_empty() {
                counts[j]
            } else {
                let dispersions = (model.dispersions[j], model.dispersions[i]);
                spread::moved(counts[j], source.scores[j], source.means[j], dispersions)
            };
            store(i, count, source.means[j]);
        }
        // The mean of fewer samples varies more, so it is rescaled to the size of its new donor.
        let error = |unit: &[usize]| {
            (model.donor_share + (1.0 - model.donor_share) / unit.len() as f64).sqrt()
        };
        for &k in &self.moved.unfitting {
            let units = &self.layout.units;
            let (own, other) = (&units[k as usize], &units[self.moved.units[k as usize] as usize]);
            let change = spread::unit_mean(&source.scores, other) * error(own) / error(other)
                - spread::unit_mean(&source.scores, own);
            for &i in own {
                let (score, mean) = (source.scores[i] + change, source.means[i]);
                store(i, spread::rescored(counts[i], score, mean, model.dispersions[i]), mean);
            }
        }
    }
}

/// A relabelling, with or without the effect of a gene that may be called.
pub(crate) struct Relabelled<'a> {
    pub relabelling: &'a Relabelling<'a>,
    pub switched: bool,
}

impl<S: Simd> Null<S> for Relabelled<'_> {
    /// Each count gets the offset that makes its fitted mean look like the null mean of its position.
    fn place(&self, model: &GeneModel, centre: &[f64], data: &mut Batch<S>, lane: usize) {
        let Relabelling { moved, inverse_tilt, reweighting, .. } = self.relabelling;
        data.rows[lane] = model.gene.row;
        self.relabelling.draw(model, self.switched || model.clear, |i, count, mean| {
            data.counts[i].set(lane, count);
            data.scale[i].set(lane, mean * centre[i] * model.inverse_baseline[i] * inverse_tilt[i]);
        });
        let weight =
            |weights: &[f64], i: usize| weights[moved.samples[i] as usize] * reweighting[i];
        data.set_weights(lane, &model.gene, weight);
    }
}

#[derive(Default)]
pub(crate) struct Pool<'a> {
    pub classes: Vec<Vec<Relabelling<'a>>>,
}

impl<'a> Pool<'a> {
    /// The `wanted` classes of relabellings, as far as there are any; none for the paper's method.
    pub fn new<S: Simd>(
        simd: S,
        problem: &'a Problem,
        plan: &Plan,
        wanted: std::ops::Range<usize>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let Method::Calibrated { shift, .. } = &plan.method else {
            return Ok(Self::default());
        };
        let layout = &problem.layout;
        let classes = layout.relabellings(problem.hypothesis.tested, wanted.end, plan.seed).0;
        let models = |wanted: bool, rows: &dyn Fn() -> Vec<usize>| -> Result<Vec<GeneModel>> {
            let (mut modeller, mut models) = (Modeller::new(simd, problem), Vec::new());
            let rows = if wanted { rows() } else { Vec::new() };
            let most = Constant::PilotGenes.value() as usize;
            for rows in evenly_spaced(&rows, most).chunks(Lanes::<S>::COUNT) {
                monitor.check()?;
                models.extend(modeller.models(plan, rows, false));
            }
            Ok(models)
        };
        let pilot = models(shift.estimated, &|| shift::informative_rows(problem))?;
        let least = Constant::ShiftMinCount.value() * problem.samples() as f64;
        let weighing = models(plan.weights_are_estimated, &|| problem.rows_with_total(least))?;
        let estimator = weights::Estimator::new(simd, &problem.full, &weighing, monitor)?;
        let inverse_shift: Vec<f64> =
            problem.tilt(&shift.effect).iter().map(|x| x.recip()).collect();
        let centre = |moved: Move| {
            let ratio =
                |(i, &j): (usize, &u32)| plan.group_weight(i) / plan.group_weight(j as usize);
            let reweighting = moved.samples.iter().enumerate().map(ratio).collect();
            let mut relabelling =
                Relabelling { layout, moved, inverse_tilt: problem.tilt(&[]), reweighting };
            if let Some(estimator) = &estimator {
                relabelling.reweighting = estimator.reweighting(simd, &relabelling, monitor)?;
            }
            let own = own_shift(simd, problem, &pilot, &relabelling, monitor)?;
            let own = problem.tilt(&own).into_iter().zip(&inverse_shift);
            relabelling.inverse_tilt = own.map(|(own, inverse)| own * inverse).collect();
            Ok(relabelling)
        };
        let classes = classes.into_par_iter().skip(wanted.start);
        Ok(Self {
            classes: classes
                .map(|class| class.into_iter().map(centre).collect())
                .collect::<Result<_>>()?,
        })
    }

    /// How many of `replicates` the residual null can supply.
    pub fn supply(&self, replicates: usize) -> usize {
        replicates.min(self.classes.len()).min(MAX_RESIDUAL_REPLICATES)
    }

    /// Genes start at different places in the pool. Only the mean number of large null statistics
    /// is wanted, and correlated genes under one shared relabelling would make that mean noisy.
    pub fn pick(&self, row: usize, replicate: usize) -> &Relabelling<'a> {
        let scrambled = (row as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        let start = ((scrambled * self.classes.len() as u64) >> 32) as usize;
        let class = &self.classes[(start + replicate) % self.classes.len()];
        // Likewise for the mirror image: a gene of one read has little else to decide its rank.
        &class[(scrambled >> (replicate % 16)) as usize % class.len()]
    }
}

/// The shift that the pilot genes show under a relabelling. Zero if there are none.
fn own_shift<S: Simd>(
    simd: S,
    problem: &Problem,
    pilot: &[GeneModel],
    relabelling: &Relabelling,
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let (mut modeller, mut effects) = (Modeller::new(simd, problem), Effects::new(problem));
    let (null, level) = (Relabelled { relabelling, switched: false }, problem.tilt(&[]));
    for models in pilot.chunks(Lanes::<S>::COUNT) {
        monitor.check()?;
        for (lane, model) in models.iter().enumerate() {
            null.place(model, &level, &mut modeller.data, lane);
        }
        effects.add(&mut modeller, models.len());
    }
    Ok(effects.mode(0.5, 3e-3).0)
}
