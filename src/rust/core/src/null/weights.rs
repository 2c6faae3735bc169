//! Sample weights that were estimated with the labels, as limma's quality weights are.
//!
//! They favour the samples that resemble the rest of their group, which enlarges a chance difference
//! between the groups. So each relabelling gets the weights that it would have been given itself.
//! Only the ratio of two estimates is used, in which a difference from the parent's method cancels.

use super::model::GeneModel;
use super::residual::Relabelling;
use crate::design::Design;
use crate::least_squares::LeastSquares;
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::runtime::{Monitor, Result};

/// Groups of three converge the most slowly, and are within the estimate's own error by then.
const MOST_ROUNDS: usize = 12;
const SETTLED_WITHIN: f64 = 0.01;
/// As many genes with even variances keep a sample without residuals at a weight of one.
const PRIOR_GENES: f64 = 1.0;
/// Only genes that fill a batch of the widest instruction set count, so every set sees the same ones.
const WIDEST_BATCH: usize = 8;

pub(super) struct Estimator<'a> {
    design: &'a Design,
    models: &'a [GeneModel],
    /// Each sample's weight under the real labels.
    real: Vec<f64>,
}

impl<'a> Estimator<'a> {
    /// `None` if there are too few `models`.
    pub fn new<S: Simd>(
        simd: S,
        design: &'a Design,
        models: &'a [GeneModel],
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let models = &models[..models.len() / WIDEST_BATCH * WIDEST_BATCH];
        if models.is_empty() {
            return Ok(None);
        }
        let logs = log_ratios(simd, models, |model, store| {
            let pairs = model.gene.counts.iter().zip(&model.source(true).means);
            pairs.enumerate().for_each(|(i, (&count, &mean))| store(i, count, mean));
        });
        Ok(Some(Self { design, models, real: estimate(simd, design, &logs, monitor)? }))
    }

    /// Per position, its weight under `relabelling` over its sample's under the real labels.
    pub fn reweighting<S: Simd>(
        &self,
        simd: S,
        relabelling: &Relabelling,
        monitor: &Monitor,
    ) -> Result<Vec<f64>> {
        let logs =
            log_ratios(simd, self.models, |model, store| relabelling.draw(model, true, store));
        let own = estimate(simd, self.design, &logs, monitor)?;
        let pairs = own.iter().zip(&relabelling.moved.samples);
        Ok(pairs.map(|(own, &j)| own / self.real[j as usize]).collect())
    }
}

/// Each position's log count over its mean, in batches of genes.
fn log_ratios<S: Simd>(
    simd: S,
    models: &[GeneModel],
    draw: impl Fn(&GeneModel, &mut dyn FnMut(usize, f64, f64)),
) -> Vec<Vec<Lanes<S>>> {
    let batch = |models: &[GeneModel]| {
        let mut ratios = Lanes::zeros(simd, models[0].gene.counts.len());
        for (lane, model) in models.iter().enumerate() {
            draw(model, &mut |i, count, mean| ratios[i].set(lane, (count + 0.5) / (mean + 0.5)));
        }
        vectorized!(simd, {
            for ratio in &mut ratios {
                *ratio = ratio.ln();
            }
        });
        ratios
    };
    models.chunks(Lanes::<S>::COUNT).map(batch).collect()
}

/// The restricted maximum likelihood weights of Ritchie et al. (2006, BMC Bioinformatics 7, 261), where
/// a value's variance is its gene's over its sample's weight. Their geometric mean is one.
fn estimate<S: Simd>(
    simd: S,
    design: &Design,
    batches: &[Vec<Lanes<S>>],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let (mut fit, mut weights) = (LeastSquares::new(simd, design), vec![1.0; design.samples]);
    let df = design.samples.saturating_sub(design.width()) as f64;
    let genes = (batches.len() * Lanes::<S>::COUNT) as f64;
    for _ in 0..MOST_ROUNDS {
        monitor.check()?;
        let lanes: Vec<Lanes<S>> = weights.iter().map(|&x| Lanes::splat(simd, x)).collect();
        let mut squares = Lanes::zeros(simd, design.samples);
        vectorized!(simd, {
            for values in batches {
                let precision = fit.fit(values, &lanes).max(1e-12).recip() * df;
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
                let expected = genes * (1.0 - leverage * weights[i]).max(0.0);
                next[i] = (expected + PRIOR_GENES) / (squares[i].total() + PRIOR_GENES);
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
