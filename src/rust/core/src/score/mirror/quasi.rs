//! edgeR's quasi-likelihood F test: on plain deviances (Lund et al. 2012), or on the adjusted ones
//! of version 4 (Chen et al. 2025, Nucleic Acids Res. 53, gkaf018).

use super::edger::conventions;
use super::glm_test::Tester;
use super::unit_deviance::Moments;
use super::Statistic;
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::fit::deviance::{unit_deviance, EDGER_SERIES_BELOW};
use crate::numerics::simd::{vectorized, Lanes, Mask, Simd};
use crate::runtime::Result;
use crate::score::{Outcome, Scorer, Worker};
use crate::study::Study;

/// A sample with less of a residual degree of freedom than this adds nothing.
const NEGLIGIBLE_DF: f64 = 1e-4;

pub enum Deviance {
    /// With the bound, no p-value is smaller than under Poisson counts.
    Plain { poisson_bound: bool },
    /// `average` is the quasi-dispersion by which the counts are scaled down.
    Adjusted { average: f64 },
}

/// The vectors have one value per gene.
pub struct Quasi {
    pub statistic: Statistic,
    pub prior_count: f64,
    /// The negative binomial dispersion of the fit.
    pub dispersion: Vec<f64>,
    pub prior_df: Vec<f64>,
    pub prior_variance: Vec<f64>,
    pub most_df: f64,
    pub deviance: Deviance,
    /// Filled in by `prepare`.
    pub moments: Option<Moments>,
}

struct Buffers<'a, S: Simd> {
    parent: &'a Quasi,
    tester: Tester<'a, S>,
}

impl<S: Simd> Scorer<S> for Quasi {
    fn prepare(&mut self, cx: Context<S>) -> Result<()> {
        if let Deviance::Adjusted { average } = self.deviance {
            let used = cx.study.rows.iter().map(|&row| self.dispersion[row] * average);
            self.moments = Some(Moments::new(used));
        }
        Ok(())
    }

    fn worker<'a>(&'a self, simd: S, study: &'a Study) -> Box<dyn Worker<S> + 'a> {
        let tester = Tester::new(simd, study, conventions(self.prior_count));
        Box::new(Buffers { parent: self, tester })
    }
}

impl<S: Simd> Buffers<'_, S> {
    /// The residual deviance and its degrees of freedom.
    #[inline(always)]
    fn residual(&mut self, data: &Batch<S>, dispersion: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let (&Deviance::Adjusted { average }, Some(moments)) =
            (&self.parent.deviance, &self.parent.moments)
        else {
            let df = self.tester.full.residual_df(data);
            let deviance = self.tester.deviance(data, dispersion).max(0.0);
            return (df.gt(0.5).select(deviance, 0.0), df);
        };
        let (glm, zero) = (&mut self.tester.full, Lanes::splat(data.simd, 0.0));
        for (c, cell) in glm.design.cells.iter().enumerate() {
            let mut total = zero;
            for &i in &cell.samples {
                total += glm.means[i] / (dispersion * data.weights[i]).mul_add(glm.means[i], 1.0);
            }
            glm.information.weights[c] = total;
        }
        glm.information.factor(0.0);
        let (mut deviance, mut df, node) = (zero, zero, moments.node(dispersion * average));
        for (c, cell) in glm.design.cells.iter().enumerate() {
            let leverage = glm.information.leverage(c);
            for &i in &cell.samples {
                let (mean, weight) = (glm.means[i], data.weights[i]);
                let own = dispersion * weight;
                let slack = -(leverage * mean / own.mul_add(mean, 1.0)) + 1.0;
                let (factor, unit_df) = moments.at(mean * weight / average, node);
                let unit = unit_deviance(data.counts[i], mean, own, EDGER_SERIES_BELOW).max(0.0);
                let counts = slack.gt(NEGLIGIBLE_DF);
                deviance += counts.select(unit * factor * weight, 0.0);
                df += counts.select(slack * unit_df, 0.0);
            }
        }
        (df.lt(NEGLIGIBLE_DF).select(0.0, deviance), df)
    }

    /// The moderated variance and its degrees of freedom.
    #[inline(always)]
    fn moderate(&mut self, data: &Batch<S>, dispersion: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let (deviance, df) = self.residual(data, dispersion);
        let prior_df = data.per_gene(&self.parent.prior_df).min(1e10);
        let total_df = prior_df + df;
        let variance =
            prior_df.mul_add(data.per_gene(&self.parent.prior_variance), deviance) / total_df;
        (variance, total_df)
    }

    #[inline(always)]
    fn evidence(&mut self, data: &Batch<S>, dispersion: Lanes<S>) -> Lanes<S> {
        let (variance, total_df) = self.moderate(data, dispersion);
        let evidence = self.tester.edger_evidence(
            data,
            dispersion,
            (variance, total_df.min(self.parent.most_df)),
        );

        let mut bounded = Mask::splat(data.simd, false);
        if matches!(self.parent.deviance, Deviance::Plain { poisson_bound: true }) {
            for &mean in &self.tester.full.means {
                bounded = bounded | (dispersion.mul_add(mean, 1.0) * variance).lt(1.0);
            }
        }
        if !bounded.any() {
            return evidence;
        }
        let poisson = Lanes::splat(data.simd, 0.0);
        self.tester.full.refine_where(data, poisson, bounded);
        let bound =
            self.tester.edger_evidence(data, poisson, (poisson + 1.0, poisson + f64::INFINITY));
        bounded.select(evidence.min(bound), evidence)
    }
}

impl<S: Simd> Worker<S> for Buffers<'_, S> {
    fn run(&mut self, data: &Batch<S>) -> Outcome<S> {
        vectorized!(data.simd, {
            let dispersion = data.per_gene(&self.parent.dispersion);
            let converged = self.tester.full.fit(data, dispersion);
            let statistic = if self.parent.statistic == Statistic::Wald {
                let variance = self.moderate(data, dispersion).0;
                self.tester.quasi_wald(data, dispersion, variance)
            } else if let Some(size) =
                self.tester.of_estimates(self.parent.statistic, data, dispersion)
            {
                size
            } else {
                self.evidence(data, dispersion)
            };
            Outcome::new(data, statistic, dispersion, converged)
        })
    }

    fn effect(&mut self, data: &Batch<S>) -> Lanes<S> {
        self.tester.effect(data)
    }
}
