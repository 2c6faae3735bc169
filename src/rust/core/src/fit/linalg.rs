//! Symmetric systems, one per lane. A direction that carries no information is left out of the
//! solution, which is what groups of zeros and zero weights need.

use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::study::design::{Design, Entries};

/// A pivot this small, relative to its diagonal entry, is rounding error.
const NEGLIGIBLE_PIVOT: f64 = 1e-12;

/// A dense matrix, then its `L D L'` factors in place. Only the lower triangle is used.
#[derive(Clone)]
pub struct Ldl<S: Simd> {
    size: usize,
    lower: Vec<Lanes<S>>,
    inverse_pivots: Vec<Lanes<S>>,
}

impl<S: Simd> Ldl<S> {
    pub fn new(simd: S, size: usize) -> Self {
        let inverse_pivots = Lanes::zeros(simd, size);
        Self { size, lower: Lanes::zeros(simd, size * size), inverse_pivots }
    }

    #[inline(always)]
    pub fn at(&mut self, row: usize, column: usize) -> &mut Lanes<S> {
        &mut self.lower[row * self.size + column]
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.lower.iter_mut().for_each(|entry| *entry = Lanes::splat(entry.simd, 0.0));
    }

    /// Records the diagonal against which `factor` judges its pivots.
    #[inline(always)]
    pub fn mark_scale(&mut self) {
        for j in 0..self.size {
            self.inverse_pivots[j] = *self.at(j, j) * NEGLIGIBLE_PIVOT;
        }
    }

    #[inline(always)]
    pub fn factor(&mut self) {
        for j in 0..self.size {
            let pivot = *self.at(j, j);
            let inverse = pivot.gt(self.inverse_pivots[j]).select(pivot.recip(), 0.0);
            self.inverse_pivots[j] = inverse;
            for i in (j + 1..self.size).rev() {
                let multiplier = *self.at(i, j) * inverse;
                for k in j + 1..=i {
                    let update = multiplier * *self.at(k, j);
                    *self.at(i, k) -= update;
                }
                *self.at(i, j) = multiplier;
            }
        }
    }

    #[inline(always)]
    fn forward(&self, x: &mut [Lanes<S>]) {
        for i in 1..self.size {
            for j in 0..i {
                x[i] = (-self.lower[i * self.size + j]).mul_add(x[j], x[i]);
            }
        }
    }

    #[inline(always)]
    pub fn solve(&self, x: &mut [Lanes<S>]) {
        self.forward(x);
        for i in (0..self.size).rev() {
            x[i] *= self.inverse_pivots[i];
            for j in i + 1..self.size {
                x[i] = (-self.lower[j * self.size + i]).mul_add(x[j], x[i]);
            }
        }
    }

    /// `base + x' A^-1 x`. Overwrites `x`.
    #[inline(always)]
    pub fn add_quadratic(&self, mut base: Lanes<S>, x: &mut [Lanes<S>]) -> Lanes<S> {
        self.forward(x);
        for (&value, &inverse) in x.iter().zip(&self.inverse_pivots) {
            base = (value * value).mul_add(inverse, base);
        }
        base
    }
}

/// The factorised `X'WX + ridge I` of a design, with its diagonal block eliminated first.
pub struct Information<'a, S: Simd> {
    simd: S,
    design: &'a Design,
    /// The diagonal of `W`, summed within each cell. Set it, then call `factor`.
    pub weights: Vec<Lanes<S>>,
    inverse_diagonal: Vec<Lanes<S>>,
    /// The off-diagonal block, each row divided by its diagonal entry.
    cross: Vec<Lanes<S>>,
    dense: Ldl<S>,
    scratch: Vec<Lanes<S>>,
}

impl<'a, S: Simd> Information<'a, S> {
    pub fn new(simd: S, design: &'a Design) -> Self {
        let dense = design.width() - design.diagonal;
        Self {
            simd,
            design,
            weights: Lanes::zeros(simd, design.cells.len()),
            inverse_diagonal: Lanes::zeros(simd, design.diagonal),
            cross: Lanes::zeros(simd, design.diagonal * dense),
            dense: Ldl::new(simd, dense),
            scratch: Lanes::zeros(simd, dense),
        }
    }

