//! The hidden factors of one data set, and how unevenly they fell between the groups.

use ndarray::{Array1, Array2};

use super::{combine, Rotated, Settings};
use crate::numerics::linalg::{leading_eigenvectors, solve};
use crate::numerics::moderation::Moderation;
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::numerics::tails;
use crate::tuning::Constant;

/// The regression weighs a gene by a Gaussian kernel on its residual, of these widths in standard
/// errors. Starting wide finds the slope, and ending narrow keeps changed genes from bending it.
const WIDTHS: [f64; 8] = [3.0, 3.0, 2.0, 2.0, 1.5, 1.5, 1.5, 1.5];

pub struct Factors {
    /// By row, the unit vectors of those that are adjusted for, in the residual coordinates.
    pub adjusted: Vec<Vec<f64>>,
    /// Those that follow the labels too closely for chance, and so are left in the effect.
    pub left_in: Vec<Vec<f64>>,
    /// Per effect, its intercept and its slope on each adjusted factor.
    pub slopes: Vec<Vec<f64>>,
    /// Per factor that is left in, its slope for each effect.
    pub left_in_slopes: Vec<Vec<f64>>,
    /// The inverse covariance of the adjusted effects, which take on the loadings' errors.
    precision: Array2<f64>,
    moderation: Moderation,
    intercept: f64,
}

#[inline(always)]
fn squares<S: Simd>(zero: Lanes<S>, values: &[Lanes<S>]) -> Lanes<S> {
    let mut total = zero;
    for &value in values {
        total = value.mul_add(value, total);
    }
    total
}

/// One in the lanes of a batch that hold one of the first `genes` genes.
fn presence<S: Simd>(simd: S, batch: usize, genes: usize) -> Lanes<S> {
    Lanes::from_fn(simd, |lane| f64::from(batch * Lanes::<S>::COUNT + lane < genes))
}

/// Adds the lower triangle of `weight * x x'` to `sums`.
#[inline(always)]
fn add_products<S: Simd>(sums: &mut [Lanes<S>], weight: Lanes<S>, x: &[Lanes<S>]) {
    for (i, &value) in x.iter().enumerate() {
        let weighted = value * weight;
        for (sum, &other) in sums[i * x.len()..].iter_mut().zip(&x[..=i]) {
            *sum = weighted.mul_add(other, *sum);
        }
    }
}

fn symmetric<S: Simd>(sums: &[Lanes<S>], size: usize) -> Array2<f64> {
    Array2::from_shape_fn((size, size), |(i, j)| sums[i.max(j) * size + i.min(j)].total())
}

impl Factors {
    pub(super) fn new<S: Simd>(settings: &Settings, genes: &[Rotated<S>]) -> Self {
        let directions = Self::fit(settings, genes, Vec::new()).directions(settings, genes);
        let mut factors = Self::fit(settings, genes, directions);
        // By chance alone, a slope times the root of the residual df is at most t distributed.
        let (df, width) = (genes[0].residuals.len() as f64, factors.slopes.len() as f64);
        let evidence = |factors: &Self, k: usize| {
            let form: f64 = factors.slopes.iter().map(|slopes| slopes[k + 1].powi(2)).sum();
            tails::fisher(form * df / width, width, df)
        };
        let mut needed = -(Constant::FollowsLabels.value() / settings.count as f64).ln();
        let (mut left_in, mut left_in_slopes) = (Vec::new(), Vec::new());
        while (0..factors.adjusted.len()).any(|k| evidence(&factors, k) > needed) {
            // Once the condition is known to move one factor, it is likely to move others.
            needed = -Constant::FollowsLabelsToo.value().ln();
            let mut kept = Vec::new();
            for (k, direction) in factors.adjusted.iter().enumerate() {
                if evidence(&factors, k) > needed {
                    left_in.push(direction.clone());
                    left_in_slopes
                        .push(factors.slopes.iter().map(|slopes| slopes[k + 1]).collect());
                } else {
                    kept.push(direction.clone());
                }
            }
            factors = Self::fit(settings, genes, kept);
        }
        Self { left_in, left_in_slopes, ..factors }
    }

    /// The leading directions of the residuals, with each gene scaled by its moderated variance.
    fn directions<S: Simd>(&self, settings: &Settings, genes: &[Rotated<S>]) -> Vec<Vec<f64>> {
        let (simd, size) = (genes[0].abundance.simd, genes[0].residuals.len());
        let mut sums = Lanes::zeros(simd, size * size);
        vectorized!(simd, {
            for (b, batch) in genes.iter().enumerate() {
                let variance = squares(Lanes::splat(simd, 0.0), &batch.residuals) / size as f64;
                let variance = self.moderation.moderate(batch.abundance, variance);
                add_products(
                    &mut sums,
                    presence(simd, b, settings.rows.len()) / variance,
                    &batch.residuals,
                );
            }
        });
        leading_eigenvectors(&symmetric(&sums, size), settings.count)
    }

