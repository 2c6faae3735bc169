//! Elementary and special functions on lanes.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use pulp::bytemuck::cast;

use crate::numerics::simd::{Lanes, Simd};

/// Adding and subtracting this rounds to the nearest integer.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// In `2^20 + k`, the integer `k` fills the low bits of the upper 32-bit word.
const UPPER_WORD: f64 = 1_048_576.0;
/// ln 2 in two parts, so that a small integer times the first is exact.
const LN_2_HIGH: f64 = 0.693_359_375;
const LN_2_LOW: f64 = -2.121_944_400_546_905_8e-4;

impl<S: Simd> Lanes<S> {
    /// Saturates beyond ±700.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let simd = self.simd;
        if Self::COUNT == 1 {
            return Self::splat(simd, self.get(0).clamp(-700.0, 700.0).exp());
        }
        let x = self.clamp(-700.0, 700.0);
        let k = x.mul_add(LOG2_E, ROUNDER) - ROUNDER;
        let r = k.mul_add(-LN_2_LOW, k.mul_add(-LN_2_HIGH, x));
        let r2 = r * r;
        let mut even = r2.mul_add(1.0 / 479_001_600.0, 1.0 / 3_628_800.0);
        let mut odd = r2.mul_add(1.0 / 39_916_800.0, 1.0 / 362_880.0);
        for (a, b) in [(40_320.0, 5_040.0), (720.0, 120.0), (24.0, 6.0), (2.0, 1.0)] {
            even = even.mul_add(r2, 1.0 / a);
            odd = odd.mul_add(r2, 1.0 / b);
        }
        let biased = cast((k + (UPPER_WORD + 1023.0)).raw);
        let power = cast(simd.wrapping_dyn_shl_u32s(biased, simd.splat_u32s(20)));
        (even.mul_add(r2, odd * r) + 1.0) * self.with(power)
    }

    /// For positive, finite, normal arguments.
    #[inline(always)]
    pub fn ln(self) -> Self {
        let simd = self.simd;
        if Self::COUNT == 1 {
            return Self::splat(simd, self.get(0).ln());
        }
        let field = simd.and_f64s(self.raw, simd.splat_f64s(f64::INFINITY));
        let biased = cast(simd.wrapping_dyn_shr_u32s(cast(field), simd.splat_u32s(20)));
        let exponent =
            self.with(simd.or_f64s(biased, simd.splat_f64s(UPPER_WORD))) - (UPPER_WORD + 1023.0);
        let mantissa =
            self.with(simd.or_f64s(simd.xor_f64s(self.raw, field), simd.splat_f64s(1.0)));
        let high = mantissa.gt(SQRT_2);
        let mantissa = high.select(mantissa * 0.5, mantissa);
        let exponent = high.select(exponent + 1.0, exponent);

        // ln m = 2 atanh((m - 1) / (m + 1)), by its series.
        let s = (mantissa - 1.0) / (mantissa + 1.0);
        let s2 = s * s;
        let s4 = s2 * s2;
        let mut even = s4.mul_add(2.0 / 17.0, 2.0 / 13.0);
        let mut odd = s4.mul_add(2.0 / 19.0, 2.0 / 15.0);
        for (a, b) in [(9.0, 11.0), (5.0, 7.0), (1.0, 3.0)] {
            even = even.mul_add(s4, 2.0 / a);
            odd = odd.mul_add(s4, 2.0 / b);
        }
        exponent.mul_add(LN_2, odd.mul_add(s2, even) * s)
    }

    /// For arguments that are not negative.
    #[inline(always)]
    pub fn cbrt(self) -> Self {
        self.gt(0.0).select((self.max(1e-300).ln() * (1.0 / 3.0)).exp(), 0.0)
    }

    #[inline(always)]
    pub fn round(self) -> Self {
        (self + ROUNDER) - ROUNDER
    }

    /// Rounds non-negative values towards zero.
    #[inline(always)]
    pub fn trunc(self) -> Self {
        let nearest = self.round();
        nearest.gt(self).select(nearest - 1.0, nearest)
    }

    /// For positive arguments, by Stirling's series four steps up, to about 1e-8.
    #[inline(always)]
    pub fn ln_gamma(self) -> Self {
        let x = self + 4.0;
        let (u, skipped) = (x.recip(), self * (self + 1.0) * (self + 2.0) * (self + 3.0));
        let series = (u * u).mul_add(1.0 / 1260.0, -1.0 / 360.0).mul_add(u * u, 1.0 / 12.0) * u;
        (x - 0.5) * x.ln() - x + series + 0.918_938_533_204_672_8 - skipped.ln()
    }

    /// `(digamma(x) - ln(x + 2), trigamma(x))` with one division, to about 1e-5. The logarithm is
    /// left to the caller, who can take one of a product in place of one per sample.
    #[inline(always)]
    pub fn polygamma(self) -> (Self, Self) {
        let (x1, x2) = (self + 1.0, self + 2.0);
        let pair = self * x1;
        let all = (pair * x2).recip();
        let (u0, u1, u) = (all * x2 * x1, all * x2 * self, all * pair);
        let u2 = u * u;
        let digamma = u2.mul_add(-1.0 / 252.0, 1.0 / 120.0).mul_add(u2, -1.0 / 12.0);
        let trigamma = u2.mul_add(1.0 / 42.0, -1.0 / 30.0).mul_add(u2, 1.0 / 6.0);
        (
            digamma.mul_add(u, -0.5).mul_add(u, -(u0 + u1)),
            trigamma.mul_add(u, 0.5).mul_add(u2, u) + u0.mul_add(u0, u1 * u1),
        )
    }
}

#[cfg(test)]
mod tests {
    use statrs::function::gamma::{digamma, ln_gamma};

    use crate::numerics::simd::{Isa, Lanes};
    use crate::with_isa;

    #[test]
    fn exp_and_ln_match_the_standard_library() {
        for isa in Isa::all() {
            for step in -6900..=6900 {
                let x = f64::from(step) * 0.100_37;
                let (exp, ln) = with_isa!(isa, |simd| {
                    (Lanes::splat(simd, x).exp().get(0), Lanes::splat(simd, x.exp()).ln().get(0))
                });
                assert!((exp / x.exp() - 1.0).abs() < 1e-14, "exp({x}) on {isa:?}");
                assert!((ln - x).abs() <= 1e-15 * x.abs().max(1.0), "ln(exp({x})) on {isa:?}");
            }
        }
    }

    #[test]
    fn polygamma_matches_statrs() {
        for isa in Isa::all() {
            for step in -60..=200 {
                let x = (f64::from(step) * 0.1).exp();
                let (di, tri) = with_isa!(isa, |simd| {
                    let (di, tri) = Lanes::splat(simd, x).polygamma();
                    (di.get(0), tri.get(0))
                });
                let log = with_isa!(isa, |simd| Lanes::splat(simd, x).ln_gamma().get(0));
                assert!((log - ln_gamma(x)).abs() < 1e-7 * x.max(1.0), "ln_gamma({x})");
                let slope = (digamma(x * 1.0001) - digamma(x * 0.9999)) / (x * 0.0002);
                assert!((di + (x + 2.0).ln() - digamma(x)).abs() < 2e-5, "digamma({x})");
                assert!((tri / slope - 1.0).abs() < 1e-4, "trigamma({x})");
            }
        }
    }
}
