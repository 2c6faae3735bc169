//! The dispersions that null counts are made with, the same under every parent.

use super::{affordable, Reads};
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::fit::dispersion::{Likelihood, Search, Weighting};
use crate::fit::glm::{Glm, Regularisation};
use crate::fit::{by_lane, in_batches, Selection};
use crate::numerics::moderation::{Moderation, MOST_DF};
use crate::numerics::simd::{vectorized, Lanes, Mask, Simd};
use crate::numerics::{evenly_spaced, quantile, tails};
use crate::runtime::Result;
use crate::study::Study;

const START: f64 = 0.1;
const BOUNDS: (f64, f64) = (1e-4, 10.0);
/// Enough to fix the trend and the spread around it to a few per cent.
const MOST_GENES: usize = 5000;
/// A dispersion misfits a gene whose variance has less than this chance under it.
const MISFIT_BELOW: f64 = 1e-3;
const FEWEST_MISFITS: f64 = 5.0;

/// By gene, the Cox-Reid estimate.
pub(super) fn own<S: Simd>(cx: Context<S>, rows: &[usize]) -> Result<Vec<f64>> {
    let Context { simd, study, .. } = cx;
    let weighting = match study.weights {
        None => Weighting::None,
        Some(_) => Weighting::Likelihood,
    };
    let start = || {
        (
            Glm::new(simd, &study.full, Regularisation::default()),
            Likelihood::new(simd, &study.full, weighting),
        )
    };
    let estimate = |(glm, likelihood): &mut (Glm<S>, Likelihood<S>), data: &mut Batch<S>| {
        let found = vectorized!(simd, {
            let start = Lanes::splat(simd, START);
            glm.fit(data, start);
            let mut search =
                Search::new(start.ln(), (BOUNDS.0.ln(), BOUNDS.1.ln()), Mask::splat(simd, true));
            while search.is_running() {
                search.step(likelihood.slope(data, &glm.means, search.at));
            }
            search.at.exp()
        });
        by_lane(simd, |lane| found.get(lane))
    };
    let found = in_batches(
        cx,
        Selection { counts: study.cleaned_counts(), rows, centre: &[] },
        start,
        estimate,
    )?;
    let mut by_gene = vec![START; study.genes()];
    rows.iter().zip(found).for_each(|(&row, value)| by_gene[row] = value);
    Ok(by_gene)
}

/// Moderates them on the scale of the variance. Rare genes say little of how far genes differ, so the
/// trend and the prior come from the expressed ones, and the rarer ones take on the dispersion at its end.
pub(super) fn moderate(study: &Study, own: &[f64], reads: &Reads, expressed: &[usize]) -> Vec<f64> {
    let rows = evenly_spaced(expressed, MOST_GENES);
    let Some(common) = quantile(rows.iter().map(|&row| own[row]), 0.5) else { return own.to_vec() };
    let ratio = |row: usize| (1.0 + own[row] * reads.mean[row]) / (1.0 + common * reads.mean[row]);
    let points = rows.iter().map(|&row| (reads.mean[row].ln(), ratio(row))).collect();
    let (moderation, mut moderated) =
        (Moderation::new(points, study.residual_df(), MOST_DF), own.to_vec());
    for &row in &reads.order {
        let mean = reads.mean[row].max(reads.mean[rows[0]]);
        let shrunken =
            moderation.moderate_one(mean.ln(), (1.0 + own[row] * mean) / (1.0 + common * mean));
        moderated[row] =
            (shrunken * (mean.recip() + common) - mean.recip()).clamp(BOUNDS.0, BOUNDS.1);
    }
    moderated
}

/// Whether many genes vary more than a parent's `pooled` dispersions allow.
pub(crate) fn misfits<S: Simd>(cx: Context<S>, pooled: &[f64]) -> Result<bool> {
    let Context { study, params, .. } = cx;
    let (Reads { mean, order, .. }, df) = (Reads::count(study, params), study.residual_df());
    let rare = order.partition_point(|&row| mean[row] < params.enough_reads);
    let rows = evenly_spaced(&order[rare..], 2 * affordable(study, params));
    let own = own(cx, &rows)?;
    let is_misfit = |&&row: &&usize| {
        let ratio = (1.0 + own[row] * mean[row]) / (1.0 + pooled[row] * mean[row]);
        tails::chi_squared(ratio * df, df) > -MISFIT_BELOW.ln()
    };
    let least = FEWEST_MISFITS.max(params.misfit_genes * rows.len() as f64);
    Ok(rows.iter().filter(is_misfit).count() as f64 >= least)
}
