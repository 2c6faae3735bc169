//! An effect over its error between donors: weighted least squares on log counts, with a variance
//! from each donor's total pull on the estimate, moderated across genes.
//!
//! A parent's own statistic is most inflated for the genes that depend most on the donor. This one
//! is not, whether the tested variable belongs to donors, varies within them, or both.

use super::{wald, Estimator, Outcome, Worker};
use crate::batch::Batch;
use crate::design::Entries;
use crate::least_squares::LeastSquares;
use crate::numerics::linalg::{dot, Ldl};
use crate::numerics::moderation::Moderation;
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::problem::{evenly_spaced, Gene, Problem};
use crate::runtime::{Monitor, Result};

/// Enough to fix the variances' trend and spread to a few per cent.
const MOST_GENES: usize = 5000;

pub struct Donors {
    df: f64,
    /// The typical dispersion, which says how far a larger count is a more precise one.
    dispersion: f64,
    moderation: Option<Moderation>,
}

impl Donors {
    /// `df` is the number of donors less the parameters that they determine.
    pub fn new(df: f64, dispersion: f64) -> Self {
        Self { df, dispersion, moderation: None }
    }
}

struct Buffers<'a, S: Simd> {
    parent: &'a Donors,
    problem: &'a Problem<'a>,
    contrasts: Vec<Entries>,
    fit: LeastSquares<'a, S>,
    values: Vec<Lanes<S>>,
    weights: Vec<Lanes<S>>,
    column: Vec<Lanes<S>>,
    /// Per contrast, each sample's pull on its estimate.
    pulls: Vec<Vec<Lanes<S>>>,
    covariance: Ldl<S>,
    estimates: Vec<Lanes<S>>,
    scratch: Vec<Lanes<S>>,
}

impl<S: Simd> Estimator<S> for Donors {
    fn prepare(&mut self, simd: S, problem: &Problem, monitor: &Monitor) -> Result<()> {
        let (mut buffers, mut points) = (Buffers::new(simd, self, problem), Vec::new());
        let (mut data, level) = (Batch::new(simd, problem.samples()), problem.tilt(&[]));
        for rows in evenly_spaced(&problem.rows, MOST_GENES).chunks(Lanes::<S>::COUNT) {
            monitor.check()?;
            data.load(&problem.genes(rows), Gene::raw, &level);
            let (abundance, _, variance) = buffers.fit(&data);
            points.extend((0..rows.len()).map(|lane| (abundance.get(lane), variance.get(lane))));
        }
        self.moderation = Some(Moderation::new(points, self.df));
        Ok(())
    }

    fn screens_outliers(&self) -> bool {
        true
    }

    fn worker<'a>(&'a self, simd: S, problem: &'a Problem) -> Box<dyn Worker<S> + 'a> {
        Box::new(Buffers::new(simd, self, problem))
    }
}

impl<'a, S: Simd> Buffers<'a, S> {
    fn new(simd: S, parent: &'a Donors, problem: &'a Problem) -> Self {
        let (contrasts, per_sample) = (problem.contrasts(), Lanes::zeros(simd, problem.samples()));
        Self {
            parent,
            problem,
            fit: LeastSquares::new(simd, &problem.full),
            values: per_sample.clone(),
            weights: per_sample.clone(),
            column: Lanes::zeros(simd, problem.full.width()),
            pulls: vec![per_sample; contrasts.len()],
            covariance: Ldl::new(simd, contrasts.len()),
            estimates: Lanes::zeros(simd, contrasts.len()),
            scratch: Lanes::zeros(simd, contrasts.len()),
            contrasts,
        }
    }

    /// The gene's abundance, its Wald form as if the samples were independent, and the factor by
    /// which the donors show that form to be too large.
    fn fit(&mut self, data: &Batch<S>) -> (Lanes<S>, Lanes<S>, Lanes<S>) {
        vectorized!(data.simd, {
            let (zero, abundance) =
                (Lanes::splat(data.simd, 0.0), data.log_rates(&mut self.values));
            self.fit.fit(&self.values, &data.weights);
            for cell in &self.problem.full.cells {
                let rate = self.fit.fitted[cell.samples[0]].exp();
                for &i in &cell.samples {
                    let mean = rate * data.scale[i];
                    self.weights[i] =
                        data.weights[i] * mean / mean.mul_add(self.parent.dispersion, 1.0);
                }
            }
            self.fit.fit(&self.values, &self.weights);
            for (j, contrast) in self.contrasts.iter().enumerate() {
                self.estimates[j] = self.fit.estimate(contrast);
                self.fit.covariance(contrast, &mut self.column);
                for (k, other) in self.contrasts[..=j].iter().enumerate() {
                    *self.covariance.at(j, k) = dot(data.simd, other, &self.column);
                }
                for cell in &self.problem.full.cells {
                    let lever = dot(data.simd, &cell.row, &self.column);
                    for &i in &cell.samples {
                        self.pulls[j][i] =
                            lever * self.weights[i] * (self.values[i] - self.fit.fitted[i]);
                    }
                }
            }
            self.covariance.mark_scale();
            self.covariance.factor();
            let mut squares = zero;
            for unit in &self.problem.layout.units {
                for (total, pulls) in self.scratch.iter_mut().zip(&self.pulls) {
                    *total = zero;
                    for &i in unit {
                        *total += pulls[i];
                    }
                }
                squares = self.covariance.add_quadratic(squares, &mut self.scratch);
            }
            self.scratch.copy_from_slice(&self.estimates);
            let form = self.covariance.add_quadratic(zero, &mut self.scratch);
            let donors = self.problem.layout.units.len() as f64;
            (abundance, form, squares * (donors / (self.parent.df * self.contrasts.len() as f64)))
        })
    }
}

impl<S: Simd> Worker<S> for Buffers<'_, S> {
    fn run(&mut self, data: &Batch<S>) -> Outcome<S> {
        let moderation = self.parent.moderation.as_ref().expect("prepared before any work");
        let (abundance, form, variance) = self.fit(data);
        vectorized!(data.simd, {
            let form = form / moderation.moderate(abundance, variance);
            Outcome::direct(data, wald(form, &self.estimates, self.problem.hypothesis.threshold))
        })
    }
}
