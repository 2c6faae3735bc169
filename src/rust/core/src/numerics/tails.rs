//! Upper tail probabilities as `-ln p`, finite where `p` itself underflows.

use std::f64::consts::{LN_2, PI, SQRT_2};

use statrs::function::beta::{checked_beta_reg, ln_beta};
use statrs::function::erf::{erfc, erfc_inv};
use statrs::function::gamma::{checked_gamma_ur, ln_gamma};

use super::simd::{Lanes, Simd};

const SMALLEST: f64 = 1e-290;

pub fn chi_squared(x: f64, df: f64) -> f64 {
    if x.is_nan() || x <= 0.0 {
        return if x.is_nan() { x } else { 0.0 };
    }
    let (a, x) = (df / 2.0, x / 2.0);
    let p = if df == 1.0 { erfc(x.sqrt()) } else { checked_gamma_ur(a, x).unwrap_or(0.0) };
    if p > SMALLEST {
        return -p.ln();
    }
    x - (a - 1.0) * x.ln() + ln_gamma(a) - ((a - 1.0) / x).ln_1p()
}

pub fn fisher(f: f64, df1: f64, df2: f64) -> f64 {
    if df2 > 1e7 || f.is_nan() || f <= 0.0 {
        return chi_squared(f * df1, df1);
    }
    let (a, b, x) = (df2 / 2.0, df1 / 2.0, df2 / (df2 + df1 * f));
    match checked_beta_reg(a, b, x) {
        Ok(p) if p > SMALLEST => -p.ln(),
        Ok(_) => a.ln() + ln_beta(a, b) - a * x.ln() - (b - 1.0) * (-x).ln_1p(),
        Err(_) => f64::NAN,
    }
}

#[inline(always)]
pub fn fisher_lanes<S: Simd>(f: Lanes<S>, df1: f64, df2: Lanes<S>) -> Lanes<S> {
    Lanes::from_fn(f.simd, |lane| fisher(f.get(lane), df1, df2.get(lane)))
}

/// For the sum of two probabilities that are given as `-ln p`.
fn either(a: f64, b: f64) -> f64 {
    (a.min(b) - (-(a - b).abs()).exp().ln_1p()).max(0.0)
}

/// For an estimate at least `t` standard errors from zero, when the truth is `margin` of them away.
pub fn beyond(t: f64, margin: f64, df: f64) -> f64 {
    let upper = |t: f64| {
        let half = fisher(t * t, 1.0, df) + LN_2;
        if t < 0.0 {
            -(-(-half).exp()).ln_1p()
        } else {
            half
        }
    };
    either(upper(t - margin), upper(t + margin))
}

/// The value below which that share of a standard normal distribution lies.
pub fn normal_quantile(share: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * share)
}

/// The normal quantile with the same tail as `t` on `df` degrees of freedom.
pub fn normal_score(t: f64, df: f64) -> f64 {
    if df > 1e7 {
        return t;
    }
    let evidence = fisher(t * t, 1.0, df);
    let far = || (2.0 * evidence - (PI * evidence).ln()).sqrt();
    (if evidence < 600.0 { SQRT_2 * erfc_inv((-evidence).exp()) } else { far() }).copysign(t)
}

/// For the integral of the normal distribution function up to `x`.
fn integrated_normal(x: f64) -> f64 {
    let log_density = -0.5 * (x * x + (2.0 * PI).ln());
    if x > -6.0 {
        return -(x * erfc(-x / SQRT_2) / 2.0 + log_density.exp()).ln();
    }
    let u = (x * x).recip();
    -log_density - (u * (1.0 - u * (3.0 - u * (15.0 - 105.0 * u)))).ln()
}

/// The test of edgeR's `glmTreat()`, from the normal scores beyond the threshold's two ends. It
/// averages the p-value over null effects from the nearer end to a fixed distance inside it.
pub fn interval(above: f64, below: f64) -> f64 {
    const DISTANCE: f64 = 1.470_402;
    let mean = |from: f64, to: f64| {
        let (whole, part) = (integrated_normal(to), integrated_normal(from));
        whole - (-(whole - part).exp()).ln_1p() + (to - from).ln()
    };
    let (near, far) = (-above.max(below), above.abs().max(below.abs()));
    if near + far > DISTANCE {
        either(mean(-far, DISTANCE - far), mean(near - DISTANCE, near))
    } else {
        (mean(-far, near.max(1e-6 - far)) - LN_2).max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_degrees_of_freedom_match_their_closed_forms() {
        for x in [0.01, 1.0, 30.0, 1000.0, 5000.0, 1e7] {
            assert!((chi_squared(x, 2.0) / (x / 2.0) - 1.0).abs() < 1e-9);
            for df in [3.0, 40.0, 2000.0] {
                let exact = df / 2.0 * (2.0 * x / df).ln_1p();
                assert!((fisher(x, 2.0, df) / exact - 1.0).abs() < 1e-8, "F = {x}, df = {df}");
            }
        }
    }

    #[test]
    fn the_tail_is_smooth_where_p_underflows() {
        for x in 1200..1600 {
            let rise = chi_squared(f64::from(x + 1), 1.0) - chi_squared(f64::from(x), 1.0);
            assert!((rise - 0.5).abs() < 1e-3, "at {x}");
        }
    }
}
