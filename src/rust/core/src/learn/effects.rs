//! The distribution of many genes' estimated effects: its modes, and how the genes lie around one.

use crate::numerics::{quantile, tails};
use crate::params::Params;
use crate::random::scramble;
use crate::study::Study;

/// A kernel's variance, per squared interquartile range of the effects, in Silverman's rule.
const SILVERMAN: f64 = 0.445;
/// A gene this many standard errors from the shift is clear, and a list at this FDR should have it.
const CLEAR_ERRORS: f64 = 5.0;
const USUAL_FDR: f64 = 0.05;
/// As many genes that a choice leaves alone keep a few that it moves from deciding.
const FEW_GENES: f64 = 30.0;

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
    pub fn new(study: &Study, params: &Params, width: usize) -> Self {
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
        if self.precisions.is_empty() {
            return (vec![0.0; self.width], 0.0);
        }
        self.climb(self.quantile(start), tolerance)
    }

    /// The same from any point.
    pub fn climb(&self, mut centre: Vec<f64>, tolerance: f64) -> (Vec<f64>, f64) {
        let (Self { width, decay, .. }, mut height) = (self, 0.0);
        let width = *width;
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
    pub fn scatter(&self, mode: &[f64]) -> f64 {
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
        largest_variance(|variance| mean_square(variance) > 1.0).sqrt()
    }

    /// Whether most genes' errors are smaller than the distance between two points.
    pub fn resolves(&self, a: &[f64], b: &[f64]) -> bool {
        let gap = squared_distance(a, b);
        2 * self.precisions.iter().filter(|&precision| gap * precision > 1.0).count()
            > self.precisions.len()
    }

    /// The spread of the true effects at the mode, if that is over a standard error and the mean effect lies
    /// outside it. Changed genes near the mode widen it, so a smaller spread is no sign.
    pub fn one_way_scatter(&self, mode: &[f64]) -> Option<f64> {
        let precision = quantile(self.precisions.iter().copied(), 0.5)?;
        // Under the kernel, normal errors have this mean square.
        let expected = self.width as f64 / (1.0 - 2.0 * self.decay);
        let spreads_beyond = |variance: f64| {
            let excess = |(estimate, precision): (&[f64], &f64)| {
                let square = squared_distance(estimate, mode) / (precision.recip() + variance);
                (self.decay * square).exp() * (square - expected)
            };
            self.estimates.chunks(self.width).zip(&self.precisions).map(excess).sum::<f64>() > 0.0
        };
        let (least, most) = (precision.recip(), squared_distance(&self.mean(), mode));
        let within =
            |variance: f64| variance < least || variance < most && spreads_beyond(variance);
        (spreads_beyond(least) && !spreads_beyond(most)).then(|| largest_variance(within).sqrt())
    }

    /// Each gene's distance from a point, in standard errors.
    fn errors_from(&self, point: &[f64]) -> Vec<f64> {
        let errors = |(estimate, precision): (&[f64], &f64)| {
            (squared_distance(estimate, point) * precision).sqrt()
        };
        self.estimates.chunks(self.width).zip(&self.precisions).map(errors).collect()
    }

    /// Of the genes that a dry run calls against zero or against the shift, the share that only one of them does.
    pub fn disputed(&self, shift: &[f64]) -> f64 {
        let calls = |point: &[f64]| -> Vec<bool> {
            let evidence = |z: f64| tails::chi_squared(z * z, self.width as f64);
            let logs: Vec<f64> = self.errors_from(point).into_iter().map(evidence).collect();
            let mut sorted = logs.clone();
            sorted.sort_unstable_by(|a, b| b.total_cmp(a));
            let needed = |k: usize| (logs.len() as f64 / (USUAL_FDR * (k + 1) as f64)).ln();
            let last = (0..logs.len()).rfind(|&k| sorted[k] >= needed(k));
            logs.iter().map(|&log| last.is_some_and(|k| log >= sorted[k])).collect()
        };
        let (own, other) = (calls(&vec![0.0; self.width]), calls(shift));
        let count = |rule: fn(bool, bool) -> bool| {
            own.iter().zip(&other).filter(|pair| rule(*pair.0, *pair.1)).count() as f64
        };
        count(|a, b| a != b) / (count(|a, b| a || b) + FEW_GENES)
    }

    /// A dry run of the test against zero, in standard errors. An unchanged gene has the shift and a normal
    /// error, so the precise ones set the threshold.
    pub fn buried(&self, shift: &[f64]) -> f64 {
        let (zero, genes) = (vec![0.0; self.width], self.precisions.len());
        let (real, size) = (self.errors_from(&zero), squared_distance(shift, &zero));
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
        let clear =
            self.errors_from(shift).into_iter().zip(real).filter(|gene| gene.0 > CLEAR_ERRORS);
        let lost = clear.clone().filter(|gene| gene.1 < threshold).count();
        lost as f64 / (clear.count() as f64 + FEW_GENES)
    }

    /// The sandwich standard error of each coordinate of a mode.
    pub fn error(&self, mode: &[f64]) -> f64 {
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

/// By bisection, for a rule that holds up to some variance.
fn largest_variance(holds: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (1e-8, 1e6);
    for _ in 0..30 {
        let middle = f64::sqrt(low * high);
        *(if holds(middle) { &mut low } else { &mut high }) = middle;
    }
    high
}

pub fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}
