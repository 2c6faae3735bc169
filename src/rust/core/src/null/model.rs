//! The fitted means that null data are built on. They come from plain maximum likelihood with a
//! small prior count, so they are finite, and the same whatever the parent and reference level.

use std::sync::OnceLock;

use super::sampler::NegativeBinomial;
use super::{spread, Method, Plan};
use crate::batch::Batch;
use crate::design::Entries;
use crate::deviance::{likelihood_ratio, unit_deviance};
use crate::glm::{Glm, Regularisation};
use crate::numerics::linalg::dot;
use crate::numerics::simd::{sum, vectorized, Lanes, Mask, Simd};
use crate::numerics::tails;
use crate::problem::{Gene, Problem};
use crate::tuning::Constant;

/// edgeR's, which keeps a group of zeros finite and moves no other fit.
const PRIOR_COUNT: f64 = 0.125;
/// Each round of capping takes most of what an outlier still adds to its group's mean.
const CAP_ROUNDS: usize = 3;

/// With up to this many dispersions, rescaling each count once beats doing so in every data set.
const MOST_TABULATED: usize = 6;

/// The means that a residual null takes the real counts to have.
#[derive(Default)]
pub(crate) struct Source {
    pub means: Vec<f64>,
    /// The counts' distances from them, where the null rescales or transplants those.
    pub scores: Vec<f64>,
    /// Sample by sample, its count at each of the gene's dispersions. Empty if those are many.
    pub rescored: Vec<f64>,
}

#[derive(Default)]
pub(crate) struct GeneModel {
    pub gene: Gene,
    /// The means of the simulated null, shift included.
    pub null: Vec<f64>,
    /// By sample, as all genes show them. The simulated null draws at these.
    pub typical_dispersions: Vec<f64>,
    /// The same, moved towards this gene's own counts, which the residual null rescales. Drawing at
    /// them would add the chance in a small group's variance to itself.
    pub dispersions: Vec<f64>,
    /// Per position, which of the distinct ones it has.
    pub kinds: Vec<usize>,
    pub donor_share: f64,
    /// The distribution of each sample at its own size factor, once a simulated null wants it.
    pub distributions: OnceLock<Vec<NegativeBinomial>>,
    /// One over the covariates' part of `null`, which is without size factor or shift.
    pub inverse_baseline: Vec<f64>,
    /// The fit without the effect, and for a gene that may be called the robust fit with it.
    pub sources: Vec<Source>,
    /// Whether no one sample can account for the effect, which is then out of the null from the start.
    pub clear: bool,
    /// Whether it has changed beyond doubt, and so cannot be a false call.
    pub certain: bool,
    /// The likelihood ratio p-value of the full model against the shifted null.
    pub p_value: f64,
}

impl GeneModel {
    /// Whether calling the gene changes its residual null.
    pub fn is_switchable(&self) -> bool {
        self.sources.len() > 1 && !self.clear
    }

    pub fn source(&self, switched: bool) -> &Source {
        &self.sources[if switched { self.sources.len() - 1 } else { 0 }]
    }
}

pub(crate) struct Modeller<'a, S: Simd> {
    problem: &'a Problem<'a>,
    contrasts: Vec<Entries>,
    pub data: Batch<S>,
    padded: Batch<S>,
    full: Glm<'a, S>,
    reduced: Glm<'a, S>,
}

impl<'a, S: Simd> Modeller<'a, S> {
    pub fn new(simd: S, problem: &'a Problem) -> Self {
        let data = Batch::new(simd, problem.samples());
        Self {
            problem,
            contrasts: problem.orthonormal_contrasts(),
            padded: data.clone(),
            data,
            full: Glm::new(simd, &problem.full, Regularisation::default()),
            reduced: Glm::new(simd, &problem.reduced, Regularisation::default()),
        }
    }

