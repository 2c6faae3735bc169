//! The fitted means that null data are built on. They come from plain maximum likelihood with a
//! small prior count, so they are finite, and the same whatever the parent and reference level.

use rand_distr::Distribution;

use super::sampler::NegativeBinomial;
use super::{generator, Kind, Method, Plan, Purpose};
use crate::batch::Batch;
use crate::design::Entries;
use crate::deviance::likelihood_ratio;
use crate::glm::{Glm, Regularisation};
use crate::linalg::dot;
use crate::problem::{Gene, Problem};
use crate::simd::{vectorized, Lanes, Mask, Simd};
use crate::tails;

const PRIOR_COUNT: f64 = 0.125;
/// The step-down only switches genes with a p-value below this. The two fits of any other gene
/// are too close for the second refit to be worth its cost.
const SWITCH_BELOW: f64 = 0.05;
/// The effect that a switch removes is fitted with counts capped this many standard deviations
/// above their mean, in this many rounds.
const CAP: f64 = 2.0;
const CAP_ROUNDS: usize = 3;

pub(crate) struct GeneModel {
    pub gene: Gene,
    /// Means under the null hypothesis, shift included.
    pub null: Vec<f64>,
    /// One over the covariates' part of `null`, which is without size factor or shift.
    pub inverse_baseline: Vec<f64>,
    /// Robust means of the full model, for a gene that the step-down may switch.
    pub full: Option<Vec<f64>>,
    /// The likelihood ratio p-value of the full model against the shifted null.
    pub p_value: f64,
}

impl GeneModel {
    /// The means that a residual null takes the real counts to have.
    pub fn source(&self, kind: Kind) -> &[f64] {
        self.full.as_ref().filter(|_| kind == Kind::Switched).unwrap_or(&self.null)
    }
}

