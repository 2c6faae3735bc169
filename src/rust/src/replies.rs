//! From the core's results to the lists that R reads.

use extendr_api::prelude::*;
use nullstrap_core::infer::shrink::shrink;
use nullstrap_core::infer::tally::Tally;
use nullstrap_core::infer::threshold::{Curve, Levels};
use nullstrap_core::method::{Ranking, Reason};
use nullstrap_core::pipeline::{Answer, Outcome};
use nullstrap_core::runtime::DataSet;
use nullstrap_core::score::native::report::Report;
use nullstrap_core::study::Study;

pub fn positions<T: TryInto<i32> + Copy>(indices: &[T]) -> Robj {
    indices.iter().map(|&index| index.try_into().map_or(0, |index: i32| index + 1)).collect_robj()
}

fn or_null<T: Into<Robj>>(value: Option<T>) -> Robj {
    value.map_or_else(|| Robj::from(()), Into::into)
}

pub fn data_set(set: &DataSet) -> List {
    list!(
        counts = or_null(
            set.counts.as_ref().map(|counts| counts.t().iter().copied().collect::<Vec<_>>())
        ),
        size_sources = positions(&set.size_sources),
        tilt = &set.tilt,
        weight_sources = positions(&set.weight_sources),
        reweighting = &set.reweighting
    )
}

pub fn curve(levels: &Levels, curve: &Curve) -> List {
    list!(
        threshold = &levels.values,
        called = &levels.called,
        simulated = &curve.simulated,
        residual = &curve.relabelled,
        fdp = &curve.fdp,
        qvalue = &curve.qvalue
    )
}

fn reason(reason: Reason) -> &'static str {
    match reason {
        Reason::Reproduced => "reproduced",
        Reason::Nearest => "nearest",
        Reason::Asked => "asked",
        Reason::Hidden => "hidden",
        Reason::Donors => "donors",
        Reason::RobustWeights => "robust",
        Reason::PooledDispersions => "pooled",
        Reason::Unrelated => "unrelated",
        Reason::NotMirrored => "not_mirrored",
    }
}

fn report(report: &Report, rows: &[usize], study: &Study) -> List {
    let (estimates, unit) = (&report.estimates, study.unit());
    let one = study.hypothesis.tested.ncols() == 1;
    let pairs: Vec<_> =
        estimates.iter().map(|gene| (gene.effect[0] / unit, gene.error / unit.abs())).collect();
    list!(
        rows = positions(rows),
        effects = estimates.iter().flat_map(|gene| gene.effect.iter().copied()).collect::<Vec<_>>(),
        error = or_null(one.then(|| pairs.iter().map(|pair| pair.1).collect_robj())),
        shrunken = or_null(one.then(|| shrink(&pairs))),
        df = estimates.iter().map(|gene| gene.df).collect_robj(),
        factors = report.factors.concat(),
        excess_zeros = report.excess_zeros
    )
}

fn answer(answer: &Answer, rows: &[usize], study: &Study) -> List {
    let (levels, found, [simulated, relabelled]) =
        (&answer.levels, &answer.calibration.curve, &answer.calibration.tallies);
    let both = |count: fn(&Tally) -> usize| {
        simulated.iter().chain(relabelled).map(count).sum::<usize>() as f64
    };
    let unchanged = simulated.iter().chain(relabelled).map(Tally::unchanged).fold(0.0, f64::max);
    list!(
        statistic = &levels.observed,
        effect = &answer.effects,
        qvalue = levels.by_gene(&found.qvalue, f64::INFINITY),
        pvalue = levels.by_gene(&found.pvalue, 1.0),
        curve = curve(levels, found),
        tested = answer.tested.len() as i32,
        noisy = answer.noisy as i32,
        unchanged = (unchanged / answer.tested.len().max(1) as f64).min(1.0),
        n_simulated = simulated.as_ref().map_or(0, |tally| tally.sets) as i32,
        n_relabelled = relabelled.as_ref().map_or(0, |tally| tally.sets) as i32,
        labellings = answer.labellings as i32,
        fits = both(|tally| tally.fits),
        unconverged = both(|tally| tally.unconverged),
        report = or_null(answer.report.as_ref().map(|found| report(found, rows, study)))
    )
}

pub fn outcome(outcome: &Outcome, study: &Study) -> List {
    let (method, shift, variability) =
        (outcome.method, &outcome.learnt.shift, &outcome.learnt.variability);
    let ranking = method.ranking.map(|ranking| match ranking {
        Ranking::Mirror => "mirror",
        Ranking::Host => "host",
        Ranking::Native(_) => "native",
    });
    list!(
        method = list!(
            ranking = or_null(ranking),
            reason = reason(method.reason),
            recenter = method.recenter,
            overruled = or_null(method.overruled.map(reason))
        ),
        shift = list!(effect = &shift.effect, scatter = shift.scatter, ambiguous = shift.ambiguous),
        variability = list!(
            used = !variability.factors.is_empty(),
            overall = &variability.overall,
            chance = variability.chance
        ),
        answer = or_null(outcome.answer.as_ref().map(|found| answer(
            found,
            &outcome.learnt.reads.order,
            study
        )))
    )
}
