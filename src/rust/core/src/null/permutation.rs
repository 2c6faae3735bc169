//! The relabellings behind the residual null.
//!
//! Permuting the rows of the design is the same as moving the samples, each with its offset, while
//! the design stays put. The second form keeps the design's structure, so it is the one used.

use ndarray::{Array1, ArrayView2, Axis};
use rand::seq::SliceRandom;
use rand::Rng;

use super::{generator, Purpose};
use crate::design::group_by_value;

/// Blocks are given up when their relabellings resemble the real labels by this much more than
/// those of exchangeable samples would.
const MAX_EXCESS_OVERLAP: f64 = 0.15;

/// The orders of the samples that make one and the same test: a labelling and, where one was
/// found, a mirror image. Position `i` takes sample `order[i]`.
pub type Class = Vec<Vec<u32>>;

/// Up to `most` classes in random order, without that of the real labels. Samples stay within the
/// blocks that the categorical covariates make, unless that leaves next to nothing to permute, as
/// in the test of an interaction.
pub fn relabellings(
    reduced: ArrayView2<f64>,
    tested: ArrayView2<f64>,
    most: usize,
    seed: u64,
) -> Vec<Class> {
    let samples = reduced.nrows();
    let categorical: Vec<usize> = (0..reduced.ncols())
        .filter(|&j| {
            let levels = group_by_value(reduced.column(j).iter().map(|&value| vec![value]));
            levels.len() <= 2 || levels.iter().all(|level| level.len() > 1)
        })
        .collect();
    let keys = reduced.select(Axis(1), &categorical);
    let blocks = group_by_value((0..samples).map(|i| keys.row(i).to_vec()));

    let overlap = search(&blocks, tested, 64, 0).1;
    let by_chance = tested.ncols() as f64 / (samples - reduced.ncols()) as f64;
    let usable = overlap <= by_chance + MAX_EXCESS_OVERLAP;
    let blocks = if usable { blocks } else { vec![(0..samples).collect()] };
    search(&blocks, tested, most, seed).0
}

/// Shuffles until there are enough classes or new ones stop turning up. Also returns their mean
/// overlap with the real labels, which is NaN when there are none.
fn search(
    blocks: &[Vec<usize>],
    tested: ArrayView2<f64>,
    most: usize,
    seed: u64,
) -> (Vec<Class>, f64) {
    let mut rng = generator(seed, Purpose::Permutations, 0, 0);
    let probe = Array1::from_shape_fn(tested.nrows(), |_| rng.random::<f64>());
    let mut order: Vec<usize> = (0..tested.nrows()).collect();
    let mut classes: Vec<Class> = Vec::new();
    // Sorted by the length of the probe's projection, which identifies a class.
    let mut known: Vec<(f64, Array1<f64>, usize)> = Vec::new();
    let (mut misses, mut total_overlap) = (0, 0.0);

    while classes.len() < most && misses < 200 + 20 * classes.len() {
        for block in blocks {
            let mut shuffled = block.clone();
            shuffled.shuffle(&mut rng);
            block.iter().zip(shuffled).for_each(|(&position, sample)| order[position] = sample);
        }
        misses += 1;
        let projection = probe.select(Axis(0), &order).dot(&tested);
        let length = projection.dot(&projection).sqrt();
        let slot = known.partition_point(|entry| entry.0 < length - 1e-10);
        let compact = || order.iter().map(|&sample| sample as u32).collect();
        if let Some((_, first, class)) = known.get(slot).filter(|entry| entry.0 < length + 1e-10) {
            if classes[*class].len() == 1 && (first - &projection).iter().any(|x| x.abs() > 1e-8) {
                classes[*class].push(compact());
            }
            continue;
        }
        let cosines = tested.t().dot(&tested.select(Axis(0), &order));
        let overlap = cosines.iter().map(|x| x * x).sum::<f64>() / tested.ncols() as f64;
        if overlap < 1.0 - 1e-8 {
            known.insert(slot, (length, projection, classes.len()));
            classes.push(vec![compact()]);
            (misses, total_overlap) = (0, total_overlap + overlap);
        }
    }
    let overlap = total_overlap / classes.len() as f64;
    (classes, overlap)
}
