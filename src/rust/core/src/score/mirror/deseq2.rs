//! DESeq2: dispersion, fit, Cook's outliers, and the Wald or likelihood ratio test.

use std::f64::consts::LN_2;

use super::divergence::Scoring;
use super::glm_test::{Conventions, Tester};
use super::outliers::{Cooks, Cutoffs};
use super::Statistic;
use crate::fit::batch::Batch;
use crate::fit::dispersion::deseq2::{Posterior, Prior};
use crate::fit::glm::{Glm, Regularisation};
use crate::numerics::simd::{vectorized, Lanes, Mask, Simd};
use crate::numerics::tails;
use crate::score::{Outcome, Scorer, Worker};
use crate::study::Study;

/// DESeq2's ridge, which it states for log2 coefficients.
const RIDGE: f64 = 1e-6 / (LN_2 * LN_2);

pub struct Deseq2 {
    pub statistic: Statistic,
    pub min_mean: f64,
    /// Per gene, the degrees of freedom of the Wald test. `None` for the likelihood ratio test.
    pub wald_df: Option<Vec<f64>>,
    /// Whether a test against a threshold adds the far tail, or doubles the near one as before 1.44.
    pub far_tail: bool,
    /// The parent's own dispersions, which are used where there is no prior to estimate them under.
    pub dispersion: Vec<f64>,
    pub prior: Option<Prior>,
    pub outliers: Option<Cutoffs>,
}

struct Buffers<'a, S: Simd> {
    parent: &'a Deseq2,
    posterior: Option<Posterior<'a, S>>,
    scoring: Scoring<'a, S>,
    cooks: Option<Cooks<'a, S>>,
    tester: Tester<'a, S>,
}

impl<S: Simd> Scorer<S> for Deseq2 {
    fn handles_outliers(&self) -> bool {
        self.outliers.is_some()
    }

    fn worker<'a>(&'a self, simd: S, study: &'a Study) -> Box<dyn Worker<S> + 'a> {
        let rule = Regularisation { floor: self.min_mean, ridge: RIDGE };
        let tester = Tester::new(simd, study, Conventions { rule, ..Conventions::default() });
        let weighted = study.weights.is_some();
        Box::new(Buffers {
            parent: self,
            posterior: self.prior.as_ref().map(|x| Posterior::new(simd, x, &tester.full, weighted)),
            scoring: Scoring::new(simd, &tester.full),
            cooks: self
                .outliers
                .as_ref()
                .and_then(|cutoffs| Cooks::new(simd, cutoffs, &study.full)),
            tester,
        })
    }
}

impl Deseq2 {
    #[inline(always)]
    fn fit<S: Simd>(
        &self,
        posterior: &mut Option<Posterior<S>>,
        data: &Batch<S>,
        glm: &mut Glm<S>,
    ) -> (Lanes<S>, Mask<S>) {
        let Some(posterior) = posterior else {
            let dispersion = data.per_gene(&self.dispersion);
            return (dispersion, glm.fit(data, dispersion));
        };
        posterior.estimate(data, glm)
    }

    #[inline(always)]
    fn evidence<S: Simd>(
        &self,
        tester: &mut Tester<S>,
        data: &Batch<S>,
        dispersion: Lanes<S>,
    ) -> Lanes<S> {
        let df = tester.df();
        let Some(wald_df) = &self.wald_df else {
            let infinite = Lanes::splat(data.simd, f64::INFINITY);
            return tails::fisher_lanes(
                tester.likelihood_ratio(data, dispersion) / df,
                df,
                infinite,
            );
        };
        let ((form, variance), wald_df) =
            (tester.wald_form(data, dispersion), data.per_gene(wald_df));
        if tester.threshold == 0.0 {
            return tails::fisher_lanes(form / df, df, wald_df);
        }
        let (t, margin) = (form.sqrt(), variance.sqrt().recip() * tester.threshold);
        Lanes::from_fn(data.simd, |lane| {
            let (t, margin, df) = (t.get(lane), margin.get(lane), wald_df.get(lane));
            if self.far_tail {
                tails::beyond(t, margin, df)
            } else {
                tails::fisher((t - margin).max(0.0).powi(2), 1.0, df)
            }
        })
    }
}

impl<S: Simd> Worker<S> for Buffers<'_, S> {
    fn run(&mut self, data: &Batch<S>) -> Outcome<S> {
        vectorized!(data.simd, {
            let (parent, mut data, full) = (self.parent, data, &mut self.tester.full);
            let (mut dispersion, mut converged) = parent.fit(&mut self.posterior, data, full);
            let mut failed = self.scoring.refit_failed(data, dispersion, full);
            let mut dropped = Mask::splat(data.simd, false);
            if let Some(cooks) = &mut self.cooks {
                full.weigh(data, dispersion);
                let verdict = cooks.judge(data, full, dispersion);
                dropped = verdict.dropped;
                if verdict.replaced.any() {
                    data = &cooks.cleaned;
                    (dispersion, converged) = parent.fit(&mut self.posterior, data, full);
                    failed = self.scoring.refit_failed(data, dispersion, full);
                }
            }
            if parent.wald_df.is_none() && failed.any() {
                // After a second attempt, the likelihood is that of the floored means.
                for mean in &mut self.tester.full.means {
                    *mean = failed.select(mean.max(parent.min_mean), *mean);
                }
            }
            let statistic = match self.tester.of_estimates(parent.statistic, data, dispersion) {
                Some(statistic) => statistic,
                None => parent.evidence(&mut self.tester, data, dispersion),
            };
            Outcome::new(data, dropped.select(f64::NAN, statistic), dispersion, converged)
        })
    }

    fn effect(&mut self, data: &Batch<S>) -> Lanes<S> {
        self.tester.effect(data)
    }
}
