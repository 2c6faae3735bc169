//! The statistics of NullstrapDE, with no R in them.
//!
//! A [`study::Study`] holds the data and the question. [`learn`] estimates what all data sets share, and
//! [`method::choose`] makes every choice. [`pipeline::execute`] follows those: a scorer from [`score`] reads the
//! real data and the data sets of [`null`], and [`infer`] turns their statistics into q-values.
//!
//! Imports run one way: numerics, study, context, fit, learn, score, null, infer, method, and then
//! pipeline, sets, patterns and explain.

pub mod cells;
pub mod context;
pub mod explain;
pub mod fit;
pub mod infer;
pub mod learn;
pub mod method;
pub mod null;
mod numerics;
pub mod params;
pub mod patterns;
pub mod pipeline;
mod random;
pub mod runtime;
pub mod score;
pub mod sets;
pub mod study;

pub use numerics::simd::{Isa, Simd};
pub use numerics::table::Table;
#[doc(hidden)]
pub use pulp;
