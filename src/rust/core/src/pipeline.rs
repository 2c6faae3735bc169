//! The steps of one call: learn, choose, score the real data, score the nulls, find the threshold.

use crate::infer::rounds::{calibrate, Calibration, Rule};
use crate::infer::stopping::Goal;
use crate::infer::threshold::{Levels, Margin};
use crate::learn::{learn, Learnt};
use crate::method::{choose, compare, Method, Ranking, Reason, Request};
use crate::null::stream::Stream;
use crate::null::whole::{real_data_set, Whole};
use crate::null::{Kind, Plan, Source};
use crate::numerics::evenly_spaced;
use crate::numerics::simd::Simd;
use crate::params::Params;
use crate::runtime::{DataSet, Error, Monitor, Result};
use crate::score::native::report::Report;
use crate::score::native::screen::Screened;
use crate::score::native::Native;
use crate::score::{real, Scorer};
use crate::screening::choose_screen;
use crate::study::{Study, View, WeightKind};

/// The parent's test is checked on this many of its strongest genes, and as many others.
const CHECKED_GENES: usize = 200;

/// How the nulls are made, whatever scores them.
pub struct Nulls<'a> {
    /// For Algorithm 1: the parent's coefficients with the tested ones at zero, and its dispersions.
    pub paper: Option<(View<'a, f64>, &'a [f64])>,
    pub seed: u64,
    pub resample: bool,
}

/// How many of them, and for which list.
pub struct Effort {
    pub level: f64,
    pub replicates: Option<usize>,
    /// Added to the estimated number of false discoveries.
    pub added: f64,
}

/// What the parent brings. The host can always run it.
pub struct Offer<'a, S: Simd> {
    /// Its test in the core.
    pub mirror: Option<Box<dyn Scorer<S>>>,
    /// By gene, a two-sided statistic as the parent gave it.
    pub reported: Option<&'a [f64]>,
    /// The mirror of that statistic, where it is not the one that is to rank.
    pub stand_in: Option<Box<dyn Scorer<S>>>,
}

/// Vectors by gene have NaN for an untested one.
pub struct Answer {
    pub levels: Levels,
    /// By gene, the signed natural log effect behind the statistic. Empty if the host scored.
    pub effects: Vec<f64>,
    /// The genes with reads enough, from the rarest up.
    pub tested: Vec<usize>,
    /// How many of those the screen left untested.
    pub noisy: usize,
    pub calibration: Calibration,
    pub labellings: usize,
    /// For the genes of `Learnt::reads`, under the native ranking.
    pub report: Option<Report>,
}

pub struct Outcome {
    pub learnt: Learnt,
    pub method: Method,
    /// `None` if the method has no ranking, or it was deferred.
    pub answer: Option<Answer>,
}

fn learn_for<S: Simd>(
    simd: S,
    study: &Study,
    nulls: &Nulls,
    params: &Params,
    monitor: &Monitor,
) -> Result<Learnt> {
    match nulls.paper {
        Some((_, dispersion)) => Ok(Learnt::given(study, dispersion, params)),
        None if study.weighting.kind == WeightKind::Robust => {
            learn(simd, &Study { weights: None, ..study.clone() }, params, monitor)
        }
        None => learn(simd, study, params, monitor),
    }
}

fn plan<'a>(
    (study, learnt): (&'a Study, &'a Learnt),
    nulls: &'a Nulls,
    params: &'a Params,
    recenter: bool,
) -> Plan<'a> {
    let centre = if recenter { &learnt.shift.effect[..] } else { &[] };
    Plan {
        study,
        learnt,
        params,
        paper: nulls.paper.map(|paper| paper.0),
        centre,
        seed: nulls.seed,
        resample: nulls.resample,
    }
}

