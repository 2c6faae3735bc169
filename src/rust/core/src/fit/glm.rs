//! The negative binomial GLM with a log link and a known dispersion.

use crate::fit::batch::Batch;
use crate::fit::linalg::{add_scaled, dot, Information};
use crate::numerics::simd::{vectorized, Lanes, Mask, Simd};
use crate::study::design::{Design, Entries};

const MAX_STEPS: usize = 100;
/// Newton's method converges quadratically, so a last step of this size leaves about 1e-6.
const STEP_TOLERANCE: f64 = 1e-3;
/// Ends the fits whose coefficients diverge because some fitted means tend to zero.
const DECREMENT_TOLERANCE: f64 = 1e-5;

/// How a parent departs from maximum likelihood. The default does not.
#[derive(Clone, Copy, Debug, Default)]
pub struct Regularisation {
    /// Fitted means below this enter the estimating equations as this.
    pub floor: f64,
    pub ridge: f64,
}

pub struct Glm<'a, S: Simd> {
    simd: S,
    pub design: &'a Design,
    pub rule: Regularisation,
    /// Coefficients, in the design's internal column order.
    pub beta: Vec<Lanes<S>>,
    /// Fitted means, before the floor.
    pub means: Vec<Lanes<S>>,
    /// Fisher information, as of the last call to `weigh`.
    pub information: Information<'a, S>,
    /// The batch's scale, but zero in strata without a single count.
    scale: Vec<Lanes<S>>,
    score: Vec<Lanes<S>>,
    step: Vec<Lanes<S>>,
    /// How far the last step moved a linear predictor, and how far the next one may.
    moved: Lanes<S>,
    allowed: Lanes<S>,
}

impl<'a, S: Simd> Glm<'a, S> {
    pub fn new(simd: S, design: &'a Design, rule: Regularisation) -> Self {
        let per_column = Lanes::zeros(simd, design.width());
        let per_sample = Lanes::zeros(simd, design.samples);
        Self {
            simd,
            design,
            rule,
            beta: per_column.clone(),
            means: per_sample.clone(),
            information: Information::new(simd, design),
            scale: per_sample,
            score: per_column.clone(),
            step: per_column,
            moved: Lanes::splat(simd, 0.0),
            allowed: Lanes::splat(simd, 0.0),
        }
    }

    /// Fits from scratch, and returns the lanes that converged.
    pub fn fit(&mut self, data: &Batch<S>, dispersion: Lanes<S>) -> Mask<S> {
        self.start(data, dispersion);
        self.refine(data, dispersion)
    }

    /// One Newton step from the start: near enough to begin a search for the dispersion.
    pub fn fit_roughly(&mut self, data: &Batch<S>, dispersion: Lanes<S>) {
        self.start(data, dispersion);
        self.iterate(data, dispersion, Mask::splat(self.simd, true), 1);
    }

    /// Weighted least squares on the logarithms of the cell means.
    fn start(&mut self, data: &Batch<S>, dispersion: Lanes<S>) {
        vectorized!(self.simd, {
            let zero = Lanes::splat(self.simd, 0.0);
            self.scale.copy_from_slice(&data.scale);
            if self.rule.floor == 0.0 {
                self.drop_empty_strata(data);
            }
            self.beta.fill(zero);
            for (c, cell) in self.design.cells.iter().enumerate() {
                let (mut count, mut scale) = (zero, zero);
                for &i in &cell.samples {
                    count = data.weights[i].mul_add(data.counts[i], count);
                    scale = data.weights[i].mul_add(self.scale[i], scale);
                }
                let size = cell.samples.len() as f64;
                let count = count.max(0.1 + 0.2 * self.rule.floor * size);
                let weight = count / (dispersion * count).mul_add(1.0 / size, 1.0);
                let weight = scale.gt(0.0).select(weight, 0.0);
                self.information.weights[c] = weight;
                add_scaled(&mut self.beta, weight * (count / scale.max(1e-200)).ln(), &cell.row);
            }
            self.information.factor(self.rule.ridge);
            self.information.solve(&mut self.beta);
            self.update_means();
        })
    }

