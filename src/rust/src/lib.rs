//! R bindings: conversion and errors, no statistics.
//!
//! Every function returns a list. A failure comes back as `list(error = message)` for R to raise,
//! so that no R error ever unwinds through Rust.

mod convert;
mod record;

use extendr_api::prelude::*;
use nullstrap_core::null::{null_counts, permutation, shift, Kind};
use nullstrap_core::runtime::{self, Monitor};
use nullstrap_core::threshold::{Curve, Ladder, Tally};
use nullstrap_core::{calibrate, refit, Isa, Replicates};

use record::{Outcome, Record};

fn reply(body: impl FnOnce() -> Outcome<List>) -> List {
    body().unwrap_or_else(|cause| list!(error = cause))
}

/// Runs `job` on worker threads. This thread calls `control$tick` for progress and interrupts.
fn compute<T: Send>(
    control: &Record,
    job: impl FnOnce(Isa, &Monitor) -> runtime::Result<T> + Send,
) -> Outcome<T> {
    let (isa, tick) = (convert::isa(control)?, control.get("tick")?);
    let proceed =
        |share: f64| tick.call(pairlist!(share)).is_ok_and(|go| go.as_bool() == Some(true));
    runtime::run(control.count("threads")?.max(1), |monitor| job(isa, monitor), proceed)
        .map_err(|cause| cause.to_string())
}

fn curve_reply(ladder: &Ladder, curve: Curve, simulated_sets: usize, residual_sets: usize) -> List {
    list!(
        qvalue = curve.gene_qvalues(ladder),
        curve = list!(
            threshold = &ladder.levels,
            called = &ladder.called,
            simulated = curve.simulated,
            residual = curve.residual,
            fdp = curve.fdp,
            qvalue = curve.qvalue
        ),
        n_simulated = simulated_sets as i32,
        n_residual = residual_sets as i32
    )
}

#[extendr]
fn rust_machine() -> List {
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    list!(threads = threads as i32, isa = Isa::all().into_iter().map(Isa::name).collect::<Vec<_>>())
}

#[extendr]
fn rust_refit(problem: List, estimator: List, shift: &[f64], control: List) -> List {
    reply(|| {
        let (record, control) = (Record::new(problem), Record::new(control));
        let problem = convert::problem(&record)?;
        let estimator = Record::new(estimator);
        let rows = convert::rows(&estimator, problem.counts.dim().0)?;
        let estimator = convert::estimator(&estimator, &problem)?;
        let fits = compute(&control, |isa, on| refit(isa, &problem, &estimator, &rows, shift, on))?;
        Ok(list!(
            statistic = fits.iter().map(|fit| fit.statistic).collect_robj(),
            dispersion = fits.iter().map(|fit| fit.dispersion).collect_robj(),
            converged = fits.iter().map(|fit| fit.converged).collect_robj()
        ))
    })
}

#[extendr]
fn rust_shift(problem: List, control: List) -> List {
    reply(|| {
        let (record, control) = (Record::new(problem), Record::new(control));
        let problem = convert::problem(&record)?;
        let shift = compute(&control, |isa, on| shift::estimate(isa, &problem, on))?;
        Ok(list!(effect = shift.effect, ambiguous = shift.ambiguous))
    })
}

#[extendr]
fn rust_relabellings(hypothesis: List, most: i32, seed: f64) -> List {
    reply(|| {
        let record = Record::new(hypothesis);
        let reduced = record.matrix("reduced", None, None)?;
        let tested = record.matrix("tested", Some(reduced.nrows()), None)?;
        let classes = permutation::relabellings(reduced, tested, most as usize, seed as i64 as u64);
        let order =
            |class: &permutation::Class| class[0].iter().map(|&i| i as i32 + 1).collect_robj();
        Ok(list!(orders = List::from_values(classes.iter().map(order))))
    })
}

#[extendr]
fn rust_calibrate(problem: List, estimator: List, plan: List, rule: List, control: List) -> List {
    reply(|| {
        let [record, estimator, plan, rule, control] =
            [problem, estimator, plan, rule, control].map(Record::new);
        let problem = convert::problem(&record)?;
        let estimator = convert::estimator(&estimator, &problem)?;
        let plan = convert::plan(&plan, &problem)?;
        let ladder = Ladder::new(rule.reals("observed", Some(problem.counts.dim().0))?);
        let most = rule.count("n_null")?;
        let replicates = if rule.flag("adaptive")? {
            Replicates::Adaptive { q: rule.number("level")?, most }
        } else {
            Replicates::Exactly(most)
        };
        let rule = (replicates, convert::margin(&rule)?);
        let result = compute(&control, |isa, on| {
            calibrate(isa, (&problem, &estimator), &plan, &ladder, rule, on)
        })?;
        Ok(curve_reply(&ladder, result.curve, result.simulated_sets, result.residual_sets))
    })
}

#[extendr]
fn rust_null_counts(problem: List, plan: List, kind: &str, replicate: i32, control: List) -> List {
    reply(|| {
        let [record, plan, control] = [problem, plan, control].map(Record::new);
        let problem = convert::problem(&record)?;
        let (plan, kind) = (convert::plan(&plan, &problem)?, convert::kind(kind)?);
        let replicate = replicate.max(1) as usize - 1;
        let null =
            compute(&control, |isa, on| null_counts(isa, &problem, &plan, kind, replicate, on))?;
        Ok(list!(
            counts = null.counts.t().iter().copied().collect_robj(),
            lenders = null.lenders.iter().map(|&sample| sample as i32 + 1).collect_robj(),
            p_value = null.genes.iter().map(|gene| gene.0).collect_robj(),
            switchable = null.genes.iter().map(|gene| gene.1).collect_robj()
        ))
    })
}

/// The threshold for null statistics that were computed elsewhere, as genes by data sets.
#[extendr]
fn rust_threshold(nulls: List, rule: List) -> List {
    reply(|| {
        let (nulls, rule) = (Record::new(nulls), Record::new(rule));
        let observed = rule.reals("observed", None)?;
        let switchable = nulls.flags("switchable", observed.len())?;
        let ladder = Ladder::new(observed);
        let mut tally = Tally::new(&ladder);
        for name in ["simulated", "residual", "switched"] {
            let (kind, null) =
                (convert::kind(name)?, nulls.matrix(name, Some(observed.len()), None)?);
            match kind {
                Kind::Simulated => tally.simulated_sets = null.ncols(),
                Kind::Residual => tally.residual_sets = null.ncols(),
                Kind::Switched => {}
            }
            null.indexed_iter()
                .filter_map(|((gene, _), &value)| ladder.mark(kind, gene, switchable[gene], value))
                .for_each(|mark| tally.add(mark));
        }
        let curve = tally.step_down(&ladder, convert::margin(&rule)?);
        Ok(curve_reply(&ladder, curve, tally.simulated_sets, tally.residual_sets))
    })
}

extendr_module! {
    mod nullstrapde;
    fn rust_machine;
    fn rust_refit;
    fn rust_shift;
    fn rust_relabellings;
    fn rust_calibrate;
    fn rust_null_counts;
    fn rust_threshold;
}
