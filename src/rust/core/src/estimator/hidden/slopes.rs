//! How unevenly the directions fell between the groups: a robust regression, across genes, of the
//! effects on the loadings.

use ndarray::{Array1, Array2};

use super::spectrum::Loadings;
use super::sums::{add_products, combine, presence, symmetric};
use super::Rotated;
use crate::numerics::linalg::solve;
use crate::numerics::simd::{vectorized, Lanes, Simd};

/// The regression weighs a gene by a Gaussian kernel on its residual, of these widths in standard
/// errors. Starting wide finds the slope, and ending narrow keeps changed genes from bending it.
const WIDTHS: [f64; 8] = [2.0, 1.5, 1.5, 1.0, 1.0, 1.0, 1.0, 1.0];

pub(super) struct Slopes {
    /// Per effect, its intercept and its slope on each axis.
    pub by_effect: Vec<Vec<f64>>,
    /// The covariance of the effects without any factor.
    noise: Array2<f64>,
    /// The inverse covariance of the adjusted effects, which take on the loadings' errors.
    precision: Array2<f64>,
    /// The genes' mean kernel weight, over that of an unchanged gene. It estimates their share.
    pub unchanged: f64,
}

fn inverse(matrix: &Array2<f64>) -> Array2<f64> {
    let mut inverse = Array2::eye(matrix.nrows());
    for mut row in inverse.rows_mut() {
        let solved = solve(matrix.view(), row.view());
        row.assign(&Array1::from(solved));
    }
    inverse
}

impl Slopes {
    /// Fits the first `anchors` genes.
    pub fn new<S: Simd>(
        genes: &[Rotated<S>],
        loadings: &Loadings<S>,
        noise: Array2<f64>,
        anchors: usize,
    ) -> Self {
        let (simd, width) = (genes[0].abundance.simd, genes[0].effects.len());
        let mut slopes = Self {
            by_effect: vec![vec![0.0; loadings.predictors[0].len()]; width],
            precision: inverse(&noise),
            noise,
            unchanged: 1.0,
        };
        let genes = &genes[..anchors.div_ceil(Lanes::<S>::COUNT)];
        let precision = |b: usize| presence(simd, b, anchors) / loadings.variances[b];
        let precisions: Vec<_> = (0..genes.len()).map(precision).collect();
        for kernel in WIDTHS {
            let decay = -0.5 / (kernel * kernel * (width as f64).sqrt());
            let weight = slopes.regress(genes, &loadings.predictors, &precisions, decay);
            slopes.unchanged =
                weight / anchors as f64 * (1.0 - 2.0 * decay).powf(width as f64 / 2.0);
        }
        slopes
    }

    /// Each effect's slope on one axis.
    pub fn on(&self, axis: usize) -> Vec<f64> {
        self.by_effect.iter().map(|slopes| slopes[axis + 1]).collect()
    }

    /// The sum of the squares of those.
    pub fn squares(&self, axis: usize) -> f64 {
        self.by_effect.iter().map(|slopes| slopes[axis + 1].powi(2)).sum()
    }

    /// One weighted regression of the effects on the predictors. A weight's logarithm is `decay`
    /// times the squared distance from the last fit. Returns the sum of the weights.
    fn regress<S: Simd>(
        &mut self,
        genes: &[Rotated<S>],
        predictors: &[Vec<Lanes<S>>],
        precisions: &[Lanes<S>],
        decay: f64,
    ) -> f64 {
        let (simd, width, size) =
            (genes[0].abundance.simd, self.by_effect.len(), self.by_effect[0].len());
        let (mut sums, mut row) =
            (Lanes::zeros(simd, (size + width).pow(2)), Lanes::zeros(simd, size + width));
        let (mut effects, mut total) = (Lanes::zeros(simd, width), Lanes::splat(simd, 0.0));
        vectorized!(simd, {
            for ((batch, predictors), &precision) in genes.iter().zip(predictors).zip(precisions) {
                effects.copy_from_slice(&batch.effects);
                let distance = self.subtract(&mut effects, predictors) * precision;
                row[..size].copy_from_slice(predictors);
                row[size..].copy_from_slice(&batch.effects);
                let weight = precision.gt(0.0).select((distance * decay).exp(), 0.0);
                add_products(&mut sums, weight * precision, &row);
                total += weight;
            }
        });
        let products = symmetric(&sums, size + width);
        for (j, slopes) in self.by_effect.iter_mut().enumerate() {
            let (left, right) =
                (products.slice(ndarray::s![..size, ..size]), products.row(size + j));
            *slopes = solve(left, right.slice(ndarray::s![..size]));
        }
        let covariance = Array2::from_shape_fn((width, width), |(j, k)| {
            let shared =
                self.by_effect[j].iter().zip(&self.by_effect[k]).skip(1).map(|(a, b)| a * b);
            self.noise[[j, k]] + shared.sum::<f64>()
        });
        self.precision = inverse(&covariance);
        total.total()
    }

    /// Takes the predicted part out of the effects, and returns their quadratic form.
    #[inline(always)]
    pub(super) fn subtract<S: Simd>(
        &self,
        effects: &mut [Lanes<S>],
        predictors: &[Lanes<S>],
    ) -> Lanes<S> {
        for (effect, slopes) in effects.iter_mut().zip(&self.by_effect) {
            *effect -= combine(slopes, predictors);
        }
        let mut form = Lanes::splat(predictors[0].simd, 0.0);
        for (j, row) in self.precision.rows().into_iter().enumerate() {
            form += effects[j] * combine(row.to_slice().expect("stored by row"), effects);
        }
        form
    }
}
