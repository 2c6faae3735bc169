//! Negative binomial deviances.

use crate::fit::batch::Batch;
use crate::numerics::simd::{vectorized, Lanes, Mask, Simd};

/// Keeps logarithms finite at a zero count or mean.
const TINY: f64 = 1e-100;

/// Below this dispersion edgeR replaces the deviance with a series about the Poisson one. The two
/// differ once count times dispersion nears one, and the null must share that with the parent.
pub const EDGER_SERIES_BELOW: f64 = 1e-4;

/// Twice the log likelihood of the means `better` minus that of `worse`. With the counts as
/// `better`, that is the deviance of `worse`. Dispersions under `series_below` take edgeR's series.
pub fn likelihood_ratio<S: Simd>(
    data: &Batch<S>,
    better: &[Lanes<S>],
    worse: &[Lanes<S>],
    dispersion: Lanes<S>,
    series_below: f64,
) -> Lanes<S> {
    vectorized!(data.simd, {
        let mut total = Lanes::splat(data.simd, 0.0);
        let (series, size) = (dispersion.lt(series_below), dispersion.max(1e-12).recip());
        let series = series.any().then_some(series);
        for (i, &count) in data.counts.iter().enumerate() {
            let gain = gain(count, (better[i], worse[i]), (dispersion, size), series);
            total = data.weights[i].mul_add(gain, total);
        }
        total * 2.0
    })
}

/// One count's log likelihood under the first mean, less that under the second.
#[inline(always)]
fn gain<S: Simd>(
    count: Lanes<S>,
    means: (Lanes<S>, Lanes<S>),
    (dispersion, size): (Lanes<S>, Lanes<S>),
    series: Option<Mask<S>>,
) -> Lanes<S> {
    let (a, b) = (means.0.max(TINY), means.1.max(TINY));
    let shared = (b * (b + size)).recip();
    let mut loss = (count + size) * ((a + size) * b * shared).ln();
    if let Some(series) = series {
        let (ra, rb) = (count - a, count - b);
        let curvature = dispersion * (-dispersion).mul_add(count, 1.0) * 0.5;
        loss = series.select((rb * rb - ra * ra).mul_add(curvature, a - b), loss);
    }
    count * (a * (b + size) * shared).ln() - loss
}

#[inline(always)]
pub fn unit_deviance<S: Simd>(
    count: Lanes<S>,
    mean: Lanes<S>,
    dispersion: Lanes<S>,
    series_below: f64,
) -> Lanes<S> {
    let (series, size) = (dispersion.lt(series_below), dispersion.max(1e-12).recip());
    gain(count, (count, mean), (dispersion, size), series.any().then_some(series)) * 2.0
}

/// The whole log likelihood, without weights.
pub fn log_likelihood<S: Simd>(
    data: &Batch<S>,
    means: &[Lanes<S>],
    dispersion: Lanes<S>,
) -> Lanes<S> {
    vectorized!(data.simd, {
        let size = dispersion.recip();
        let mut total = size.ln_gamma() * -(means.len() as f64);
        for (&count, &mean) in data.counts.iter().zip(means) {
            total += (count + size).ln_gamma() - (count + 1.0).ln_gamma()
                + count * (mean * dispersion).ln()
                - (count + size) * dispersion.mul_add(mean, 1.0).ln();
        }
        total
    })
}
