//! The parent's statistic, from a fitted full model.

use std::f64::consts::LN_2;

use crate::batch::Batch;
use crate::design::Entries;
use crate::deviance::{likelihood_ratio, EDGER_SERIES_BELOW};
use crate::estimator::{Estimator, Parent, Statistic, Test};
use crate::glm::{Glm, Regularisation};
use crate::linalg::{dot, Ldl};
use crate::problem::Problem;
use crate::simd::{sum, vectorized, Lanes, Mask, Simd};
use crate::tails;

/// DESeq2's ridge, which it states for log2 coefficients.
const DESEQ2_RIDGE: f64 = 1e-6 / (LN_2 * LN_2);

pub struct Tester<'a, S: Simd> {
    estimator: &'a Estimator,
    contrasts: &'a [Entries],
    series_below: f64,
    /// DESeq2 fits a lone intercept by the mean of the normalised counts.
    reduced_is_mean: bool,
    pub full: Glm<'a, S>,
    reduced: Glm<'a, S>,
    padded: Batch<S>,
    covariance: Ldl<S>,
    estimates: Vec<Lanes<S>>,
}

impl<'a, S: Simd> Tester<'a, S> {
    pub fn new(
        simd: S,
        problem: &'a Problem,
        estimator: &'a Estimator,
        contrasts: &'a [Entries],
    ) -> Self {
        let (rule, series_below) = match estimator.parent {
            Parent::Deseq2 { min_mean } => {
                (Regularisation { floor: min_mean, ridge: DESEQ2_RIDGE }, 0.0)
            }
            Parent::Edger { .. } => (Regularisation::default(), EDGER_SERIES_BELOW),
        };
        Self {
            estimator,
            contrasts,
            series_below,
            reduced_is_mean: rule.ridge > 0.0
                && problem.hypothesis.reduced.iter().all(|&x| x == 1.0),
            full: Glm::new(simd, &problem.full, rule),
            reduced: Glm::new(simd, &problem.reduced, rule),
            padded: Batch::new(simd, problem.samples()),
            covariance: Ldl::new(simd, contrasts.len()),
            estimates: Lanes::zeros(simd, contrasts.len()),
        }
    }

    /// `self.full` must be fitted to `data`.
    pub fn statistic(&mut self, data: &Batch<S>, dispersion: Lanes<S>) -> Lanes<S> {
        vectorized!(data.simd, {
            let df = self.contrasts.len() as f64;
            match (self.estimator.statistic, &self.estimator.test) {
                (Statistic::FoldChange, _) => {
                    self.estimate(data, dispersion, false);
                    let mut squares = Lanes::splat(data.simd, 0.0);
                    for &estimate in &self.estimates {
                        squares = estimate.mul_add(estimate, squares);
                    }
                    squares.sqrt() / LN_2
                }
                (Statistic::Wald, _) if df == 1.0 => self.wald(data, dispersion).sqrt(),
                (Statistic::Wald, _) => self.wald(data, dispersion),
                (Statistic::PValue, Test::Wald { df: residual_df }) => {
                    fisher(self.wald(data, dispersion) / df, df, data.per_gene(residual_df))
                }
                (Statistic::PValue, Test::LikelihoodRatio) => {
                    chi_squared(self.likelihood_ratio(data, dispersion), df)
                }
                (
                    Statistic::PValue,
                    Test::QuasiF { prior_df, prior_variance, most_df, poisson_bound },
                ) => {
                    let prior = (data.per_gene(prior_df), data.per_gene(prior_variance));
                    self.quasi_f(data, dispersion, prior, *most_df, *poisson_bound)
                }
            }
        })
    }

    /// Sets `estimates` to the fold changes that the parent reports.
    #[inline(always)]
    fn estimate(&mut self, data: &Batch<S>, dispersion: Lanes<S>, weigh: bool) {
        let mut data = data;
        if let Parent::Edger { prior_count } = self.estimator.parent {
            if prior_count > 0.0 {
                data = self.padded.with_prior_count(data, prior_count);
                self.full.fit(data, dispersion);
            }
        }
        if weigh {
            self.full.weigh(data, dispersion);
        }
        for (estimate, contrast) in self.estimates.iter_mut().zip(self.contrasts) {
            *estimate = self.full.estimate(contrast);
        }
    }

    /// The Wald quadratic form.
    #[inline(always)]
    fn wald(&mut self, data: &Batch<S>, dispersion: Lanes<S>) -> Lanes<S> {
        self.estimate(data, dispersion, true);
        for (i, contrast) in self.contrasts.iter().enumerate() {
            let column = self.full.covariance(contrast);
            for (j, other) in self.contrasts[..=i].iter().enumerate() {
                *self.covariance.at(i, j) = dot(data.simd, other, column);
            }
        }
        self.covariance.mark_scale();
        self.covariance.factor();
        self.covariance.add_quadratic(Lanes::splat(data.simd, 0.0), &mut self.estimates)
    }

    #[inline(always)]
    fn likelihood_ratio(&mut self, data: &Batch<S>, dispersion: Lanes<S>) -> Lanes<S> {
        if self.reduced_is_mean {
            let mut total = Lanes::splat(data.simd, 0.0);
            for (i, &weight) in data.weights.iter().enumerate() {
                total += weight * data.counts[i] / data.scale[i];
            }
            let rate = total / sum(data.simd, &data.weights);
            for (mean, &scale) in self.reduced.means.iter_mut().zip(&data.scale) {
                *mean = rate * scale;
            }
        } else {
            self.reduced.fit(data, dispersion);
        }
        likelihood_ratio(data, &self.full.means, &self.reduced.means, dispersion, self.series_below)
    }

    #[inline(always)]
    fn quasi_f(
        &mut self,
        data: &Batch<S>,
        dispersion: Lanes<S>,
        (prior_df, prior_variance): (Lanes<S>, Lanes<S>),
        most_df: f64,
        poisson_bound: bool,
    ) -> Lanes<S> {
        let (df, prior_df) = (self.contrasts.len() as f64, prior_df.min(1e10));
        let residual_df = self.full.residual_df(data);
        let deviance =
            likelihood_ratio(data, &data.counts, &self.full.means, dispersion, self.series_below);
        let deviance = residual_df.gt(0.5).select(deviance.max(0.0), 0.0);
        let total_df = prior_df + residual_df;
        let variance = prior_df.mul_add(prior_variance, deviance) / total_df;
        let ratio = self.likelihood_ratio(data, dispersion);
        let statistic = fisher(ratio / (variance * df), df, total_df.min(most_df));

        // A gene whose variance comes out below the Poisson one gets no smaller p than under it.
        let mut bounded = Mask::splat(data.simd, false);
        for &mean in &self.full.means {
            bounded = bounded | (dispersion.mul_add(mean, 1.0) * variance).lt(1.0);
        }
        if !(poisson_bound && bounded.any()) {
            return statistic;
        }
        let poisson = Lanes::splat(data.simd, 0.0);
        self.full.refine_where(data, poisson, bounded);
        let bound = chi_squared(self.likelihood_ratio(data, poisson), df);
        bounded.select(statistic.min(bound), statistic)
    }
}

#[inline(always)]
fn chi_squared<S: Simd>(x: Lanes<S>, df: f64) -> Lanes<S> {
    Lanes::from_fn(x.simd, |lane| tails::chi_squared(x.get(lane), df))
}

#[inline(always)]
fn fisher<S: Simd>(f: Lanes<S>, df1: f64, df2: Lanes<S>) -> Lanes<S> {
    Lanes::from_fn(f.simd, |lane| tails::fisher(f.get(lane), df1, df2.get(lane)))
}
