//! A design matrix, arranged so that a fit costs no more than its structure demands.
//!
//! Samples with equal rows form a *cell* and share one linear predictor. Columns that never meet in
//! a row, such as the dummies of a pairing factor, come first: they make a diagonal block of
//! `X'WX`, so only the other, *dense* columns need a factorisation.

use std::collections::HashMap;

use nalgebra::DMatrix;
use ndarray::{ArrayView1, ArrayView2};

/// The non-zero entries of a vector over the design's internal columns, in increasing order.
pub type Entries = Vec<(usize, f64)>;

#[derive(Clone, Debug)]
pub struct Cell {
    pub samples: Vec<usize>,
    pub row: Entries,
}

#[derive(Clone, Debug)]
pub struct Design {
    pub samples: usize,
    pub cells: Vec<Cell>,
    /// The caller's index of each internal column.
    pub columns: Vec<usize>,
    /// How many leading internal columns make up the diagonal block.
    pub diagonal: usize,
    /// Sets of samples whose mean can fall to zero while all others stay as they are.
    pub strata: Vec<Vec<usize>>,
}

/// Groups indices by equal key, in order of first appearance.
pub fn group_by_value(keys: impl Iterator<Item = Vec<f64>>) -> Vec<Vec<usize>> {
    let mut seen: HashMap<Vec<u64>, usize> = HashMap::new();
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (index, key) in keys.enumerate() {
        // Adding zero turns -0.0 into 0.0.
        let bits = key.iter().map(|value| (value + 0.0).to_bits()).collect();
        let group = *seen.entry(bits).or_insert(groups.len());
        if group == groups.len() {
            groups.push(Vec::new());
        }
        groups[group].push(index);
    }
    groups
}

impl Design {
    /// `matrix` has full column rank and spans the constant.
    pub fn new(matrix: ArrayView2<f64>) -> Self {
        let supports: Vec<Vec<usize>> = matrix.columns().into_iter().map(support).collect();
        let mut columns = disjoint_columns(&supports, matrix.nrows());
        let diagonal = columns.len();
        let dense: Vec<usize> = (0..matrix.ncols()).filter(|j| !columns.contains(j)).collect();
        columns.extend(dense);

        let cells = group_by_value(matrix.rows().into_iter().map(|row| row.to_vec()))
            .into_iter()
            .map(|samples| Cell { row: entries(&columns, matrix.row(samples[0])), samples })
            .collect();
        let mut design =
            Self { samples: matrix.nrows(), cells, columns, diagonal, strata: Vec::new() };
        design.strata = design.find_strata(matrix, &supports);
        design
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    /// Whether every cell has a mean of its own, as with plain groups.
    pub fn is_saturated(&self) -> bool {
        self.cells.len() == self.width()
    }

    /// Rewrites a vector over the caller's columns for the internal ones.
    pub fn entries(&self, vector: ArrayView1<f64>) -> Entries {
        entries(&self.columns, vector)
    }

    /// A missed stratum only costs time: its coefficient then diverges step by step.
    fn find_strata(&self, matrix: ArrayView2<f64>, supports: &[Vec<usize>]) -> Vec<Vec<usize>> {
        if self.is_saturated() {
            return self.cells.iter().map(|cell| cell.samples.clone()).collect();
        }
        let is_dummy =
            |j: usize| supports[j].iter().all(|&i| matrix[[i, j]] == matrix[[supports[j][0], j]]);
        let outside = |columns: &[usize]| -> Vec<usize> {
            (0..self.samples).filter(|&i| columns.iter().all(|&j| matrix[[i, j]] == 0.0)).collect()
        };
        let (diagonal, dense) = self.columns.split_at(self.diagonal);
        let mut strata: Vec<_> =
            (0..self.width()).filter(|&j| is_dummy(j)).map(|j| supports[j].clone()).collect();
        strata.extend(dense.iter().filter(|&&j| is_dummy(j)).map(|&j| outside(&[j])));
        if diagonal.iter().all(|&j| is_dummy(j)) {
            strata.push(outside(diagonal));
        }
        strata.retain(|stratum| !stratum.is_empty());
        strata
    }
}

/// An orthonormal basis of a matrix of full rank. Columns that never meet are orthogonal already, so only the others
/// are factorised.
pub(crate) fn basis(matrix: DMatrix<f64>) -> DMatrix<f64> {
    let own = |j: usize| (0..matrix.nrows()).filter(|&i| matrix[(i, j)] != 0.0).collect();
    let supports: Vec<Vec<usize>> = (0..matrix.ncols()).map(own).collect();
    let diagonal = disjoint_columns(&supports, matrix.nrows());
    let dense: Vec<usize> = (0..matrix.ncols()).filter(|j| !diagonal.contains(j)).collect();
    let mut basis = matrix.select_columns(&[&diagonal[..], &dense].concat());
    let mut rest = matrix.select_columns(&dense);
    for (mut unit, &j) in basis.column_iter_mut().zip(&diagonal) {
        unit.normalize_mut();
        for mut other in rest.column_iter_mut() {
            let along: f64 = supports[j].iter().map(|&i| unit[i] * other[i]).sum();
            supports[j].iter().for_each(|&i| other[i] -= along * unit[i]);
        }
    }
    if !dense.is_empty() {
        basis.columns_mut(diagonal.len(), dense.len()).copy_from(&rest.qr().q());
    }
    basis
}

fn support(column: ArrayView1<f64>) -> Vec<usize> {
    (0..column.len()).filter(|&i| column[i] != 0.0).collect()
}

fn entries(columns: &[usize], vector: ArrayView1<f64>) -> Entries {
    columns.iter().map(|&j| vector[j]).enumerate().filter(|entry| entry.1 != 0.0).collect()
}

/// Greedily picks columns with disjoint supports, the sparsest first.
fn disjoint_columns(supports: &[Vec<usize>], samples: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..supports.len()).collect();
    order.sort_by_key(|&j| supports[j].len());
    let mut taken = vec![false; samples];
    order.retain(|&j| {
        let free = supports[j].iter().all(|&i| !taken[i]);
        if free {
            supports[j].iter().for_each(|&i| taken[i] = true);
        }
        free
    });
    order
}
