//! What follows a [`Decision`]: the list of genes, and whole null data sets.

use crate::context::Context;
use crate::infer::levels::Levels;
use crate::infer::rounds::{calibrate, Calibration, Effort};
use crate::learn::shift::within_scatter;
use crate::learn::Learnt;
use crate::method::agreement::Pair;
use crate::method::{Centre, Counting, Decision, Parent, Ranking};
use crate::null::stream::Stream;
use crate::null::whole::{real_data_set, Whole};
use crate::null::{Genes, Kind, Nulls, Plan, Source};
use crate::numerics::simd::Simd;
use crate::runtime::{DataSet, Error, Result};
use crate::score::native::report::{Estimator, Report};
use crate::score::native::screen::Screen;
use crate::score::native::{Adjustment, Native};
use crate::score::{real, Scorer};

/// Vectors by gene have NaN for an untested one.
pub struct Answer {
    pub levels: Levels,
    /// By gene, the signed natural log effect behind the statistic. Empty if the host scored.
    pub effects: Vec<f64>,
    /// The genes that have reads enough, and those of them that the screen left untested.
    pub tested: Vec<usize>,
    pub screened: Vec<usize>,
    /// Those that changed no more than unchanged genes scatter. Their statistic is zero.
    pub scattered: Vec<usize>,
    pub calibration: Calibration,
    pub labellings: usize,
    /// For the genes of `Learnt::reads`, under the native ranking.
    pub report: Option<Report>,
}

/// Data set zero, by gene.
struct Real {
    statistics: Vec<f64>,
    /// Empty if the host scored.
    effects: Vec<f64>,
    screened: Vec<usize>,
}

/// One function scores the real data and every null data set. With none, the host does.
struct Scoring<'a, S: Simd> {
    cx: Context<'a, S>,
    decision: &'a Decision,
    parent: &'a Parent<'a, S>,
    plan: Plan<'a>,
    tested: Vec<usize>,
    native: Option<Native>,
    estimator: Option<Estimator>,
    screen: Option<Screen<'a, S>>,
}

impl<'a, S: Simd> Scoring<'a, S> {
    /// The study of `cx` is the decision's own.
    fn new(
        cx: Context<'a, S>,
        decision: &'a Decision,
        parent: &'a Parent<'a, S>,
        nulls: Nulls<'a>,
    ) -> Result<Self> {
        let (tested, plan) = (decision.tested(), decision.plan(cx, nulls));
        let native = match decision.method.ranking {
            Ranking::Native(adjustment) => {
                let recentred = decision.method.centre != Centre::Zero;
                Some(Native::new(cx, &decision.learnt, &tested, adjustment, recentred)?)
            }
            Ranking::Mirror | Ranking::Host => None,
        };
        let estimates = decision.method.counting == Counting::Estimates;
        let estimator = native.as_ref().filter(|_| estimates).map(Native::estimator);
        let mut screen = None;
        if let (Some(mirror), Some(below)) =
            (parent.mirror.as_deref(), decision.method.screened_below)
        {
            screen
                .insert(Screen::new(cx, mirror, &decision.learnt, &tested, plan.centre)?)
                .spared_from = below;
        }
        Ok(Self { cx, decision, parent, plan, tested, native, estimator, screen })
    }

    fn scorer(&self) -> Option<&dyn Scorer<S>> {
        match self.decision.method.ranking {
            Ranking::Native(_) => match &self.estimator {
                Some(estimator) => Some(estimator),
                None => self.native.as_ref().map(|native| native as &dyn Scorer<S>),
            },
            Ranking::Mirror => {
                let screened = self.screen.as_ref().map(|screen| screen as &dyn Scorer<S>);
                screened.or(self.parent.mirror.as_deref())
            }
            Ranking::Host => None,
        }
    }

    fn score(&self, scorer: Option<&dyn Scorer<S>>, centre: &[f64]) -> Result<Real> {
        let Self { cx, tested, .. } = self;
        let mut statistics = vec![f64::NAN; cx.study.genes()];
        let Some(scorer) = scorer else {
            let all = cx.monitor.score(vec![real_data_set(cx.study, centre)])?.concat();
            tested.iter().for_each(|&row| statistics[row] = all[row]);
            return Ok(Real { statistics, effects: Vec::new(), screened: Vec::new() });
        };
        let (mut effects, mut screened) = (statistics.clone(), Vec::new());
        for (&row, score) in tested.iter().zip(real::score(*cx, scorer, tested, centre)?) {
            (statistics[row], effects[row]) = (score.statistic, score.effect);
            screened.extend(score.screened.then_some(row));
        }
        Ok(Real { statistics, effects, screened })
    }