    pub fn factor(&mut self, ridge: f64) {
        vectorized!(self.simd, {
            self.assemble(ridge);
            self.dense.mark_scale();
            let width = self.dense.size;
            for (s, entry) in self.inverse_diagonal.iter_mut().enumerate() {
                *entry = entry.gt(1e-200).select(entry.recip(), 0.0);
                let row = &mut self.cross[s * width..(s + 1) * width];
                for i in (0..width).rev() {
                    let multiplier = row[i] * *entry;
                    for (j, &other) in row[..=i].iter().enumerate() {
                        *self.dense.at(i, j) -= multiplier * other;
                    }
                    row[i] = multiplier;
                }
            }
            self.dense.factor();
        })
    }

    #[inline(always)]
    fn assemble(&mut self, ridge: f64) {
        let (split, width) = (self.design.diagonal, self.dense.size);
        let zero = Lanes::splat(self.simd, 0.0);
        self.inverse_diagonal.fill(zero + ridge);
        self.cross.fill(zero);
        self.dense.lower.fill(zero);
        for j in 0..width {
            *self.dense.at(j, j) += ridge;
        }
        for (cell, &weight) in self.design.cells.iter().zip(&self.weights) {
            let mut row = cell.row.as_slice();
            if let Some(&(s, x)) = row.first().filter(|entry| entry.0 < split) {
                row = &row[1..];
                self.inverse_diagonal[s] += weight * (x * x);
                for &(j, z) in row {
                    self.cross[s * width + j - split] += weight * (x * z);
                }
            }
            for (position, &(i, x)) in row.iter().enumerate() {
                for &(j, z) in &row[..=position] {
                    *self.dense.at(i - split, j - split) += weight * (x * z);
                }
            }
        }
    }

    /// Replaces `x` with `A^-1 x`.
    pub fn solve(&self, x: &mut [Lanes<S>]) {
        vectorized!(self.simd, {
            let width = self.dense.size;
            let (head, tail) = x.split_at_mut(self.design.diagonal);
            for (s, &value) in head.iter().enumerate() {
                for (j, entry) in tail.iter_mut().enumerate() {
                    *entry -= self.cross[s * width + j] * value;
                }
            }
            self.dense.solve(tail);
            for (s, value) in head.iter_mut().enumerate() {
                *value *= self.inverse_diagonal[s];
                for (j, &entry) in tail.iter().enumerate() {
                    *value -= self.cross[s * width + j] * entry;
                }
            }
        })
    }

    /// `x' A^-1 x` for the row of one cell. Times a sample's weight, that is its hat value.
    #[inline(always)]
    pub fn leverage(&mut self, cell: usize) -> Lanes<S> {
        let (split, width) = (self.design.diagonal, self.dense.size);
        let mut base = Lanes::splat(self.simd, 0.0);
        self.scratch.fill(base);
        for &(j, x) in &self.design.cells[cell].row {
            if j < split {
                base = self.inverse_diagonal[j] * (x * x);
                for (k, entry) in self.scratch.iter_mut().enumerate() {
                    *entry = self.cross[j * width + k] * -x;
                }
            } else {
                self.scratch[j - split] += x;
            }
        }
        self.dense.add_quadratic(base, &mut self.scratch)
    }

    /// The number of directions that carry information.
    #[inline(always)]
    pub fn rank(&self) -> Lanes<S> {
        let mut rank = Lanes::splat(self.simd, 0.0);
        for pivot in self.inverse_diagonal.iter().chain(&self.dense.inverse_pivots) {
            rank += pivot.gt(0.0).select(1.0, 0.0);
        }
        rank
    }
}

#[inline(always)]
pub fn dot<S: Simd>(simd: S, entries: &Entries, x: &[Lanes<S>]) -> Lanes<S> {
    let mut total = Lanes::splat(simd, 0.0);
    for &(j, value) in entries {
        total = x[j].mul_add(value, total);
    }
    total
}

/// `x += factor * entries`.
#[inline(always)]
pub fn add_scaled<S: Simd>(x: &mut [Lanes<S>], factor: Lanes<S>, entries: &Entries) {
    for &(j, value) in entries {
        x[j] = factor.mul_add(value, x[j]);
    }
}
