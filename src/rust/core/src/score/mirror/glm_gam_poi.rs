//! glmGamPoi's quasi-likelihood ratio test (Ahlmann-Eltze and Huber 2020, Bioinformatics 36, 5701):
//! the ratio at the trended dispersion, over the moderated variance that the gene's own one implies.

use super::glm_test::{Conventions, Tester};
use super::Statistic;
use crate::fit::batch::Batch;
use crate::fit::deviance::log_likelihood;
use crate::fit::dispersion::deseq2::Start;
use crate::fit::dispersion::{Likelihood, Search, Weighting};
use crate::numerics::simd::{sum, vectorized, Lanes, Mask, Simd};
use crate::numerics::tails;
use crate::score::{Outcome, Scorer, Worker};
use crate::study::Study;

/// glmGamPoi takes this share of the Cox-Reid adjustment.
const ADJUSTMENT: f64 = 0.99;
/// A dispersion that falls to the lower end counts as zero.
const LOG_BOUNDS: (f64, f64) = (-15.0, 12.0);
const MIN_MEAN: f64 = 1e-6;

/// The vectors have one value per gene.
pub struct GlmGamPoi {
    pub statistic: Statistic,
    /// As DESeq2's `fitType`, it fits its first means at these dispersions, and may keep DESeq2's
    /// first guess.
    pub deseq2_start: Option<Vec<f64>>,
    pub trend: Vec<f64>,
    pub prior_variance: Vec<f64>,
    pub prior_df: f64,
    /// The moderated variances, where they are not to be estimated again.
    pub variance: Option<Vec<f64>>,
}

struct Buffers<'a, S: Simd> {
    parent: &'a GlmGamPoi,
    start: Start<'a, S>,
    likelihood: Likelihood<'a, S>,
    tester: Tester<'a, S>,
}

impl<S: Simd> Scorer<S> for GlmGamPoi {
    fn worker<'a>(&'a self, simd: S, study: &'a Study) -> Box<dyn Worker<S> + 'a> {
        let mut likelihood = Likelihood::new(simd, &study.full, Weighting::None);
        likelihood.adjustment = ADJUSTMENT;
        Box::new(Buffers {
            parent: self,
            start: Start::new(simd, &study.full, MIN_MEAN, false),
            likelihood,
            tester: Tester::new(simd, study, Conventions::default()),
        })
    }
}

impl<S: Simd> Buffers<'_, S> {
    /// Sets the means at a moment estimate of the dispersion. Returns that, and the gene's mean.
    #[inline(always)]
    fn begin(&mut self, data: &Batch<S>) -> (Lanes<S>, Lanes<S>) {
        let (glm, samples) = (&mut self.tester.full, data.counts.len() as f64);
        if let Some(start) = &self.parent.deseq2_start {
            return self.start.fit(data, glm, Some(data.per_gene(start)));
        }
        let mean = (sum(data.simd, &data.counts) / samples).max(1e-100);
        let mut squares = Lanes::splat(data.simd, 0.0);
        for &count in &data.counts {
            squares += (count - mean) * (count - mean);
        }
        let shot_noise = mean * samples / sum(data.simd, &data.scale);
        let rough = ((squares / (samples - 1.0) - shot_noise) / (mean * mean)).max(0.0);
        glm.fit(data, rough);
        for (kept, &fitted) in self.start.means.iter_mut().zip(&glm.means) {
            *kept = fitted.max(1e-12);
        }
        (rough, sum(data.simd, &glm.means) / samples)
    }

    /// The gene's own dispersion, and its mean.
    #[inline(always)]
    fn own_dispersion(&mut self, data: &Batch<S>, trend: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let (rough, mean) = self.begin(data);
        let means = &self.start.means;
        let at_zero = self.likelihood.slope(data, means, Lanes::splat(data.simd, LOG_BOUNDS.0));
        let rising: Mask<S> = at_zero.first.gt(0.0);
        let mut search = Search::new(trend.max(0.01).ln(), LOG_BOUNDS, rising);
        while search.is_running() {
            search.step(self.likelihood.slope(data, means, search.at));
        }
        let own = rising.select(search.at.exp(), 0.0);
        if self.parent.deseq2_start.is_none() {
            return (own, mean);
        }
        let own = own.clamp(1e-8, (data.counts.len() as f64).max(10.0));
        let before = log_likelihood(data, means, rough);
        (
            log_likelihood(data, means, own)
                .lt(before.abs().mul_add(1e-6, before))
                .select(rough, own),
            mean,
        )
    }
}

impl<S: Simd> Worker<S> for Buffers<'_, S> {
    fn run(&mut self, data: &Batch<S>) -> Outcome<S> {
        vectorized!(data.simd, {
            let (parent, design) = (self.parent, self.tester.full.design);
            let (trend, df) =
                (data.per_gene(&parent.trend), (design.samples - design.width()) as f64);
            let (dispersion, variance) = if let Some(variance) = &parent.variance {
                (trend, data.per_gene(variance))
            } else {
                let (own, mean) = self.own_dispersion(data, trend);
                let ratio = own.mul_add(mean, 1.0) / trend.mul_add(mean, 1.0);
                let prior = data.per_gene(&parent.prior_variance);
                (own, (ratio - prior).mul_add(df / (df + parent.prior_df), prior))
            };
            let converged = self.tester.full.fit(data, trend);
            if parent.statistic == Statistic::Wald {
                let statistic = self.tester.quasi_wald(data, trend, variance);
                return Outcome::new(data, statistic, dispersion, converged);
            }
            let statistic = match self.tester.of_estimates(parent.statistic, data, trend) {
                Some(statistic) => statistic,
                None => {
                    let f =
                        self.tester.likelihood_ratio(data, trend) / (variance * self.tester.df());
                    let total_df = Lanes::splat(data.simd, df + parent.prior_df);
                    tails::fisher_lanes(f, self.tester.df(), total_df)
                }
            };
            Outcome::new(data, statistic, dispersion, converged)
        })
    }

    fn effect(&mut self, data: &Batch<S>) -> Lanes<S> {
        self.tester.effect(data)
    }
}
