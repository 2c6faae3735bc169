//! Negative binomial deviances.

use crate::batch::Batch;
use crate::simd::{vectorized, Lanes, Simd};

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
        let series = dispersion.lt(series_below);
        let (any_series, size) = (series.any(), dispersion.max(1e-12).recip());
        let mut total = Lanes::splat(data.simd, 0.0);
        for (i, &count) in data.counts.iter().enumerate() {
            let (a, b) = (better[i].max(TINY), worse[i].max(TINY));
            let shared = (b * (b + size)).recip();
            let mut loss = (count + size) * ((a + size) * b * shared).ln();
            if any_series {
                let (ra, rb) = (count - a, count - b);
                let curvature = dispersion * (-dispersion).mul_add(count, 1.0) * 0.5;
                loss = series.select((rb * rb - ra * ra).mul_add(curvature, a - b), loss);
            }
            let gain = count * (a * (b + size) * shared).ln();
            total = data.weights[i].mul_add(gain - loss, total);
        }
        total * 2.0
    })
}
