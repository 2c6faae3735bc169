//! A function of one variable, tabulated on an even grid.

use super::simd::{Lanes, Simd};

/// Linear between its points, and constant beyond them.
#[derive(Clone, Debug)]
pub struct Table {
    values: Vec<f64>,
    from: f64,
    per_unit: f64,
}

impl Table {
    /// `values` has at least one entry, and spans `range`.
    pub fn new(mut values: Vec<f64>, range: (f64, f64)) -> Self {
        let per_unit = (values.len() - 1) as f64 / (range.1 - range.0).max(1e-12);
        // The spare entry lets the last point interpolate like any other.
        values.push(values[values.len() - 1]);
        Self { values, from: range.0, per_unit }
    }

    #[inline(always)]
    pub fn at(&self, x: f64) -> f64 {
        let position = ((x - self.from) * self.per_unit).clamp(0.0, (self.values.len() - 2) as f64);
        let left = position as usize;
        self.values[left] + (position - left as f64) * (self.values[left + 1] - self.values[left])
    }

    #[inline(always)]
    pub(crate) fn lanes<S: Simd>(&self, x: Lanes<S>) -> Lanes<S> {
        Lanes::from_fn(x.simd, |lane| self.at(x.get(lane)))
    }
}
