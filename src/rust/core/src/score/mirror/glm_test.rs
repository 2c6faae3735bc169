//! The tests that the negative binomial parents make on a fitted full model.

use super::{fold_change, wald, Statistic};
use crate::fit::batch::Batch;
use crate::fit::deviance::likelihood_ratio;
use crate::fit::effects::PRIOR_COUNT;
use crate::fit::glm::{Glm, Regularisation};
use crate::fit::linalg::{dot, Ldl};
use crate::numerics::simd::{sum, vectorized, Lanes, Simd};
use crate::numerics::tails;
use crate::study::design::Entries;
use crate::study::Study;

/// How a parent's fit and deviance depart from the textbook. The default does not.
#[derive(Clone, Copy, Default)]
pub struct Conventions {
    pub rule: Regularisation,
    /// Added to the counts for the fold changes that it reports.
    pub prior_count: f64,
    pub series_below: f64,
}

pub struct Tester<'a, S: Simd> {
    contrasts: Vec<Entries>,
    conventions: Conventions,
    /// DESeq2 fits a lone intercept by the mean of the normalised counts.
    reduced_is_mean: bool,
    pub threshold: f64,
    /// Per sample, the factor on the mean that an effect at the threshold makes.
    boundary: Vec<f64>,
    pub full: Glm<'a, S>,
    reduced: Glm<'a, S>,
    scratch: Batch<S>,
    covariance: Ldl<S>,
    estimates: Vec<Lanes<S>>,
    whitened: Vec<Lanes<S>>,
    /// That of the last test.
    dispersion: Lanes<S>,
}

impl<'a, S: Simd> Tester<'a, S> {
    pub fn new(simd: S, study: &'a Study, conventions: Conventions) -> Self {
        let (contrasts, rule) = (study.contrasts(), conventions.rule);
        Self {
            conventions,
            reduced_is_mean: rule.ridge > 0.0 && study.hypothesis.reduced.iter().all(|&x| x == 1.0),
            threshold: study.hypothesis.threshold,
            boundary: study.tilt(&[study.boundary()]),
            full: Glm::new(simd, &study.full, rule),
            reduced: Glm::new(simd, &study.reduced, rule),
            scratch: Batch::new(simd, study.samples()),
            covariance: Ldl::new(simd, contrasts.len()),
            estimates: Lanes::zeros(simd, contrasts.len()),
            whitened: Lanes::zeros(simd, contrasts.len()),
            dispersion: Lanes::splat(simd, 0.0),
            contrasts,
        }
    }

    pub fn df(&self) -> f64 {
        self.contrasts.len() as f64
    }

    /// A statistic of the estimates, or `None` for the p-value, which is the parent's own affair.
    /// `self.full` must be fitted to `data`, here and in the other tests.
    pub fn of_estimates(
        &mut self,
        statistic: Statistic,
        data: &Batch<S>,
        dispersion: Lanes<S>,
    ) -> Option<Lanes<S>> {
        self.dispersion = dispersion;
        vectorized!(data.simd, {
            match statistic {
                Statistic::FoldChange => {
                    self.estimate(data, dispersion, false);
                    Some(fold_change(&self.estimates, self.threshold))
                }
                Statistic::Wald => {
                    Some(wald(self.wald_form(data, dispersion).0, &self.estimates, self.threshold))
                }
                Statistic::PValue => None,
            }
        })
    }

    /// The first contrast's estimate, after a test. Without a floor, a group of zeros needs a prior count.
    pub fn effect(&mut self, data: &Batch<S>) -> Lanes<S> {
        if self.conventions.rule.floor == 0.0 {
            let prior = self.conventions.prior_count.max(PRIOR_COUNT);
            self.full.fit(self.scratch.with_prior_count(data, prior), self.dispersion);
        }
        self.full.estimate(&self.contrasts[0])
    }

    /// The Wald statistic of a quasi-likelihood fit, whose variance is `variance` times the model's.
    pub fn quasi_wald(
        &mut self,
        data: &Batch<S>,
        dispersion: Lanes<S>,
        variance: Lanes<S>,
    ) -> Lanes<S> {
        self.dispersion = dispersion;
        vectorized!(data.simd, {
            wald(self.wald_form(data, dispersion).0 / variance, &self.estimates, self.threshold)
        })
    }

