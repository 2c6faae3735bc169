//! Sums over the coordinates of a batch of genes, and over the genes.

use ndarray::Array2;

use crate::numerics::simd::{Lanes, Simd};

/// Four running sums keep the multiply-adds from waiting on one another.
#[inline(always)]
pub fn combine<S: Simd>(weights: &[f64], values: &[Lanes<S>]) -> Lanes<S> {
    let mut sums = [Lanes::splat(values[0].simd, 0.0); 4];
    let (weights, values) = (weights.chunks_exact(4), values[..weights.len()].chunks_exact(4));
    for (&weight, value) in weights.remainder().iter().zip(values.remainder()) {
        sums[0] = value.mul_add(weight, sums[0]);
    }
    for (weights, values) in weights.zip(values) {
        for k in 0..4 {
            sums[k] = values[k].mul_add(weights[k], sums[k]);
        }
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

#[inline(always)]
pub fn squares<S: Simd>(zero: Lanes<S>, values: &[Lanes<S>]) -> Lanes<S> {
    let mut total = zero;
    for &value in values {
        total = value.mul_add(value, total);
    }
    total
}

/// One in the lanes of a batch that hold one of the first `genes` genes.
pub fn presence<S: Simd>(simd: S, batch: usize, genes: usize) -> Lanes<S> {
    Lanes::from_fn(simd, |lane| f64::from(batch * Lanes::<S>::COUNT + lane < genes))
}

/// Adds the lower triangle of `weight * x x'` to `sums`.
#[inline(always)]
pub fn add_products<S: Simd>(sums: &mut [Lanes<S>], weight: Lanes<S>, x: &[Lanes<S>]) {
    for (i, &value) in x.iter().enumerate() {
        let weighted = value * weight;
        for (sum, &other) in sums[i * x.len()..].iter_mut().zip(&x[..=i]) {
            *sum = weighted.mul_add(other, *sum);
        }
    }
}

pub fn symmetric<S: Simd>(sums: &[Lanes<S>], size: usize) -> Array2<f64> {
    Array2::from_shape_fn((size, size), |(i, j)| sums[i.max(j) * size + i.min(j)].total())
}
