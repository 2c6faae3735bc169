//! From a gene's counts to its effect and its residuals, by weighted least squares on a response that has
//! no bias at any depth.

use nalgebra::DMatrix;

use super::Settings;
use crate::fit::batch::Batch;
use crate::fit::glm::{Glm, Regularisation};
use crate::fit::least_squares::LeastSquares;
use crate::fit::linalg::{dot, Ldl};
use crate::learn::sizes::Response;
use crate::numerics::eigen;
use crate::numerics::simd::{sum, vectorized, Lanes, Simd};
use crate::study::design::{basis, Entries};
use crate::study::{Study, View};

/// A donor's part in the test that is this small beside the largest is rounding error.
const NEGLIGIBLE: f64 = 1e-8;
/// A count with less weight than this is as good as missing.
const LEAST_WEIGHT: f64 = 0.05;

/// A unit vector over some samples, along which a residual tells of a gene's error.
#[derive(Clone)]
pub(super) struct Residual {
    pub direction: Entries,
    /// Its share of a degree of freedom.
    pub slack: f64,
    /// What an error along it adds to each coordinate of the effect, up to a factor common to all.
    pub pull: Vec<f64>,
    /// The tested group of its samples from one up, or zero if they are of several. Under a measured
    /// variable, each sample or donor is a group.
    pub group: usize,
}

/// On the scale of each sample's own error, weighted least squares is a projection. Gives its basis, and what
/// each sample's error adds to each coordinate of the effect.
fn weighted_fit(
    design: View<f64>,
    tested: View<f64>,
    errors: &[f64],
) -> (DMatrix<f64>, DMatrix<f64>) {
    let scaled = |columns: View<f64>, power: i32| {
        DMatrix::from_fn(errors.len(), columns.ncols(), |i, j| {
            columns[[i, j]] * errors[i].powi(power)
        })
    };
    let basis = basis(scaled(design, -1));
    let pulls = &basis * basis.tr_mul(&scaled(tested, 1));
    (basis, pulls)
}

/// One over the weights that [`Reader::respond`] gives the samples of a well expressed gene.
pub(super) fn variances(study: &Study, own_dispersions: &[f64], donor_dispersion: f64) -> Vec<f64> {
    let mut variances = own_dispersions.to_vec();
    for unit in &study.layout.units {
        let weight: f64 = unit.iter().map(|&i| own_dispersions[i].recip()).sum();
        unit.iter().for_each(|&i| variances[i] *= 1.0 + weight * donor_dispersion);
    }
    variances
}

/// `variances` has one for each sample, whose weight in the fit is its inverse.
///
/// Free samples each have their own. A donor has only those along which it pulls on the tested effect, so
/// the error is that between donors, whatever their samples share.
pub(super) fn residuals(study: &Study, variances: &[f64]) -> Vec<Residual> {
    let (layout, tested) = (&study.layout, study.hypothesis.tested);
    let errors: Vec<f64> = variances.iter().map(|variance| variance.sqrt()).collect();
    let (basis, pulls) = weighted_fit(study.hypothesis.full, tested, &errors);
    // Within donors the pull is that of the weighted fit. Any other would lean on the donor's own mean, and lose
    // its slack.
    let pull = |i: usize, k: usize| match layout.between {
        Some(_) => tested[[i, k]],
        None => pulls[(i, k)] * errors[i],
    };
    let mut directions: Vec<Entries> = Vec::new();
    for unit in layout.units.iter().filter(|unit| !layout.idle.contains(&unit[0])) {
        if !layout.has_donors() {
            directions.push(vec![(unit[0], 1.0)]);
            continue;
        }
        let rows = DMatrix::from_fn(unit.len(), tested.ncols(), |i, k| tested[[unit[i], k]]);
        let (values, vectors) = eigen::leading(rows.transpose() * &rows, tested.ncols());
        let own = DMatrix::from_fn(unit.len(), tested.ncols(), |i, k| pull(unit[i], k));
        for k in (0..values.len()).filter(|&k| values[k] > NEGLIGIBLE) {
            let pull = (&own * vectors.column(k)).normalize();
            directions.push(unit.iter().copied().zip(pull.iter().copied()).collect());
        }
    }
    let residual = |direction: Entries| {
        let length = direction.iter().map(|&(i, x)| (x / errors[i]).powi(2)).sum::<f64>().sqrt();
        let along = |value: &dyn Fn(usize) -> f64| {
            direction.iter().map(|&(i, x)| x / errors[i] * value(i)).sum::<f64>() / length
        };
        let first = direction[0].0;
        let group = study.groups.get(first);
        let own = direction.iter().all(|entry| study.groups.get(entry.0) == group);
        Residual {
            slack: 1.0 - (0..basis.ncols()).map(|j| along(&|i| basis[(i, j)]).powi(2)).sum::<f64>(),
            pull: (0..tested.ncols()).map(|k| along(&|i| pulls[(i, k)])).collect(),
            group: if own { group.unwrap_or(&first) + 1 } else { 0 },
            direction,
        }
    };
    directions.into_iter().map(residual).collect()
}

