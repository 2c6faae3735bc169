//! The statistics of NullstrapDE, with no R in them.
//!
//! [`pipeline::run`] lists the steps. A [`study::Study`] holds the data and the question. [`learn`]
//! estimates what all data sets share, [`method`] chooses a scorer from [`score`], [`null`] makes the
//! null data sets, and [`infer`] turns the real and the null statistics into q-values.
//!
//! Imports run one way: numerics, study, fit, learn, score, null, infer, method, screening, pipeline.

pub mod cells;
pub mod fit;
pub mod infer;
pub mod learn;
pub mod method;
pub mod null;
mod numerics;
pub mod params;
pub mod pipeline;
mod random;
pub mod runtime;
pub mod score;
mod screening;
pub mod study;

pub use numerics::simd::{Isa, Simd};
pub use numerics::table::Table;
#[doc(hidden)]
pub use pulp;
