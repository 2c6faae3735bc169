//! R bindings: conversion and errors, no statistics.
//!
//! Every function returns a list. A failure comes back as `list(error = message)` for R to raise,
//! so that no R error ever unwinds through Rust.

mod convert;
mod estimators;
mod record;

use std::panic::{catch_unwind, AssertUnwindSafe};

use extendr_api::prelude::*;
use nullstrap_core::layout::Class;
use nullstrap_core::null::{null_counts, shift};
use nullstrap_core::runtime::{self, Monitor};
use nullstrap_core::stopping::is_settled;
use nullstrap_core::threshold::{Curve, Kind, Levels, Tally};
use nullstrap_core::{calibrate, refit, tuning, with_isa, Isa, Replicates};

use estimators::Description;
use record::{Outcome, Record};

fn reply(body: impl FnOnce() -> Outcome<List>) -> List {
    let outcome = catch_unwind(AssertUnwindSafe(body));
    let outcome = outcome.unwrap_or_else(|panic| Err(runtime::panic_message(panic)));
    outcome.unwrap_or_else(|cause| list!(error = cause))
}

/// Runs `job` on worker threads. This thread calls `control$tick` for progress and interrupts.
fn compute<T: Send>(
    control: &Record,
    job: impl FnOnce(&Monitor) -> runtime::Result<T> + Send,
) -> Outcome<T> {
    let tick = control.get("tick")?;
    let proceed =
        |share: f64| tick.call(pairlist!(share)).is_ok_and(|go| go.as_bool() == Some(true));
    runtime::run(control.count("threads")?.max(1), job, proceed).map_err(|cause| cause.to_string())
}

fn positions<T: TryInto<i32> + Copy>(indices: &[T]) -> Robj {
    indices.iter().map(|&index| index.try_into().map_or(0, |index: i32| index + 1)).collect_robj()
}

fn curve_reply(levels: &Levels, curve: Curve, tally: &Tally) -> List {
    list!(
        qvalue = curve.gene_qvalues(levels),
        curve = list!(
            threshold = &levels.values,
            called = &levels.called,
            simulated = curve.simulated,
            residual = curve.residual,
            fdp = curve.fdp,
            qvalue = curve.qvalue
        ),
        unchanged = curve.unchanged,
        n_simulated = tally.simulated_sets as i32,
        n_residual = tally.residual_sets as i32,
        fits = tally.fits as f64,
        unconverged = tally.unconverged as f64
    )
}

#[extendr]
fn rust_machine() -> List {
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    list!(threads = threads as i32, isa = Isa::all().into_iter().map(Isa::name).collect::<Vec<_>>())
}

/// Multiplies the core's tuned constants by the factors of their names, and lists those names.
#[extendr]
fn rust_tune(factors: List) -> List {
    let factors = Record::new(factors);
    tuning::scale(|name| factors.number(name).unwrap_or(1.0));
    list!(names = tuning::CONSTANTS.map(|constant| constant.0).to_vec())
}

#[extendr]
fn rust_refit(problem: List, estimator: List, shift: &[f64], control: List) -> List {
    reply(|| {
        let [record, estimator, control] = [problem, estimator, control].map(Record::new);
        let problem = convert::problem(&record)?;
        let rows = estimator.indices("rows", problem.counts.dim().0)?;
        let fits = with_isa!(convert::isa(&control)?, |simd| {
            let mut estimator = Description(&estimator, &problem).estimator(simd)?;
            compute(&control, |on| refit(simd, &problem, &mut *estimator, (&rows, shift), on))?
        });
        Ok(list!(
            statistic = fits.iter().map(|fit| fit.statistic).collect_robj(),
            dispersion = fits.iter().map(|fit| fit.dispersion).collect_robj(),
            converged = fits.iter().map(|fit| fit.converged).collect_robj()
        ))
    })
}

#[extendr]
fn rust_factors(problem: List, estimator: List, shift: &[f64], control: List) -> List {
    reply(|| {
        let [record, estimator, control] = [problem, estimator, control].map(Record::new);
        let problem = convert::problem(&record)?;
        let hidden = Description(&estimator, &problem).hidden()?;
        let factors = with_isa!(convert::isa(&control)?, |simd| {
            compute(&control, |_| Ok(hidden.real_factors(simd, &problem, shift)))?
        });
        Ok(list!(
            adjusted = factors.adjusted().concat(),
            slopes = factors.adjusted_slopes().concat(),
            minor = factors.minor as i32,
            left_in = factors.left_in.concat(),
            left_in_slopes = factors.left_in_slopes.concat()
        ))
    })
}