pub(super) struct Reader<'a, S: Simd> {
    settings: &'a Settings,
    study: &'a Study<'a>,
    contrasts: Vec<Entries>,
    glm: Glm<'a, S>,
    linear: LeastSquares<'a, S>,
    data: Batch<S>,
    values: Vec<Lanes<S>>,
    weights: Vec<Lanes<S>>,
    column: Vec<Lanes<S>>,
    pub reading: Reading<S>,
}

/// What the counts of a batch of genes show, before anything is learnt across genes.
#[derive(Clone)]
pub(super) struct Reading<S: Simd> {
    covariance: Ldl<S>,
    /// By lane, the gene's class of abundance.
    pub class: Lanes<S>,
    /// The mean unscaled standard error of the effect's coordinates in the tested basis.
    pub error: Lanes<S>,
    /// Those coordinates, over that error.
    pub effects: Vec<Lanes<S>>,
    /// On the same scale, one for each of the settings' `residuals`.
    pub residuals: Vec<Lanes<S>>,
    /// The least variance that those are believed to have.
    pub floor: Lanes<S>,
    /// The log of a typical count. Outliers and dropouts put it under the mean's, among noisier genes.
    pub abundance: Lanes<S>,
}

impl<'a, S: Simd> Reader<'a, S> {
    pub fn new(simd: S, settings: &'a Settings, study: &'a Study) -> Self {
        let (contrasts, zero) = (study.orthonormal_contrasts(), Lanes::splat(simd, 0.0));
        let around = if settings.around_full_fit { &study.full } else { &study.reduced };
        Self {
            settings,
            study,
            glm: Glm::new(simd, around, Regularisation::default()),
            linear: LeastSquares::new(simd, &study.full),
            data: Batch::new(simd, study.samples()),
            values: vec![zero; study.samples()],
            weights: vec![zero; study.samples()],
            column: vec![zero; study.full.width()],
            reading: Reading {
                covariance: Ldl::new(simd, contrasts.len()),
                class: zero,
                error: zero,
                effects: vec![zero; contrasts.len()],
                residuals: vec![zero; settings.residuals.len()],
                floor: zero,
                abundance: zero,
            },
            contrasts,
        }
    }

    pub fn read(&mut self, data: &Batch<S>) {
        vectorized!(data.simd, {
            if self.settings.around_full_fit {
                self.data.with_prior_count(data, self.settings.prior_count);
            } else {
                self.data.copy_from(data);
            }
            if self.settings.excess_zeros > 0.0 {
                self.discount_zeros(data);
            }
            self.glm.fit(&self.data, Lanes::splat(data.simd, self.settings.dispersion));
            self.respond();
            self.linear.fit(&self.values, &self.weights);
            self.set_effects();
            self.set_residuals();
            self.set_floor();
            self.reading.class = data.per_gene(&self.settings.class);
        })
    }

