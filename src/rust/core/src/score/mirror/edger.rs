//! edgeR's likelihood ratio test, at tagwise or at known dispersions.

use super::glm_test::{Conventions, Tester};
use super::Statistic;
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::fit::deviance::EDGER_SERIES_BELOW;
use crate::fit::dispersion::edger::{Prior, SharedCurves, Tagwise};
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::runtime::Result;
use crate::score::{Outcome, Scorer, Worker};
use crate::study::Study;

pub struct Edger {
    statistic: Statistic,
    prior_count: f64,
    dispersion: Vec<f64>,
    prior: Option<Prior>,
    shared: Option<SharedCurves>,
}

pub(super) fn conventions(prior_count: f64) -> Conventions {
    Conventions { prior_count, series_below: EDGER_SERIES_BELOW, ..Conventions::default() }
}

impl Edger {
    /// Without a `prior`, the `dispersion` of each gene counts as known.
    pub fn new(
        statistic: Statistic,
        prior_count: f64,
        dispersion: Vec<f64>,
        prior: Option<Prior>,
    ) -> Self {
        Self { statistic, prior_count, dispersion, prior, shared: None }
    }
}

struct Buffers<'a, S: Simd> {
    parent: &'a Edger,
    tagwise: Option<Tagwise<'a, S>>,
    tester: Tester<'a, S>,
}

impl<S: Simd> Scorer<S> for Edger {
    fn prepare(&mut self, cx: Context<S>) -> Result<()> {
        let curves = |prior| SharedCurves::new(cx.simd, cx.study, prior, cx.monitor);
        self.shared = self.prior.as_ref().map(curves).transpose()?;
        Ok(())
    }

    fn worker<'a>(&'a self, simd: S, study: &'a Study) -> Box<dyn Worker<S> + 'a> {
        let learnt = self.prior.as_ref().zip(self.shared.as_ref());
        Box::new(Buffers {
            parent: self,
            tagwise: learnt.map(|(prior, shared)| Tagwise::new(simd, prior, shared, study)),
            tester: Tester::new(simd, study, conventions(self.prior_count)),
        })
    }
}

impl<S: Simd> Worker<S> for Buffers<'_, S> {
    fn run(&mut self, data: &Batch<S>) -> Outcome<S> {
        vectorized!(data.simd, {
            let (dispersion, converged) = if let Some(tagwise) = &mut self.tagwise {
                tagwise.estimate(data, &mut self.tester.full)
            } else {
                let dispersion = data.per_gene(&self.parent.dispersion);
                (dispersion, self.tester.full.fit(data, dispersion))
            };
            let known = (Lanes::splat(data.simd, 1.0), Lanes::splat(data.simd, f64::INFINITY));
            let statistic = match self.tester.of_estimates(self.parent.statistic, data, dispersion)
            {
                Some(statistic) => statistic,
                None => self.tester.edger_evidence(data, dispersion, known),
            };
            Outcome::new(data, statistic, dispersion, converged)
        })
    }

    fn effect(&mut self, data: &Batch<S>) -> Lanes<S> {
        self.tester.effect(data)
    }
}
