//! Sample weights that were estimated with the labels, as limma's quality weights are.
//!
//! They favour the samples that resemble the rest of their group, which enlarges a chance difference
//! between the groups. So each relabelling gets the weights that it would have been given itself.
//! Only the ratio of two estimates is used, in which a difference from the parent's method cancels.

use crate::fit::batch::Batch;
use crate::fit::least_squares::LeastSquares;
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::runtime::{Monitor, Result};
use crate::study::design::Design;

/// Groups of three converge the most slowly, and are within the estimate's own error by then.
const MOST_ROUNDS: usize = 12;
const SETTLED_WITHIN: f64 = 0.01;
/// As many genes with even variances keep a sample without residuals at a weight of one.
const PRIOR_GENES: f64 = 1.0;

/// Each position's log count over its size factor.
fn log_rates<S: Simd>(data: &Batch<S>) -> Vec<Lanes<S>> {
    let mut logs = data.counts.clone();
    vectorized!(data.simd, {
        for (log, &scale) in logs.iter_mut().zip(&data.scale) {
            *log = ((*log + 0.5) / scale).ln();
        }
    });
    logs
}

/// The restricted maximum likelihood weights of Ritchie et al. (2006, BMC Bioinformatics 7, 261), where
/// a value's variance is its gene's over its sample's weight. Their geometric mean is one.
///
/// The first `genes` lanes of `data` count.
pub(super) fn estimate<S: Simd>(
    simd: S,
    design: &Design,
    data: &[Batch<S>],
    genes: usize,
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let batches: Vec<_> = data.iter().map(log_rates).collect();
    let (mut fit, mut weights) = (LeastSquares::new(simd, design), vec![1.0; design.samples]);
    let df = design.samples.saturating_sub(design.width()) as f64;
    for _ in 0..MOST_ROUNDS {
        monitor.check()?;
        let lanes: Vec<Lanes<S>> = weights.iter().map(|&x| Lanes::splat(simd, x)).collect();
        let mut squares = Lanes::zeros(simd, design.samples);
        vectorized!(simd, {
            for (b, values) in batches.iter().enumerate() {
                let present = |lane| f64::from(b * Lanes::<S>::COUNT + lane < genes);
                let precision =
                    Lanes::from_fn(simd, present) * df / fit.fit(values, &lanes).max(1e-12);
                for (i, square) in squares.iter_mut().enumerate() {
                    let residual = values[i] - fit.fitted[i];
                    *square += residual * residual * precision;
                }
            }
        });
        let mut next = weights.clone();
        for (c, cell) in design.cells.iter().enumerate() {
            let leverage = fit.leverage(c).get(0);
            for &i in &cell.samples {
                let expected = genes as f64 * (1.0 - leverage * weights[i]).max(0.0);
                let found: f64 = (0..Lanes::<S>::COUNT).map(|lane| squares[i].get(lane)).sum();
                next[i] = (expected + PRIOR_GENES) / (found + PRIOR_GENES);
            }
        }
        let centre = (next.iter().map(|x| x.ln()).sum::<f64>() / next.len() as f64).exp();
        next.iter_mut().for_each(|x| *x /= centre);
        let settled = next.iter().zip(&weights).all(|(x, y)| (x / y - 1.0).abs() < SETTLED_WITHIN);
        weights = next;
        if settled {
            break;
        }
    }
    Ok(weights)
}
