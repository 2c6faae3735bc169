//! A screen for a parent's ranking: a noisy gene is tested only where the plain reading is clear.
//!
//! A parent's test asks how unlikely an effect is, but not whether an effect of that size is credible. Where
//! counts jump between none and hundreds, such genes fill the nulls' tails, and no threshold can reach the
//! quiet genes behind them. The screen sees the labels, so it runs in every data set.

use super::{Adjustment, Buffers, Judge, Native};
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::fit::{by_lane, in_batches, Selection};
use crate::learn::Learnt;
use crate::numerics::simd::{vectorized, Lanes, Mask, Simd};
use crate::runtime::Result;
use crate::score::{real, Outcome, Scorer, Worker};
use crate::study::Study;

/// Fewer screened genes than this among a parent's best may be chance.
const FEWEST_SCREENED: f64 = 5.0;

struct Verdict<T> {
    clear: T,
    /// Noisy, and not clear.
    screened: T,
}

/// A parent's test behind the screen.
pub struct Screen<'a, S: Simd> {
    parent: &'a dyn Scorer<S>,
    /// The plain reading alone. Like the parent's own priors, its trend is learnt once.
    native: Native,
    /// The factor on the offsets that leaves them centred at the shift.
    tilt: Vec<f64>,
    /// No gene is screened out from this statistic up, as when it is off in one group and high in the other.
    pub spared_from: f64,
}

impl<'a, S: Simd> Screen<'a, S> {
    /// `tested` runs from the rarest gene up. The parent tests against `centre`.
    pub fn new(
        cx: Context<S>,
        parent: &'a dyn Scorer<S>,
        learnt: &Learnt,
        tested: &[usize],
        centre: &[f64],
    ) -> Result<Self> {
        let (Context { simd, study, .. }, shift) = (cx, &learnt.shift.effect);
        let native = Native::new(cx, learnt, tested, Adjustment::Never, true)?;
        let rows = &native.settings.learns_from;
        Ok(Self {
            parent,
            native: native.learnt(study, rows, &real::batches(simd, study, rows, shift)),
            tilt: study.tilt(if centre.is_empty() { shift } else { &[] }),
            spared_from: f64::INFINITY,
        })
    }

    /// The screen is needed if screened genes would be many of the parent's best, which are as many as the clear
    /// genes. Gives the last gene that it then spares. `ranked` has the tested genes in the parent's order.
    pub fn last_spared(
        &self,
        cx: Context<S>,
        ranked: &[usize],
        centre: &[f64],
    ) -> Result<Option<usize>> {
        let work = |worker: &mut Screener<S>, data: &mut Batch<S>| {
            let Verdict { clear, screened } = worker.verdict(data);
            by_lane(cx.simd, |k| Verdict { clear: clear.get(k), screened: screened.get(k) })
        };
        let genes = Selection { counts: cx.study.counts, rows: ranked, centre };
        let genes = in_batches(cx, genes, || self.screener(cx.simd, cx.study), work)?;
        let clear = genes.iter().filter(|gene| gene.clear).count();
        let screened = genes[..clear].iter().filter(|gene| gene.screened).count();
        let crowded =
            screened as f64 >= FEWEST_SCREENED.max(cx.params.crowded_share * clear as f64);
        Ok(crowded.then(|| ranked[(cx.params.crowded_share * clear as f64) as usize]))
    }

    fn screener<'b>(&'b self, simd: S, study: &'b Study) -> Screener<'b, S> {
        Screener {
            parent: self.parent.worker(simd, study),
            buffers: self.native.buffers(simd, study),
            data: Batch::new(simd, study.samples()),
            screen: self,
        }
    }
}

impl<S: Simd> Scorer<S> for Screen<'_, S> {
    fn handles_outliers(&self) -> bool {
        self.parent.handles_outliers()
    }

    fn worker<'a>(&'a self, simd: S, study: &'a Study) -> Box<dyn Worker<S> + 'a> {
        Box::new(self.screener(simd, study))
    }
}

struct Screener<'a, S: Simd> {
    parent: Box<dyn Worker<S> + 'a>,
    buffers: Buffers<'a, S>,
    data: Batch<S>,
    screen: &'a Screen<'a, S>,
}

impl<S: Simd> Screener<'_, S> {
    /// A gene is noisy if, in two equal groups of these samples, its error would pass a typical effect.
    fn verdict(&mut self, data: &Batch<S>) -> Verdict<Mask<S>> {
        vectorized!(data.simd, {
            self.data.copy_from(data);
            for (scale, &factor) in self.data.scale.iter_mut().zip(&self.screen.tilt) {
                *scale *= factor;
            }
            self.buffers.read(&self.data);
            let (Judge { settings, plain, .. }, reading) =
                (&self.buffers.judge, &self.buffers.reader.reading);
            let span = 2.0 / (data.counts.len() as f64).sqrt();
            let noisy =
                (plain.variance.sqrt() * reading.error * span).gt(settings.params.effect_prior);
            let clear = plain.log_factor.gt(settings.params.clear_evidence.ln());
            Verdict { clear, screened: noisy & !clear }
        })
    }
}

impl<S: Simd> Worker<S> for Screener<'_, S> {
    fn run(&mut self, data: &Batch<S>) -> Outcome<S> {
        let outcome = self.parent.run(data);
        let screened = self.verdict(data).screened & outcome.statistic.lt(self.screen.spared_from);
        Outcome { screened, ..outcome }
    }

    fn effect(&mut self, data: &Batch<S>) -> Lanes<S> {
        self.parent.effect(data)
    }
}
