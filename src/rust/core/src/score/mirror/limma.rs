//! limma's moderated test on log counts per million, with voom's weights or a variance trend
//! (Law et al. 2014, Genome Biol. 15, R29).

use std::f64::consts::LN_2;

use ndarray::Array2;

use super::{fold_change, wald, Statistic};
use crate::fit::batch::Batch;
use crate::fit::least_squares::LeastSquares;
use crate::fit::linalg::dot;
use crate::numerics::simd::{sum, vectorized, Lanes, Simd};
use crate::numerics::table::Table;
use crate::numerics::tails;
use crate::score::{Outcome, Scorer, Worker};
use crate::study::design::Entries;
use crate::study::Study;

pub enum Transform {
    Voom {
        /// The root of the standard deviation, over the log2 of the fitted count.
        trend: Table,
        /// Per sample, a factor on its weight in the fit that gives those counts.
        first_fit: Vec<f64>,
    },
    /// edgeR's log counts per million, unweighted.
    Trend { prior_count: f64 },
}

/// The vectors have one value per gene, on limma's log2 scale.
pub struct Limma {
    pub statistic: Statistic,
    pub transform: Transform,
    pub prior_df: Vec<f64>,
    pub prior_variance: Vec<f64>,
    pub most_df: f64,
    /// limma keeps only each gene's standard errors, and takes correlations from the unweighted
    /// design. This is that of the coefficients...
    pub correlation: Array2<f64>,
    /// ...and this the inverse of that of the contrasts.
    pub precision: Array2<f64>,
}

struct Buffers<'a, S: Simd> {
    parent: &'a Limma,
    threshold: f64,
    contrasts: Vec<Entries>,
    /// A unit contrast for each coefficient that some contrast uses.
    used: Vec<Entries>,
    fit: LeastSquares<'a, S>,
    values: Vec<Lanes<S>>,
    log_sizes: Vec<Lanes<S>>,
    weights: Vec<Lanes<S>>,
    column: Vec<Lanes<S>>,
    errors: Vec<Lanes<S>>,
    estimates: Vec<Lanes<S>>,
    ratios: Vec<Lanes<S>>,
}

impl<S: Simd> Scorer<S> for Limma {
    fn worker<'a>(&'a self, simd: S, study: &'a Study) -> Box<dyn Worker<S> + 'a> {
        let (contrasts, width) = (study.contrasts(), study.full.width());
        let is_used = |&j: &usize| contrasts.iter().flatten().any(|entry| entry.0 == j);
        let per_sample = Lanes::zeros(simd, study.samples());
        Box::new(Buffers {
            parent: self,
            threshold: study.hypothesis.threshold,
            used: (0..width).filter(is_used).map(|j| vec![(j, 1.0)]).collect(),
            fit: LeastSquares::new(simd, &study.full),
            values: per_sample.clone(),
            log_sizes: per_sample.clone(),
            weights: per_sample,
            column: Lanes::zeros(simd, width),
            errors: Lanes::zeros(simd, width),
            estimates: Lanes::zeros(simd, contrasts.len()),
            ratios: Lanes::zeros(simd, contrasts.len()),
            contrasts,
        })
    }
}

impl<S: Simd> Buffers<'_, S> {
    /// Fits natural logarithms, and returns the residual sum of squares.
    #[inline(always)]
    fn fit(&mut self, data: &Batch<S>) -> Lanes<S> {
        match &self.parent.transform {
            Transform::Trend { prior_count } => {
                let rate =
                    sum(data.simd, &data.scale).recip() * (prior_count * data.scale.len() as f64);
                for (i, value) in self.values.iter_mut().enumerate() {
                    *value = (data.counts[i] / data.scale[i] + rate).ln();
                }
                self.fit.fit(&self.values, &data.weights)
            }
            Transform::Voom { trend, first_fit } => {
                for (i, value) in self.values.iter_mut().enumerate() {
                    self.log_sizes[i] = (data.scale[i] + 1.0).ln();
                    *value = (data.counts[i] + 0.5).ln() - self.log_sizes[i];
                    self.weights[i] = data.weights[i] * first_fit[i];
                }
                self.fit.fit(&self.values, &self.weights);
                for (i, weight) in self.weights.iter_mut().enumerate() {
                    let root = trend.lanes((self.fit.fitted[i] + self.log_sizes[i]) / LN_2);
                    *weight = data.weights[i] / ((root * root) * (root * root));
                }
                self.fit.fit(&self.values, &self.weights)
            }
        }
    }

    /// Sets the estimates and their ratios to their unscaled errors. Returns the last such error.
    #[inline(always)]
    fn contrast(&mut self, simd: S) -> Lanes<S> {
        for unit in &self.used {
            self.fit.covariance(unit, &mut self.column);
            self.errors[unit[0].0] = dot(simd, unit, &self.column).sqrt();
        }
        let (columns, mut error) = (&self.fit.design.columns, Lanes::splat(simd, 0.0));
        for (c, contrast) in self.contrasts.iter().enumerate() {
            let mut variance = Lanes::splat(simd, 0.0);
            for &(j, x) in contrast {
                for &(k, z) in contrast {
                    let shared = x * z * self.parent.correlation[[columns[j], columns[k]]];
                    variance += self.errors[j] * self.errors[k] * shared;
                }
            }
            (self.estimates[c], error) = (self.fit.estimate(contrast), variance.sqrt());
            self.ratios[c] = self.estimates[c] / error;
        }
        error
    }
}

impl<S: Simd> Worker<S> for Buffers<'_, S> {
    fn run(&mut self, data: &Batch<S>) -> Outcome<S> {
        vectorized!(data.simd, {
            let (parent, squares) = (self.parent, self.fit(data));
            let error = self.contrast(data.simd);
            let prior_df = data.per_gene(&parent.prior_df).min(1e10);
            let mut total_df = prior_df - self.fit.design.width() as f64;
            for weight in &data.weights {
                total_df += weight.gt(0.0).select(1.0, 0.0);
            }
            let prior = data.per_gene(&parent.prior_variance) * (LN_2 * LN_2);
            let variance = prior_df.mul_add(prior, squares) / total_df;
            let mut form = Lanes::splat(data.simd, 0.0);
            for ((j, k), &precision) in parent.precision.indexed_iter() {
                form += self.ratios[j] * self.ratios[k] * precision;
            }
            let (form, df) = (form / variance, self.ratios.len() as f64);
            let total_df = total_df.min(parent.most_df);
            let statistic = match parent.statistic {
                Statistic::FoldChange => fold_change(&self.estimates, self.threshold),
                Statistic::Wald => wald(form, &self.estimates, self.threshold),
                Statistic::PValue if self.threshold == 0.0 => {
                    tails::fisher_lanes(form / df, df, total_df)
                }
                Statistic::PValue => {
                    let (t, margin) =
                        (form.sqrt(), (error * variance.sqrt()).recip() * self.threshold);
                    Lanes::from_fn(data.simd, |lane| {
                        tails::beyond(t.get(lane), margin.get(lane), total_df.get(lane))
                    })
                }
            };
            Outcome::direct(data, statistic)
        })
    }

    fn effect(&mut self, _: &Batch<S>) -> Lanes<S> {
        self.estimates[0]
    }
}
