//! The normalisation shift: the common effect of the genes that are not differentially expressed.

use rayon::prelude::*;

use super::model::Modeller;
use crate::design::Entries;
use crate::problem::{Gene, Problem};
use crate::runtime::{Monitor, Result};
use crate::simd::{with_isa, Isa, Lanes, Simd};

/// The width of the kernel, in standard errors.
const BANDWIDTH: f64 = 1.2;
/// Genes with a lower mean count say little about the shift.
const MIN_MEAN_COUNT: f64 = 5.0;
const MIN_GENES: usize = 50;
/// A second mode of this relative height could as well be the null genes.
const RIVAL_HEIGHT: f64 = 0.6;

pub struct Shift {
    /// In the tested basis.
    pub effect: Vec<f64>,
    /// Whether the effects have two modes of about equal height.
    pub ambiguous: bool,
}

/// The estimated effects of many genes.
#[derive(Default)]
pub(crate) struct Effects {
    /// Gene by gene, one value per tested direction.
    estimates: Vec<f64>,
    precisions: Vec<f64>,
}

impl Effects {
    /// Fits the data in `modeller` and keeps its first `lanes` genes.
    pub fn add<S: Simd>(
        &mut self,
        modeller: &mut Modeller<S>,
        contrasts: &[Entries],
        lanes: usize,
    ) {
        let mut estimates = Lanes::zeros(modeller.data.simd, contrasts.len());
        let variance = modeller.effects(contrasts, &mut estimates);
        for lane in (0..lanes).filter(|&lane| variance.get(lane) > 0.0) {
            self.estimates.extend(estimates.iter().map(|estimate| estimate.get(lane)));
            self.precisions.push(variance.get(lane).recip());
        }
    }

    fn quantile(&self, width: usize, share: f64) -> Vec<f64> {
        let along = |direction: usize| {
            let mut values: Vec<f64> =
                self.estimates.iter().skip(direction).step_by(width).copied().collect();
            let rank = (share * values.len() as f64) as usize;
            *values.select_nth_unstable_by(rank, f64::total_cmp).1
        };
        (0..width).map(along).collect()
    }

    /// Climbs from a quantile to a mode of the kernel density. Returns it with its height.
    pub fn mode(&self, width: usize, start: f64, tolerance: f64) -> (Vec<f64>, f64) {
        if self.precisions.is_empty() {
            return (vec![0.0; width], 0.0);
        }
        // Widening with the dimension keeps the number of genes under the kernel steady.
        let decay = -0.5 / (BANDWIDTH * BANDWIDTH * (width as f64).sqrt());
        let (mut centre, mut height) = (self.quantile(width, start), 0.0);
        for _ in 0..200 {
            let (mut next, mut total) = (vec![0.0; width], 0.0);
            height = 0.0;
            for (estimate, precision) in self.estimates.chunks(width).zip(&self.precisions) {
                let kernel = (decay * precision * squared_distance(estimate, &centre)).exp();
                height += kernel;
                total += kernel * precision;
                next.iter_mut().zip(estimate).for_each(|(sum, e)| *sum += kernel * precision * e);
            }
            if total < f64::MIN_POSITIVE {
                break;
            }
            next.iter_mut().for_each(|sum| *sum /= total);
            let moved = (squared_distance(&next, &centre) * total / height).sqrt();
            centre = next;
            if moved < tolerance {
                break;
            }
        }
        (centre, height)
    }
}

fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

pub(crate) fn informative_rows(problem: &Problem) -> Vec<usize> {
    let rows = problem.rows_with_total(MIN_MEAN_COUNT * problem.samples() as f64);
    if rows.len() >= MIN_GENES {
        rows
    } else {
        problem.rows.clone()
    }
}

pub fn estimate(isa: Isa, problem: &Problem, monitor: &Monitor) -> Result<Shift> {
    let contrasts = problem.orthonormal_contrasts();
    let rows = informative_rows(problem);
    let parts = with_isa!(isa, |simd| {
        let fit = |rows| observed_effects(simd, problem, &contrasts, rows, monitor);
        rows.par_chunks(256).map(fit).collect::<Result<Vec<_>>>()?
    });
    let mut effects = Effects::default();
    for part in parts {
        effects.estimates.extend(part.estimates);
        effects.precisions.extend(part.precisions);
    }

    let mut modes: Vec<_> = [0.5, 0.2, 0.8]
        .par_iter()
        .map(|&start| effects.mode(contrasts.len(), start, 1e-4))
        .collect();
    modes.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (effect, height) = modes.remove(0);
    let ambiguous = modes.iter().any(|(other, other_height)| {
        let gap = squared_distance(other, &effect);
        let resolved = effects.precisions.iter().filter(|&precision| gap * precision > 1.0).count();
        *other_height > RIVAL_HEIGHT * height && 2 * resolved > effects.precisions.len()
    });
    Ok(Shift { effect, ambiguous })
}

fn observed_effects<S: Simd>(
    simd: S,
    problem: &Problem,
    contrasts: &[Entries],
    rows: &[usize],
    monitor: &Monitor,
) -> Result<Effects> {
    let (mut modeller, mut effects) = (Modeller::new(simd, problem), Effects::default());
    let level = vec![1.0; problem.samples()];
    for rows in rows.chunks(Lanes::<S>::COUNT) {
        monitor.check()?;
        modeller.data.load(&problem.genes(rows), Gene::cleaned, &level);
        effects.add(&mut modeller, contrasts, rows.len());
    }
    Ok(effects)
}
