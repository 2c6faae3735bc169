//! The parent's steps on a batch of counts: dispersion, fit, outliers, statistic.

use rayon::prelude::*;

use crate::batch::Batch;
use crate::design::Entries;
use crate::dispersion::{deseq2, edger};
use crate::estimator::{Dispersion, Estimator};
use crate::glm::Glm;
use crate::outliers::Screen;
use crate::problem::Problem;
use crate::runtime::{Monitor, Result};
use crate::simd::{sum, vectorized, with_isa, Isa, Lanes, Mask, Simd};
use crate::statistic::Tester;

/// An estimator, with the parts that are worked out once for all genes.
pub(crate) struct Prepared<'a> {
    pub problem: &'a Problem<'a>,
    pub estimator: &'a Estimator,
    contrasts: Vec<Entries>,
    shared: Option<edger::SharedCurves>,
}

impl<'a> Prepared<'a> {
    pub fn new<S: Simd>(
        simd: S,
        problem: &'a Problem,
        estimator: &'a Estimator,
        monitor: &Monitor,
    ) -> Result<Self> {
        let shared = match &estimator.dispersion {
            Dispersion::Edger(prior) => {
                Some(edger::SharedCurves::new(simd, problem, prior, monitor)?)
            }
            _ => None,
        };
        Ok(Self { problem, estimator, contrasts: problem.contrasts(), shared })
    }
}

enum DispersionStep<'a, S: Simd> {
    Fixed(&'a [f64]),
    Deseq2(Box<deseq2::Estimator<'a, S>>),
    Edger(Box<edger::Estimator<'a, S>>),
}

pub(crate) struct Outcome<S: Simd> {
    /// NaN where the parent would not test the gene.
    pub statistic: Lanes<S>,
    pub dispersion: Lanes<S>,
    pub converged: Mask<S>,
}

/// One thread's buffers. Nothing is allocated from one batch to the next.
pub(crate) struct Refitter<'a, S: Simd> {
    dispersion: DispersionStep<'a, S>,
    screen: Option<Screen<'a, S>>,
    tester: Tester<'a, S>,
}

impl<'a, S: Simd> Refitter<'a, S> {
    pub fn new(simd: S, prepared: &'a Prepared) -> Self {
        let Prepared { problem, estimator, .. } = prepared;
        let tester = Tester::new(simd, problem, estimator, &prepared.contrasts);
        let dispersion = match (&estimator.dispersion, &prepared.shared) {
            (Dispersion::Fixed(values), _) => DispersionStep::Fixed(values),
            (Dispersion::Deseq2(prior), _) => DispersionStep::Deseq2(Box::new(
                deseq2::Estimator::new(simd, prior, &tester.full, problem.weights.is_some()),
            )),
            (Dispersion::Edger(prior), shared) => {
                let shared = shared.as_ref().expect("prepared with the edgeR prior");
                DispersionStep::Edger(Box::new(edger::Estimator::new(simd, prior, shared, problem)))
            }
        };
        let screen =
            estimator.outliers.as_ref().and_then(|rule| Screen::new(simd, rule, &problem.full));
        Self { dispersion, screen, tester }
    }

    pub fn run(&mut self, data: &Batch<S>) -> Outcome<S> {
        vectorized!(data.simd, {
            let (mut data, full) = (data, &mut self.tester.full);
            let (mut dispersion, mut converged) = self.dispersion.fit(data, full);
            let mut untested = Mask::splat(data.simd, false);
            if let Some(screen) = &mut self.screen {
                full.weigh(data, dispersion);
                let verdict = screen.judge(data, full, dispersion);
                untested = verdict.dropped;
                if verdict.replaced.any() {
                    data = &screen.cleaned;
                    (dispersion, converged) = self.dispersion.fit(data, full);
                }
            }
            untested = untested | sum(data.simd, &data.counts).le(0.0);
            let statistic = untested.select(f64::NAN, self.tester.statistic(data, dispersion));
            Outcome { statistic, dispersion, converged }
        })
    }
}

impl<S: Simd> DispersionStep<'_, S> {
    #[inline(always)]
    fn fit(&mut self, data: &Batch<S>, glm: &mut Glm<S>) -> (Lanes<S>, Mask<S>) {
        match self {
            Self::Fixed(values) => {
                let dispersion = data.per_gene(values);
                (dispersion, glm.fit(data, dispersion))
            }
            Self::Deseq2(estimator) => estimator.estimate(data, glm),
            Self::Edger(estimator) => estimator.estimate(data, glm),
        }
    }
}

/// The estimator's result for one real gene.
#[derive(Clone, Copy, Debug)]
pub struct Refit {
    pub statistic: f64,
    pub dispersion: f64,
    pub converged: bool,
}

/// Runs the estimator on the real counts of `rows`, testing against `shift` in place of zero. An
/// estimator without an outlier rule gets the counts as the parent cleaned them.
pub fn refit(
    isa: Isa,
    problem: &Problem,
    estimator: &Estimator,
    rows: &[usize],
    shift: &[f64],
    monitor: &Monitor,
) -> Result<Vec<Refit>> {
    with_isa!(isa, |simd| {
        let prepared = Prepared::new(simd, problem, estimator, monitor)?;
        let tilt = problem.tilt(shift);
        let chunks =
            rows.par_chunks(256).map(|rows| refit_rows(simd, &prepared, rows, &tilt, monitor));
        Ok(chunks.collect::<Result<Vec<_>>>()?.concat())
    })
}

fn refit_rows<S: Simd>(
    simd: S,
    prepared: &Prepared,
    rows: &[usize],
    tilt: &[f64],
    monitor: &Monitor,
) -> Result<Vec<Refit>> {
    let mut refitter = Refitter::new(simd, prepared);
    let mut data = Batch::new(simd, tilt.len());
    let raw = prepared.estimator.outliers.is_some();
    let mut results = Vec::with_capacity(rows.len());
    for rows in rows.chunks(Lanes::<S>::COUNT) {
        monitor.check()?;
        let genes = prepared.problem.genes(rows);
        data.load(&genes, |gene| if raw { &gene.counts } else { gene.cleaned() }, tilt);
        let outcome = refitter.run(&data);
        results.extend((0..rows.len()).map(|lane| Refit {
            statistic: outcome.statistic.get(lane),
            dispersion: outcome.dispersion.get(lane),
            converged: outcome.converged.get(lane),
        }));
    }
    Ok(results)
}
