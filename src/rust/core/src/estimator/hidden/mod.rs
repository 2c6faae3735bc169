//! An effect adjusted for hidden factors, which every data set estimates for itself. It is close to
//! RUV-4 (Gagnon-Bartsch et al. 2013) and CATE (Wang et al. 2017), with the nulls for their theory.
//!
//! A rotation turns a gene's log counts into its effects and its residuals. The residuals of many
//! genes show the factors, and the regression of their effects on their loadings shows how unevenly
//! the factors fell between the groups.

mod factors;
mod slopes;
mod spectrum;
mod sums;

use std::sync::Arc;

use ndarray::Array2;

use super::{wald, Estimator, Outcome, Worker};
use crate::batch::Batch;
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::problem::Problem;
use crate::refit::real_batches;
pub use factors::Factors;
use sums::combine;

pub struct Settings {
    /// Its rows take the samples' log counts to the effects, and then to the residuals.
    pub rotation: Array2<f64>,
    /// The same coordinates as orthonormal columns, with a row for each sample or donor.
    pub basis: Array2<f64>,
    /// The tested group of each of those rows.
    pub groups: Vec<usize>,
    /// The effect that is a change of one in the natural log, where one contrast is tested.
    pub unit: f64,
    pub count: usize,
    /// How many further directions to adjust for, where their slopes can be trusted.
    pub minor: usize,
    /// The genes that show the factors. The first `anchors` of them also show their imbalance.
    pub rows: Vec<usize>,
    pub anchors: usize,
    /// Whether the anchors' common effect is estimated too, or taken to be zero.
    pub intercept: bool,
}

pub struct Hidden {
    settings: Arc<Settings>,
    factors: Option<Factors>,
}

/// One batch of genes in the rotated coordinates.
struct Rotated<S: Simd> {
    abundance: Lanes<S>,
    effects: Vec<Lanes<S>>,
    residuals: Vec<Lanes<S>>,
}

impl<S: Simd> Rotated<S> {
    fn new(simd: S, settings: &Settings, problem: &Problem) -> Self {
        let width = problem.hypothesis.tested.ncols();
        Self {
            abundance: Lanes::splat(simd, 0.0),
            effects: Lanes::zeros(simd, width),
            residuals: Lanes::zeros(simd, settings.rotation.nrows() - width),
        }
    }

    fn load(&mut self, settings: &Settings, data: &Batch<S>, values: &mut [Lanes<S>]) {
        vectorized!(data.simd, {
            self.abundance = data.log_rates(values);
            let targets = self.effects.iter_mut().chain(&mut self.residuals);
            for (target, row) in targets.zip(settings.rotation.rows()) {
                *target = combine(row.to_slice().expect("stored by row"), values);
            }
        })
    }
}

impl Hidden {
    pub fn new(settings: Settings) -> Self {
        Self { settings: Arc::new(settings), factors: None }
    }

    fn factors_in<S: Simd>(&self, problem: &Problem, data: &[Batch<S>]) -> Factors {
        let mut values = data[0].counts.clone();
        let rotate = |batch: &Batch<S>| {
            let mut genes = Rotated::new(batch.simd, &self.settings, problem);
            genes.load(&self.settings, batch, &mut values);
            genes
        };
        Factors::new(&self.settings, &data.iter().map(rotate).collect::<Vec<_>>())
    }

    /// The factors of the real counts, tested against `shift`.
    pub fn real_factors<S: Simd>(&self, simd: S, problem: &Problem, shift: &[f64]) -> Factors {
        self.factors_in(problem, &real_batches(simd, problem, &self.settings.rows, shift))
    }
}

impl<S: Simd> Estimator<S> for Hidden {
    fn learns_from(&self) -> &[usize] {
        &self.settings.rows
    }

    fn learn(&self, problem: &Problem, data: &[Batch<S>]) -> Option<Box<dyn Estimator<S>>> {
        let factors = Some(self.factors_in(problem, data));
        Some(Box::new(Self { settings: self.settings.clone(), factors }))
    }

    fn screens_outliers(&self) -> bool {
        true
    }

    fn worker<'a>(&'a self, simd: S, problem: &'a Problem) -> Box<dyn Worker<S> + 'a> {
        let factors = self.factors.as_ref().expect("learnt from the data set before any work");
        let intercept = Lanes::splat(simd, f64::from(self.settings.intercept));
        Box::new(Buffers {
            settings: &self.settings,
            factors,
            threshold: problem.hypothesis.threshold * self.settings.unit.abs(),
            values: Lanes::zeros(simd, problem.samples()),
            genes: Rotated::new(simd, &self.settings, problem),
            predictors: vec![intercept; self.settings.count + self.settings.minor + 1],
        })
    }
}

struct Buffers<'a, S: Simd> {
    settings: &'a Settings,
    factors: &'a Factors,
    threshold: f64,
    values: Vec<Lanes<S>>,
    genes: Rotated<S>,
    predictors: Vec<Lanes<S>>,
}

impl<S: Simd> Worker<S> for Buffers<'_, S> {
    fn run(&mut self, data: &Batch<S>) -> Outcome<S> {
        self.genes.load(self.settings, data, &mut self.values);
        vectorized!(data.simd, {
            let form = self.factors.adjust(&mut self.genes, &mut self.predictors);
            Outcome::direct(data, wald(form, &self.genes.effects, self.threshold))
        })
    }
}
