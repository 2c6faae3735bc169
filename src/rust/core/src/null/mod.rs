//! Null data: simulated from the fitted model, or made of the real counts in another order.

mod matrix;
mod model;
pub(crate) mod residual;
pub mod sampler;
pub mod shift;
mod simulated;
mod spread;
pub(crate) mod stream;
mod weights;

use crate::batch::Batch;
use crate::numerics::simd::Simd;
use crate::problem::View;
pub use matrix::{null_counts, NullCounts};
use model::GeneModel;
pub use spread::Variability;

pub enum Method<'a> {
    /// Algorithm 1. Per gene, the parent's coefficients with the tested ones at zero.
    Paper { coefficients: View<'a, f64> },
    /// With `recenter`, the statistic tests against the shift.
    Calibrated { shift: Shift, recenter: bool },
}

/// The effect that unchanged genes share.
pub struct Shift {
    /// In the tested basis.
    pub effect: Vec<f64>,
    /// How far, in each coordinate, an unchanged gene's true effect may lie from it.
    pub error: f64,
    /// Whether it came from the data. If the user gave it, no relabelling estimates its own.
    pub estimated: bool,
}

/// How the null data sets are made.
pub struct Plan<'a> {
    pub method: Method<'a>,
    pub seed: u64,
    /// Whether each simulated data set draws its size factors from the fitted ones.
    pub resample: bool,
    /// Whether a weight says how many counts were averaged, as in edgeR.
    pub weights_are_replicates: bool,
    /// Whether each sample's weight was estimated from its residuals under the real labels.
    pub weights_are_estimated: bool,
    /// Whether genes that have changed beyond doubt are left out of the nulls.
    pub adapts: bool,
    pub variability: Option<Variability>,
    /// In a typical gene, the share of the variance that a donor's samples have in common.
    pub donor_share: f64,
}

impl Plan<'_> {
    /// The part of a sample's weight that belongs to its label.
    #[inline]
    pub(crate) fn group_weight(&self, sample: usize) -> f64 {
        *self.variability.as_ref().and_then(|known| known.weights.get(sample)).unwrap_or(&1.0)
    }
}

/// One null data set, which is made gene by gene.
pub(crate) trait Null<S: Simd>: Sync {
    /// Puts a gene's counts, offsets and weights in a lane. `centre` is a factor on the offsets.
    fn place(&self, model: &GeneModel, centre: &[f64], data: &mut Batch<S>, lane: usize);
}

impl Method<'_> {
    /// The shift that the null data carry.
    pub(crate) fn shift(&self) -> &[f64] {
        match self {
            Self::Paper { .. } => &[],
            Self::Calibrated { shift, .. } => &shift.effect,
        }
    }

    /// The effect that the statistic tests against.
    pub(crate) fn centre(&self) -> &[f64] {
        match self {
            Self::Calibrated { shift, recenter: true } => &shift.effect,
            _ => &[],
        }
    }
}
