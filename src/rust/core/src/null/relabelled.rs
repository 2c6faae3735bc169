//! The relabelled null: the real counts under other labels, freed of that labelling's own shift and given
//! that of the real labels. It keeps their outliers and subgroups.

use super::depth::{DepthChange, Depths};
use super::model::{Model, Modeller};
use super::{spread, weights, Null, Plan, MOST_LABELLINGS};
use crate::fit::batch::Batch;
use crate::fit::effects::EffectFit;
use crate::learn::effects::Effects;
use crate::numerics::evenly_spaced;
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::runtime::{Monitor, Result};
use crate::study::layout::{Class, Move};
use crate::study::WeightKind;

pub(super) struct Relabelling<'a> {
    plan: &'a Plan<'a>,
    pub moved: Move,
    /// Per position, one over the factor on the mean that centres the effects at the shift.
    pub inverse_tilt: Vec<f64>,
    /// Per position, the factor on the weight that its sample has under the real labels.
    pub reweighting: Vec<f64>,
    depth: DepthChange,
}

impl Relabelling<'_> {
    /// The sample whose data a position has, or whose mean it has taken on.
    pub fn source(&self, position: usize) -> usize {
        self.moved.samples[position] as usize
    }

    /// The mean of each position's count, were the gene unchanged.
    pub fn means<S: Simd>(&self, model: &Model<S>) -> Vec<Lanes<S>> {
        let mut means: Vec<_> =
            (0..model.fitted.len()).map(|i| model.fitted[self.source(i)]).collect();
        self.depth.move_means(model, &mut means);
        means
    }

    /// A donor that cannot take another's samples takes on its mean. The mean of fewer samples varies more,
    /// so it is rescaled to the size of its new donor.
    #[inline(always)]
    fn transplant<S: Simd>(&self, model: &Model<S>, data: &mut Batch<S>) {
        let (units, share) = (&self.plan.study.layout.units, model.donor_share);
        for &k in &self.moved.unfitting {
            let (own, other) = (&units[k as usize], &units[self.moved.units[k as usize] as usize]);
            let ratio = ((share + (-share + 1.0) / own.len() as f64)
                / (share + (-share + 1.0) / other.len() as f64))
                .sqrt();
            let change = spread::unit_mean(&model.scores, other) * ratio
                - spread::unit_mean(&model.scores, own);
            for &i in own {
                let score = model.scores[i] + change;
                data.counts[i] = spread::rescored(
                    model.data.counts[i],
                    score,
                    model.fitted[i],
                    model.dispersions[i],
                );
            }
        }
    }
}

impl<S: Simd> Null<S> for Relabelling<'_> {
    /// Each count gets the offset that makes its fitted mean look like the null mean of its position, and is
    /// stretched to that position's variance.
    fn fill(&self, model: &Model<S>, centre: &[f64], data: &mut Batch<S>) {
        let variability = &self.plan.learnt.variability;
        vectorized!(data.simd, {
            data.rows.copy_from_slice(&model.data.rows);
            for (i, &centre) in centre.iter().enumerate() {
                let j = self.source(i);
                let (count, mean) = (model.data.counts[j], model.fitted[j]);
                data.counts[i] = count;
                data.scale[i] = mean * model.inverse_baseline[i] * (centre * self.inverse_tilt[i]);
                data.weights[i] = model.data.weights[j] * self.reweighting[i];
                if !variability.factors.is_empty() && variability.kinds[i] != variability.kinds[j] {
                    data.counts[i] =
                        spread::rescored(count, model.scores[j], mean, model.dispersions[i]);
                }
            }
            for i in self.moved.reflected.iter().map(|&i| i as usize) {
                let j = self.source(i);
                data.counts[i] = spread::rescored(
                    model.data.counts[j],
                    -model.scores[j],
                    model.fitted[j],
                    model.dispersions[i],
                );
            }
            self.transplant(model, data);
        });
        self.depth.apply(self.plan, model, data);
    }
}

/// A few genes, on which each relabelling estimates again what the real labels were used for.
struct Pilot<S: Simd> {
    models: Vec<Model<S>>,
    genes: usize,
}

