//! The parents' own tests, one file each.

pub mod deseq2;
mod divergence;
pub mod edger;
pub mod glm_gam_poi;
mod glm_test;
pub mod limma;
pub mod outliers;
pub mod quasi;
pub mod ranks;
mod unit_deviance;

use crate::numerics::simd::{Lanes, Simd};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Statistic {
    /// `|estimate| / se`, or the quadratic form of several contrasts.
    Wald,
    /// The Euclidean length of the log2 fold changes.
    FoldChange,
    /// `-ln p` of the parent's test.
    PValue,
}

/// The Wald statistic from its quadratic form. For one contrast, that is the distance of the
/// estimate from the threshold, in standard errors.
#[inline(always)]
fn wald<S: Simd>(form: Lanes<S>, estimates: &[Lanes<S>], threshold: f64) -> Lanes<S> {
    match estimates {
        [estimate] => {
            form.sqrt() * (-(estimate.abs().max(1e-100).recip() * threshold) + 1.0).max(0.0)
        }
        _ => form,
    }
}

/// The length of natural log fold changes in log2, less the threshold.
#[inline(always)]
fn fold_change<S: Simd>(estimates: &[Lanes<S>], threshold: f64) -> Lanes<S> {
    let mut squares = Lanes::splat(estimates[0].simd, 0.0);
    for &estimate in estimates {
        squares = estimate.mul_add(estimate, squares);
    }
    (squares.sqrt() - threshold).max(0.0) / std::f64::consts::LN_2
}
