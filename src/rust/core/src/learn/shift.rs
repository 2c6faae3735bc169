//! The normalisation shift: the common effect of the genes that are not differentially expressed.

use crate::fit::batch::Batch;
use crate::fit::effects::EffectFit;
use crate::fit::in_batches;
use crate::numerics::quantile;
use crate::numerics::simd::Simd;
use crate::params::Params;
use crate::runtime::{Monitor, Result};
use crate::study::Study;

/// A second mode of this relative height could as well be the null genes.
const RIVAL_HEIGHT: f64 = 0.6;

#[derive(Clone, Default)]
pub struct Shift {
    /// In the tested basis.
    pub effect: Vec<f64>,
    /// How far, in each coordinate, an unchanged gene's true effect may lie from it.
    pub error: f64,
    /// The standard deviation of the unchanged genes' true effects, where they clearly have one.
    pub scatter: f64,
    /// Whether the effects have two modes of about equal height.
    pub ambiguous: bool,
}

/// The estimated effects of many genes.
pub(crate) struct Effects {
    width: usize,
    /// The kernel's logarithm per squared standard error.
    decay: f64,
    /// Gene by gene, one value per tested direction.
    estimates: Vec<f64>,
    precisions: Vec<f64>,
}

impl Effects {
    pub fn new(study: &Study, params: &Params) -> Self {
        let width = study.hypothesis.tested.ncols();
        let widening = if study.controls.is_empty() { 1.0 } else { params.control_widening };
        // Widening with the dimension keeps the number of genes under the kernel steady.
        let decay = -0.5 / ((params.kernel_width * widening).powi(2) * (width as f64).sqrt());
        Self { width, decay, estimates: Vec::new(), precisions: Vec::new() }
    }

    pub fn extend(&mut self, genes: Vec<(Vec<f64>, f64)>) {
        for (estimates, variance) in genes.into_iter().filter(|gene| gene.1 > 0.0) {
            self.estimates.extend(estimates);
            self.precisions.push(variance.recip());
        }
    }

    fn quantile(&self, share: f64) -> Vec<f64> {
        let width = self.width;
        let along = |direction: usize| {
            let mut values: Vec<f64> =
                self.estimates.iter().skip(direction).step_by(width).copied().collect();
            let rank = (share * values.len() as f64) as usize;
            *values.select_nth_unstable_by(rank, f64::total_cmp).1
        };
        (0..width).map(along).collect()
    }

    fn mean(&self) -> Vec<f64> {
        let total = |k| self.estimates.iter().skip(k).step_by(self.width).sum::<f64>();
        (0..self.width).map(|k| total(k) / self.precisions.len() as f64).collect()
    }