    #[inline(always)]
    fn drop_empty_strata(&mut self, data: &Batch<S>) {
        for stratum in &self.design.strata {
            let mut total = Lanes::splat(self.simd, 0.0);
            for &i in stratum {
                total += data.counts[i];
            }
            let empty = total.le(0.0);
            if empty.any() {
                for &i in stratum {
                    self.scale[i] = empty.select(0.0, self.scale[i]);
                }
            }
        }
    }

    #[inline(always)]
    fn update_means(&mut self) {
        for cell in &self.design.cells {
            let rate = dot(self.simd, &cell.row, &self.beta).clamp(-200.0, 200.0).exp();
            for &i in &cell.samples {
                self.means[i] = self.scale[i] * rate;
            }
        }
    }

    /// Continues from the current coefficients, which must come from data with the same zeros.
    pub fn refine(&mut self, data: &Batch<S>, dispersion: Lanes<S>) -> Mask<S> {
        self.refine_where(data, dispersion, Mask::splat(self.simd, true))
    }

    /// Leaves the other lanes exactly as they are.
    pub fn refine_where(
        &mut self,
        data: &Batch<S>,
        dispersion: Lanes<S>,
        lanes: Mask<S>,
    ) -> Mask<S> {
        self.iterate(data, dispersion, lanes, MAX_STEPS)
    }

    fn iterate(
        &mut self,
        data: &Batch<S>,
        dispersion: Lanes<S>,
        lanes: Mask<S>,
        most: usize,
    ) -> Mask<S> {
        vectorized!(self.simd, {
            let mut active = lanes;
            self.allowed = Lanes::splat(self.simd, f64::INFINITY);
            for steps in 0..most {
                self.linearise(data, dispersion);
                if self.rule.floor > 0.0 && steps > 0 {
                    self.restrain();
                }
                self.information.factor(self.rule.ridge);
                self.step.copy_from_slice(&self.score);
                self.information.solve(&mut self.step);
                active = active & !self.advance(active);
                self.update_means();
                if !active.any() {
                    break;
                }
            }
            !active
        })
    }

    /// The score and the observed information, which is positive at any count.
    #[inline(always)]
    fn linearise(&mut self, data: &Batch<S>, dispersion: Lanes<S>) {
        let Regularisation { floor, ridge } = self.rule;
        for (score, &beta) in self.score.iter_mut().zip(&self.beta) {
            *score = beta * -ridge;
        }
        for (c, cell) in self.design.cells.iter().enumerate() {
            let mut score = Lanes::splat(self.simd, 0.0);
            let mut curvature = score;
            for &i in &cell.samples {
                let (count, mean) = (data.counts[i], self.means[i].max(floor));
                let shrink = dispersion.mul_add(mean, 1.0).recip();
                let mut residual = count - mean;
                let mut bend = dispersion.mul_add(count, 1.0) * shrink;
                let floored = self.means[i].lt(floor);
                if floor > 0.0 && floored.any() {
                    let gap = -(self.means[i].max(1e-200).ln() - floor.ln());
                    residual = floored.select(gap.mul_add(floor, residual), residual);
                    bend = floored.select(1.0, bend);
                }
                let weight = data.weights[i] * shrink;
                score = weight.mul_add(residual, score);
                curvature = (weight * mean).mul_add(bend, curvature);
            }
            self.information.weights[c] = curvature;
            add_scaled(&mut self.score, score, &cell.row);
        }
    }

    /// The curvature jumps where a mean crosses the floor, and Newton's method can cycle there.
    /// After a step that passed the maximum, the next may be only half as long.
    #[inline(always)]
    fn restrain(&mut self) {
        let mut slope = Lanes::splat(self.simd, 0.0);
        for (&step, &score) in self.step.iter().zip(&self.score) {
            slope = step.mul_add(score, slope);
        }
        self.allowed = slope.lt(0.0).select(self.moved * 0.5, self.allowed * 1.25);
    }

