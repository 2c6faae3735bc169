//! Vector lanes, linear algebra and special functions. Nothing here knows of genes.

pub(crate) mod linalg;
mod math;
pub(crate) mod moderation;
pub mod simd;
pub(crate) mod table;
pub(crate) mod tails;
