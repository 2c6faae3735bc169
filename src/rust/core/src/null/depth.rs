//! Where depth follows the labels, a part of it stays with them.
//!
//! Under the real labels, the error of an effect is mostly the shallow group's sampling of reads. Mixing the
//! groups would compare deep samples with deep ones, whose differences have heavier tails.

use super::model::Model;
use super::sampler::transport;
use super::Plan;
use crate::fit::batch::Batch;
use crate::numerics::simd::{Lanes, Simd};
use crate::random::{generator, Purpose};

/// How one relabelling changes the depth of the counts that it moves.
pub(super) struct DepthChange {
    /// Per position, the sample that it takes, and the factor on that sample's depth.
    moves: Vec<(usize, f64)>,
    labelling: usize,
}

/// Per sample, the part of its depth that follows its label. `None` if the groups are about as deep.
pub(super) fn by_label(Plan { study, params, .. }: &Plan) -> Option<Vec<f64>> {
    let logs = study.depths().mapv(f64::ln);
    let depths = study.tilt(&study.hypothesis.tested.t().dot(&logs).to_vec());
    let most = depths.iter().copied().fold(0.0, f64::max);
    depths.iter().any(|depth| depth * params.depth_gap < most).then_some(depths)
}

impl DepthChange {
    /// `depths` is from [`by_label`], and `sources` has the sample of each position.
    pub fn new(plan: &Plan, depths: &[f64], sources: &[u32], labelling: usize) -> Self {
        let moved = |(&own, &source): (&f64, &u32)| {
            (source as usize, (own / depths[source as usize]).powf(plan.params.depth_move))
        };
        Self { moves: depths.iter().zip(sources).map(moved).collect(), labelling }
    }

    pub fn factor(&self, position: usize) -> f64 {
        self.moves[position].1
    }

    /// Thins or augments the relabelled counts in `data`, and moves their offsets along.
    pub fn apply<S: Simd>(&self, plan: &Plan, model: &Model<S>, data: &mut Batch<S>) {
        let samples = plan.study.layout.units.iter().flatten().copied();
        let changed = samples.filter(|&i| (self.factor(i) - 1.0).abs() > 1e-9);
        for lane in 0..Lanes::<S>::COUNT {
            let mut rng =
                generator(plan.nulls.seed, Purpose::Depth, data.rows[lane], self.labelling);
            for i in changed.clone() {
                let (source, factor) = self.moves[i];
                let (count, mean) = (data.counts[i].get(lane), model.fitted[source].get(lane));
                let dispersion = model.dispersions[i].get(lane);
                data.counts[i]
                    .set(lane, transport(count, mean, mean * factor, dispersion, &mut rng));
            }
        }
        changed.for_each(|i| data.scale[i] *= self.factor(i));
    }
}