    /// A statistic has the parent's own digits where ours agrees with it, and a gene that the parent left
    /// untested stays so. Algorithm 1 takes the parent's throughout.
    fn real(&self) -> Result<Real> {
        let (mut real, method) =
            (self.score(self.scorer(), self.plan.centre)?, self.decision.method);
        let paper = method.counting == Counting::Paper;
        let Some(reported) = self.parent.reported.filter(|_| method.parents_digits) else {
            return Ok(real);
        };
        for &row in &self.tested {
            let ours = &mut real.statistics[row];
            let pair = Pair { theirs: reported[row], ours: ours.abs() };
            if paper || pair.theirs.is_nan() || !pair.strays(self.cx.params) {
                *ours = if *ours < 0.0 { -pair.theirs } else { pair.theirs };
            }
        }
        Ok(real)
    }

    /// The genes whose real effects would mislead a scorer that learns across genes. They are known by their
    /// native statistics, which no outlier makes large.
    fn clear_genes(&self, real: &Real) -> Result<Vec<bool>> {
        let (cx, learnt) = (self.cx, &self.decision.learnt);
        let native = match self.decision.method.ranking {
            Ranking::Native(_) if self.estimator.is_none() => &real.statistics,
            Ranking::Native(_) => {
                let native = self.native.as_ref().map(|native| native as &dyn Scorer<S>);
                &self.score(native, self.plan.centre)?.statistics
            }
            Ranking::Host if self.plan.nulls.paper.is_none() => {
                let native = Native::new(cx, learnt, &self.tested, Adjustment::Weighed, true)?;
                &self.score(Some(&native), &learnt.shift.effect)?.statistics
            }
            Ranking::Mirror | Ranking::Host => return Ok(vec![false; cx.study.genes()]),
        };
        let least = cx.params.clear_evidence.ln_1p();
        let mut clear: Vec<bool> = native.iter().map(|statistic| statistic.abs() > least).collect();
        cx.study.controls.iter().for_each(|&row| clear[row] = false);
        Ok(clear)
    }

    fn source<'b>(&'b self, clear: &'b [bool]) -> Result<Box<dyn Source + 'b>> {
        let genes = Genes { tested: &self.tested, clear };
        Ok(match self.scorer() {
            Some(scorer) => Box::new(Stream::new(self.cx, &self.plan, scorer, genes)?),
            None => Box::new(Whole::new(self.cx, &self.plan, genes)?),
        })
    }
}

/// Scores the real data and the nulls, and finds the threshold.
pub fn execute<S: Simd>(
    cx: Context<S>,
    decision: &Decision,
    parent: &Parent<S>,
    nulls: Nulls,
    effort: &Effort,
) -> Result<Answer> {
    let study = &decision.study(cx.study);
    let cx = Context { study, ..cx };
    let scoring = Scoring::new(cx, decision, parent, nulls)?;
    let real = scoring.real()?;
    let (clear, mut observed) = (scoring.clear_genes(&real)?, real.statistics.clone());
    real.screened.iter().for_each(|&row| observed[row] = f64::NAN);
    let mut scattered = Vec::new();
    if decision.method.beyond_scatter {
        let Learnt { dispersion, shift, .. } = &decision.learnt;
        scattered = within_scatter(cx, &scoring.tested, dispersion, shift)?;
        scattered.retain(|&row| !observed[row].is_nan());
        scattered.iter().for_each(|&row| observed[row] = 0.0);
    }
    let levels = Levels::screened(observed, &real.statistics);
    let (mut source, tested) = (scoring.source(&clear)?, scoring.tested.len());
    let labellings = source.supply(Kind::Relabelled);
    let calibration = calibrate(
        &mut *source,
        &levels,
        tested,
        decision.method.rule(effort, tested, cx.params),
        cx.monitor,
    )?;
    drop(source);
    let report =
        |native: &Native| native.report(cx, &decision.learnt.reads.order, decision.centre());
    let report = scoring.native.as_ref().map(report).transpose()?;
    let Real { statistics, effects, mut screened } = real;
    screened.retain(|&row| !statistics[row].is_nan());
    let tested = scoring.tested.clone();
    Ok(Answer { levels, effects, tested, screened, scattered, calibration, labellings, report })
}

/// Whole null data sets, in which every gene is null.
pub fn null_data<S: Simd>(
    cx: Context<S>,
    decision: &Decision,
    nulls: Nulls,
    kind: Kind,
    replicates: &[usize],
) -> Result<Vec<DataSet>> {
    let study = &decision.study(cx.study);
    let (cx, clear) = (Context { study, ..cx }, vec![false; study.genes()]);
    let plan = decision.plan(cx, nulls);
    let whole = Whole::new(cx, &plan, Genes { tested: &study.rows, clear: &clear })?;
    if replicates.iter().any(|&replicate| replicate >= whole.supply(kind)) {
        return Err(Error::Failed("the design has no further relabelling".into()));
    }
    replicates.iter().map(|&replicate| whole.data_set(kind, replicate)).collect()
}
