//! The moments of the negative binomial unit deviance, by summing over the distribution.
//!
//! A unit deviance `d` times `2 E(d) / Var(d)` has the mean and variance of a chi-squared variable on
//! `2 E(d)^2 / Var(d)` degrees of freedom.

use rayon::prelude::*;
use statrs::function::gamma::ln_gamma;

use crate::fit::deviance::unit_deviance;
use crate::numerics::simd::{Lanes, Simd};

/// The table spans these log means in steps of a sixteenth. Both moments are flat beyond the last.
const LOG_MEANS: (f64, f64) = (-16.0, 10.0);
const PER_UNIT: f64 = 16.0;
const POINTS: usize = ((LOG_MEANS.1 - LOG_MEANS.0) * PER_UNIT) as usize + 2;
/// Where genes differ in dispersion, the tables are this far apart in its square root.
const ROOT_STEP: f64 = 0.08;
/// Counts up to here are summed one by one, and larger ones as an integral.
const EXACT_UP_TO: f64 = 40.0;

pub struct Moments {
    /// For each dispersion and mean, the factor and the degrees of freedom.
    tables: Vec<Vec<[f64; 2]>>,
    least_root: f64,
}

fn moments(mean: f64, dispersion: f64) -> [f64; 2] {
    let (simd, dispersion) = (pulp::Scalar::new(), dispersion.max(1e-7));
    let (size, spread) = (dispersion.recip(), (mean + dispersion * mean * mean).sqrt());
    let constant = -ln_gamma(size) - size * (mean * dispersion).ln_1p();
    let (mut sums, mut edge) = ([0.0; 3], (mean - 9.0 * spread).floor().max(0.0) - 0.5);
    loop {
        let width =
            if edge < EXACT_UP_TO { 1.0 } else { (0.04 * edge).min(0.25 * spread).max(1.0) };
        let count = edge + width / 2.0;
        let log = constant + ln_gamma(count + size) - ln_gamma(count + 1.0);
        let mass = (log + count * (mean / (mean + size)).ln()).exp() * width;
        let [count_lanes, mean_lanes, dispersion] =
            [count, mean, dispersion].map(|x| Lanes::splat(simd, x));
        let deviance = unit_deviance(count_lanes, mean_lanes, dispersion, 0.0).get(0);
        sums = [sums[0] + mass, sums[1] + mass * deviance, sums[2] + mass * deviance * deviance];
        edge += width;
        if count > mean + 2.0 && (mass < 1e-10 * mean.min(1.0) || mass.is_nan()) {
            break;
        }
    }
    let expected = sums[1] / sums[0];
    let factor = 2.0 * expected / (sums[2] / sums[0] - expected * expected);
    [factor, factor * expected]
}

impl Moments {
    pub(super) fn new(dispersions: impl Iterator<Item = f64>) -> Self {
        let (least, most) =
            dispersions.map(f64::sqrt).fold((f64::MAX, 0.0_f64), |(a, b), x| (a.min(x), b.max(x)));
        let least_root = least.min(most);
        let table = |node: usize| {
            let dispersion = (least_root + ROOT_STEP * node as f64).powi(2);
            let point = |k: usize| moments((LOG_MEANS.0 + k as f64 / PER_UNIT).exp(), dispersion);
            (0..POINTS).into_par_iter().map(point).collect()
        };
        let nodes = ((most.min(10.0) - least_root) / ROOT_STEP).ceil() as usize + 1;
        Self { tables: (0..nodes).map(table).collect(), least_root }
    }

    /// The fractional index of a dispersion's table.
    #[inline(always)]
    pub(super) fn node<S: Simd>(&self, dispersion: Lanes<S>) -> Lanes<S> {
        ((dispersion.sqrt() - self.least_root) / ROOT_STEP)
            .clamp(0.0, (self.tables.len() - 1) as f64)
    }

    /// The factor and the degrees of freedom. Both vanish with the mean.
    #[inline(always)]
    pub(super) fn at<S: Simd>(&self, mean: Lanes<S>, node: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let position =
            (mean.max(1e-100).ln().clamp(LOG_MEANS.0, LOG_MEANS.1) - LOG_MEANS.0) * PER_UNIT;
        let left = position.trunc();
        let mut ends = [Lanes::splat(mean.simd, 0.0); 4];
        for lane in 0..Lanes::<S>::COUNT {
            let (k, node) = (left.get(lane) as usize, node.get(lane));
            let (below, share) = (&self.tables[node as usize], node - (node as usize) as f64);
            for (e, end) in ends.iter_mut().enumerate() {
                let mut value = below[k + e / 2][e % 2];
                if share > 0.0 {
                    value += share * (self.tables[node as usize + 1][k + e / 2][e % 2] - value);
                }
                end.set(lane, value);
            }
        }
        let (t, present) = (position - left, mean.gt(1e-30).select(1.0, 0.0));
        (
            (ends[2] - ends[0]).mul_add(t, ends[0]) * present,
            (ends[3] - ends[1]).mul_add(t, ends[1]) * present,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_means_reach_the_limits_of_the_poisson_and_the_exponential() {
        let [factor, df] = moments(5000.0, 0.0);
        assert!((factor - 1.0).abs() < 2e-3 && (df - 1.0).abs() < 2e-3);
        // For an exponential variable, E(d) is twice Euler's constant and Var(d) = 4 (pi^2 / 6 - 1).
        let (expected, variance) =
            (2.0 * 0.577_215_66, 4.0 * (std::f64::consts::PI.powi(2) / 6.0 - 1.0));
        assert!((moments(2e4, 1.0)[1] / (2.0 * expected * expected / variance) - 1.0).abs() < 3e-3);
    }
}
