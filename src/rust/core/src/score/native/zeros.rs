//! Whether a table has zeros that no count model explains.

use crate::context::Context;
use crate::fit::batch::Batch;
use crate::fit::glm::{Glm, Regularisation};
use crate::fit::{by_lane, in_batches, Selection};
use crate::learn::{affordable, Learnt};
use crate::numerics::evenly_spaced;
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::runtime::Result;

/// A count with this mean is zero by chance only in the most variable genes.
const NEVER_ZERO: f64 = 50.0;
const FEWEST_COUNTS: f64 = 200.0;
/// Past this share, the counts that remain are too few to stand for the gene.
const MOST: f64 = 0.5;

/// The share of counts that drop out, or zero if it is slight.
pub(super) fn excess<S: Simd>(cx: Context<S>, learnt: &Learnt) -> Result<f64> {
    let Context { simd, study, params, .. } = cx;
    let count = |glm: &mut Glm<S>, data: &mut Batch<S>| {
        let (mut zeros, mut large) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 0.0));
        vectorized!(simd, {
            glm.fit(data, zeros + learnt.common_dispersion);
            for (i, mean) in glm.means.iter().enumerate() {
                let counted = (mean.gt(NEVER_ZERO) & data.weights[i].gt(0.0)).select(1.0, 0.0);
                (zeros, large) =
                    (zeros + data.counts[i].gt(0.0).select(0.0, counted), large + counted);
            }
        });
        by_lane(simd, |lane| (zeros.get(lane), large.get(lane)))
    };
    let rows = evenly_spaced(&learnt.expressed, affordable(study, params));
    let start = || Glm::new(simd, &study.full, Regularisation::default());
    let genes =
        in_batches(cx, Selection { counts: study.counts, rows: &rows, centre: &[] }, start, count)?;
    let (zeros, large) =
        genes.iter().fold((0.0, 0.0), |sum, gene| (sum.0 + gene.0, sum.1 + gene.1));
    let share = zeros / large.max(FEWEST_COUNTS);
    Ok(if share > params.excess_zeros { share.min(MOST) } else { 0.0 })
}
