//! The directions in which the residuals of many genes vary, and each gene's variance along them.
//!
//! The model is that all genes share one covariance between the samples, up to a factor of their own.
//! Every residual coordinate then tells of that factor, so adjusting costs no degree of freedom.

use ndarray::{aview1, Array2, Axis as Dimension};

use super::sums::{add_products, combine, presence, squares, symmetric};
use super::{Rotated, Settings};
use crate::numerics::linalg::leading_eigenvectors;
use crate::numerics::moderation::Moderation;
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::numerics::tails;

/// Keeps the precisions finite, where the samples have fewer dimensions than their number.
const LEAST_VARIANCE: f64 = 1e-4;
/// A direction counts as having at least this share of the lower quartile's variance. Two near-copies
/// of a sample leave one with almost none, which says nothing of the other samples.
const LEAST_SHARE: f64 = 0.5;
/// A group starts with this many degrees of freedom of typical noise, for when it has none of its own.
const PRIOR_DF: f64 = 0.01;

/// A unit vector in the residual coordinates, with the variance that the scaled genes have along it.
#[derive(Clone)]
pub struct Axis {
    pub direction: Vec<f64>,
    variance: f64,
}

/// Some axes, from the largest down, and what they make of a gene's residuals.
pub struct Spectrum {
    pub axes: Vec<Axis>,
    /// One over the variance of every direction: the axes, and then the rest at their mean.
    precisions: Vec<f64>,
    /// The variance of a direction without a factor.
    floor: f64,
    moderation: Moderation,
}

/// The learning genes as a spectrum sees them, by batch.
pub(super) struct Loadings<S: Simd> {
    /// The intercept, and then the loading on each axis.
    pub predictors: Vec<Vec<Lanes<S>>>,
    pub variances: Vec<Lanes<S>>,
}

impl Spectrum {
    /// The variances of `axes` are relative to a mean of one over all directions.
    pub(super) fn new<S: Simd>(
        settings: &Settings,
        genes: &[Rotated<S>],
        axes: Vec<Axis>,
    ) -> (Self, Loadings<S>) {
        let (simd, size) = (genes[0].abundance.simd, genes[0].residuals.len());
        let precisions = precisions(&axes, size);
        // Weighing by the squared precision leaves out the factors, however many there are.
        let floor = precisions.iter().sum::<f64>() / precisions.iter().map(|x| x * x).sum::<f64>();
        let moderation = Moderation::new(Vec::new(), size as f64);
        let mut spectrum = Self { axes, precisions, floor, moderation };
        let first = Lanes::splat(simd, f64::from(settings.intercept));
        let mut predictors = vec![vec![first; spectrum.axes.len() + 1]; genes.len()];
        let (mut variances, mut points) = (Vec::new(), Vec::new());
        vectorized!(simd, {
            for (batch, predictors) in genes.iter().zip(&mut predictors) {
                let variance = spectrum.own_variance(batch, &mut predictors[1..]);
                let point = |lane| (batch.abundance.get(lane), variance.get(lane));
                points.extend((0..Lanes::<S>::COUNT).map(point));
                variances.push(variance);
            }
        });
        points.truncate(settings.rows.len());
        spectrum.moderation = Moderation::new(points, size as f64);
        vectorized!(simd, {
            for (variance, batch) in variances.iter_mut().zip(genes) {
                *variance = spectrum.moderation.moderate(batch.abundance, *variance);
            }
        });
        (spectrum, Loadings { predictors, variances })
    }

    /// Sets the loadings, and returns the gene's moderated variance in a direction without a factor.
    #[inline(always)]
    pub(super) fn load<S: Simd>(&self, genes: &Rotated<S>, loadings: &mut [Lanes<S>]) -> Lanes<S> {
        self.moderation.moderate(genes.abundance, self.own_variance(genes, loadings))
    }

    #[inline(always)]
    fn own_variance<S: Simd>(&self, genes: &Rotated<S>, loadings: &mut [Lanes<S>]) -> Lanes<S> {
        let zero = Lanes::splat(genes.abundance.simd, 0.0);
        let (mut scaled, mut left) = (zero, squares(zero, &genes.residuals));
        for ((loading, axis), &precision) in
            loadings.iter_mut().zip(&self.axes).zip(&self.precisions)
        {
            *loading = combine(&axis.direction, &genes.residuals);
            let square = *loading * *loading;
            scaled = square.mul_add(precision, scaled);
            left -= square;
        }
        left.max(0.0).mul_add(self.rest(), scaled) * (self.floor / self.precisions.len() as f64)
    }

