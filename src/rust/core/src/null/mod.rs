//! Null data: simulated from the fitted model, or made of the real counts under other labels.

mod depth;
mod model;
mod paper;
mod relabelled;
pub mod sampler;
mod simulated;
mod spread;
pub mod stream;
mod thinning;
mod weights;
pub mod whole;

use std::ops::Range;

use crate::fit::batch::Batch;
use crate::learn::Learnt;
use crate::numerics::simd::Simd;
use crate::params::Params;
use crate::runtime::Result;
use crate::study::{Study, View};
use model::Model;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Simulated,
    Relabelled,
}

/// How the null data sets are made.
pub struct Plan<'a> {
    pub study: &'a Study<'a>,
    pub learnt: &'a Learnt,
    pub params: &'a Params,
    /// For Algorithm 1, the parent's coefficients of each gene with the tested ones at zero.
    pub paper: Option<View<'a, f64>>,
    /// The effect that the statistic tests against: the shift, or nothing for zero.
    pub centre: &'a [f64],
    pub seed: u64,
    /// Whether each simulated data set draws its size factors from the fitted ones.
    pub resample: bool,
}

/// One gene's statistic in one null data set.
#[derive(Clone, Copy)]
pub struct Draw {
    pub row: u32,
    /// How many draws it stands for.
    pub copies: u16,
    pub converged: bool,
    pub statistic: f64,
}

/// Scored null data sets. Each depends only on the seed, its kind and its number.
pub trait Source {
    /// How many there are of a kind.
    fn supply(&self, kind: Kind) -> usize;

    /// How many to begin with, and the most to ask for at once.
    fn round(&self) -> (usize, usize);

    /// The statistics of the tested genes that are `wanted`, by gene.
    fn draw(&mut self, kind: Kind, replicates: Range<usize>, wanted: &[bool]) -> Result<Vec<Draw>>;
}

/// One null data set, which is made a batch of genes at a time.
trait Null<S: Simd>: Sync {
    /// Writes the counts, offsets and weights. `centre` is a factor on the offsets.
    fn fill(&self, model: &Model<S>, centre: &[f64], data: &mut Batch<S>);
}
