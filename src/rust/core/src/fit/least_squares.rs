//! Weighted least squares, one fit per lane.

use crate::fit::linalg::{add_scaled, dot, Information};
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::study::design::{Design, Entries};

pub struct LeastSquares<'a, S: Simd> {
    simd: S,
    pub design: &'a Design,
    information: Information<'a, S>,
    pub beta: Vec<Lanes<S>>,
    pub fitted: Vec<Lanes<S>>,
}

impl<'a, S: Simd> LeastSquares<'a, S> {
    pub fn new(simd: S, design: &'a Design) -> Self {
        Self {
            simd,
            design,
            information: Information::new(simd, design),
            beta: Lanes::zeros(simd, design.width()),
            fitted: Lanes::zeros(simd, design.samples),
        }
    }

    /// Returns the residual sum of squares.
    pub fn fit(&mut self, values: &[Lanes<S>], weights: &[Lanes<S>]) -> Lanes<S> {
        vectorized!(self.simd, {
            let zero = Lanes::splat(self.simd, 0.0);
            self.beta.fill(zero);
            for (c, cell) in self.design.cells.iter().enumerate() {
                let (mut total, mut weight) = (zero, zero);
                for &i in &cell.samples {
                    (total, weight) = (weights[i].mul_add(values[i], total), weight + weights[i]);
                }
                self.information.weights[c] = weight;
                add_scaled(&mut self.beta, total, &cell.row);
            }
            self.information.factor(0.0);
            self.information.solve(&mut self.beta);
            let mut squares = zero;
            for cell in &self.design.cells {
                let fitted = dot(self.simd, &cell.row, &self.beta);
                for &i in &cell.samples {
                    self.fitted[i] = fitted;
                    squares += (values[i] - fitted) * (values[i] - fitted) * weights[i];
                }
            }
            squares
        })
    }

    #[inline(always)]
    pub fn estimate(&self, contrast: &Entries) -> Lanes<S> {
        dot(self.simd, contrast, &self.beta)
    }

    /// That of a sample of the cell with a weight of one.
    pub fn leverage(&mut self, cell: usize) -> Lanes<S> {
        vectorized!(self.simd, { self.information.leverage(cell) })
    }

    /// Writes the unscaled covariance of the coefficients with a contrast's estimate.
    #[inline(always)]
    pub fn covariance(&self, contrast: &Entries, column: &mut [Lanes<S>]) {
        column.fill(Lanes::splat(self.simd, 0.0));
        add_scaled(column, Lanes::splat(self.simd, 1.0), contrast);
        self.information.solve(column);
    }
}
