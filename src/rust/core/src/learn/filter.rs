//! Which genes have the reads to be tested. The labels have no say, so the nulls need not repeat it.

use crate::context::Context;
use crate::fit::batch::Batch;
use crate::fit::glm::{Glm, Regularisation};
use crate::fit::least_squares::LeastSquares;
use crate::fit::linalg::dot;
use crate::fit::{by_lane, in_batches, Selection};
use crate::numerics::quantile;
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::params::Params;
use crate::runtime::Result;
use crate::study::design::group_by_value;
use crate::study::Study;

pub struct Reads {
    /// By gene, its mean count.
    pub mean: Vec<f64>,
    /// The genes that take part, from the rarest up.
    pub order: Vec<usize>,
    /// By gene, the compared samples that have enough reads of it, as a share of the smallest group. A sample
    /// with fewer counts in proportion. A gene that is on in one group alone has a share near one.
    support: Vec<f64>,
    /// The reads at which a sample counts in full, and the samples that make a share of one.
    enough: f64,
    needed: f64,
}

impl Reads {
    pub(super) fn count(study: &Study, params: &Params) -> Self {
        let (samples, mut mean) = (study.samples(), vec![0.0; study.genes()]);
        let order = study.layout.units.concat();
        for &i in &order {
            study.rows.iter().for_each(|&row| mean[row] += study.counts.get(row, i));
        }
        mean.iter_mut().for_each(|total| *total /= samples as f64);

        // In a sparse table, what the more abundant genes have must be enough.
        let abundant = quantile(study.rows.iter().map(|&row| mean[row]), 0.75).unwrap_or(1.0);
        let enough = params.enough_reads.min(abundant.max(1e-6));
        let sizes = study.depths();
        let typical = quantile(sizes.iter().copied(), 0.5).unwrap_or(1.0);
        let (needed, mut support) =
            (study.smallest_group().min(params.largest_group), vec![0.0; study.genes()]);
        for &i in order.iter().filter(|i| study.compared.contains(i)) {
            let per_read = typical / sizes[i] / enough;
            for &row in &study.rows {
                support[row] += (study.counts.get(row, i) * per_read).min(1.0) / needed;
            }
        }
        let mut order = study.rows.clone();
        order.sort_by(|&a, &b| mean[a].total_cmp(&mean[b]));
        Self { mean, order, support, enough, needed }
    }

    /// An interaction is known no better than its emptiest cell allows, however many reads the others have. So a
    /// gene's support is at most the samples' worth of information that its fit without the effect gives.
    pub(super) fn limit_to_information<S: Simd>(
        &mut self,
        cx: Context<S>,
        dispersion: f64,
    ) -> Result<()> {
        let (Context { simd, study, .. }, contrasts) = (cx, cx.study.orthonormal_contrasts());
        let cells = study.compared.iter().map(|&i| study.related_row(i));
        let cells = group_by_value(cells).len().min(4) as f64;
        if study.related.len() < 3 || cells < 4.0 || study.reduced.cells.len() < 2 {
            return Ok(());
        }
        let start = || {
            let glm = Glm::new(simd, &study.reduced, Regularisation::default());
            (glm, LeastSquares::new(simd, &study.full), Lanes::zeros(simd, study.full.width()))
        };
        type Buffers<'a, S> = (Glm<'a, S>, LeastSquares<'a, S>, Vec<Lanes<S>>);
        let variance = |(glm, linear, column): &mut Buffers<S>, data: &mut Batch<S>| {
            let found = vectorized!(simd, {
                let mut total = Lanes::splat(simd, 0.0);
                glm.fit(data, total + dispersion);
                for (weight, &mean) in data.scale.iter_mut().zip(&glm.means) {
                    *weight =
                        (mean / self.enough.min(cx.params.informative_reads)).clamp(1e-6, 1.0);
                }
                linear.fit(&data.counts, &data.scale);
                for contrast in &contrasts {
                    linear.covariance(contrast, column);
                    total += dot(simd, contrast, column);
                }
                total
            });
            by_lane(simd, |lane| found.get(lane) / contrasts.len() as f64)
        };
        let genes = Selection { counts: study.counts, rows: &self.order, centre: &[] };
        let variances = in_batches(cx, genes, start, variance)?;
        let share = study.compared.len() as f64 / (self.needed * cells);
        for (&row, variance) in self.order.iter().zip(variances) {
            self.support[row] = self.support[row].min(share / variance.max(1.0));
        }
        Ok(())
    }

    /// The genes with that much support, from the rarest up. If there are none, those with the most.
    pub fn supported(&self, least: f64) -> Vec<usize> {
        let most = self.support.iter().fold(0.0_f64, |most, &support| most.max(support));
        self.order
            .iter()
            .copied()
            .filter(|&row| self.support[row] >= least.min(most) - 1e-9)
            .collect()
    }
}
