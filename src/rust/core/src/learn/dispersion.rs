//! The dispersions that null counts are made with, the same under every parent.

use super::Reads;
use crate::fit::batch::Batch;
use crate::fit::dispersion::{Likelihood, Search, Weighting};
use crate::fit::glm::{Glm, Regularisation};
use crate::fit::{by_lane, in_batches};
use crate::numerics::moderation::Moderation;
use crate::numerics::simd::{vectorized, Lanes, Mask, Simd};
use crate::numerics::{evenly_spaced, quantile};
use crate::runtime::{Monitor, Result};
use crate::study::Study;

const START: f64 = 0.1;
const BOUNDS: (f64, f64) = (1e-4, 10.0);
/// Enough to fix the trend and the spread around it to a few per cent.
const MOST_GENES: usize = 5000;

/// By gene, the Cox-Reid estimate.
pub(super) fn own<S: Simd>(
    simd: S,
    study: &Study,
    rows: &[usize],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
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
    let found =
        in_batches(simd, study, (study.cleaned_counts(), rows, &[]), monitor, start, estimate)?;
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
    let (moderation, mut moderated) = (Moderation::new(points, study.residual_df()), own.to_vec());
    for &row in &reads.order {
        let mean = reads.mean[row].max(reads.mean[rows[0]]);
        let shrunken =
            moderation.moderate_one(mean.ln(), (1.0 + own[row] * mean) / (1.0 + common * mean));
        moderated[row] =
            (shrunken * (mean.recip() + common) - mean.recip()).clamp(BOUNDS.0, BOUNDS.1);
    }
    moderated
}
