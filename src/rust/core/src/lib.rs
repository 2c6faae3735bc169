//! The statistics of NullstrapDE, with no R in them.
//!
//! A [`Problem`] holds the data and the hypothesis, and an [`Estimator`] describes the parent.
//! [`calibrate`] streams null data sets through that estimator and returns a q-value per gene.

mod batch;
mod calibrate;
mod design;
mod deviance;
pub mod dispersion;
mod estimator;
mod glm;
mod linalg;
mod math;
pub mod null;
pub mod outliers;
mod problem;
mod refit;
pub mod runtime;
mod simd;
mod statistic;
mod tails;
pub mod threshold;

pub use calibrate::{calibrate, Calibration, Replicates};
pub use estimator::{Dispersion, Estimator, Parent, Statistic, Test};
pub use problem::{Counts, Hypothesis, Problem};
pub use refit::{refit, Refit};
pub use simd::Isa;
