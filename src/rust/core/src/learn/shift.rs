//! The normalisation shift: the common effect of the genes that are not differentially expressed.

use crate::context::Context;
use crate::fit::batch::Batch;
use crate::fit::effects::EffectFit;
use crate::fit::{in_batches, Selection};
use crate::numerics::simd::Simd;
use crate::numerics::{quantile, tails};
use crate::params::Params;
use crate::random::scramble;
use crate::runtime::Result;
use crate::study::Study;

/// A second mode of this relative height could as well be the null genes.
const RIVAL_HEIGHT: f64 = 0.6;
/// A kernel's variance, per squared interquartile range of the effects, in Silverman's rule.
const SILVERMAN: f64 = 0.445;
/// A gene this many standard errors from the shift is clear, and a list at this FDR should have it.
const CLEAR_ERRORS: f64 = 5.0;
const USUAL_FDR: f64 = 0.05;
/// As many clear genes that are not buried keep a few that are from deciding.
const FEW_GENES: f64 = 30.0;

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
    /// Whether changes go mostly one way, and the mode is too broad to say where "unchanged" is.
    pub one_way: bool,
    /// The share of the clear genes that a test against zero would rank too low to be called.
    pub buried: f64,
}

/// The estimated effects of many genes.
pub(crate) struct Effects {
    width: usize,
    /// The kernel's logarithm per squared standard error.
    decay: f64,
    blur: f64,
    /// Gene by gene, one value per tested direction.
    estimates: Vec<f64>,
    precisions: Vec<f64>,
}

impl Effects {
    pub fn new(study: &Study, params: &Params) -> Self {
        let width = study.hypothesis.tested.ncols();
        // Controls have one mode, whatever their spread.
        let blur = if study.controls.is_empty() { SILVERMAN } else { 0.0 };
        // Widening with the dimension keeps the number of genes under the kernel steady.
        let decay = -0.5 / (params.kernel_width.powi(2) * (width as f64).sqrt());
        Self { width, decay, blur, estimates: Vec::new(), precisions: Vec::new() }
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

    /// The genes' precisions, blurred by the bandwidth of Silverman (1986). Where effects spread far beyond their errors,
    /// those alone would leave the density with many modes of chance.
    fn blurred(&self) -> Vec<f64> {
        let spread =
            squared_distance(&self.quantile(0.25), &self.quantile(0.75)) / self.width as f64;
        let blur = self.blur * spread * (self.precisions.len() as f64).powf(-0.4);
        self.precisions.iter().map(|precision| precision / (1.0 + blur * precision)).collect()
    }

    /// Climbs from a quantile to a mode of the kernel density. Returns it with its height.
    pub fn mode(&self, start: f64, tolerance: f64) -> (Vec<f64>, f64) {
        let Self { width, decay, .. } = *self;
        if self.precisions.is_empty() {
            return (vec![0.0; width], 0.0);
        }
        let (mut centre, mut height) = (self.quantile(start), 0.0);
        let precisions = self.blurred();
        for _ in 0..200 {
            let (mut next, mut total) = (vec![0.0; width], 0.0);
            height = 0.0;
            for (estimate, precision) in self.estimates.chunks(width).zip(&precisions) {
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

    /// Whether the genes at the mode spread by more than a standard error, and the mean effect lies outside
    /// that spread. Changed genes near the mode widen it, so a smaller spread is no sign.
    fn is_one_way(&self, mode: &[f64]) -> bool {
        let Some(precision) = quantile(self.precisions.iter().copied(), 0.5) else { return false };
        // Under the kernel, normal errors have this mean square.
        let expected = self.width as f64 / (1.0 - 2.0 * self.decay);
        let spreads_beyond = |variance: f64| {
            let excess = |(estimate, precision): (&[f64], &f64)| {
                let square = squared_distance(estimate, mode) / (precision.recip() + variance);
                (self.decay * square).exp() * (square - expected)
            };
            self.estimates.chunks(self.width).zip(&self.precisions).map(excess).sum::<f64>() > 0.0
        };
        spreads_beyond(precision.recip()) && !spreads_beyond(squared_distance(&self.mean(), mode))
    }

    /// A dry run of the test against zero, in standard errors. An unchanged gene has the shift and a normal
    /// error, so the precise ones set the threshold.
    fn buried(&self, shift: &[f64]) -> f64 {
        let (zero, genes) = (vec![0.0; self.width], self.precisions.len());
        let errors_from = |point: &[f64]| -> Vec<f64> {
            let errors = |(estimate, precision): (&[f64], &f64)| {
                (squared_distance(estimate, point) * precision).sqrt()
            };
            self.estimates.chunks(self.width).zip(&self.precisions).map(errors).collect()
        };
        let (real, size) = (errors_from(&zero), squared_distance(shift, &zero));
        let unchanged = |g: usize| {
            let error = tails::normal_quantile(((scramble(g) % genes) as f64 + 0.5) / genes as f64);
            (self.precisions[g] * size).sqrt() + error
        };
        let (mut null, mut sorted) = ((0..genes).map(unchanged).collect::<Vec<_>>(), real.clone());
        [&mut null, &mut sorted]
            .into_iter()
            .for_each(|x| x.sort_unstable_by(|a, b| b.total_cmp(a)));
        let passes = |&k: &usize| sorted[k] > null[(USUAL_FDR * k as f64) as usize];
        let threshold = (0..genes).rfind(passes).map_or(f64::INFINITY, |k| sorted[k]);
        let clear = errors_from(shift).into_iter().zip(real).filter(|gene| gene.0 > CLEAR_ERRORS);
        let lost = clear.clone().filter(|gene| gene.1 < threshold).count();
        lost as f64 / (clear.count() as f64 + FEW_GENES)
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
pub fn estimate<S: Simd>(cx: Context<S>, rows: &[usize], dispersion: &[f64]) -> Result<Shift> {
    let Context { simd, study, params, .. } = cx;
    let fit =
        |fit: &mut EffectFit<S>, data: &mut Batch<S>| fit.by_gene(data, data.per_gene(dispersion));
    let mut effects = Effects::new(study, params);
    let genes = Selection { counts: study.cleaned_counts(), rows, centre: &[] };
    effects.extend(in_batches(cx, genes, || EffectFit::new(simd, study), fit)?);
    if let Some(effect) = study.shift.clone() {
        return Ok(Shift { buried: effects.buried(&effect), effect, ..Shift::default() });
    }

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
        let (one_way, buried) = (effects.is_one_way(&effect), effects.buried(&effect));
        return Ok(Shift { effect, ambiguous, one_way, buried, ..Shift::default() });
    }
    let scatter = effects.scatter(&effect);
    let error = effects.error(&effect).hypot(scatter);
    Ok(Shift { effect, error, scatter, ambiguous, ..Shift::default() })
}
