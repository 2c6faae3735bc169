//! The simulated null: negative binomial counts around each gene's null means.

use rand::Rng;
use rand_distr::{Distribution, Gamma, StandardNormal};

use super::model::GeneModel;
use super::sampler::NegativeBinomial;
use super::{Method, Null, Plan};
use crate::batch::Batch;
use crate::numerics::simd::Simd;
use crate::problem::Problem;
use crate::random::{generator, Purpose};

pub(crate) struct Simulated<'a> {
    problem: &'a Problem<'a>,
    plan: &'a Plan<'a>,
    replicate: usize,
    /// For each sample, the sample whose size factor it is drawn with.
    pub size_sources: Vec<usize>,
}

impl<'a> Simulated<'a> {
    pub fn new(problem: &'a Problem, plan: &'a Plan, replicate: usize) -> Self {
        let order: Vec<usize> = problem.layout.units.concat();
        let mut size_sources: Vec<usize> = (0..order.len()).collect();
        if plan.resample {
            let mut rng = generator(plan.seed, Purpose::SizeFactors, 0, replicate);
            order.iter().for_each(|&i| size_sources[i] = order[rng.random_range(0..order.len())]);
        }
        Self { problem, plan, replicate, size_sources }
    }

    /// Per sample, the factor on the mean by which a gene's null effect misses the shift.
    fn departure(&self, rng: &mut impl Rng) -> Option<Vec<f64>> {
        let Method::Calibrated { shift, .. } = &self.plan.method else { return None };
        (shift.error > 0.0).then(|| {
            // Projecting a draw per sample makes the effect the same in any basis of the tested space.
            let tested = self.problem.hypothesis.tested;
            let mut effect = vec![0.0; tested.ncols()];
            for &i in self.problem.layout.units.iter().flatten() {
                let draw = shift.error * rng.sample::<f64, _>(StandardNormal);
                effect.iter_mut().zip(tested.row(i)).for_each(|(e, x)| *e += draw * x);
            }
            self.problem.tilt(&effect)
        })
    }

    /// Hands each sample's index and count to `store`.
    #[inline]
    pub fn draw(&self, model: &GeneModel, mut store: impl FnMut(usize, f64)) {
        let (gene, layout) = (&model.gene, &self.problem.layout);
        let dispersions = &model.typical_dispersions;
        let weights = gene.weights.as_ref().filter(|_| self.plan.weights_are_replicates);
        let copies = |i: usize| {
            weights.map_or(1.0, |weights| (weights[i] / self.plan.group_weight(i)).max(1e-6))
        };
        let distribution = |i: usize, factor: f64, dispersion: f64| {
            NegativeBinomial::new(model.null[i] * factor * copies(i), dispersion / copies(i))
        };
        let usual = model.distributions.get_or_init(|| {
            (0..model.null.len()).map(|i| distribution(i, 1.0, dispersions[i])).collect()
        });
        let mut rng = generator(self.plan.seed, Purpose::Counts, gene.row, self.replicate);
        let departure = self.departure(&mut rng);
        for unit in &layout.units {
            // The donor's gamma factor takes its share of the variance out of the dispersion.
            let (first, mut shared, mut donor) = (unit[0], 0.0, 1.0);
            if unit.len() > 1 {
                let variance = model.null[first].recip() + dispersions[first];
                shared = (model.donor_share * variance).min(dispersions[first]);
                donor =
                    Gamma::new(shared.recip(), shared).map_or(1.0, |gamma| gamma.sample(&mut rng));
            }
            for &i in unit {
                let source = self.size_sources[i];
                let count = if source == i && shared == 0.0 && departure.is_none() {
                    usual[i].sample(&mut rng)
                } else {
                    let factor = gene.scale[source] / gene.scale[i]
                        * donor
                        * departure.as_ref().map_or(1.0, |factors| factors[i]);
                    let own = (dispersions[i] - shared).max(0.0) / (1.0 + shared);
                    distribution(i, factor, own).sample(&mut rng)
                };
                store(i, if weights.is_some() { count / copies(i) } else { count });
            }
        }
    }
}

impl<S: Simd> Null<S> for Simulated<'_> {
    fn place(&self, model: &GeneModel, centre: &[f64], data: &mut Batch<S>, lane: usize) {
        data.rows[lane] = model.gene.row;
        self.draw(model, |i, count| {
            data.counts[i].set(lane, count);
            data.scale[i].set(lane, model.gene.scale[self.size_sources[i]] * centre[i]);
        });
        data.set_weights(lane, &model.gene, |weights, i| weights[i]);
    }
}
