//! Vector lanes, eigenvectors and special functions. Nothing here knows of genes.

pub(crate) mod eigen;
mod math;
pub(crate) mod moderation;
pub mod simd;
pub(crate) mod table;
pub(crate) mod tails;

/// At most `most` of the values, spread over the whole slice.
pub(crate) fn evenly_spaced(values: &[usize], most: usize) -> Vec<usize> {
    let kept = values.len().min(most);
    (0..kept).map(|i| values[(2 * i + 1) * values.len() / (2 * kept)]).collect()
}

/// The value below which that share lies. `None` if there are no values.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    let rank = ((share * values.len() as f64) as usize).min(values.len().checked_sub(1)?);
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}
