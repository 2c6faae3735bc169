//! The statistics of NullstrapDE, with no R in them.
//!
//! A [`Problem`] holds the data, the hypothesis and the [`layout::Layout`] of the samples. Each file
//! in [`estimator`] turns counts into a statistic. [`calibrate`] streams the data sets of [`null`]
//! through one of them, and [`threshold`] turns the counts of large statistics into q-values.

mod batch;
mod calibrate;
mod design;
mod deviance;
pub mod dispersion;
pub mod estimator;
mod extremes;
mod glm;
pub mod layout;
mod least_squares;
pub mod null;
mod numerics;
mod problem;
mod random;
mod refit;
pub mod runtime;
pub mod stopping;
pub mod threshold;
pub mod tuning;
mod unchanged;

pub use calibrate::{calibrate, Calibration, Replicates};
pub use numerics::simd::{Isa, Simd};
pub use numerics::table::Table;
pub use problem::{Counts, Hypothesis, Problem};
#[doc(hidden)]
pub use pulp;
pub use refit::{refit, Refit};
