//! The one pass over single cells: weighted sums of a sparse matrix's columns, by group.

use rayon::prelude::*;

use crate::runtime::{Error, Monitor, Result};
use crate::study::View;

/// Compressed columns, as R's `dgCMatrix` has them.
pub struct Sparse<'a> {
    pub genes: usize,
    pub starts: &'a [i32],
    pub rows: &'a [i32],
    pub values: &'a [f64],
}

pub struct Group<'a> {
    pub cells: Vec<usize>,
    /// Its cells by its sums.
    pub weights: View<'a, f64>,
}

/// `sums` is genes by the sums of all groups, in their order. Gives the total of each of their cells, which is NaN
/// for a cell with a negative value.
pub fn add_cells(
    counts: &Sparse,
    groups: &[Group],
    mut sums: &mut [f64],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let broken = || Error::Failed("the sparse matrix is not a valid one".into());
    let add = |(sums, group): (&mut [f64], &Group)| {
        let mut totals = Vec::with_capacity(group.cells.len());
        for (&cell, weights) in group.cells.iter().zip(group.weights.rows()) {
            monitor.check()?;
            let ends = counts.starts.get(cell..cell + 2).ok_or_else(broken)?;
            let range = ends[0] as usize..ends[1] as usize;
            let (rows, values) =
                counts.rows.get(range.clone()).zip(counts.values.get(range)).ok_or_else(broken)?;
            let negative = values.iter().fold(false, |found, &value| found | (value < 0.0));
            totals.push(if negative { f64::NAN } else { values.iter().sum() });
            let columns = sums.chunks_exact_mut(counts.genes.max(1)).zip(weights);
            for (sums, &weight) in columns.filter(|column| *column.1 != 0.0) {
                for (&row, &value) in rows.iter().zip(values) {
                    *sums.get_mut(row as usize).ok_or_else(broken)? += value * weight;
                }
            }
        }
        monitor.advance(group.cells.len());
        Ok(totals)
    };
    monitor.plan(groups.iter().map(|group| group.cells.len()).sum());
    let mut tasks = Vec::new();
    for group in groups {
        let (own, rest) = sums.split_at_mut(counts.genes * group.weights.ncols());
        tasks.push((own, group));
        sums = rest;
    }
    Ok(tasks.into_par_iter().with_max_len(1).map(add).collect::<Result<Vec<_>>>()?.concat())
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn columns_are_weighted_and_totalled_and_a_broken_matrix_is_refused() {
        let counts = Sparse {
            genes: 2,
            starts: &[0, 2, 3, 4],
            rows: &[0, 1, 1, 0],
            values: &[1.0, 2.5, 4.0, -1.0],
        };
        let (two, one) = (array![[1.0, 2.0], [1.0, 0.0]], array![[1.0]]);
        let groups = [
            Group { cells: vec![0, 2], weights: two.view() },
            Group { cells: vec![1], weights: one.view() },
        ];
        let (mut sums, monitor) = ([0.0; 6], Monitor::default());
        let totals = add_cells(&counts, &groups, &mut sums, &monitor).unwrap();
        assert_eq!(sums, [0.0, 2.5, 2.0, 5.0, 0.0, 4.0]);
        assert!(totals[0] == 3.5 && totals[1].is_nan() && totals[2] == 4.0);
        let outside = Sparse { rows: &[0, 1, 2, 0], ..counts };
        assert!(add_cells(&outside, &groups, &mut sums, &monitor).is_err());
    }
}
