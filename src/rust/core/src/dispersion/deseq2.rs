//! DESeq2's final dispersion: the posterior mode, or the gene's own estimate for an outlier.

use super::{Likelihood, Search, Slope, Weighting};
use crate::batch::Batch;
use crate::glm::Glm;
use crate::linalg::{add_scaled, dot, Information};
use crate::simd::{sum, vectorized, Lanes, Mask, Simd};

const MIN_DISPERSION: f64 = 1e-8;

/// What DESeq2 learnt across genes.
#[derive(Clone, Debug)]
pub struct Prior {
    /// The log trend on an even grid of log mean normalised counts, and the ends of that grid.
    pub trend: Vec<f64>,
    pub range: (f64, f64),
    /// Per gene, its stored log trend minus the table's at its own mean.
    pub trend_gap: Vec<f64>,
    pub variance: f64,
    /// An estimate this far above the log trend is not shrunk.
    pub outlier_gap: f64,
}

impl Prior {
    fn trend_at(&self, log_mean: f64) -> f64 {
        let last = self.trend.len() - 1;
        let share = (log_mean - self.range.0) / (self.range.1 - self.range.0);
        let position = share.clamp(0.0, 1.0) * last as f64;
        let left = (position as usize).min(last - 1);
        self.trend[left] + (position - left as f64) * (self.trend[left + 1] - self.trend[left])
    }
}

pub struct Estimator<'a, S: Simd> {
    prior: &'a Prior,
    floor: f64,
    /// For plain groups without weights, DESeq2 takes the means from least squares.
    linear: bool,
    likelihood: Likelihood<'a, S>,
    least_squares: Information<'a, S>,
    coefficients: Vec<Lanes<S>>,
    normalised: Vec<Lanes<S>>,
    means: Vec<Lanes<S>>,
}

impl<'a, S: Simd> Estimator<'a, S> {
    pub fn new(simd: S, prior: &'a Prior, glm: &Glm<'a, S>, weighted: bool) -> Self {
        let design = glm.design;
        let mut least_squares = Information::new(simd, design);
        for (weight, cell) in least_squares.weights.iter_mut().zip(&design.cells) {
            *weight = Lanes::splat(simd, cell.samples.len() as f64);
        }
        least_squares.factor(0.0);
        let weighting = if weighted { Weighting::Likelihood } else { Weighting::None };
        Self {
            prior,
            floor: glm.rule.floor,
            linear: design.is_saturated() && !weighted,
            likelihood: Likelihood::new(simd, design, weighting),
            least_squares,
            coefficients: Lanes::zeros(simd, design.width()),
            normalised: Lanes::zeros(simd, design.samples),
            means: Lanes::zeros(simd, design.samples),
        }
    }

    /// Returns the dispersion, and leaves `glm` fitted at it with the lanes that converged.
    pub fn estimate(&mut self, data: &Batch<S>, glm: &mut Glm<S>) -> (Lanes<S>, Mask<S>) {
        vectorized!(data.simd, {
            let samples = data.counts.len() as f64;
            let largest = samples.max(10.0);
            self.fit_least_squares(data, glm);
            let mean = (sum(data.simd, &self.normalised) / samples).max(1e-100);
            if !self.linear {
                glm.fit(data, self.rough(data, glm, mean).clamp(MIN_DISPERSION, largest));
            }
            for (i, mean) in self.means.iter_mut().enumerate() {
                let fitted = if self.linear { *mean * data.scale[i] } else { glm.means[i] };
                *mean = fitted.max(self.floor);
            }

            let log_mean = mean.ln();
            let trend = Lanes::from_fn(data.simd, |lane| self.prior.trend_at(log_mean.get(lane)))
                + data.per_gene(&self.prior.trend_gap);
            let dispersion = self.maximise(data, trend, largest.ln()).exp();
            let converged =
                if self.linear { glm.fit(data, dispersion) } else { glm.refine(data, dispersion) };
            (dispersion, converged)
        })
    }

    /// The gene's own estimate lies beyond the outlier line just when the likelihood rises there.
    #[inline(always)]
    fn maximise(&mut self, data: &Batch<S>, trend: Lanes<S>, ceiling: f64) -> Lanes<S> {
        let line = trend + self.prior.outlier_gap;
        let at_line = self.likelihood.slope(data, &self.means, line.min(ceiling));
        let outlier = at_line.first.gt(0.0) & line.lt(ceiling);
        let precision = outlier.select(0.0, self.prior.variance.recip());
        let bounds = (MIN_DISPERSION.ln(), ceiling);
        let everyone = Mask::splat(data.simd, true);
        let mut search = Search::new(outlier.select(line, trend), bounds, everyone);
        while search.is_running() {
            let own = self.likelihood.slope(data, &self.means, search.at);
            search.step(Slope {
                first: (trend - search.at).mul_add(precision, own.first),
                second: own.second - precision,
            });
        }
        search.at
    }

    /// Sets `normalised`, and `means` to its least squares fit.
    #[inline(always)]
    fn fit_least_squares(&mut self, data: &Batch<S>, glm: &Glm<S>) {
        let zero = Lanes::splat(data.simd, 0.0);
        self.coefficients.fill(zero);
        for cell in &glm.design.cells {
            let mut total = zero;
            for &i in &cell.samples {
                self.normalised[i] = data.counts[i] / data.scale[i];
                total += self.normalised[i];
            }
            add_scaled(&mut self.coefficients, total, &cell.row);
        }
        self.least_squares.solve(&mut self.coefficients);
        for cell in &glm.design.cells {
            let fitted = dot(data.simd, &cell.row, &self.coefficients);
            for &i in &cell.samples {
                self.means[i] = fitted;
            }
        }
    }

    /// The smaller of two moment estimates, within the design and across all samples.
    #[inline(always)]
    fn rough(&self, data: &Batch<S>, glm: &Glm<S>, mean: Lanes<S>) -> Lanes<S> {
        let samples = data.counts.len() as f64;
        let zero = Lanes::splat(data.simd, 0.0);
        let (mut within, mut across, mut shot_noise) = (zero, zero, zero);
        for (i, &value) in self.normalised.iter().enumerate() {
            let fitted = self.means[i].max(1.0);
            within += ((value - fitted) * (value - fitted) - fitted) / (fitted * fitted);
            across += (value - mean) * (value - mean);
            shot_noise += data.scale[i].recip();
        }
        let across = (across / (samples - 1.0) - shot_noise * mean / samples) / (mean * mean);
        across.min(within / (samples - glm.design.width() as f64))
    }
}
