//! What genes share: the directions in which their residuals vary, and how unevenly those fell between
//! the groups. It is close to RUV-4 (Gagnon-Bartsch et al. 2013) and CATE (Wang et al. 2017).
//!
//! The model is that a class of genes has one covariance between the samples, up to each gene's own
//! factor. Every residual then tells of that factor, so adjusting costs no degree of freedom.

use nalgebra::DMatrix;

use super::noise::{self, Precision};
use super::{Adjustment, Settings};
use crate::numerics::moderation::Moderation;
use crate::numerics::simd::{Lanes, Simd};
use crate::numerics::{eigen, quantile};

/// The genes' variances and the axes depend on each other. A third round gains nothing.
const ROUNDS: usize = 2;
/// Multiples of the narrowest kernel width. Narrowing finds the unchanged genes, and one wide step from there
/// uses nearly all of them. More such steps would drift towards the changed ones.
const WIDTHS: [f64; 7] = [3.2, 2.2, 1.5, 1.0, 1.0, 1.0, 2.5];
/// A direction counts as having at least this share of the lower quartile's variance. Two near-copies
/// of a sample leave one with almost none, which says nothing of the other samples, and can show no slope.
const LEAST_SHARE: f64 = 0.5;

/// The readings of many genes in one data set, one column or entry each.
pub(super) struct Genes {
    pub residuals: DMatrix<f64>,
    pub effects: DMatrix<f64>,
    pub errors: Vec<f64>,
    pub abundance: Vec<f64>,
    /// The moderated variance of the plain reading.
    pub variances: Vec<f64>,
    /// Whether the gene may show the slopes.
    pub anchors: Vec<bool>,
}

pub(super) struct Shared {
    /// Unit vectors as columns, from the largest down.
    pub axes: DMatrix<f64>,
    /// What a squared loading adds to the gene's variance, and what the rest of its residuals add.
    scales: Vec<f64>,
    rest: f64,
    /// For each effect, a column of its slope on each axis and then its intercept.
    pub slopes: DMatrix<f64>,
    /// The factor by which the samples' own noise and the loadings' errors enlarge an adjusted effect's variance.
    pub inflation: f64,
    pub moderation: Moderation,
}

impl Shared {
    /// `None` if the genes are too few for any direction.
    pub fn new(settings: &Settings, genes: &Genes) -> Option<Self> {
        let anchors = genes.anchors.iter().filter(|&&anchor| anchor).count();
        let affordable =
            (anchors as f64 / settings.params.genes_per_direction).min(settings.params.directions);
        let wanted = match settings.adjustment {
            Adjustment::Factors(count) => count,
            Adjustment::Never | Adjustment::Weighed => affordable as usize,
        };
        let count = wanted.min((settings.df + 1e-6) as usize);
        if count == 0 || anchors <= count + 1 {
            return None;
        }
        let (mut variances, mut found) = (genes.variances.clone(), None);
        let squares: Vec<f64> =
            genes.residuals.column_iter().map(|gene| gene.norm_squared()).collect();
        for _ in 0..ROUNDS {
            let mut scaled = genes.residuals.clone();
            scaled
                .column_iter_mut()
                .zip(&variances)
                .for_each(|(mut gene, variance)| gene /= variance.sqrt());
            let (values, axes) = eigen::principal_axes(&scaled, count);
            let (scales, rest) = scales(&values, scaled.norm_squared(), settings.df);
            let loadings = axes.transpose() * &genes.residuals;
            let own = |g: usize| {
                let along = loadings.column(g);
                let weighted: f64 = along.iter().zip(&scales).map(|(x, scale)| x * x * scale).sum();
                (genes.abundance[g], weighted + (squares[g] - along.norm_squared()).max(0.0) * rest)
            };
            let points: Vec<(f64, f64)> = (0..squares.len()).map(own).collect();
            let moderation = settings.moderation(&points);
            variances = points.iter().map(|&(at, own)| moderation.moderate_one(at, own)).collect();
            let slopes = DMatrix::zeros(count + 1, genes.effects.nrows());
            let explained = |i: usize| {
                values.iter().zip(&axes.row(i)).map(|(value, x)| value * x * x).sum::<f64>()
            };
            let left: Vec<f64> = scaled
                .row_iter()
                .enumerate()
                .map(|(i, row)| row.norm_squared() - explained(i))
                .collect();
            found = Some((
                Self { axes, scales, rest, slopes, inflation: 1.0, moderation },
                loadings,
                left,
            ));
        }
        let (mut shared, loadings, left) = found?;
        let precision = Precision { axes: &shared.axes, scales: &shared.scales, rest: shared.rest };
        let noise = noise::own(&precision, &settings.residuals, &left);
        shared.regress(settings, genes, loadings, &variances, noise.as_slice());
        if !settings.recentred {
            shared.slopes.row_mut(count).fill(0.0);
        }
        Some(shared)
    }

