//! From real and null statistics to q-values.

pub mod error;
mod extremes;
pub mod levels;
pub mod rounds;
pub mod shrink;
pub mod stopping;
pub mod tally;
pub mod threshold;