pub fn run<S: Simd>(
    simd: S,
    study: &Study,
    (request, mut offer): (&Request, Offer<S>),
    (nulls, effort): (&Nulls, &Effort),
    params: &Params,
    monitor: &Monitor,
) -> Result<Outcome> {
    let learnt = learn_for(simd, study, nulls, params, monitor)?;
    let supported =
        |least: f64| if request.paper { study.rows.clone() } else { learnt.reads.supported(least) };
    let checked = supported(params.enough_samples);
    let method = choose((study, &learnt), request, params, |ranking| {
        agreement(simd, study, (&mut offer, ranking), &checked, params, monitor)
    })?;
    let is_native = matches!(method.ranking, Some(Ranking::Native(_)));
    let Some(ranking) = method.ranking.filter(|_| !(is_native && request.defers_native)) else {
        return Ok(Outcome { learnt, method, answer: None });
    };

    let unweighted = is_native && study.weighting.kind == WeightKind::Robust;
    let study = &Study { weights: study.weights.filter(|_| !unweighted), ..study.clone() };
    let plan = plan((study, &learnt), nulls, params, method.recenter);
    let tested = if is_native { supported(params.enough_samples_native) } else { checked };
    let native = match ranking {
        Ranking::Native(factors) => {
            Some(Native::new(simd, (study, &learnt), (&tested, factors), params, monitor)?)
        }
        _ => None,
    };
    let scorer = native
        .as_ref()
        .map(|native| native as &dyn Scorer<S>)
        .or(offer.mirror.as_deref())
        .filter(|_| ranking != Ranking::Host);

    let (mut observed, effects) = score_real(simd, &plan, scorer, &tested, monitor)?;
    let own_digits =
        method.reason == Reason::Reproduced && offer.stand_in.is_none() && !method.recenter
            || request.paper && offer.stand_in.is_none();
    if let Some(reported) = offer.reported.filter(|_| own_digits) {
        let wrong_side = |ours: f64| study.hypothesis.side != 0.0 && ours == 0.0;
        tested
            .iter()
            .for_each(|&row| observed[row] = reported[row] * f64::from(!wrong_side(observed[row])));
    }
    let rule = rule(&plan, ranking, effort);
    let screen = match scorer.filter(|_| method.screens) {
        Some(parent) => {
            choose_screen(simd, (&plan, parent), (&tested, &mut observed), rule, monitor)?
        }
        None => None,
    };
    let screened = scorer.zip(screen.as_ref()).map(|(parent, screen)| Screened { parent, screen });
    let scorer = screened.as_ref().map(|screened| screened as &dyn Scorer<S>).or(scorer);
    let clear = match ranking {
        Ranking::Native(_) => clear_genes(study, &observed, params),
        Ranking::Host if !request.paper => {
            find_clear_genes(simd, (study, &learnt), &tested, params, monitor)?
        }
        _ => vec![false; study.genes()],
    };
    let mut source: Box<dyn Source> = match scorer {
        Some(scorer) => Box::new(Stream::new(simd, (&plan, scorer), (&tested, &clear), monitor)?),
        None => Box::new(Whole::new(simd, &plan, (&tested, &clear), monitor)?),
    };
    let (mut levels, labellings) = (Levels::new(&observed), source.supply(Kind::Relabelled));
    let calibration = calibrate(&mut *source, (&levels, tested.len()), rule, monitor)?;
    drop(source);
    let doubtful =
        levels.observed.iter_mut().filter(|statistic| screen.is_some() && **statistic < 0.0);
    let noisy = doubtful.map(|statistic| *statistic = f64::NAN).count();
    let report = native
        .map(|native| native.report(simd, study, (&learnt.reads.order, plan.centre), monitor))
        .transpose()?;
    Ok(Outcome {
        learnt,
        method,
        answer: Some(Answer { levels, effects, tested, noisy, calibration, labellings, report }),
    })
}

/// Runs the parent's test on real genes, beside what the parent gave.
fn agreement<S: Simd>(
    simd: S,
    study: &Study,
    (offer, ranking): (&mut Offer<S>, Ranking),
    tested: &[usize],
    params: &Params,
    monitor: &Monitor,
) -> Result<Reason> {
    if ranking == Ranking::Mirror {
        for mirror in offer.mirror.iter_mut().chain(&mut offer.stand_in) {
            mirror.prepare(simd, study, monitor)?;
        }
    }
    let Some(reported) = offer.reported else { return Ok(Reason::Reproduced) };
    let mut rows: Vec<usize> = tested.iter().copied().filter(|&row| reported[row] > 0.0).collect();
    rows.sort_by(|&a, &b| reported[b].total_cmp(&reported[a]));
    let others = evenly_spaced(&rows.split_off(CHECKED_GENES.min(rows.len())), CHECKED_GENES);
    rows.extend(others);
    let mut two_sided = study.clone();
    two_sided.hypothesis.side = 0.0;
    let ours: Vec<f64> = match offer
        .stand_in
        .as_deref()
        .or(offer.mirror.as_deref())
        .filter(|_| ranking == Ranking::Mirror)
    {
        Some(mirror) => real::score(simd, &two_sided, mirror, (&rows, &[]), monitor)?
            .iter()
            .map(|score| score.statistic)
            .collect(),
        None if offer.stand_in.is_some() => return Ok(Reason::NotMirrored),
        None => {
            let all = monitor.score(vec![real_data_set(study.tilt(&[]))])?.concat();
            rows.retain(|&row| study.hypothesis.side == 0.0 || all[row] != 0.0);
            rows.iter().map(|&row| all[row]).collect()
        }
    };
    Ok(compare(&rows.iter().map(|&row| reported[row]).zip(ours).collect::<Vec<_>>(), params))
}

