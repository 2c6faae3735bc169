//! DESeq2's final dispersion: the posterior mode, or the gene's own estimate for an outlier.

use super::{Likelihood, Search, Slope, Weighting};
use crate::fit::batch::Batch;
use crate::fit::glm::Glm;
use crate::fit::linalg::{add_scaled, dot, Information};
use crate::numerics::simd::{sum, vectorized, Lanes, Mask, Simd};
use crate::numerics::table::Table;
use crate::study::design::Design;

const MIN_DISPERSION: f64 = 1e-8;

/// What DESeq2 learnt across genes.
#[derive(Clone, Debug)]
pub struct Prior {
    /// The log trend, over the log of the mean normalised count.
    pub trend: Table,
    /// Per gene, its stored log trend minus the table's at its own mean.
    pub trend_gap: Vec<f64>,
    pub variance: f64,
    /// An estimate this far above the log trend is not shrunk.
    pub outlier_gap: f64,
}

pub struct Posterior<'a, S: Simd> {
    prior: &'a Prior,
    start: Start<'a, S>,
    likelihood: Likelihood<'a, S>,
}

impl<'a, S: Simd> Posterior<'a, S> {
    pub fn new(simd: S, prior: &'a Prior, glm: &Glm<'a, S>, weighted: bool) -> Self {
        let weighting = if weighted { Weighting::Likelihood } else { Weighting::None };
        Self {
            prior,
            start: Start::new(simd, glm.design, glm.rule.floor, weighted),
            likelihood: Likelihood::new(simd, glm.design, weighting),
        }
    }

    /// Returns the dispersion, and leaves `glm` fitted at it with the lanes that converged.
    pub fn estimate(&mut self, data: &Batch<S>, glm: &mut Glm<S>) -> (Lanes<S>, Mask<S>) {
        vectorized!(data.simd, {
            let log_mean = self.start.fit(data, glm, None).1.ln();
            let trend = self.prior.trend.lanes(log_mean) + data.per_gene(&self.prior.trend_gap);
            let dispersion = self.maximise(data, trend, largest(data).ln()).exp();
            let converged = if self.start.linear {
                glm.fit(data, dispersion)
            } else {
                glm.refine(data, dispersion)
            };
            (dispersion, converged)
        })
    }

    /// The gene's own estimate lies beyond the outlier line just when the likelihood rises there.
    #[inline(always)]
    fn maximise(&mut self, data: &Batch<S>, trend: Lanes<S>, ceiling: f64) -> Lanes<S> {
        let line = trend + self.prior.outlier_gap;
        let at_line = self.likelihood.slope(data, &self.start.means, line.min(ceiling));
        let outlier = at_line.first.gt(0.0) & line.lt(ceiling);
        let precision = outlier.select(0.0, self.prior.variance.recip());
        let bounds = (MIN_DISPERSION.ln(), ceiling);
        let everyone = Mask::splat(data.simd, true);
        let mut search = Search::new(outlier.select(line, trend), bounds, everyone);
        while search.is_running() {
            let own = self.likelihood.slope(data, &self.start.means, search.at);
            search.step(Slope {
                first: (trend - search.at).mul_add(precision, own.first),
                second: own.second - precision,
            });
        }
        search.at
    }
}

fn largest<S: Simd>(data: &Batch<S>) -> f64 {
    (data.counts.len() as f64).max(10.0)
}

/// The means at which DESeq2 estimates a dispersion.
pub struct Start<'a, S: Simd> {
    floor: f64,
    /// For plain groups without weights, DESeq2 takes the means from least squares.
    linear: bool,
    least_squares: Information<'a, S>,
    coefficients: Vec<Lanes<S>>,
    normalised: Vec<Lanes<S>>,
    pub means: Vec<Lanes<S>>,
}

impl<'a, S: Simd> Start<'a, S> {
    pub fn new(simd: S, design: &'a Design, floor: f64, weighted: bool) -> Self {
        let mut least_squares = Information::new(simd, design);
        for (weight, cell) in least_squares.weights.iter_mut().zip(&design.cells) {
            *weight = Lanes::splat(simd, cell.samples.len() as f64);
        }
        least_squares.factor(0.0);
        Self {
            floor,
            linear: design.is_saturated() && !weighted,
            least_squares,
            coefficients: Lanes::zeros(simd, design.width()),
            normalised: Lanes::zeros(simd, design.samples),
            means: Lanes::zeros(simd, design.samples),
        }
    }

    /// Sets `means`, at a first guess at the dispersion unless one is given. Returns that guess, and
    /// the mean normalised count.
    #[inline(always)]
    pub fn fit(
        &mut self,
        data: &Batch<S>,
        glm: &mut Glm<S>,
        at: Option<Lanes<S>>,
    ) -> (Lanes<S>, Lanes<S>) {
        self.fit_least_squares(data, glm);
        let mean = (sum(data.simd, &self.normalised) / data.counts.len() as f64).max(1e-100);
        let rough = self.rough(data, glm, mean).clamp(MIN_DISPERSION, largest(data));
        if !self.linear {
            glm.fit(data, at.unwrap_or(rough));
        }
        for (i, mean) in self.means.iter_mut().enumerate() {
            let fitted = if self.linear { *mean * data.scale[i] } else { glm.means[i] };
            *mean = fitted.max(self.floor);
        }
        (rough, mean)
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