    /// Weighs each gene by a Gaussian kernel on its distance from the last fit.
    fn regress(
        &mut self,
        settings: &Settings,
        genes: &Genes,
        loadings: DMatrix<f64>,
        variances: &[f64],
        noise: &[f64],
    ) {
        let (count, width) = (loadings.nrows(), genes.effects.nrows() as f64);
        // With a row for each gene, every product below runs down long columns.
        let (mut predictors, effects) =
            (loadings.transpose().insert_column(count, 0.0), genes.effects.transpose());
        if settings.intercept {
            predictors
                .column_mut(count)
                .iter_mut()
                .zip(&genes.errors)
                .for_each(|(x, error)| *x = error.recip());
        }
        let (mut weighted, mut weights) = (predictors.clone(), vec![0.0; variances.len()]);
        for (step, multiple) in WIDTHS.into_iter().enumerate() {
            let decay = -0.5 / ((multiple * settings.params.slope_kernel).powi(2) * width.sqrt());
            let left = (&effects - &predictors * &self.slopes).map(|x| x * x).column_sum();
            let mut counted = 0.0;
            for (g, weight) in weights.iter_mut().enumerate() {
                let variance =
                    if step == 0 { genes.variances[g] } else { variances[g] * self.inflation };
                let kernel = f64::from(genes.anchors[g]) * (decay * left[g] / variance).exp();
                (*weight, counted) = (kernel / variances[g], counted + kernel);
            }
            let columns = weighted.as_mut_slice().chunks_exact_mut(weights.len());
            for (column, plain) in columns.zip(predictors.as_slice().chunks_exact(weights.len())) {
                column
                    .iter_mut()
                    .zip(plain)
                    .zip(&weights)
                    .for_each(|((x, plain), weight)| *x = plain * weight);
            }
            let mut information = eigen::gram(&weighted, &predictors);
            (0..count)
                .for_each(|k| information[(k, k)] = information[(k, k)].max(LEAST_SHARE * counted));
            self.slopes = eigen::solve(information, &weighted.tr_mul(&effects));
            self.inflation =
                adjusted_variance(&settings.pulls, &self.axes * self.slopes.rows(0, count), noise);
        }
    }

    /// Takes the predicted part out of `effects`, and returns the gene's own variance in a direction
    /// without a factor.
    #[inline(always)]
    pub fn adjust<S: Simd>(
        &self,
        effects: &mut [Lanes<S>],
        residuals: &[Lanes<S>],
        error: Lanes<S>,
    ) -> Lanes<S> {
        let (zero, count) = (Lanes::splat(error.simd, 0.0), self.scales.len());
        let (mut variance, mut left) = (zero, zero);
        for &residual in residuals {
            left = residual.mul_add(residual, left);
        }
        for (k, axis) in self.axes.as_slice().chunks_exact(residuals.len()).enumerate() {
            let loading = combine(axis, residuals);
            variance = (loading * loading).mul_add(self.scales[k], variance);
            left -= loading * loading;
            for (j, effect) in effects.iter_mut().enumerate() {
                *effect -= loading * self.slopes[(k, j)];
            }
        }
        for (j, effect) in effects.iter_mut().enumerate() {
            *effect -= error.recip() * self.slopes[(count, j)];
        }
        left.max(0.0).mul_add(self.rest, variance)
    }
}

