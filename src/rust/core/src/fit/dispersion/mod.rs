//! Gene-wise dispersions: the Cox-Reid adjusted likelihood that the parents maximise.

pub mod deseq2;
pub mod edger;

use crate::fit::batch::Batch;
use crate::fit::linalg::Information;
use crate::numerics::simd::{vectorized, Lanes, Mask, Simd};
use crate::study::design::Design;

/// A Newton step in log dispersion of this size leaves an error near 1e-3.
const TOLERANCE: f64 = 0.03;
const MAX_STEPS: usize = 40;
/// This many factors of a product cannot overflow.
const FACTORS_PER_LOG: usize = 12;

/// First and second derivative in log dispersion.
#[derive(Clone, Copy)]
pub struct Slope<S: Simd> {
    pub first: Lanes<S>,
    pub second: Lanes<S>,
}

/// What an observation weight means to the parent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Weighting {
    None,
    /// DESeq2: it multiplies the log likelihood.
    Likelihood,
    /// edgeR: the count is the average of that many counts.
    Replication,
}

pub struct Likelihood<'a, S: Simd> {
    design: &'a Design,
    weighting: Weighting,
    /// The share of the Cox-Reid adjustment that is made.
    pub adjustment: f64,
    information: Information<'a, S>,
    /// Per cell, the first two derivatives of the adjustment, before the leverage.
    adjustments: Vec<Slope<S>>,
}

impl<'a, S: Simd> Likelihood<'a, S> {
    pub fn new(simd: S, design: &'a Design, weighting: Weighting) -> Self {
        let zero = Lanes::splat(simd, 0.0);
        let adjustments = vec![Slope { first: zero, second: zero }; design.cells.len()];
        let information = Information::new(simd, design);
        Self { design, weighting, adjustment: 1.0, information, adjustments }
    }

    /// The slope at fixed means. The second derivative holds the hat values fixed, which only
    /// affects the speed of convergence.
    pub fn slope(&mut self, data: &Batch<S>, means: &[Lanes<S>], log: Lanes<S>) -> Slope<S> {
        vectorized!(data.simd, {
            let dispersion = log.exp();
            let mut slope = match self.weighting {
                Weighting::None => self.accumulate::<false>(data, means, dispersion),
                _ => self.accumulate::<true>(data, means, dispersion),
            };
            self.information.factor(0.0);
            for (c, adjustment) in self.adjustments.iter().enumerate() {
                let leverage = self.information.leverage(c) * (0.5 * self.adjustment);
                slope.first = leverage.mul_add(adjustment.first, slope.first);
                slope.second = leverage.mul_add(adjustment.second, slope.second);
            }
            slope
        })
    }

    /// The slope of the plain log likelihood. Also fills in what the adjustment needs.
    #[inline(always)]
    fn accumulate<const WEIGHTED: bool>(
        &mut self,
        data: &Batch<S>,
        means: &[Lanes<S>],
        dispersion: Lanes<S>,
    ) -> Slope<S> {
        let zero = Lanes::splat(data.simd, 0.0);
        let one = zero + 1.0;
        let size = dispersion.recip();
        let at_size = (size.polygamma(), (size + 2.0).recip());
        let (mut first, mut second, mut product, mut factors) = (zero, zero, one, 0);
        for (c, cell) in self.design.cells.iter().enumerate() {
            let (mut total, mut adjustment) = (zero, Slope { first: zero, second: zero });
            for &i in &cell.samples {
                let (count, mean, weight) = (data.counts[i], means[i], data.weights[i]);
                let spread = dispersion.mul_add(mean, 1.0);
                let shrink = spread.recip();
                let (mut copies, mut kept) = (one, one);
                let (mut at_zero, mut inverse) = at_size;
                if WEIGHTED && self.weighting == Weighting::Replication {
                    (copies, kept) = (weight, weight);
                    at_zero = (size * weight).polygamma();
                    inverse = size.mul_add(weight, 2.0).recip();
                } else if WEIGHTED {
                    kept = weight.gt(0.01).select(1.0, 0.0);
                }
                let shifted = if WEIGHTED { (count + size) * copies } else { count + size };
                let at_count = shifted.polygamma();
                let ratio = (shifted + 2.0) * inverse * shrink;
                let residual = (count - mean) * dispersion * shrink;
                let saturation = dispersion * mean * shrink;
                let score = at_zero.0 - at_count.0 + residual;
                let bend = residual.mul_add(shrink, saturation) * dispersion;
                let fisher = if WEIGHTED { kept * mean * shrink } else { mean * shrink };
                if WEIGHTED {
                    first += weight * (score - ratio.ln());
                    second += weight * ((at_zero.1 - at_count.1) * copies - bend);
                } else {
                    first += score;
                    second += at_zero.1 - at_count.1 - bend;
                    product *= ratio;
                    factors += 1;
                    if factors == FACTORS_PER_LOG {
                        first -= product.ln();
                        (product, factors) = (one, 0);
                    }
                }
                total += fisher;
                adjustment.first = fisher.mul_add(saturation, adjustment.first);
                adjustment.second = (fisher * saturation).mul_add(shrink, adjustment.second);
            }
            self.information.weights[c] = total;
            self.adjustments[c] = adjustment;
        }
        let first = (first - product.ln()) * size;
        Slope { first, second: -(second * size).mul_add(size, first) }
    }
}

/// Newton's method for a maximum in log dispersion, kept inside a shrinking bracket.
pub struct Search<S: Simd> {
    pub at: Lanes<S>,
    low: Lanes<S>,
    high: Lanes<S>,
    bounds: (f64, f64),
    active: Mask<S>,
    steps: usize,
}

impl<S: Simd> Search<S> {
    #[inline(always)]
    pub fn new(start: Lanes<S>, bounds: (f64, f64), active: Mask<S>) -> Self {
        Self {
            at: start.clamp(bounds.0, bounds.1),
            low: Lanes::splat(start.simd, f64::NEG_INFINITY),
            high: Lanes::splat(start.simd, f64::INFINITY),
            bounds,
            active,
            steps: 0,
        }
    }

    #[inline(always)]
    pub fn is_running(&self) -> bool {
        self.steps < MAX_STEPS && self.active.any()
    }

    /// Moves on, given the slope at `self.at`.
    #[inline(always)]
    pub fn step(&mut self, slope: Slope<S>) {
        let rising = slope.first.gt(0.0);
        self.low = rising.select(self.at, self.low);
        self.high = rising.select(self.high, self.at);
        let newton = slope.first / (-slope.second).max(1e-12);
        let next = (self.at + newton.clamp(-1.5, 1.5)).clamp(self.bounds.0, self.bounds.1);
        let inside = self.low.le(next) & next.le(self.high);
        let next = inside.select(next, (self.low + self.high) * 0.5);
        let moved = (next - self.at).abs().gt(inside.select(TOLERANCE, TOLERANCE / 8.0));
        self.at = self.active.select(next, self.at);
        self.active = self.active & moved;
        self.steps += 1;
    }
}
