//! Null data: simulated from the fitted model, or made of the real counts under other labels.

mod depth;
pub mod generator;
mod model;
mod paper;
mod relabelled;
pub mod sampler;
mod simulated;
mod spread;
pub mod stream;
mod subsample;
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

/// More labellings would hardly change a list.
pub const MOST_LABELLINGS: usize = 512;
/// The data sets that rank a gene. Three samples in each of two groups have just this many other labellings.
pub const RANKING_SETS: usize = 9;

/// What the caller says of the nulls.
#[derive(Clone, Copy)]
pub struct Nulls<'a> {
    /// For Algorithm 1, the parent's coefficients of each gene with the tested ones at zero.
    pub paper: Option<View<'a, f64>>,
    pub seed: u64,
    /// Whether each simulated data set draws its size factors from the fitted ones.
    pub resample: bool,
}

/// How the null data sets are made.
pub struct Plan<'a> {
    pub study: &'a Study<'a>,
    pub learnt: &'a Learnt,
    pub params: &'a Params,
    /// The effect that the statistic tests against: the shift, or nothing for zero.
    pub centre: &'a [f64],
    pub nulls: Nulls<'a>,
}

#[derive(Clone, Copy)]
pub struct Genes<'a> {
    /// From the rarest up.
    pub tested: &'a [usize],
    /// By gene, whether its real effect would mislead a scorer that learns across genes.
    pub clear: &'a [bool],
}

/// One gene's statistic in one null data set.
#[derive(Clone, Copy)]
pub struct Draw {
    pub row: u32,
    /// Its labelling, or the number of its simulated data set.
    pub set: u16,
    /// How many draws it counts for: several in a subsample, and none if it was screened out.
    pub copies: u8,
    pub converged: bool,
    /// In a one-sided test, negative for a change on the other side.
    pub statistic: f64,
}

impl Draw {
    pub fn new(row: usize, statistic: f64) -> Self {
        Self { row: row as u32, set: 0, copies: 1, converged: true, statistic }
    }
}

/// Scored null data sets. Each depends only on the seed, its kind and its number.
pub trait Source {
    /// How many there are of a kind.
    fn supply(&self, kind: Kind) -> usize;

    /// How many to begin with.
    fn first_round(&self) -> usize;

    fn most_at_once(&self) -> usize;

    /// The statistics of the tested genes that are `wanted`, by gene.
    fn draw(&mut self, kind: Kind, replicates: Range<usize>, wanted: &[bool]) -> Result<Vec<Draw>>;
}

/// One null data set, which is made a batch of genes at a time.
trait Null<S: Simd>: Sync {
    /// Writes the counts, offsets and weights. `centre` is a factor on the offsets.
    fn fill(&self, model: &Model<S>, centre: &[f64], data: &mut Batch<S>);
}