    /// Sets `estimates` to the fold changes that the parent reports.
    #[inline(always)]
    fn estimate(&mut self, data: &Batch<S>, dispersion: Lanes<S>, weigh: bool) {
        let mut data = data;
        if self.conventions.prior_count > 0.0 {
            data = self.scratch.with_prior_count(data, self.conventions.prior_count);
            self.full.fit(data, dispersion);
        }
        if weigh {
            self.full.weigh(data, dispersion);
        }
        for (estimate, contrast) in self.estimates.iter_mut().zip(&self.contrasts) {
            *estimate = self.full.estimate(contrast);
        }
    }

    /// The Wald quadratic form, and the variance of the first contrast.
    #[inline(always)]
    pub fn wald_form(&mut self, data: &Batch<S>, dispersion: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        self.estimate(data, dispersion, true);
        for (i, contrast) in self.contrasts.iter().enumerate() {
            let column = self.full.covariance(contrast);
            for (j, other) in self.contrasts[..=i].iter().enumerate() {
                *self.covariance.at(i, j) = dot(data.simd, other, column);
            }
        }
        let variance = *self.covariance.at(0, 0);
        self.covariance.mark_scale();
        self.covariance.factor();
        self.whitened.copy_from_slice(&self.estimates);
        (self.covariance.add_quadratic(Lanes::splat(data.simd, 0.0), &mut self.whitened), variance)
    }

    #[inline(always)]
    pub fn deviance(&self, data: &Batch<S>, dispersion: Lanes<S>) -> Lanes<S> {
        let series_below = self.conventions.series_below;
        likelihood_ratio(data, &data.counts, &self.full.means, dispersion, series_below)
    }

    #[inline(always)]
    pub fn likelihood_ratio(&mut self, data: &Batch<S>, dispersion: Lanes<S>) -> Lanes<S> {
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
        let series_below = self.conventions.series_below;
        likelihood_ratio(data, &self.full.means, &self.reduced.means, dispersion, series_below)
    }

    /// edgeR's `-ln p`: the likelihood ratio over `variance`, against F on `df` residual degrees of
    /// freedom. With a threshold, the ratios at its two ends go into its interval test.
    pub fn edger_evidence(
        &mut self,
        data: &Batch<S>,
        dispersion: Lanes<S>,
        (variance, df): (Lanes<S>, Lanes<S>),
    ) -> Lanes<S> {
        vectorized!(data.simd, {
            if self.threshold == 0.0 {
                let f = self.likelihood_ratio(data, dispersion) / (variance * self.df());
                return tails::fisher_lanes(f, self.df(), df);
            }
            let error = variance.sqrt();
            let above = self.beyond(data, dispersion, 1.0) / error;
            let below = self.beyond(data, dispersion, -1.0) / error;
            Lanes::from_fn(data.simd, |lane| {
                let z = |t: Lanes<S>| tails::normal_score(t.get(lane), df.get(lane));
                tails::interval(z(above), z(below))
            })
        })
    }

    /// The root of the likelihood ratio against one end of the threshold, positive beyond that end.
    #[inline(always)]
    fn beyond(&mut self, data: &Batch<S>, dispersion: Lanes<S>, side: f64) -> Lanes<S> {
        self.scratch.copy_from(data);
        for (scale, &factor) in self.scratch.scale.iter_mut().zip(&self.boundary) {
            *scale *= if side > 0.0 { factor } else { factor.recip() };
        }
        self.reduced.fit(&self.scratch, dispersion);
        let (means, series_below) = (&self.reduced.means, self.conventions.series_below);
        let root = likelihood_ratio(data, &self.full.means, means, dispersion, series_below);
        let mut score = Lanes::splat(data.simd, 0.0);
        for (i, &mean) in means.iter().enumerate() {
            let residual = (data.counts[i] - mean) / dispersion.mul_add(mean, 1.0);
            score += data.weights[i] * residual * (side * self.boundary[i].ln());
        }
        root.max(0.0).sqrt() * score.gt(0.0).select(1.0, -1.0)
    }
}