#[extendr]
fn rust_shift(problem: List, control: List) -> List {
    reply(|| {
        let [record, control] = [problem, control].map(Record::new);
        let problem = convert::problem(&record)?;
        let shift = with_isa!(convert::isa(&control)?, |simd| {
            compute(&control, |on| shift::estimate(simd, &problem, on))?
        });
        Ok(list!(
            effect = shift.effect,
            standard_error = shift.error,
            scatter = shift.scatter,
            ambiguous = shift.ambiguous
        ))
    })
}

#[extendr]
fn rust_relabellings(record: List, most: i32, seed: f64) -> List {
    reply(|| {
        let record = Record::new(record);
        let tested = record.matrix("tested", None, None)?;
        let layout = convert::layout(&record.record("layout")?, tested.nrows())?;
        let (classes, overlap) = layout.relabellings(tested, most as usize, seed as i64 as u64);
        let moved = |class: &Class| {
            let whole = class[0].unfitting.is_empty();
            list!(
                samples = positions(&class[0].samples),
                units = positions(&class[0].units),
                whole = whole
            )
        };
        Ok(list!(moves = List::from_values(classes.iter().map(moved)), overlap = overlap))
    })
}

#[extendr]
fn rust_calibrate(problem: List, estimator: List, plan: List, rule: List, control: List) -> List {
    reply(|| {
        let [record, estimator, plan, rule, control] =
            [problem, estimator, plan, rule, control].map(Record::new);
        let problem = convert::problem(&record)?;
        let plan = convert::plan(&plan, &problem)?;
        let levels = Levels::new(rule.reals("observed", Some(problem.counts.dim().0))?);
        let most = rule.count("n_null")?;
        let replicates = if rule.flag("adaptive")? {
            Replicates::Adaptive { q: rule.number("level")?, most }
        } else {
            Replicates::Exactly(most)
        };
        let rule = (replicates, convert::margin(&rule)?);
        let result = with_isa!(convert::isa(&control)?, |simd| {
            let mut estimator = Description(&estimator, &problem).estimator(simd)?;
            compute(&control, |on| {
                calibrate(simd, (&problem, &mut *estimator), &plan, &levels, rule, on)
            })?
        });
        Ok(curve_reply(&levels, result.curve, &result.tally))
    })
}

#[extendr]
fn rust_null_counts(problem: List, plan: List, kind: &str, replicate: i32, control: List) -> List {
    reply(|| {
        let [record, plan, control] = [problem, plan, control].map(Record::new);
        let problem = convert::problem(&record)?;
        let plan = convert::plan(&plan, &problem)?;
        let set = (convert::kind(kind)?, replicate.max(1) as usize - 1);
        let null = with_isa!(convert::isa(&control)?, |simd| {
            compute(&control, |on| null_counts(simd, &problem, &plan, set, on))?
        });
        Ok(list!(
            counts = null.counts.t().iter().copied().collect_robj(),
            size_sources = positions(&null.size_sources),
            p_value = null.genes.iter().map(|gene| gene.0).collect_robj(),
            switchable = null.genes.iter().map(|gene| gene.1).collect_robj(),
            certain = null.genes.iter().map(|gene| gene.2).collect_robj()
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
        let levels = Levels::new(observed);
        let mut tally = Tally::new(&levels);
        nulls
            .indices("certain", observed.len())?
            .into_iter()
            .for_each(|gene| tally.leave_out(gene));
        for name in ["simulated", "residual", "switched"] {
            let (kind, null) =
                (convert::kind(name)?, nulls.matrix(name, Some(observed.len()), None)?);
            match kind {
                Kind::Simulated => tally.simulated_sets = null.ncols(),
                Kind::Residual => tally.residual_sets = null.ncols(),
                Kind::Switched => {}
            }
            null.indexed_iter()
                .filter_map(|((gene, _), &value)| levels.mark(kind, gene, switchable[gene], value))
                .for_each(|mark| tally.add(&levels, mark));
        }
        let curve = tally.step_down(&levels, convert::margin(&rule)?);
        Ok(curve_reply(&levels, curve, &tally))
    })
}

/// Whether more null data sets would leave a curve's list at `q` as it is.
#[extendr]
fn rust_settled(record: List, q: f64) -> List {
    reply(|| {
        let record = Record::new(record);
        let called = record.reals("called", None)?;
        let column = |name| Ok::<_, String>(record.reals(name, Some(called.len()))?.to_vec());
        let curve = Curve {
            simulated: column("simulated")?,
            residual: column("residual")?,
            ..Curve::default()
        };
        let sets = (
            record.count("n_simulated")?,
            record.optional("n_residual", |name| record.count(name))?,
        );
        Ok(list!(settled = is_settled(&curve, called, sets, q)))
    })
}

extendr_module! {
    mod nullstrapde;
    fn rust_machine;
    fn rust_refit;
    fn rust_tune;
    fn rust_factors;
    fn rust_settled;
    fn rust_shift;
    fn rust_relabellings;
    fn rust_calibrate;
    fn rust_null_counts;
    fn rust_threshold;
}