pub(crate) struct Modeller<'a, S: Simd> {
    problem: &'a Problem<'a>,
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
            padded: data.clone(),
            data,
            full: Glm::new(simd, &problem.full, Regularisation::default()),
            reduced: Glm::new(simd, &problem.reduced, Regularisation::default()),
        }
    }

    /// Fits the full model to `self.data`. Writes each lane's estimates of the orthonormal
    /// `contrasts`, and returns their mean variance.
    pub fn effects(&mut self, contrasts: &[Entries], estimates: &mut [Lanes<S>]) -> Lanes<S> {
        let simd = self.data.simd;
        vectorized!(simd, {
            let dispersion = self.data.per_gene(self.problem.dispersion);
            let padded = self.padded.with_prior_count(&self.data, PRIOR_COUNT);
            self.full.fit(padded, dispersion);
            self.full.weigh(padded, dispersion);
            let mut variance = Lanes::splat(simd, 0.0);
            for (estimate, contrast) in estimates.iter_mut().zip(contrasts) {
                *estimate = self.full.estimate(contrast);
                variance += dot(simd, contrast, self.full.covariance(contrast));
            }
            variance / contrasts.len() as f64
        })
    }

    /// The models of at most one batch of genes. `tilt` is the shift as a factor per sample.
    pub fn models(&mut self, method: &Method, tilt: &[f64], rows: &[usize]) -> Vec<GeneModel> {
        let genes = self.problem.genes(rows);
        let Method::Paper { coefficients } = method else {
            return self.fit(genes, tilt);
        };
        let model = |gene: Gene| {
            let (mut baseline, beta) = (vec![0.0; tilt.len()], coefficients.row(gene.row));
            let design = &self.problem.full;
            for cell in &design.cells {
                let log: f64 = cell.row.iter().map(|&(j, x)| x * beta[design.columns[j]]).sum();
                cell.samples.iter().for_each(|&i| baseline[i] = log.min(200.0).exp());
            }
            let null = baseline.iter().zip(&gene.scale).map(|(rate, scale)| rate * scale).collect();
            GeneModel { gene, null, inverse_baseline: Vec::new(), full: None, p_value: f64::NAN }
        };
        genes.into_iter().map(model).collect()
    }

    fn fit(&mut self, genes: Vec<Gene>, tilt: &[f64]) -> Vec<GeneModel> {
        self.data.load(&genes, Gene::cleaned, tilt);
        let dispersion = self.data.per_gene(self.problem.dispersion);
        let padded = self.padded.with_prior_count(&self.data, PRIOR_COUNT);
        self.full.fit(padded, dispersion);
        self.reduced.fit(padded, dispersion);
        let ratio =
            likelihood_ratio(padded, &self.full.means, &self.reduced.means, dispersion, 0.0);
        let df = self.problem.hypothesis.tested.ncols() as f64;
        let p_value = |lane| (-tails::chi_squared(ratio.get(lane), df)).exp();
        let p_values = Lanes::from_fn(ratio.simd, p_value);
        self.discount_outliers(dispersion, p_values.lt(SWITCH_BELOW));

        let model = |(lane, gene): (usize, Gene)| {
            let means = |glm: &Glm<S>| glm.means.iter().map(|mean| mean.get(lane)).collect();
            let null: Vec<f64> = means(&self.reduced);
            let inverse_baseline =
                (0..null.len()).map(|i| gene.scale[i] * tilt[i] / null[i]).collect();
            let p_value = p_values.get(lane);
            let full = (p_value < SWITCH_BELOW).then(|| means(&self.full));
            GeneModel { gene, null, inverse_baseline, full, p_value }
        };
        genes.into_iter().enumerate().map(model).collect()
    }

    /// A false call often rests on one high count. A plain fit would take that for an effect, and
    /// switching the gene would then remove from the null just what it is there to show.
    fn discount_outliers(&mut self, dispersion: Lanes<S>, wanted: Mask<S>) {
        vectorized!(dispersion.simd, {
            let mut open = wanted;
            for _ in 0..CAP_ROUNDS {
                let mut capped = Mask::splat(dispersion.simd, false);
                for (count, &mean) in self.padded.counts.iter_mut().zip(&self.full.means) {
                    let cap = (dispersion.mul_add(mean, 1.0) * mean).sqrt().mul_add(CAP, mean);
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
}

/// Draws one gene's simulated nulls.
pub(crate) struct Simulator<'a> {
    plan: &'a Plan<'a>,
    model: &'a GeneModel,
    dispersion: f64,
    /// The distribution of each sample at its own size factor.
    fitted: Vec<NegativeBinomial>,
}

impl<'a> Simulator<'a> {
    pub fn new(plan: &'a Plan, problem: &Problem, model: &'a GeneModel) -> Self {
        let dispersion = problem.dispersion[model.gene.row];
        let mut simulator = Self { plan, model, dispersion, fitted: Vec::new() };
        simulator.fitted = (0..model.null.len()).map(|i| simulator.distribution(i, i)).collect();
        simulator
    }

    fn copies(&self, sample: usize) -> f64 {
        let weights = self.model.gene.weights.as_ref().filter(|_| self.plan.weights_are_replicates);
        weights.map_or(1.0, |weights| weights[sample])
    }

    fn distribution(&self, sample: usize, lender: usize) -> NegativeBinomial {
        let scale = &self.model.gene.scale;
        let mean = self.model.null[sample] * (scale[lender] / scale[sample]);
        NegativeBinomial::new(mean * self.copies(sample), self.dispersion / self.copies(sample))
    }

    /// Hands each sample's index and count to `store`.
    #[inline]
    pub fn draw(&self, replicate: usize, lenders: &[usize], mut store: impl FnMut(usize, f64)) {
        let mut rng = generator(self.plan.seed, Purpose::Counts, self.model.gene.row, replicate);
        for (i, &lender) in lenders.iter().enumerate() {
            let count = if lender == i {
                self.fitted[i].sample(&mut rng)
            } else {
                self.distribution(i, lender).sample(&mut rng)
            };
            store(i, count / self.copies(i));
        }
    }
}
