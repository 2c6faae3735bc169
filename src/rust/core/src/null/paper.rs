//! The null of the paper's Algorithm 1: exact negative binomial draws from the parent's own fit.

use rand_distr::Distribution;

use super::model::Model;
use super::sampler::NegativeBinomial;
use super::Plan;
use crate::fit::batch::Batch;
use crate::numerics::simd::{Lanes, Simd};
use crate::random::{generator, Purpose};
use crate::study::View;

/// `data` already has its offsets and weights.
pub(super) fn draw<S: Simd>(
    plan: &Plan,
    coefficients: View<f64>,
    replicate: usize,
    model: &Model<S>,
    data: &mut Batch<S>,
) {
    let (study, design) = (plan.study, &plan.study.full);
    let mut means = vec![0.0; design.samples];
    for lane in 0..Lanes::<S>::COUNT {
        let row = data.rows[lane];
        for cell in &design.cells {
            let log: f64 =
                cell.row.iter().map(|&(j, x)| x * coefficients[[row, design.columns[j]]]).sum();
            cell.samples
                .iter()
                .for_each(|&i| means[i] = model.data.scale[i].get(lane) * log.min(200.0).exp());
        }
        let mut rng = generator(plan.nulls.seed, Purpose::Counts, row, replicate);
        for (i, mean) in means.iter().enumerate() {
            let copies =
                if study.weighting.averages { data.weights[i].get(lane).max(1e-6) } else { 1.0 };
            let factor = data.scale[i].get(lane) / model.data.scale[i].get(lane);
            let counts =
                NegativeBinomial::new(mean * factor * copies, plan.learnt.dispersion[row] / copies);
            data.counts[i].set(lane, counts.sample(&mut rng) / copies);
        }
    }
}