    /// Climbs from a quantile to a mode of the kernel density. Returns it with its height.
    pub fn mode(&self, start: f64, tolerance: f64) -> (Vec<f64>, f64) {
        let Self { width, decay, .. } = *self;
        if self.precisions.is_empty() {
            return (vec![0.0; width], 0.0);
        }
        let (mut centre, mut height) = (self.quantile(start), 0.0);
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

    /// The spread of the true effects around a mode, by moments. Zero unless the estimates spread
    /// more than two standard errors beyond what their own errors explain.
    fn scatter(&self, mode: &[f64]) -> f64 {
        let (genes, width) = (self.precisions.len() as f64, self.width as f64);
        // The cap, at three standard deviations, keeps a mistaken control from deciding.
        let mean_square = |variance: f64| {
            let square = |(estimate, precision): (&[f64], &f64)| {
                (squared_distance(estimate, mode) / width / (precision.recip() + variance)).min(9.0)
            };
            self.estimates.chunks(self.width).zip(&self.precisions).map(square).sum::<f64>() / genes
        };
        if genes == 0.0 || mean_square(0.0) < 1.0 + 2.0 * (2.0 / (genes * width)).sqrt() {
            return 0.0;
        }
        let (mut low, mut high) = (1e-8, 1e6);
        for _ in 0..30 {
            let middle = f64::sqrt(low * high);
            *(if mean_square(middle) > 1.0 { &mut low } else { &mut high }) = middle;
        }
        high.sqrt()
    }

    /// The same for the genes that make the mode, if it alone says where "unchanged" is. Otherwise zero.
    ///
    /// In most studies many genes change a little both ways, and those changes are real. But where the
    /// mean effect lies outside the mode's spread, nothing fixes zero more closely than that spread.
    fn lopsided_scatter(&self, mode: &[f64]) -> f64 {
        let Some(precision) = quantile(self.precisions.iter().copied(), 0.5) else { return 0.0 };
        // Under the kernel, normal errors have this mean square.
        let expected = self.width as f64 / (1.0 - 2.0 * self.decay);
        let suffices = |variance: &f64| {
            let excess = |(estimate, precision): (&[f64], &f64)| {
                let square = squared_distance(estimate, mode) / (precision.recip() + variance);
                (self.decay * square).exp() * (square - expected)
            };
            self.estimates.chunks(self.width).zip(&self.precisions).map(excess).sum::<f64>() <= 0.0
        };
        // Changed genes near the mode widen it, so a spread under one standard error is no sign.
        let (least, most) = (precision.recip(), squared_distance(&self.mean(), mode));
        let variances = std::iter::successors(Some(least), |variance| Some(variance * 1.05));
        let found = variances.take_while(|&variance| variance < most).find(suffices);
        found.filter(|&variance| variance > least).map_or(0.0, f64::sqrt)
    }

    /// The sandwich standard error of each coordinate of a mode.
    fn error(&self, mode: &[f64]) -> f64 {
        let (mut squares, mut slope, width) = (0.0, 0.0, self.width as f64);
        for (estimate, precision) in self.estimates.chunks(self.width).zip(&self.precisions) {
            let distance = squared_distance(estimate, mode);
            let weight = (self.decay * precision * distance).exp() * precision;
            squares += weight * weight * distance / width;
            slope += weight * (1.0 + 2.0 * self.decay * precision * distance / width);
        }
        if slope > 0.0 {
            squares.sqrt() / slope
        } else {
            0.0
        }
    }
}

fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// The mode of the effects of `rows`, unless the study gives the shift.
pub fn estimate<S: Simd>(
    simd: S,
    study: &Study,
    (rows, dispersion): (&[usize], &[f64]),
    params: &Params,
    monitor: &Monitor,
) -> Result<Shift> {
    if let Some(effect) = &study.shift {
        return Ok(Shift { effect: effect.clone(), ..Shift::default() });
    }
    let fit =
        |fit: &mut EffectFit<S>, data: &mut Batch<S>| fit.by_gene(data, data.per_gene(dispersion));
    let mut effects = Effects::new(study, params);
    let source = (study.cleaned_counts(), rows, &[][..]);
    effects.extend(in_batches(simd, study, source, monitor, || EffectFit::new(simd, study), fit)?);

    let mut modes: Vec<_> =
        [0.5, 0.2, 0.8].iter().map(|&start| effects.mode(start, 1e-4)).collect();
    modes.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (effect, height) = modes.remove(0);
    let ambiguous = modes.iter().any(|(other, other_height)| {
        let gap = squared_distance(other, &effect);
        let resolved = effects.precisions.iter().filter(|&precision| gap * precision > 1.0).count();
        *other_height > RIVAL_HEIGHT * height && 2 * resolved > effects.precisions.len()
    });
    if study.controls.is_empty() {
        // From thousands of genes, the mode's own error is too small to matter.
        let scatter = effects.lopsided_scatter(&effect);
        return Ok(Shift { effect, error: scatter, scatter, ambiguous });
    }
    let scatter = effects.scatter(&effect);
    Ok(Shift { error: effects.error(&effect).hypot(scatter), scatter, effect, ambiguous })
}
