//! The fits that everything else shares. Each runs one gene per vector lane.

pub mod batch;
pub(crate) mod deviance;
pub mod dispersion;
pub(crate) mod effects;
pub(crate) mod glm;
pub(crate) mod least_squares;
pub(crate) mod linalg;

use rayon::prelude::*;

use crate::context::Context;
use crate::numerics::simd::{Lanes, Simd};
use crate::runtime::Result;
use crate::study::Counts;
use batch::Batch;

const GENES_PER_TASK: usize = 128;

/// Some genes of a count matrix.
#[derive(Clone, Copy)]
pub(crate) struct Selection<'a> {
    pub counts: Counts<'a>,
    pub rows: &'a [usize],
    /// The effect that their offsets are moved by, or nothing for zero.
    pub centre: &'a [f64],
}

/// One value for each of the `genes`. `work` gives one for each lane, with the buffers that `start` makes.
pub(crate) fn in_batches<S: Simd, B, T: Send>(
    cx: Context<S>,
    genes: Selection,
    start: impl Fn() -> B + Sync,
    work: impl Fn(&mut B, &mut Batch<S>) -> Vec<T> + Sync,
) -> Result<Vec<T>> {
    let (Context { simd, study, monitor, .. }, Selection { counts, rows, centre }) = (cx, genes);
    let tilt = study.tilt(centre);
    let task = |rows: &[usize]| {
        let (mut buffers, mut data) = (start(), Batch::new(simd, tilt.len()));
        let mut values = Vec::with_capacity(rows.len());
        for rows in rows.chunks(Lanes::<S>::COUNT) {
            monitor.check()?;
            data.load(study, counts, rows, &tilt);
            values.extend(work(&mut buffers, &mut data).into_iter().take(rows.len()));
        }
        Ok(values)
    };
    let parts: Vec<Vec<T>> = rows.par_chunks(GENES_PER_TASK).map(task).collect::<Result<_>>()?;
    Ok(parts.into_iter().flatten().collect())
}

pub(crate) fn by_lane<S: Simd, T>(_: S, value: impl FnMut(usize) -> T) -> Vec<T> {
    (0..Lanes::<S>::COUNT).map(value).collect()
}