    /// The precision of each direction beyond the axes. Zero if there is none.
    #[inline(always)]
    fn rest(&self) -> f64 {
        self.precisions.get(self.axes.len()).copied().unwrap_or(0.0)
    }

    /// The covariance of the effects without any factor, over the floor.
    ///
    /// It is the identity unless the groups differ in their own noise. The axes take a noisy group's
    /// for factors, but no loading predicts the part of it that lies in the effect.
    pub(super) fn effect_noise(&self, settings: &Settings) -> Array2<f64> {
        let width = settings.basis.ncols() - self.precisions.len();
        let (effects, residuals) = settings.basis.view().split_at(Dimension(1), width);
        let rest = self.rest();
        let slack = residuals.map_axis(Dimension(1), |row| row.dot(&row));
        let mut precision = &slack * rest;
        for (axis, own) in self.axes.iter().zip(&self.precisions) {
            let scores = residuals.dot(&aview1(&axis.direction));
            precision.scaled_add(own - rest, &(&scores * &scores));
        }
        let typical = precision.sum() / slack.sum();
        let count = settings.groups.iter().max().map_or(0, |last| last + 1);
        let mut sums = vec![(PRIOR_DF * typical, PRIOR_DF); count];
        for (i, &group) in settings.groups.iter().enumerate() {
            sums[group] = (sums[group].0 + precision[i], sums[group].1 + slack[i]);
        }
        // The floor weighs by the squared precision, so the groups' part of it is found in that way.
        let squares: f64 = sums.iter().map(|(sum, df)| sum * sum / df).sum();
        let level = squares / sums.iter().map(|sum| sum.0).sum::<f64>();
        let noise = |(i, _): (usize, usize)| {
            level * sums[settings.groups[i]].1 / sums[settings.groups[i]].0
        };
        effects.t().dot(&(Array2::from_shape_fn(effects.dim(), noise) * effects))
    }

    /// Minus the log of the chance that slopes on the axes have so large a sum of squares, for each
    /// of `width` effects.
    ///
    /// By chance alone the effect is a direction like any other, and the expected sum is then the
    /// squared coefficient of variation of the directions' precisions. The F distribution has
    /// Satterthwaite's degrees of freedom.
    pub(super) fn evidence(&self, squares: f64, width: f64, anchors: usize) -> f64 {
        let precisions = &self.precisions;
        let (size, total) = (precisions.len() as f64, precisions.iter().sum::<f64>());
        // The second term is the error of a slope, from a regression that is half efficient.
        let expected = |&precision: &f64| {
            (precision * size / total - 1.0).powi(2) / size
                + 2.0 * precision * self.floor / anchors as f64
        };
        let expected: Vec<f64> = precisions.iter().map(expected).collect();
        let df = |x: &[f64]| x.iter().sum::<f64>().powi(2) / x.iter().map(|x| x * x).sum::<f64>();
        let ratio = squares / width / expected.iter().sum::<f64>();
        tails::fisher(ratio, width * df(&expected), df(precisions))
    }
}

fn precisions(axes: &[Axis], size: usize) -> Vec<f64> {
    let mut variances: Vec<f64> = axes.iter().map(|axis| axis.variance).collect();
    let left = size as f64 - variances.iter().sum::<f64>();
    variances.resize(size, left / (size - axes.len()).max(1) as f64);
    let quartile = *variances.clone().select_nth_unstable_by(size / 4, f64::total_cmp).1;
    let least = (LEAST_SHARE * quartile).max(LEAST_VARIANCE);
    variances.iter().map(|variance| variance.max(least).recip()).collect()
}

/// The leading axes of the residuals, with each gene scaled by its variance.
pub(super) fn leading_axes<S: Simd>(
    settings: &Settings,
    genes: &[Rotated<S>],
    variances: &[Lanes<S>],
) -> Vec<Axis> {
    let (simd, size) = (genes[0].abundance.simd, genes[0].residuals.len());
    let mut sums = Lanes::zeros(simd, size * size);
    vectorized!(simd, {
        for (b, (batch, &variance)) in genes.iter().zip(variances).enumerate() {
            let weight = presence(simd, b, settings.rows.len()) / variance;
            add_products(&mut sums, weight, &batch.residuals);
        }
    });
    let covariance = symmetric(&sums, size);
    let mean = covariance.diag().sum().max(f64::MIN_POSITIVE) / size as f64;
    let axis = |direction: Vec<f64>| {
        let vector = aview1(&direction);
        Axis { variance: covariance.dot(&vector).dot(&vector) / mean, direction }
    };
    leading_eigenvectors(&covariance, settings.count + settings.minor)
        .into_iter()
        .map(axis)
        .collect()
}
