//! What every step of a call works with.

use crate::params::Params;
use crate::runtime::Monitor;
use crate::study::Study;

#[derive(Clone, Copy)]
pub struct Context<'a, S> {
    pub simd: S,
    pub study: &'a Study<'a>,
    pub params: &'a Params,
    pub monitor: &'a Monitor,
}