    /// Takes the step in the active lanes, and returns the lanes where it was the last.
    ///
    /// The third derivative of the log likelihood in a linear predictor is bounded by the second.
    /// A step that moves none by more than `1 + ln(reach)` therefore ascends, with no line search.
    #[inline(always)]
    fn advance(&mut self, active: Mask<S>) -> Mask<S> {
        let zero = Lanes::splat(self.simd, 0.0);
        let mut reach = zero;
        for (cell, weight) in self.design.cells.iter().zip(&self.information.weights) {
            let change = dot(self.simd, &cell.row, &self.step).abs();
            reach = reach.max(weight.gt(0.0).select(change, 0.0));
        }
        let mut length = zero + 1.0;
        let far = reach.gt(1.0);
        if far.any() {
            length = far.select((reach.max(1.0).ln() + 1.0) / reach, 1.0);
        }
        let settled = reach.lt(STEP_TOLERANCE);
        length = settled.select(length, length.min(self.allowed / reach));
        self.moved = reach * length;
        let mut decrement = zero;
        for (j, beta) in self.beta.iter_mut().enumerate() {
            *beta = active.select(self.step[j].mul_add(length, *beta), *beta);
            decrement = self.step[j].mul_add(self.score[j], decrement);
        }
        if self.rule.ridge > 0.0 {
            settled
        } else {
            settled | decrement.lt(DECREMENT_TOLERANCE)
        }
    }

    /// The Fisher weight of one sample.
    #[inline(always)]
    pub fn weight(&self, data: &Batch<S>, dispersion: Lanes<S>, sample: usize) -> Lanes<S> {
        let mean = self.means[sample].max(self.rule.floor);
        data.weights[sample] * mean / dispersion.mul_add(mean, 1.0)
    }

    /// Factorises the Fisher information at the fit.
    pub fn weigh(&mut self, data: &Batch<S>, dispersion: Lanes<S>) {
        vectorized!(self.simd, {
            for (c, cell) in self.design.cells.iter().enumerate() {
                let mut total = Lanes::splat(self.simd, 0.0);
                for &i in &cell.samples {
                    total += self.weight(data, dispersion, i);
                }
                self.information.weights[c] = total;
            }
            self.information.factor(self.rule.ridge);
        })
    }

    #[inline(always)]
    pub fn estimate(&self, contrast: &Entries) -> Lanes<S> {
        dot(self.simd, contrast, &self.beta)
    }

    /// The sandwich covariance of the coefficients with a contrast's estimate. Call `weigh` first.
    pub fn covariance(&mut self, contrast: &Entries) -> &[Lanes<S>] {
        vectorized!(self.simd, {
            let zero = Lanes::splat(self.simd, 0.0);
            self.step.fill(zero);
            add_scaled(&mut self.step, zero + 1.0, contrast);
            self.information.solve(&mut self.step);
            if self.rule.ridge > 0.0 {
                self.score.copy_from_slice(&self.step);
                self.information.solve(&mut self.score);
                for (once, &twice) in self.step.iter_mut().zip(&self.score) {
                    *once = twice.mul_add(-self.rule.ridge, *once);
                }
            }
        });
        &self.step
    }

    /// Residual degrees of freedom, without the zero counts that the model fits exactly. Spends
    /// the information.
    pub fn residual_df(&mut self, data: &Batch<S>) -> Lanes<S> {
        vectorized!(self.simd, {
            let mut total = Lanes::splat(self.simd, 0.0);
            for (c, cell) in self.design.cells.iter().enumerate() {
                let mut informative = Lanes::splat(self.simd, 0.0);
                for &i in &cell.samples {
                    informative += data.counts[i].max(self.means[i]).lt(1e-4).select(0.0, 1.0);
                }
                self.information.weights[c] = informative;
                total += informative;
            }
            if !total.lt(self.design.samples as f64).any() {
                return total - self.design.width() as f64;
            }
            self.information.factor(0.0);
            total - self.information.rank()
        })
    }
}