/// An adjusted effect is a weighted sum of the samples, so its variance is that sum of their own `noise`. The
/// adjustment takes weight from a noisy sample where others can stand in for it, as under a dose.
///
/// Each coordinate of the effect has a column of `pulls`, which together have a norm of one, and a column of the
/// weights that were `removed`. The result is the mean over the coordinates.
fn adjusted_variance(pulls: &DMatrix<f64>, removed: DMatrix<f64>, noise: &[f64]) -> f64 {
    let weights = pulls - removed / (pulls.ncols() as f64).sqrt();
    weights.row_iter().zip(noise).map(|(own, noise)| own.norm_squared() * noise).sum()
}

/// From the leading eigenvalues, the sum of all, and their number.
fn scales(values: &[f64], total: f64, df: f64) -> (Vec<f64>, f64) {
    let others = (df - values.len() as f64).max(0.0);
    let rest = (total - values.iter().sum::<f64>()) / others.max(0.5);
    let all = values.iter().copied().chain(std::iter::repeat_n(rest, others.round() as usize));
    let least =
        (LEAST_SHARE * quantile(all, 0.25).unwrap_or(0.0)).max(1e-4 * total / df).max(1e-100);
    let precisions: Vec<f64> = values.iter().map(|value| value.max(least).recip()).collect();
    let rest = if others < 0.5 { 0.0 } else { rest.max(least).recip() };
    // Weighing by the squared precision leaves out the factors, however many there are.
    let moment = |power: i32| {
        precisions.iter().map(|x| x.powi(power)).sum::<f64>() + others * rest.powi(power)
    };
    let floor = moment(1) / moment(2) / df;
    (precisions.iter().map(|precision| precision * floor).collect(), rest * floor)
}

/// Four running sums keep the multiply-adds from waiting on one another.
#[inline(always)]
fn combine<S: Simd>(weights: &[f64], values: &[Lanes<S>]) -> Lanes<S> {
    let mut sums = [Lanes::splat(values[0].simd, 0.0); 4];
    let (weights, values) = (weights.chunks_exact(4), values.chunks_exact(4));
    for (&weight, value) in weights.remainder().iter().zip(values.remainder()) {
        sums[0] = value.mul_add(weight, sums[0]);
    }
    for (weights, values) in weights.zip(values) {
        for k in 0..4 {
            sums[k] = values[k].mul_add(weights[k], sums[k]);
        }
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;

    use super::*;

    /// The slope's weights on the samples in weighted least squares, and its variance.
    fn slope(dose: &[f64], noise: &[f64]) -> (DMatrix<f64>, f64) {
        let design = DMatrix::from_fn(dose.len(), 2, |i, j| dose[i].powi(j as i32));
        let weighted = design.transpose()
            * DMatrix::from_diagonal(&DVector::from_column_slice(noise).map(f64::recip));
        let covariance = (&weighted * &design).try_inverse().unwrap();
        ((covariance.rows(1, 1) * weighted).transpose(), covariance[(1, 1)])
    }

    #[test]
    fn an_adjustment_that_weighs_samples_has_the_variance_of_weighted_least_squares() {
        let (dose, noise) = ([0.0, 0.1, 0.1, 0.2, 0.7, 1.0], [1.0, 0.5, 1.0, 2.0, 1.0, 6.0]);
        let ((plain, unit), (best, variance)) = (slope(&dose, &[1.0; 6]), slope(&dose, &noise));
        let found = adjusted_variance(&plain.normalize(), (&plain - best) / unit.sqrt(), &noise);
        assert!((found * unit / variance - 1.0).abs() < 1e-12);
    }
}