    /// Weighs a zero by the chance that it is a count and no dropout. A gene with more zeros than dropouts
    /// explain keeps them all, since it may be off in one group.
    #[inline(always)]
    fn discount_zeros(&mut self, data: &Batch<S>) {
        let Settings { excess_zeros, dispersion, .. } = *self.settings;
        let rate = sum(data.simd, &data.counts) / sum(data.simd, &data.scale);
        let mut doubted = Lanes::splat(data.simd, 0.0);
        for (i, belief) in self.weights.iter_mut().enumerate() {
            let chance = ((rate * data.scale[i]).mul_add(dispersion, 1.0).ln() / -dispersion).exp();
            let chance = chance * (1.0 - excess_zeros);
            *belief = data.counts[i].gt(0.0).select(1.0, chance / (chance + excess_zeros));
            doubted += -*belief + 1.0;
        }
        let expected = excess_zeros * data.counts.len() as f64;
        let plausible = doubted.le(expected + 3.0 * expected.sqrt());
        for (weight, &belief) in self.data.weights.iter_mut().zip(&self.weights) {
            *weight *= plausible.select(belief.max(1e-6), 1.0);
        }
    }

    /// Sets each count's response and weight.
    #[inline(always)]
    fn respond(&mut self) {
        let (settings, data, zero) = (self.settings, &self.data, Lanes::splat(self.data.simd, 0.0));
        let common = settings.dispersion;
        let response = Response::new(zero + common.min(settings.params.least_pseudo_count.recip()));
        let (mut level, mut all) = (zero, zero + 1e-100);
        for (i, &mean) in self.glm.means.iter().enumerate() {
            let (value, weight) =
                (response.of(data.counts[i], mean), mean / mean.mul_add(common, 1.0));
            (level, all) = (value.mul_add(weight, level), all + weight);
            self.values[i] = value - response.bias(mean, zero + common);
            if settings.around_full_fit {
                self.values[i] += (mean / data.scale[i]).max(1e-100).ln();
            }
            self.weights[i] =
                data.weights[i] * mean / mean.mul_add(settings.own_dispersions[i], 1.0);
        }
        self.reading.abundance = data.per_gene(&settings.log_mean) + level / all;
        // However many reads a donor has, it is one draw of what its samples share.
        if settings.donor_dispersion > 0.0 {
            for unit in &self.study.layout.units {
                let mut weight = zero;
                unit.iter().for_each(
                    #[inline(always)]
                    |&i| weight += self.weights[i],
                );
                let shrink = weight.mul_add(settings.donor_dispersion, 1.0).recip();
                unit.iter().for_each(
                    #[inline(always)]
                    |&i| self.weights[i] *= shrink,
                );
            }
        }
    }

    /// Zeros agree with each other, however little they tell. A block without reads has no part in the floor.
    #[inline(always)]
    fn set_floor(&mut self) {
        let zero = Lanes::splat(self.data.simd, 0.0);
        let (mut sampling, mut samples) = (zero, zero + 1e-100);
        for (i, &mean) in self.glm.means.iter().enumerate() {
            let inverse = (mean + 1e-4).recip();
            sampling += self.weights[i] * inverse / self.data.weights[i].max(1.0);
            samples = mean.mul_add(inverse, samples);
        }
        self.reading.floor = sampling / samples * self.settings.params.poisson_floor;
    }

    #[inline(always)]
    fn set_effects(&mut self) {
        let simd = self.data.simd;
        let mut variance = Lanes::splat(simd, 0.0);
        for (j, contrast) in self.contrasts.iter().enumerate() {
            self.linear.covariance(contrast, &mut self.column);
            for (k, other) in self.contrasts[..=j].iter().enumerate() {
                *self.reading.covariance.at(j, k) = dot(simd, other, &self.column);
            }
            variance += *self.reading.covariance.at(j, j);
        }
        self.reading.covariance.mark_scale();
        self.reading.covariance.factor();
        // Where the covariates leave the effect no information, it has none.
        self.reading.error =
            variance.gt(0.0).select((variance / self.contrasts.len() as f64).sqrt(), 1e50);
        for (effect, contrast) in self.reading.effects.iter_mut().zip(&self.contrasts) {
            *effect = self.linear.estimate(contrast) / self.reading.error;
        }
    }