/// Data set zero: by gene, its statistic and its effect. Without a scorer, the host has it.
fn score_real<S: Simd>(
    simd: S,
    plan: &Plan,
    scorer: Option<&dyn Scorer<S>>,
    tested: &[usize],
    monitor: &Monitor,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let mut observed = vec![f64::NAN; plan.study.genes()];
    let Some(scorer) = scorer else {
        let all = monitor.score(vec![real_data_set(plan.study.tilt(plan.centre))])?.concat();
        tested.iter().for_each(|&row| observed[row] = all[row]);
        return Ok((observed, Vec::new()));
    };
    let mut effects = observed.clone();
    for (&row, score) in
        tested.iter().zip(real::score(simd, plan.study, scorer, (tested, plan.centre), monitor)?)
    {
        (observed[row], effects[row]) = (score.statistic, score.effect);
    }
    Ok((observed, effects))
}

/// From the native statistics. No outlier makes those large, so these genes tell nothing of false calls.
fn clear_genes(study: &Study, native: &[f64], params: &Params) -> Vec<bool> {
    let mut clear: Vec<bool> =
        native.iter().map(|&statistic| statistic > params.clear_evidence.ln_1p()).collect();
    study.controls.iter().for_each(|&row| clear[row] = false);
    clear
}

fn find_clear_genes<S: Simd>(
    simd: S,
    (study, learnt): (&Study, &Learnt),
    tested: &[usize],
    params: &Params,
    monitor: &Monitor,
) -> Result<Vec<bool>> {
    let (mut two_sided, mut statistics) = (study.clone(), vec![0.0; study.genes()]);
    two_sided.hypothesis.side = 0.0;
    let native = Native::new(simd, (&two_sided, learnt), (tested, None), params, monitor)?;
    for (&row, score) in tested.iter().zip(real::score(
        simd,
        &two_sided,
        &native,
        (tested, &learnt.shift.effect),
        monitor,
    )?) {
        statistics[row] = score.statistic;
    }
    Ok(clear_genes(study, &statistics, params))
}

fn rule(plan: &Plan, ranking: Ranking, effort: &Effort) -> Rule {
    let Plan { study, params, .. } = plan;
    if plan.paper.is_some() {
        let margin = Margin { to_estimate: effort.added, ..Margin::default() };
        return Rule {
            replicates: effort.replicates.unwrap_or(1),
            level: None,
            changed_ranks: 0.0,
            margin,
        };
    }
    // A lone discovery can have an estimated FDP of one over the number of data sets.
    let most = match ranking {
        Ranking::Host => (1.0 / effort.level).ceil().clamp(10.0, 100.0),
        _ => (4.0 / effort.level).ceil().clamp(64.0, 4096.0),
    };
    // The native lists vary with the labellings that it learns under, which the first round has all used.
    let count = if ranking == Ranking::Mirror { params.settling_count } else { 0.0 };
    let goal = Goal { q: effort.level, within: params.settled_within, count };
    // Genes within a threshold have low ranks, and would pass for more unchanged genes than there are.
    let top_only = study.hypothesis.threshold > 0.0;
    Rule {
        replicates: effort.replicates.unwrap_or(most as usize),
        level: effort.replicates.is_none().then_some(goal),
        changed_ranks: if top_only { params.changed_ranks.min(0.1) } else { params.changed_ranks },
        margin: Margin {
            to_count: 1.0,
            to_estimate: effort.added,
            extrapolates: true,
            changed_per_call: params.changed_per_call,
        },
    }
}

/// Whole null data sets, in which every gene is null.
pub fn null_data<S: Simd>(
    simd: S,
    study: &Study,
    (nulls, kind, replicates): (&Nulls, Kind, &[usize]),
    params: &Params,
    monitor: &Monitor,
) -> Result<Vec<DataSet>> {
    let (learnt, clear) =
        (learn_for(simd, study, nulls, params, monitor)?, vec![false; study.genes()]);
    let plan = plan((study, &learnt), nulls, params, false);
    let whole = Whole::new(simd, &plan, (&study.rows, &clear), monitor)?;
    if replicates.iter().any(|&replicate| replicate >= whole.supply(kind)) {
        return Err(Error::Failed("the design has no further relabelling".into()));
    }
    replicates.iter().map(|&replicate| whole.data_set(kind, replicate)).collect()
}
