//! Which genes have the reads to be tested. The labels have no say, so the nulls need not repeat it.

use crate::numerics::quantile;
use crate::params::Params;
use crate::study::Study;

pub struct Reads {
    /// By gene, its mean count.
    pub mean: Vec<f64>,
    /// The genes that take part, from the rarest up.
    pub order: Vec<usize>,
    /// By gene, the compared samples that have enough reads of it, as a share of the smallest group. A sample
    /// with fewer counts in proportion. A gene that is on in one group alone has a share near one.
    support: Vec<f64>,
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
        Self { mean, order, support }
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