    #[inline(always)]
    fn set_residuals(&mut self) {
        let zero = Lanes::splat(self.data.simd, 0.0);
        let mut df = zero;
        for (residual, Residual { direction, slack, .. }) in
            self.reading.residuals.iter_mut().zip(&self.settings.residuals)
        {
            let (mut pull, mut information, mut reads) = (zero, zero + 1e-100, zero + 1e-100);
            let mut weight = zero;
            for &(i, x) in direction {
                pull = (self.weights[i] * x).mul_add(self.values[i] - self.linear.fitted[i], pull);
                information = self.weights[i].mul_add(x * x, information);
                reads = self.glm.means[i].mul_add(x * x, reads);
                weight = self.data.weights[i].mul_add(x * x, weight);
            }
            *residual = pull / information.sqrt();
            let has_reads = reads.gt(1e-8);
            df +=
                has_reads.select(weight.lt(LEAST_WEIGHT).select(zero + (slack - 1.0), *slack), 0.0);
        }
        // A block without reads takes its share of the degrees of freedom with it, and a count without weight a
        // whole one. Their residuals are zero, so the others stand for them.
        let factor = (df.max(0.5).recip() * self.settings.df).sqrt();
        for residual in &mut self.reading.residuals {
            *residual *= factor;
        }
    }
}

impl<S: Simd> Reading<S> {
    /// The residuals' variance.
    #[inline(always)]
    pub fn variance(&self, df: f64) -> Lanes<S> {
        let mut squares = self.error * 0.0;
        for &residual in &self.residuals {
            squares = residual.mul_add(residual, squares);
        }
        squares / df
    }

    /// The Wald form of effects on the scale of `self.effects`, less any fold change threshold.
    #[inline(always)]
    pub fn form(&self, effects: &[Lanes<S>], scratch: &mut [Lanes<S>], boundary: f64) -> Lanes<S> {
        if let [effect] = effects {
            let beyond = (effect.abs() - self.error.recip() * boundary).max(0.0);
            return beyond * beyond;
        }
        for (scaled, &effect) in scratch.iter_mut().zip(effects) {
            *scaled = effect * self.error;
        }
        self.covariance.add_quadratic(self.error * 0.0, scratch)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;

    #[test]
    fn a_noisy_sample_has_the_leverage_and_the_pull_of_a_weighted_slope() {
        let (dose, errors) = ([0.0, 0.1, 0.1, 0.2, 0.3, 1.0], [1.0, 0.5, 1.0, 1.5, 1.0, 3.0_f64]);
        let moments = |weight: &dyn Fn(usize) -> f64| {
            let total: f64 = (0..6).map(weight).sum();
            let mean = (0..6).map(|i| weight(i) * dose[i]).sum::<f64>() / total;
            (total, mean, (0..6).map(|i| weight(i) * (dose[i] - mean).powi(2)).sum::<f64>())
        };
        let weight = |i: usize| errors[i].powi(-2);
        let ((_, centre, plain), (total, mean, squares)) = (moments(&|_| 1.0), moments(&weight));
        let design = Array2::from_shape_fn((6, 2), |(i, j)| dose[i].powi(j as i32));
        let tested = Array2::from_shape_fn((6, 1), |(i, _)| (dose[i] - centre) / plain.sqrt());
        let (basis, pulls) = weighted_fit(design.view(), tested.view(), &errors);
        for (i, away) in dose.map(|dose| dose - mean).into_iter().enumerate() {
            let leverage = weight(i) * (1.0 / total + away * away / squares);
            assert!((basis.row(i).norm_squared() - leverage).abs() < 1e-12);
            assert!(
                (pulls[i] - weight(i) * away / squares * errors[i] * plain.sqrt()).abs() < 1e-12
            );
        }
    }
}
