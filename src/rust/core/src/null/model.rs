//! The fitted means that null data are built on. They come from plain maximum likelihood with a
//! small prior count, so they are finite, and the same whatever the parent and reference level.

use super::{spread, Plan};
use crate::fit::batch::Batch;
use crate::fit::effects::{EffectFit, PRIOR_COUNT};
use crate::fit::glm::{Glm, Regularisation};
use crate::numerics::simd::{sum, vectorized, Lanes, Simd};

/// A batch of genes. The vectors have one entry per sample.
pub(super) struct Model<S: Simd> {
    /// The real counts, at their own size factors.
    pub data: Batch<S>,
    /// The means that the real counts have if the gene is unchanged.
    pub fitted: Vec<Lanes<S>>,
    /// The means of the nulls. They differ from those only under a fold change threshold.
    pub means: Vec<Lanes<S>>,
    /// One over the covariates' part of `means`, which is without size factor or shift.
    pub inverse_baseline: Vec<Lanes<S>>,
    /// As all genes show them. The simulated null draws at these.
    pub typical_dispersions: Vec<Lanes<S>>,
    /// The same, moved towards this gene's own counts, which the relabelled null stretches. Drawing at
    /// them would add the chance in a small group's variance to itself.
    pub dispersions: Vec<Lanes<S>>,
    /// The counts' distances from `fitted`, where a null stretches or transplants them.
    pub scores: Vec<Lanes<S>>,
    /// The share of the variance that a donor's samples have in common.
    pub donor_share: Lanes<S>,
}

pub(super) struct Modeller<'a, S: Simd> {
    plan: &'a Plan<'a>,
    groups: Vec<Vec<usize>>,
    cleaned: Batch<S>,
    padded: Batch<S>,
    effects: EffectFit<'a, S>,
    reduced: Glm<'a, S>,
}

impl<'a, S: Simd> Modeller<'a, S> {
    pub fn new(simd: S, plan: &'a Plan) -> Self {
        let (study, cleaned) = (plan.study, Batch::new(simd, plan.study.samples()));
        Self {
            plan,
            groups: study.members(),
            padded: cleaned.clone(),
            cleaned,
            effects: EffectFit::new(simd, study),
            reduced: Glm::new(simd, &study.reduced, Regularisation::default()),
        }
    }

    /// With `at_boundary`, and a fold change threshold, the genes' null effects are as large as the null
    /// hypothesis and their counts allow.
    pub fn models(&mut self, rows: &[usize], at_boundary: bool) -> Vec<Model<S>> {
        rows.chunks(Lanes::<S>::COUNT).map(|rows| self.model(rows, at_boundary)).collect()
    }

    fn model(&mut self, rows: &[usize], at_boundary: bool) -> Model<S> {
        let (Plan { study, learnt, params, .. }, simd) = (self.plan, self.cleaned.simd);
        let mut data = Batch::new(simd, study.samples());
        data.load(study, study.counts, rows, &study.tilt(&[]));
        let dispersion = data.per_gene(&learnt.dispersion);
        let dispersions = learnt.variability.dispersions(dispersion, study.samples());
        let mut model = Model {
            fitted: Vec::new(),
            means: data.scale.clone(),
            inverse_baseline: data.scale.clone(),
            typical_dispersions: dispersions.clone(),
            dispersions,
            scores: Vec::new(),
            donor_share: Lanes::splat(simd, 0.0),
            data,
        };
        if self.plan.nulls.paper.is_some() {
            return model;
        }
        self.cleaned.load(study, study.cleaned_counts(), rows, &study.tilt(&learnt.shift.effect));
        self.fit(&mut model, dispersion, at_boundary);
        if study.layout.has_clusters() || !learnt.variability.factors.is_empty() {
            model.scores = spread::scores(&model);
        }
        if !learnt.variability.factors.is_empty()
            && learnt.variability.chance < params.groups_differ
        {
            spread::refine(&mut model, &self.groups, params.group_prior_df);
            model.scores = spread::scores(&model);
        }
        if study.layout.has_clusters() {
            model.donor_share = spread::donor_share(
                &model.scores,
                &study.layout,
                learnt.variability.donor_share,
                params.prior_donors,
            );
        }
        model
    }

    fn fit(&mut self, model: &mut Model<S>, dispersion: Lanes<S>, at_boundary: bool) {
        let (Plan { study, learnt, params, .. }, simd) = (self.plan, self.cleaned.simd);
        vectorized!(simd, {
            // Quiet samples have more weight in the fit.
            if !learnt.variability.factors.is_empty() {
                let noise =
                    sum(simd, &self.cleaned.counts).max(1.0).recip() * study.samples() as f64;
                for (i, weight) in self.cleaned.weights.iter_mut().enumerate() {
                    *weight = model.data.weights[i] * (noise + dispersion)
                        / ((noise + model.dispersions[i]) * study.group_weight(i));
                }
            }
            model.inverse_baseline.copy_from_slice(&self.cleaned.scale);
            let (boundary, along) = (study.boundary().abs(), study.hypothesis.tested.column(0));
            let mut gap = Lanes::splat(simd, 0.0);
            if boundary > 0.0 {
                let (effects, variance) = self.effects.fit(&self.cleaned, dispersion);
                let within = effects[0].clamp(-boundary, boundary);
                for (scale, &x) in self.cleaned.scale.iter_mut().zip(along) {
                    *scale *= (within * x).exp();
                }
                let size =
                    variance.sqrt().mul_add(params.boundary_reach, within.abs()).min(boundary);
                gap = within.gt(0.0).select(size, -size) * f64::from(at_boundary) - within;
            }
            self.reduced.fit(self.padded.with_prior_count(&self.cleaned, PRIOR_COUNT), dispersion);
            model.fitted.clone_from(&self.reduced.means);
            for (i, &fitted) in model.fitted.iter().enumerate() {
                model.means[i] =
                    if boundary > 0.0 { fitted * (gap * along[i]).exp() } else { fitted };
                model.inverse_baseline[i] = model.inverse_baseline[i] / model.means[i];
            }
        })
    }
}
