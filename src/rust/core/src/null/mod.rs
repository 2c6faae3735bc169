//! Null data: simulated from the fitted model, or made of the real counts in another order.

mod matrix;
mod model;
pub mod permutation;
pub(crate) mod residual;
pub mod sampler;
pub mod shift;
pub(crate) mod stream;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::problem::View;
pub use matrix::{null_counts, NullCounts};

pub enum Method<'a> {
    /// Algorithm 1. Per gene, the parent's coefficients with the tested ones at zero.
    Paper { coefficients: View<'a, f64> },
    /// `shift` is in the tested basis. With `recenter`, the statistic tests against it.
    Calibrated { shift: Vec<f64>, recenter: bool },
}

/// How the null data sets are made.
pub struct Plan<'a> {
    pub method: Method<'a>,
    pub seed: u64,
    /// Whether each simulated data set draws its size factors from the fitted ones.
    pub resample: bool,
    /// Whether a weight says how many counts were averaged, as in edgeR.
    pub weights_are_replicates: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Simulated,
    /// The residual null, with each gene's effect left in.
    Residual,
    /// The residual null once the gene is called, with its effect taken out.
    Switched,
}

/// What random numbers are for. Each purpose has streams of its own.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Counts = 1,
    SizeFactors,
    Permutations,
    Transport,
}

/// A generator that depends on nothing but its arguments, whatever thread asks for it.
pub(crate) fn generator(seed: u64, purpose: Purpose, row: usize, replicate: usize) -> impl Rng {
    let key = [purpose as u64, row as u64, replicate as u64]
        .into_iter()
        .fold(seed, |key, part| Xoshiro256PlusPlus::seed_from_u64(key).random::<u64>() ^ part);
    Xoshiro256PlusPlus::seed_from_u64(key)
}

impl Plan<'_> {
    /// For each sample of a simulated data set, the sample that lends it a size factor.
    pub(crate) fn lenders(&self, samples: usize, replicate: usize) -> Vec<usize> {
        let mut rng = generator(self.seed, Purpose::SizeFactors, 0, replicate);
        (0..samples).map(|i| if self.resample { rng.random_range(0..samples) } else { i }).collect()
    }
}

impl Method<'_> {
    /// The shift that the null data carry.
    pub(crate) fn shift(&self) -> &[f64] {
        match self {
            Self::Paper { .. } => &[],
            Self::Calibrated { shift, .. } => shift,
        }
    }

    /// The effect that the statistic tests against.
    pub(crate) fn centre(&self) -> &[f64] {
        match self {
            Self::Calibrated { shift, recenter: true } => shift,
            _ => &[],
        }
    }
}
