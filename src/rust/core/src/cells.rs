//! The one pass over single cells: sums of a sparse matrix's columns by group.

use rayon::prelude::*;

use crate::runtime::{Error, Monitor, Result};

/// Compressed columns, as R's `dgCMatrix` has them.
pub struct Sparse<'a> {
    pub genes: usize,
    pub starts: &'a [i32],
    pub rows: &'a [i32],
    pub values: &'a [f64],
}

/// What the values that were summed are like.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Audit {
    pub positive: usize,
    pub fractional: usize,
    /// Negative, missing or infinite.
    pub invalid: usize,
}

/// Adds the cells of each group to its column of `sums`, which is genes by groups.
pub fn add_cells(
    counts: &Sparse,
    groups: &[Vec<usize>],
    sums: &mut [f64],
    monitor: &Monitor,
) -> Result<Audit> {
    let broken = || Error::Failed("the sparse matrix is not a valid one".into());
    let add = |(sums, cells): (&mut [f64], &Vec<usize>)| {
        let mut audit = Audit::default();
        for &cell in cells {
            monitor.check()?;
            let ends = counts.starts.get(cell..cell + 2).ok_or_else(broken)?;
            let range = ends[0] as usize..ends[1] as usize;
            let entries =
                counts.rows.get(range.clone()).zip(counts.values.get(range)).ok_or_else(broken)?;
            for (&row, &value) in entries.0.iter().zip(entries.1) {
                *sums.get_mut(row as usize).ok_or_else(broken)? += value;
                audit.positive += usize::from(value > 0.0);
                audit.fractional += usize::from(value != value as i64 as f64);
                audit.invalid += usize::from(!(0.0..f64::INFINITY).contains(&value));
            }
        }
        monitor.advance(cells.len());
        Ok(audit)
    };
    monitor.plan(groups.iter().map(Vec::len).sum());
    sums.par_chunks_mut(counts.genes.max(1)).zip(groups).map(add).try_reduce(
        Audit::default,
        |a, b| {
            Ok(Audit {
                positive: a.positive + b.positive,
                fractional: a.fractional + b.fractional,
                invalid: a.invalid + b.invalid,
            })
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_are_summed_and_audited_and_a_broken_matrix_is_refused() {
        let counts = Sparse {
            genes: 2,
            starts: &[0, 2, 3, 4],
            rows: &[0, 1, 1, 0],
            values: &[1.0, 2.5, 4.0, -1.0],
        };
        let (groups, mut sums) = ([vec![0, 2], vec![1]], [0.0; 4]);
        let audit = add_cells(&counts, &groups, &mut sums, &Monitor::default());
        assert_eq!(
            (sums, audit),
            ([0.0, 2.5, 0.0, 4.0], Ok(Audit { positive: 3, fractional: 1, invalid: 1 }))
        );
        assert!(add_cells(
            &Sparse { rows: &[0, 1, 2, 0], ..counts },
            &groups,
            &mut sums,
            &Monitor::default()
        )
        .is_err());
    }
}
