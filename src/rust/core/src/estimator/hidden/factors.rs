//! The hidden factors of one data set: which of them are adjusted for, and which are left in.

use super::slopes::Slopes;
use super::spectrum::{leading_axes, Axis, Spectrum};
use super::{Rotated, Settings};
use crate::numerics::simd::{Lanes, Simd};
use crate::numerics::tails;
use crate::tuning::Constant;

/// The genes' variances and the axes depend on each other. A third round gains nothing.
const ROUNDS: usize = 2;

pub struct Factors {
    spectrum: Spectrum,
    slopes: Slopes,
    /// How many minor directions are adjusted for: all that were asked for, or none.
    pub minor: usize,
    /// The directions that follow the labels too closely for chance, and so are left in the effect.
    pub left_in: Vec<Vec<f64>>,
    /// For each of them, its slope for each effect.
    pub left_in_slopes: Vec<Vec<f64>>,
}

impl Factors {
    pub(super) fn new<S: Simd>(settings: &Settings, genes: &[Rotated<S>]) -> Self {
        let mut axes = Vec::new();
        for _ in 0..ROUNDS {
            axes = leading_axes(settings, genes, &Spectrum::new(settings, genes, axes).1.variances);
        }
        let mut factors = Self::fit(settings, genes, axes);
        // By chance alone, a slope times the root of the residual df is at most t distributed.
        let (df, width) = (genes[0].residuals.len() as f64, genes[0].effects.len() as f64);
        let follows = |factors: &Self, k: usize, chance: f64| {
            tails::fisher(factors.slopes.squares(k) * df / width, width, df) > -chance.ln()
        };
        let mut chance = Constant::FollowsLabels.value() / settings.count as f64;
        if settings.minor > 0 {
            let squares = (0..factors.spectrum.axes.len()).map(|k| factors.slopes.squares(k)).sum();
            let evidence = factors.spectrum.evidence(squares, width, settings.anchors);
            if evidence <= -Constant::MinorFollowLabels.value().ln()
                && factors.slopes.unchanged >= 1.0 - Constant::MinorChanged.value()
                && !(0..settings.count).any(|k| follows(&factors, k, chance))
            {
                return Self { minor: settings.minor, ..factors };
            }
            factors = Self::fit(settings, genes, factors.spectrum.axes[..settings.count].to_vec());
        }
        let (mut left_in, mut left_in_slopes) = (Vec::new(), Vec::new());
        while (0..factors.spectrum.axes.len()).any(|k| follows(&factors, k, chance)) {
            // Once the condition is known to move one factor, it is likely to move others.
            chance = Constant::FollowsLabelsToo.value();
            let mut kept = Vec::new();
            for (k, axis) in factors.spectrum.axes.iter().enumerate() {
                if follows(&factors, k, chance) {
                    left_in.push(axis.direction.clone());
                    left_in_slopes.push(factors.slopes.on(k));
                } else {
                    kept.push(axis.clone());
                }
            }
            factors = Self::fit(settings, genes, kept);
        }
        Self { left_in, left_in_slopes, ..factors }
    }

    fn fit<S: Simd>(settings: &Settings, genes: &[Rotated<S>], axes: Vec<Axis>) -> Self {
        let (spectrum, loadings) = Spectrum::new(settings, genes, axes);
        let slopes =
            Slopes::new(genes, &loadings, spectrum.effect_noise(settings), settings.anchors);
        Self { spectrum, slopes, minor: 0, left_in: Vec::new(), left_in_slopes: Vec::new() }
    }

    /// The unit vectors that are adjusted for, in the residual coordinates, from the largest down.
    pub fn adjusted(&self) -> Vec<Vec<f64>> {
        self.spectrum.axes.iter().map(|axis| axis.direction.clone()).collect()
    }

    /// For each of them, its slope for each effect.
    pub fn adjusted_slopes(&self) -> Vec<Vec<f64>> {
        (0..self.spectrum.axes.len()).map(|k| self.slopes.on(k)).collect()
    }

    /// Adjusts the genes' effects, and returns their moderated Wald form. `predictors` starts with
    /// the intercept, and has room for the loadings.
    #[inline(always)]
    pub(super) fn adjust<S: Simd>(
        &self,
        genes: &mut Rotated<S>,
        predictors: &mut [Lanes<S>],
    ) -> Lanes<S> {
        let variance = self.spectrum.load(genes, &mut predictors[1..]);
        self.slopes.subtract(&mut genes.effects, predictors) / variance
    }
}