    /// Fits the full model to `self.data`. Returns each lane's effect in the tested basis, and the
    /// mean variance of its coordinates.
    pub fn effects(&mut self) -> (Vec<Lanes<S>>, Lanes<S>) {
        let simd = self.data.simd;
        vectorized!(simd, {
            let dispersion = self.data.per_gene(self.problem.dispersion);
            let padded = self.padded.with_prior_count(&self.data, PRIOR_COUNT);
            self.full.fit(padded, dispersion);
            self.full.weigh(padded, dispersion);
            let (mut estimates, mut variance) = (Vec::new(), Lanes::splat(simd, 0.0));
            for contrast in &self.contrasts {
                estimates.push(self.full.estimate(contrast));
                variance += dot(simd, contrast, self.full.covariance(contrast));
            }
            (estimates, variance / self.contrasts.len() as f64)
        })
    }

    /// The models of at most one batch of genes. With `at_boundary`, and a fold change threshold,
    /// their null effects are as large as the null hypothesis and their counts allow.
    pub fn models(&mut self, plan: &Plan, rows: &[usize], at_boundary: bool) -> Vec<GeneModel> {
        let problem = self.problem;
        let model = |gene: Gene| {
            let dispersion = problem.dispersion[gene.row];
            let dispersions = match &plan.variability {
                Some(variability) => variability.dispersions(dispersion),
                None => vec![dispersion; problem.samples()],
            };
            let typical_dispersions = dispersions.clone();
            GeneModel {
                gene,
                typical_dispersions,
                dispersions,
                p_value: f64::NAN,
                ..GeneModel::default()
            }
        };
        let (genes, tilt) = (problem.genes(rows), problem.tilt(plan.method.shift()));
        self.data.load(&genes, Gene::cleaned, &tilt);
        let mut models: Vec<GeneModel> = genes.into_iter().map(model).collect();
        let Method::Paper { coefficients } = &plan.method else {
            self.fit(plan, &mut models, at_boundary);
            return models;
        };
        for model in &mut models {
            let (design, beta) = (&problem.full, coefficients.row(model.gene.row));
            model.null = model.gene.scale.clone();
            for cell in &design.cells {
                let log: f64 = cell.row.iter().map(|&(j, x)| x * beta[design.columns[j]]).sum();
                cell.samples.iter().for_each(|&i| model.null[i] *= log.min(200.0).exp());
            }
        }
        models
    }

    fn fit(&mut self, plan: &Plan, models: &mut [GeneModel], at_boundary: bool) {
        let problem = self.problem;
        let dispersion = self.data.per_gene(problem.dispersion);
        let weights = plan.variability.is_some().then(|| self.weigh_by_variability(plan, models));
        let (fitted, wanted) = self.place_within_threshold(at_boundary);
        let p_values = self.test(dispersion);
        for (lane, model) in models.iter_mut().enumerate() {
            let (means, excess) =
                (lane_of(&self.reduced.means, lane), wanted.get(lane) - fitted.get(lane));
            let (to_null, own) = (problem.tilt(&[excess]), problem.tilt(&[fitted.get(lane)]));
            model.null = means.iter().zip(&to_null).map(|(mean, factor)| mean * factor).collect();
            let inverse = |i: usize| self.data.scale[i].get(lane) / (own[i] * model.null[i]);
            model.inverse_baseline = (0..means.len()).map(inverse).collect();
            model.sources.push(Source { means, ..Source::default() });
            model.p_value = p_values.get(lane);
            if let Some(variability) = plan.variability.as_ref().filter(|x| !x.groups.is_empty()) {
                let means = lane_of(&self.full.means, lane);
                variability.refine(&model.gene.counts, &means, &mut model.dispersions);
            }
        }

        // An estimator that adjusts for hidden factors also calls genes that look weak here.
        let switchable =
            p_values.lt(Constant::SwitchBelow.value()) | self.data.per_flag(&problem.leading);
        let scatter = self.scatter(dispersion, switchable);
        self.discount_outliers(dispersion, switchable);
        let chance = self.chance_share(dispersion, scatter, switchable);
        for (lane, model) in models.iter_mut().enumerate().filter(|entry| switchable.get(entry.0)) {
            let left = chance.get(lane);
            let towards =
                |(full, null): (&Lanes<S>, &f64)| full.get(lane).powf(1.0 - left) * null.powf(left);
            let means = self.full.means.iter().zip(&model.sources[0].means).map(towards).collect();
            model.sources.push(Source { means, ..Source::default() });
        }
        // These p-values take the samples to be independent, so with donors no effect is clear.
        let strong = p_values.lt(Constant::ClearBelow.value());
        if strong.any() && !problem.layout.has_clusters() {
            let ratio = self.without_best_sample(dispersion, strong);
            let robust = self.p_values(strong.select(ratio / scatter, 0.0));
            for (lane, model) in models.iter_mut().enumerate() {
                model.clear = robust.get(lane) < Constant::ClearBelow.value();
                model.certain =
                    plan.adapts && robust.get(lane) < Constant::ClearBelow.value().powi(3);
            }
        }
        if let Some(weights) = weights {
            self.data.weights = weights;
        }
        models.iter_mut().for_each(|model| add_scores(problem, plan, model));
    }

