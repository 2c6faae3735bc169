//! From the core's results to the lists that R reads.

use extendr_api::prelude::*;
use nullstrap_core::infer::levels::Levels;
use nullstrap_core::infer::rounds::Calibration;
use nullstrap_core::infer::shrink::shrink;
use nullstrap_core::infer::tally::Tally;
use nullstrap_core::method::Decision;
use nullstrap_core::pipeline::Answer;
use nullstrap_core::runtime::DataSet;
use nullstrap_core::score::native::report::Report;
use nullstrap_core::sets;
use nullstrap_core::study::Study;

use crate::method;

pub fn positions<T: TryInto<i32> + Copy>(indices: &[T]) -> Robj {
    indices.iter().map(|&index| index.try_into().map_or(0, |index: i32| index + 1)).collect_robj()
}

pub fn optional_positions(indices: impl IntoIterator<Item = Option<usize>>) -> Robj {
    indices.into_iter().map(|index| index.map(|index| index as i32 + 1)).collect_robj()
}

pub fn or_null<T: Into<Robj>>(value: Option<T>) -> Robj {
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
        reweighting = &set.reweighting,
        side = set.side
    )
}

fn curve(levels: &Levels, Calibration { curve, tallies }: &Calibration) -> List {
    let absent = || vec![Default::default(); levels.values.len()];
    let spread = tallies[1].as_ref().map_or_else(absent, Tally::spread);
    let false_calls = || spread.iter().zip(curve.relabelled.iter().map(|n| n / curve.allowance));
    list!(
        threshold = &levels.values,
        called = &levels.called,
        simulated = &curve.simulated,
        residual = &curve.relabelled,
        fdp = &curve.fdp,
        qvalue = &curve.qvalue,
        fdp_low = &curve.fdp_low,
        fdp_high = &curve.fdp_high,
        typical = false_calls().map(|(spread, mean)| spread.typical * mean).collect_robj(),
        most = false_calls().map(|(spread, mean)| spread.most * mean).collect_robj(),
        leader = spread.iter().map(|spread| spread.leader as i32 + 1).collect_robj(),
        leader_share = spread.iter().map(|spread| spread.share).collect_robj()
    )
}

fn report(report: &Report, rows: &[usize], study: &Study) -> List {
    let (estimates, unit, span) = (&report.estimates, study.unit(), study.span());
    let one = study.hypothesis.tested.ncols() == 1;
    let shrunken = || {
        let changes = estimates.iter().map(|gene| (gene.effect[0] * span, gene.error * span));
        shrink(&changes.collect::<Vec<_>>()).iter().map(|x| x / span / unit).collect_robj()
    };
    list!(
        rows = positions(rows),
        effects = estimates.iter().flat_map(|gene| gene.effect.iter().copied()).collect::<Vec<_>>(),
        error = or_null(
            one.then(|| estimates.iter().map(|gene| gene.error / unit.abs()).collect_robj())
        ),
        shrunken = or_null(one.then(shrunken)),
        df = estimates.iter().map(|gene| gene.df).collect_robj(),
        factors = report.factors.concat(),
        excess_zeros = report.excess_zeros
    )
}

pub fn answer(answer: &Answer, decision: &Decision, study: &Study) -> List {
    let rows = &decision.learnt.reads.order;
    let (levels, found, [simulated, relabelled]) =
        (&answer.levels, &answer.calibration.curve, &answer.calibration.tallies);
    let both = |count: fn(&Tally) -> usize| {
        simulated.iter().chain(relabelled).map(count).sum::<usize>() as f64
    };
    let unchanged = simulated.iter().chain(relabelled).map(Tally::unchanged).fold(0.0, f64::max);
    list!(
        statistic = levels.observed.iter().map(|&x| if x <= 0.0 { 0.0 } else { x }).collect_robj(),
        effect = &answer.effects,
        qvalue = levels.by_gene(&found.qvalue, f64::INFINITY),
        pvalue = levels.by_gene(&found.pvalue, 1.0),
        curve = curve(levels, &answer.calibration),
        with_reads = positions(&answer.tested),
        noisy = positions(&answer.screened),
        scattered = positions(&answer.scattered),
        unchanged = (unchanged / answer.tested.len().max(1) as f64).min(1.0),
        n_simulated = simulated.as_ref().map_or(0, |tally| tally.sets) as i32,
        n_relabelled = relabelled.as_ref().map_or(0, |tally| tally.sets) as i32,
        labellings = answer.labellings as i32,
        allowance = found.allowance,
        fits = both(|tally| tally.fits),
        unconverged = both(|tally| tally.unconverged),
        report = or_null(answer.report.as_ref().map(|found| report(found, rows, study)))
    )
}

/// Vectors by set are for the `tested` ones, but for `set_changes`.
pub fn sets(answer: &sets::Answer) -> List {
    let (levels, found) = (&answer.levels, &answer.calibration);
    let drawn = |kind: usize| found.tallies[kind].as_ref().map_or(0, |tally| tally.sets) as i32;
    list!(
        tested = positions(&answer.tested),
        statistic = levels.observed.iter().map(|&x| x.max(0.0)).collect_robj(),
        set_changes = &answer.set_changes,
        annotated = answer.annotated,
        qvalue = levels.by_gene(&found.curve.qvalue, f64::INFINITY),
        pvalue = levels.by_gene(&found.curve.pvalue, 1.0),
        curve = curve(levels, found),
        n_simulated = drawn(0),
        n_relabelled = drawn(1),
        labellings = answer.labellings as i32,
        allowance = found.curve.allowance,
        genes = positions(&answer.genes),
        z = &answer.effects,
        changes = &answer.changes
    )
}

/// With what its execution has given, as `answer`.
pub fn decision(decision: &Decision, study: &Study, answer: Robj) -> List {
    let (shift, variability) = (&decision.learnt.shift, &decision.learnt.variability);
    list!(
        method = method::write(decision.method),
        sizes = or_null(decision.sizes.as_ref().map(|sizes| sizes.row(0).to_vec())),
        shift = list!(effect = decision.shift(study), scatter = shift.scatter),
        variability = list!(
            used = !variability.factors.is_empty(),
            overall = &variability.overall,
            chance = variability.chance
        ),
        answer = answer
    )
}
