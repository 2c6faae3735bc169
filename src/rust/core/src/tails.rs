//! Upper tail probabilities as `-ln p`, finite where `p` itself underflows.

use statrs::function::beta::{checked_beta_reg, ln_beta};
use statrs::function::erf::erfc;
use statrs::function::gamma::{checked_gamma_ur, ln_gamma};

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
