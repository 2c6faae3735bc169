//! How many reads a count has stays with its place in the design, where places differ much in that.
//!
//! Under the real labels, the error of an effect is mostly the sampling of reads in its shallowest cell. Mixing
//! the cells would compare deep samples with deep ones, whose differences have heavier tails. So it is for a
//! group that was sequenced less deeply, and for one gene that is off in one cell of an interaction.

use super::model::Model;
use super::sampler::transport;
use super::Plan;
use crate::fit::batch::Batch;
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::random::{generator, Purpose};
use crate::study::project;

/// The parts of each sample's depth that the design explains.
pub(super) struct Depths {
    /// By its label. Ones if the groups are about as deep.
    by_label: Vec<f64>,
    by_covariates: Vec<f64>,
    /// Each sample's cell of the design without the tested effect.
    cells: Vec<usize>,
}

impl Depths {
    pub fn new(Plan { study, params, .. }: &Plan) -> Self {
        let logs = study.depths().mapv(f64::ln);
        let mut by_label = study.tilt(&study.hypothesis.tested.t().dot(&logs).to_vec());
        let most = by_label.iter().copied().fold(0.0, f64::max);
        if by_label.iter().all(|depth| depth * params.depth_gap >= most) {
            by_label.fill(1.0);
        }
        let mut cells = vec![0; logs.len()];
        for (c, cell) in study.reduced.cells.iter().enumerate() {
            cell.samples.iter().for_each(|&i| cells[i] = c);
        }
        let fitted = project(study.hypothesis.reduced, &logs.to_vec());
        Self { by_label, by_covariates: fitted.into_iter().map(f64::exp).collect(), cells }
    }
}

/// A count that a relabelling takes to a place of another depth.
struct Change {
    position: usize,
    source: usize,
    /// The factor on its depth that comes with its new label.
    by_label: f64,
    /// Where it also has other covariates there, the ratio of the depths that go with those.
    by_covariates: Option<f64>,
}

/// How one relabelling changes the depth of the counts that it moves.
pub(super) struct DepthChange {
    /// In the layout's order.
    changes: Vec<Change>,
    labelling: usize,
    cell_gap: f64,
}

impl DepthChange {
    /// `sources` has the sample of each position.
    pub fn new(plan: &Plan, depths: &Depths, sources: &[u32], labelling: usize) -> Self {
        let change = |&position: &usize| {
            let source = sources[position] as usize;
            let ratio = |depths: &[f64]| depths[position] / depths[source];
            let by_label = ratio(&depths.by_label).powf(plan.params.depth_move);
            let crosses = depths.cells[position] != depths.cells[source];
            let by_covariates = crosses.then(|| ratio(&depths.by_covariates));
            (crosses || (by_label - 1.0).abs() > 1e-9).then_some(Change {
                position,
                source,
                by_label,
                by_covariates,
            })
        };
        let changes = plan.study.layout.units.iter().flatten().filter_map(change).collect();
        Self { changes, labelling, cell_gap: plan.params.cell_gap }
    }

    #[inline(always)]
    fn factor<S: Simd>(&self, change: &Change, model: &Model<S>) -> Lanes<S> {
        let Some(depth) = change.by_covariates else {
            return Lanes::splat(model.data.simd, change.by_label);
        };
        let ratio =
            model.inverse_baseline[change.source] / model.inverse_baseline[change.position] * depth;
        ratio / ratio.clamp(self.cell_gap.recip(), self.cell_gap) * change.by_label
    }

    /// Multiplies each position's mean by the factor on its count's depth.
    pub fn move_means<S: Simd>(&self, model: &Model<S>, means: &mut [Lanes<S>]) {
        vectorized!(model.data.simd, {
            for change in &self.changes {
                means[change.position] *= self.factor(change, model);
            }
        })
    }

    /// Thins or augments the relabelled counts in `data`, and moves their offsets along.
    pub fn apply<S: Simd>(&self, plan: &Plan, model: &Model<S>, data: &mut Batch<S>) {
        let mut moved = Vec::new();
        vectorized!(data.simd, {
            for change in &self.changes {
                let factor = self.factor(change, model);
                if (factor - 1.0).abs().gt(1e-9).any() {
                    data.scale[change.position] *= factor;
                    moved.push((change, factor));
                }
            }
        });
        for lane in (0..Lanes::<S>::COUNT).filter(|_| !moved.is_empty()) {
            let mut rng =
                generator(plan.nulls.seed, Purpose::Depth, data.rows[lane], self.labelling);
            for &(&Change { position: i, source, .. }, factor) in &moved {
                let (factor, mean) = (factor.get(lane), model.fitted[source].get(lane));
                if (factor - 1.0).abs() > 1e-9 {
                    let (count, dispersion) =
                        (data.counts[i].get(lane), model.dispersions[i].get(lane));
                    data.counts[i]
                        .set(lane, transport(count, mean, mean * factor, dispersion, &mut rng));
                }
            }
        }
    }
}