    /// Gives quiet samples more weight in the fits, and returns the weights as they were.
    fn weigh_by_variability(&mut self, plan: &Plan, models: &[GeneModel]) -> Vec<Lanes<S>> {
        let (before, totals) = (self.data.weights.clone(), sum(self.data.simd, &self.data.counts));
        for (lane, model) in models.iter().enumerate() {
            let shot_noise = model.dispersions.len() as f64 / totals.get(lane).max(1.0);
            let pooled = shot_noise + self.problem.dispersion[model.gene.row];
            for (i, weight) in self.data.weights.iter_mut().enumerate() {
                let own = (shot_noise + model.dispersions[i]) * plan.group_weight(i);
                weight.set(lane, weight.get(lane) * pooled / own);
            }
        }
        before
    }

    /// Moves the offsets to the effect within the threshold that fits best. Returns that effect, and
    /// the one that the null is to have, both in the tested basis.
    fn place_within_threshold(&mut self, at_boundary: bool) -> (Lanes<S>, Lanes<S>) {
        let (simd, boundary) = (self.data.simd, self.problem.boundary().abs());
        if boundary == 0.0 {
            return (Lanes::splat(simd, 0.0), Lanes::splat(simd, 0.0));
        }
        let (effects, variance) = self.effects();
        vectorized!(simd, {
            let fitted = effects[0].clamp(-boundary, boundary);
            for (scale, &x) in
                self.data.scale.iter_mut().zip(self.problem.hypothesis.tested.column(0))
            {
                *scale *= (fitted * x).exp();
            }
            let size = variance
                .sqrt()
                .mul_add(Constant::BoundaryReach.value(), fitted.abs())
                .min(boundary);
            (fitted, fitted.gt(0.0).select(size, -size) * f64::from(at_boundary))
        })
    }

    /// Fits both models to `self.data`, and returns the p-values.
    fn test(&mut self, dispersion: Lanes<S>) -> Lanes<S> {
        let padded = self.padded.with_prior_count(&self.data, PRIOR_COUNT);
        self.full.fit(padded, dispersion);
        self.reduced.fit(padded, dispersion);
        self.p_values(self.ratio(dispersion))
    }

    /// The likelihood ratio of the two fits as they stand.
    fn ratio(&self, dispersion: Lanes<S>) -> Lanes<S> {
        likelihood_ratio(&self.padded, &self.full.means, &self.reduced.means, dispersion, 0.0)
    }

    fn p_values(&self, ratio: Lanes<S>) -> Lanes<S> {
        let df = self.contrasts.len() as f64;
        Lanes::from_fn(ratio.simd, |lane| (-tails::chi_squared(ratio.get(lane), df)).exp())
    }

    /// The factor on the variance of a gene whose residuals refute its dispersion, and one for others.
    ///
    /// A parent's dispersion can be a trend or a constant. The most variable unchanged genes would then
    /// pass for changed ones, and they are the ones that the null needs most.
    fn scatter(&self, dispersion: Lanes<S>, wanted: Mask<S>) -> Lanes<S> {
        if !wanted.any() {
            return Lanes::splat(dispersion.simd, 1.0);
        }
        let (padded, design) = (&self.padded, &self.problem.full);
        let deviance = likelihood_ratio(padded, &padded.counts, &self.full.means, dispersion, 0.0);
        let df = design.samples.saturating_sub(design.columns.len()).max(1) as f64;
        let evidence =
            Lanes::from_fn(dispersion.simd, |lane| tails::chi_squared(deviance.get(lane), df));
        evidence.gt(-Constant::RefutedBelow.value().ln()).select(deviance / df, 1.0)
    }