impl<S: Simd> Pilot<S> {
    fn new(simd: S, plan: &Plan, rows: &[usize]) -> Self {
        Self { models: Modeller::new(simd, plan).models(rows, false), genes: rows.len() }
    }

    fn under(&self, relabelling: &Relabelling) -> Vec<Batch<S>> {
        let level = relabelling.plan.study.tilt(&[]);
        let batch = |model: &Model<S>| {
            let mut data = model.data.clone();
            relabelling.fill(model, &level, &mut data);
            data
        };
        self.models.iter().map(batch).collect()
    }
}

pub(super) struct Relabeller<'a, S: Simd> {
    simd: S,
    plan: &'a Plan<'a>,
    pub classes: Vec<Class>,
    anchors: Pilot<S>,
    depths: Depths,
    /// Where weights were estimated, genes for that, and each sample's weight under the real labels.
    weighing: Option<(Pilot<S>, Vec<f64>)>,
}

impl<'a, S: Simd> Relabeller<'a, S> {
    pub fn new(simd: S, plan: &'a Plan, monitor: &Monitor) -> Result<Self> {
        let Plan { study, learnt, params, .. } = plan;
        let most = if plan.nulls.paper.is_some() { 0 } else { MOST_LABELLINGS };
        let classes = study.layout.relabellings(study.hypothesis.tested, most, plan.nulls.seed).0;
        let anchors = if study.shift.is_some() || most == 0 {
            Vec::new()
        } else {
            learnt.anchors(study, params.pilot_genes)
        };
        let mut weighing = None;
        if study.weighting.kind == WeightKind::Estimated && study.weights.is_some() && most > 0 {
            let pilot = Pilot::new(
                simd,
                plan,
                &evenly_spaced(&learnt.expressed, params.pilot_genes as usize),
            );
            let data: Vec<_> = pilot.models.iter().map(|model| model.data.clone()).collect();
            let real = weights::estimate(simd, &study.full, &data, pilot.genes, monitor)?;
            weighing = Some((pilot, real));
        }
        Ok(Self {
            simd,
            plan,
            classes,
            anchors: Pilot::new(simd, plan, &anchors),
            depths: Depths::new(plan),
            weighing,
        })
    }

    /// One member of a class, counted round.
    pub fn relabelling(
        &self,
        class: usize,
        member: usize,
        monitor: &Monitor,
    ) -> Result<Relabelling<'a>> {
        let (Plan { study, learnt, params, .. }, members) = (self.plan, &self.classes[class]);
        let moved = members[member % members.len()].clone();
        let depth = DepthChange::new(self.plan, &self.depths, &moved.samples, class);
        let ratio = |(i, &j): (usize, &u32)| study.group_weight(i) / study.group_weight(j as usize);
        let reweighting = moved.samples.iter().enumerate().map(ratio).collect();
        let mut relabelling = Relabelling {
            plan: self.plan,
            moved,
            inverse_tilt: study.tilt(&[]),
            reweighting,
            depth,
        };
        if let Some((pilot, real)) = &self.weighing {
            let own = weights::estimate(
                self.simd,
                &study.full,
                &pilot.under(&relabelling),
                pilot.genes,
                monitor,
            )?;
            relabelling.reweighting =
                (0..own.len()).map(|i| own[i] / real[relabelling.source(i)]).collect();
        }
        let (mut fit, mut effects) = (
            EffectFit::new(self.simd, study),
            Effects::new(study, params, study.hypothesis.tested.ncols()),
        );
        for (b, data) in self.anchors.under(&relabelling).iter().enumerate() {
            monitor.check()?;
            let mut genes = fit.by_gene(data, data.per_gene(&learnt.dispersion));
            genes.truncate(self.anchors.genes - b * Lanes::<S>::COUNT);
            effects.extend(genes);
        }
        let own = effects.mode(0.5, 3e-3).0;
        let gap: Vec<f64> =
            own.iter().zip(&learnt.shift.effect).map(|(own, real)| own - real).collect();
        relabelling.inverse_tilt = study.tilt(&gap);
        Ok(relabelling)
    }
}
