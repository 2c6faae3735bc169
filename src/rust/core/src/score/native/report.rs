//! What the native statistic shows of the real data: effects with their errors, and the hidden factors.

use std::sync::Arc;

use super::{Buffers, Native, Settings};
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::fit::{by_lane, in_batches, Selection};
use crate::numerics::simd::Simd;
use crate::runtime::Result;
use crate::score::{real, Worker};
use crate::study::Study;

pub struct Estimate {
    /// In the tested basis.
    pub effect: Vec<f64>,
    /// The standard error of each coordinate, and its degrees of freedom.
    pub error: f64,
    pub df: f64,
}

pub struct Report {
    pub estimates: Vec<Estimate>,
    /// The directions of the most abundant class, from the largest down, each with a score per sample.
    pub factors: Vec<Vec<f64>>,
    pub excess_zeros: f64,
}

impl Native {
    /// For the genes in `rows`, against `centre`. The readings have the weights that the statistic gave them.
    pub fn report<S: Simd>(
        &self,
        cx: Context<S>,
        rows: &[usize],
        centre: &[f64],
    ) -> Result<Report> {
        let (Context { simd, study, .. }, from) = (cx, &self.settings.learns_from);
        let data = real::batches(simd, study, from, centre);
        let settings = Arc::new(Settings { around_full_fit: true, ..(*self.settings).clone() });
        let (ranking, mut estimating) = rayon::join(
            || self.learnt(study, from, &data),
            || Self { settings, state: None }.learnt(study, from, &data),
        );
        for (own, ranking) in estimating.state.iter_mut().zip(&ranking.state) {
            own.adjusted_weight = ranking.adjusted_weight;
        }
        let start = || (ranking.buffers(simd, study), estimating.buffers(simd, study));
        let work = |(ranking, own): &mut (Buffers<S>, Buffers<S>), data: &mut Batch<S>| {
            ranking.run(data);
            own.run(data);
            own.belief = ranking.belief;
            let effects: Vec<_> = (0..own.judge.scratch.len()).map(|k| own.coordinate(k)).collect();
            by_lane(simd, |lane| {
                let belief = own.belief.get(lane);
                let mix = |plain: f64, adjusted: f64| plain + belief * (adjusted - plain);
                let gap =
                    own.judge.plain.effects[0].get(lane) - own.judge.adjusted.effects[0].get(lane);
                let variance =
                    mix(own.judge.plain.variance.get(lane), own.judge.adjusted.variance.get(lane));
                Estimate {
                    effect: effects.iter().map(|effect| effect.get(lane)).collect(),
                    error: (variance + belief * (1.0 - belief) * gap * gap).sqrt()
                        * own.reader.reading.error.get(lane),
                    df: mix(own.judge.plain.df.get(lane), own.judge.adjusted.df.get(lane)),
                }
            })
        };
        Ok(Report {
            estimates: in_batches(
                cx,
                Selection { counts: study.counts, rows, centre },
                start,
                work,
            )?,
            factors: ranking.factors(study),
            excess_zeros: self.settings.excess_zeros,
        })
    }

    /// A factor is its axis among the residuals, with its slope along the tested effect.
    fn factors(&self, study: &Study) -> Vec<Vec<f64>> {
        let Some(shared) = self.state.as_ref().and_then(|state| state.classes.last()?.as_ref())
        else {
            return Vec::new();
        };
        let factor = |k: usize| {
            let slopes: Vec<f64> = shared.slopes.row(k).iter().copied().collect();
            let mut scores = study.hypothesis.tested.dot(&ndarray::aview1(&slopes)).to_vec();
            for (residual, along) in self.settings.residuals.iter().zip(&shared.axes.column(k)) {
                residual.direction.iter().for_each(|&(i, x)| scores[i] += along * x);
            }
            scores
        };
        (0..shared.axes.ncols()).map(factor).collect()
    }
}