    /// The share of the fitted effect that is one standard error, and stays in a switched gene. The
    /// full fit also takes up the noise along the effect, without which the null would be too narrow.
    ///
    /// None stays under hidden factors, which explain most of that noise but not an effect.
    fn chance_share(&self, dispersion: Lanes<S>, scatter: Lanes<S>, wanted: Mask<S>) -> Lanes<S> {
        if self.problem.has_hidden_factors() || !wanted.any() {
            return Lanes::splat(dispersion.simd, 0.0);
        }
        let df = self.contrasts.len() as f64;
        ((self.ratio(dispersion) / scatter).max(df).recip() * df).sqrt()
    }

    /// A false call often rests on one high count. A plain fit would take that for an effect, and
    /// switching the gene would then remove from the null just what it is there to show.
    fn discount_outliers(&mut self, dispersion: Lanes<S>, wanted: Mask<S>) {
        vectorized!(dispersion.simd, {
            let (mut open, deviations) = (wanted, Constant::Cap.value());
            for _ in 0..CAP_ROUNDS {
                let mut capped = Mask::splat(dispersion.simd, false);
                for (count, &mean) in self.padded.counts.iter_mut().zip(&self.full.means) {
                    let cap =
                        (dispersion.mul_add(mean, 1.0) * mean).sqrt().mul_add(deviations, mean);
                    let over = open & count.gt(cap);
                    (*count, capped) = (over.select(cap, *count), capped | over);
                }
                open = capped;
                if !open.any() {
                    break;
                }
                self.full.refine_where(&self.padded, dispersion, open);
            }
        })
    }

    /// The likelihood ratio of the capped counts, without the sample that adds most to it.
    fn without_best_sample(&mut self, dispersion: Lanes<S>, wanted: Mask<S>) -> Lanes<S> {
        vectorized!(dispersion.simd, {
            let zero = Lanes::splat(dispersion.simd, 0.0);
            let (mut most, mut best) = (zero - f64::MAX, zero);
            for &i in self.problem.layout.units.iter().flatten() {
                let count = self.padded.counts[i];
                let gain = unit_deviance(count, self.reduced.means[i], dispersion, 0.0)
                    - unit_deviance(count, self.full.means[i], dispersion, 0.0);
                let gain = gain * self.padded.weights[i];
                (best, most) = (gain.gt(most).select(i as f64, best), most.max(gain));
            }
            for (i, weight) in self.padded.weights.iter_mut().enumerate() {
                *weight = (best - i as f64).abs().lt(0.5).select(0.0, *weight);
            }
            self.full.refine_where(&self.padded, dispersion, wanted);
            self.reduced.refine_where(&self.padded, dispersion, wanted);
            self.ratio(dispersion)
        })
    }
}

fn lane_of<S: Simd>(values: &[Lanes<S>], lane: usize) -> Vec<f64> {
    values.iter().map(|value| value.get(lane)).collect()
}

fn add_scores(problem: &Problem, plan: &Plan, model: &mut GeneModel) {
    let clustered = problem.layout.has_clusters();
    if !clustered && plan.variability.is_none() {
        return;
    }
    let mut distinct: Vec<f64> = Vec::new();
    for &dispersion in &model.dispersions {
        let kind = distinct.iter().take(MOST_TABULATED + 1).position(|&seen| seen == dispersion);
        model.kinds.push(kind.unwrap_or(distinct.len()));
        distinct.extend(kind.is_none().then_some(dispersion));
    }
    for source in &mut model.sources {
        let score =
            |i: usize| spread::score(model.gene.counts[i], source.means[i], model.dispersions[i]);
        source.scores = (0..source.means.len()).map(score).collect();
        if distinct.len() <= MOST_TABULATED {
            source.rescored.reserve(distinct.len() * source.means.len());
            for (j, (&count, &mean)) in model.gene.counts.iter().zip(&source.means).enumerate() {
                let (score, own) = (source.scores[j], model.dispersions[j]);
                let at = |&other: &f64| spread::moved(count, score, mean, (own, other));
                source.rescored.extend(distinct.iter().map(at));
            }
        }
    }
    if clustered {
        model.donor_share =
            spread::donor_share(&model.source(true).scores, &problem.layout, plan.donor_share);
    }
}