    fn fit<S: Simd>(settings: &Settings, genes: &[Rotated<S>], adjusted: Vec<Vec<f64>>) -> Self {
        let (simd, width) = (genes[0].abundance.simd, genes[0].effects.len());
        let df = (genes[0].residuals.len() - adjusted.len()) as f64;
        let mut factors = Self {
            slopes: vec![vec![0.0; adjusted.len() + 1]; width],
            adjusted,
            left_in: Vec::new(),
            left_in_slopes: Vec::new(),
            precision: Array2::eye(width),
            moderation: Moderation::new(Vec::new(), df),
            intercept: f64::from(settings.intercept),
        };
        let mut predictors = vec![Lanes::zeros(simd, factors.adjusted.len() + 1); genes.len()];
        let (mut variances, mut points) = (Vec::new(), Vec::new());
        vectorized!(simd, {
            for (batch, predictors) in genes.iter().zip(&mut predictors) {
                let variance = factors.load(batch, predictors);
                let point = |lane| (batch.abundance.get(lane), variance.get(lane));
                points.extend((0..Lanes::<S>::COUNT).map(point));
                variances.push(variance);
            }
        });
        points.truncate(settings.rows.len());
        factors.moderation = Moderation::new(points, df);
        vectorized!(simd, {
            for (b, (variance, batch)) in variances.iter_mut().zip(genes).enumerate() {
                let moderated = factors.moderation.moderate(batch.abundance, *variance);
                *variance = presence(simd, b, settings.anchors) / moderated;
            }
        });
        let anchors = settings.anchors.div_ceil(Lanes::<S>::COUNT);
        for kernel in WIDTHS {
            factors.regress(&genes[..anchors], &predictors, &variances, kernel);
        }
        factors
    }

    /// Sets the intercept and the loadings, and returns the variance that they leave.
    #[inline(always)]
    fn load<S: Simd>(&self, genes: &Rotated<S>, predictors: &mut [Lanes<S>]) -> Lanes<S> {
        let zero = Lanes::splat(genes.abundance.simd, 0.0);
        predictors[0] = zero + self.intercept;
        for (loading, direction) in predictors[1..].iter_mut().zip(&self.adjusted) {
            *loading = combine(direction, &genes.residuals);
        }
        let left =
            squares(zero, &genes.residuals) - squares(zero, &predictors[1..=self.adjusted.len()]);
        left.max(0.0) / (genes.residuals.len() - self.adjusted.len()) as f64
    }

    /// One weighted regression of the effects on the predictors.
    fn regress<S: Simd>(
        &mut self,
        genes: &[Rotated<S>],
        predictors: &[Vec<Lanes<S>>],
        precisions: &[Lanes<S>],
        kernel: f64,
    ) {
        let (simd, width, size) =
            (genes[0].abundance.simd, self.slopes.len(), self.slopes[0].len());
        let (mut sums, mut row) =
            (Lanes::zeros(simd, (size + width).pow(2)), Lanes::zeros(simd, size + width));
        let mut effects = Lanes::zeros(simd, width);
        vectorized!(simd, {
            let decay = -0.5 / (kernel * kernel * (width as f64).sqrt());
            for ((batch, predictors), &precision) in genes.iter().zip(predictors).zip(precisions) {
                effects.copy_from_slice(&batch.effects);
                let distance = self.subtract(&mut effects, predictors) * precision;
                row[..size].copy_from_slice(predictors);
                row[size..].copy_from_slice(&batch.effects);
                add_products(&mut sums, (distance * decay).exp() * precision, &row);
            }
        });
        let products = symmetric(&sums, size + width);
        for (j, slopes) in self.slopes.iter_mut().enumerate() {
            let (left, right) =
                (products.slice(ndarray::s![..size, ..size]), products.row(size + j));
            *slopes = solve(left, right.slice(ndarray::s![..size]));
        }
        let covariance = Array2::from_shape_fn((width, width), |(j, k)| {
            let shared = self.slopes[j].iter().zip(&self.slopes[k]).skip(1).map(|(a, b)| a * b);
            f64::from(j == k) + shared.sum::<f64>()
        });
        for (mut row, unit) in self.precision.rows_mut().into_iter().zip(Array2::eye(width).rows())
        {
            row.assign(&Array1::from(solve(covariance.view(), unit)));
        }
    }

    /// Takes the predicted part out of the effects, and returns their quadratic form.
    #[inline(always)]
    fn subtract<S: Simd>(&self, effects: &mut [Lanes<S>], predictors: &[Lanes<S>]) -> Lanes<S> {
        for (effect, slopes) in effects.iter_mut().zip(&self.slopes) {
            *effect -= combine(slopes, predictors);
        }
        let mut form = Lanes::splat(predictors[0].simd, 0.0);
        for (j, row) in self.precision.rows().into_iter().enumerate() {
            form += effects[j] * combine(row.to_slice().expect("stored by row"), effects);
        }
        form
    }

    /// Adjusts the genes' effects, and returns their moderated Wald form.
    #[inline(always)]
    pub(super) fn adjust<S: Simd>(
        &self,
        genes: &mut Rotated<S>,
        predictors: &mut [Lanes<S>],
    ) -> Lanes<S> {
        let variance = self.moderation.moderate(genes.abundance, self.load(genes, predictors));
        self.subtract(&mut genes.effects, predictors) / variance
    }
}
