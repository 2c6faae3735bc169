//! A screen for a parent's ranking: a noisy gene is tested only where the plain reading is clear.
//!
//! A parent's test asks how unlikely an effect is, but not whether an effect of that size is credible. Where
//! counts jump between none and hundreds, such genes fill the nulls' tails, and no threshold can reach the
//! quiet genes behind them. The screen sees the labels, so it runs in every data set.

use super::{Buffers, Native};
use crate::fit::batch::Batch;
use crate::fit::{by_lane, in_batches};
use crate::learn::Learnt;
use crate::numerics::simd::{vectorized, Lanes, Mask, Simd};
use crate::params::Params;
use crate::runtime::{Monitor, Result};
use crate::score::{real, Outcome, Scorer, Worker};
use crate::study::Study;

#[derive(Clone, Copy)]
pub struct Verdict<T> {
    pub clear: T,
    /// Noisy, and not clear.
    pub doubtful: T,
}

pub struct Screen {
    /// The plain reading alone. Like the parent's own priors, its trend is learnt once.
    native: Native,
    /// The factor on the offsets that leaves them centred at the shift.
    tilt: Vec<f64>,
    /// The parent's statistic from which no gene is screened out.
    pub spared_from: f64,
}

impl Screen {
    /// `tested` runs from the rarest gene up. `recentred` says whether the data come centred at the shift.
    pub fn new<S: Simd>(
        simd: S,
        (study, learnt): (&Study, &Learnt),
        (tested, recentred): (&[usize], bool),
        params: &Params,
        monitor: &Monitor,
    ) -> Result<Self> {
        let (native, shift) = (
            Native::new(simd, (study, learnt), (tested, Some(0)), params, monitor)?,
            &learnt.shift.effect,
        );
        let rows = &native.settings.learns_from;
        Ok(Self {
            native: native.learnt(simd, study, rows, &real::batches(simd, study, rows, shift)),
            tilt: study.tilt(if recentred { &[] } else { shift }),
            spared_from: f64::INFINITY,
        })
    }

    /// The statistic of a doubtful gene. Unless it is spared it reaches no threshold, but keeps the order that
    /// shows whether the gene has changed.
    pub fn demote(&self, statistic: f64) -> f64 {
        if statistic >= self.spared_from {
            statistic
        } else {
            -(statistic + 1.0).recip()
        }
    }

    fn judge<'a, S: Simd>(&'a self, simd: S, study: &'a Study) -> Judge<'a, S> {
        let (buffers, data) = (self.native.buffers(simd, study), Batch::new(simd, study.samples()));
        Judge { buffers, data, screen: self }
    }

    /// For the real counts of `rows`, with the offsets that the parent tests against `centre` with.
    pub fn verdicts<S: Simd>(
        &self,
        simd: S,
        study: &Study,
        (rows, centre): (&[usize], &[f64]),
        monitor: &Monitor,
    ) -> Result<Vec<Verdict<bool>>> {
        let work = |judge: &mut Judge<S>, data: &mut Batch<S>| {
            let Verdict { clear, doubtful } = judge.verdict(data);
            by_lane(simd, |lane| Verdict { clear: clear.get(lane), doubtful: doubtful.get(lane) })
        };
        in_batches(
            simd,
            study,
            (study.counts, rows, centre),
            monitor,
            || self.judge(simd, study),
            work,
        )
    }
}

struct Judge<'a, S: Simd> {
    buffers: Buffers<'a, S>,
    data: Batch<S>,
    screen: &'a Screen,
}

impl<S: Simd> Judge<'_, S> {
    /// A gene is noisy if, in two equal groups of these samples, its error would pass a typical effect.
    fn verdict(&mut self, data: &Batch<S>) -> Verdict<Mask<S>> {
        vectorized!(data.simd, {
            self.data.copy_from(data);
            for (scale, &factor) in self.data.scale.iter_mut().zip(&self.screen.tilt) {
                *scale *= factor;
            }
            self.buffers.read(&self.data);
            let Buffers { settings, plain, reading, .. } = &self.buffers;
            let span = 2.0 / (data.counts.len() as f64).sqrt();
            let noisy =
                (plain.variance.sqrt() * reading.error * span).gt(settings.params.effect_prior);
            let clear = plain.evidence.gt(settings.params.clear_evidence.ln());
            Verdict { clear, doubtful: noisy & !clear }
        })
    }
}

/// A parent's test behind a screen, for the null data sets.
pub struct Screened<'a, S: Simd> {
    pub parent: &'a dyn Scorer<S>,
    pub screen: &'a Screen,
}

impl<S: Simd> Scorer<S> for Screened<'_, S> {
    fn worker<'a>(&'a self, simd: S, study: &'a Study) -> Box<dyn Worker<S> + 'a> {
        Box::new(Pair {
            parent: self.parent.worker(simd, study),
            judge: self.screen.judge(simd, study),
        })
    }
}

struct Pair<'a, S: Simd> {
    parent: Box<dyn Worker<S> + 'a>,
    judge: Judge<'a, S>,
}

impl<S: Simd> Worker<S> for Pair<'_, S> {
    fn run(&mut self, data: &Batch<S>) -> Outcome<S> {
        self.score(data, 0.0)
    }

    fn effect(&mut self, data: &Batch<S>) -> Lanes<S> {
        self.parent.effect(data)
    }

    fn score(&mut self, data: &Batch<S>, side: f64) -> Outcome<S> {
        let mut outcome = self.parent.score(data, side);
        let lowered =
            Lanes::from_fn(data.simd, |lane| self.judge.screen.demote(outcome.statistic.get(lane)));
        outcome.statistic = self.judge.verdict(data).doubtful.select(lowered, outcome.statistic);
        outcome
    }
}
