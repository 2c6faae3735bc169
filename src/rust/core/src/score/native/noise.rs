//! Each group's own noise: the part of its samples' variance that no other sample can predict.
//!
//! A sample's variance given the others is more than that, since they show its factors only through their own
//! noise. Two samples that share a factor would each be charged with the noise of both. But with precision P
//! and own noise D, P D P is P wherever the factors are strong, and that tells the two apart (Rao 1971,
//! J. Multivariate Anal. 1, 257).

use nalgebra::{DMatrix, DVector};

use super::reading::Residual;

/// They settle groups of samples. More would chase the error in a lone sample of high leverage.
const ROUNDS: usize = 3;
/// A group starts with this many degrees of freedom of typical noise, for when it has none of its own.
const PRIOR_DF: f64 = 0.01;

/// The inverse of the residuals' covariance, up to a factor.
pub(super) struct Precision<'a> {
    /// Unit vectors as columns.
    pub axes: &'a DMatrix<f64>,
    /// The precision along each axis, and in all other directions.
    pub scales: &'a [f64],
    pub rest: f64,
}

/// For each residual, its variance without any factor, over that of a direction without one.
///
/// It is one unless the groups differ in their own noise. The axes take a noisy group's for factors,
/// but no loading predicts the part of it that lies in the effect.
///
/// `left` has each residual's variance beyond the axes.
pub(super) fn own(precision: &Precision, residuals: &[Residual], left: &[f64]) -> DVector<f64> {
    let (&Precision { axes, scales, rest }, size) = (precision, residuals.len());
    let groups = residuals.iter().map(|residual| residual.group + 1).max().unwrap_or(0);
    let by_group = |values: DVector<f64>| {
        let mut sums = vec![0.0; groups];
        residuals.iter().zip(&values).for_each(|(residual, value)| sums[residual.group] += value);
        sums
    };
    let scaled = axes.map_with_location(|_, k, x| x * scales[k]);
    let rest_df =
        DVector::from_fn(size, |i, _| (residuals[i].slack - axes.row(i).norm_squared()).max(0.0));
    // Beyond the axes, one precision stands for all samples, and each one's squares depart from it.
    let left = DVector::from_fn(size, |i, _| if rest > 0.0 { left[i].max(0.0) } else { 0.0 });
    let shown = scaled.component_mul(axes).column_sum()
        + &left * (rest * rest_df.sum() / left.sum().max(1e-100));
    let expected = |noise: &DVector<f64>| {
        let between = axes.transpose() * axes.map_with_location(|i, _, x| x * noise[i]);
        (&scaled * between).component_mul(&scaled).column_sum()
            + rest_df.component_mul(noise) * (rest * rest)
    };
    let mut noise = DVector::repeat(size, 1.0);
    let level = shown.sum() / (scaled.norm_squared() + rest_df.sum() * rest * rest);
    let df: f64 = residuals.iter().map(|residual| residual.slack.max(0.0)).sum();
    let (prior, shown) = (PRIOR_DF * shown.sum() / df, by_group(shown));
    for _ in 0..ROUNDS {
        let expected = by_group(expected(&noise));
        for (noise, &Residual { group, .. }) in noise.iter_mut().zip(residuals) {
            *noise *= (shown[group] + prior) / (expected[group] * level + prior * *noise);
        }
    }
    noise.map(|noise| if noise.is_finite() && noise > 0.0 { noise } else { 1.0 })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The estimate from an exact covariance: each sample's own noise, and one strong factor.
    fn estimate(noise: &[f64], factor: &[f64], group: fn(usize) -> usize) -> DVector<f64> {
        let factor = DVector::from_column_slice(factor) * 100.0;
        let covariance = DMatrix::from_diagonal(&DVector::from_column_slice(noise))
            + &factor * factor.transpose();
        let eigen = covariance.symmetric_eigen();
        let scales = eigen.eigenvalues.map(f64::recip);
        let residual =
            |i| Residual { direction: Vec::new(), slack: 1.0, pull: Vec::new(), group: group(i) };
        let residuals: Vec<_> = (0..noise.len()).map(residual).collect();
        let precision =
            Precision { axes: &eigen.eigenvectors, scales: scales.as_slice(), rest: 0.0 };
        own(&precision, &residuals, &vec![0.0; noise.len()])
    }

    #[test]
    fn two_samples_that_share_a_factor_have_no_more_noise_than_the_others() {
        let found = estimate(&[1.0; 6], &[1.0, 1.0, 0.0, 0.0, 0.0, 0.0], |i| i);
        assert!(found.iter().all(|noise| (noise - 1.0).abs() < 1e-3), "{found}");
    }

    #[test]
    fn a_noisy_group_keeps_its_ratio_under_a_factor_that_the_quiet_one_shows_best() {
        let noise = [1.0, 1.0, 1.0, 1.0, 4.0, 4.0, 4.0, 4.0];
        let found = estimate(&noise, &[1.0, -1.0, 0.5, -0.5, 0.5, -0.5, 0.2, -0.2], |i| i / 4);
        assert!((found[4] / found[0] / 4.0 - 1.0).abs() < 0.02, "{found}");
    }
}
