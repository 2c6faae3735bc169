//! R bindings: conversion and errors, no statistics.
//!
//! Every function takes one record and returns a list. A failure comes back as `list(error = message)` for R
//! to raise, so that no R error ever unwinds through Rust.

mod cells;
mod convert;
mod host;
mod method;
mod mirrors;
mod patterns;
mod record;
mod replies;

use std::panic::{catch_unwind, AssertUnwindSafe};

use extendr_api::prelude::*;
use nullstrap_core::context::Context;
use nullstrap_core::infer::levels::Levels;
use nullstrap_core::infer::rounds::Effort;
use nullstrap_core::infer::tally::Tally;
use nullstrap_core::infer::threshold::{Curve, Margin};
use nullstrap_core::learn::sizes;
use nullstrap_core::method::choose;
use nullstrap_core::null::{Draw, Kind};
use nullstrap_core::params::Params;
use nullstrap_core::pipeline::{self, Answer};
use nullstrap_core::runtime::{self, DataSet};
use nullstrap_core::score::real;
use nullstrap_core::study::layout::Class;
use nullstrap_core::{explain, sets, with_isa, Isa};

use host::Control;
use mirrors::Description;
use record::{Parsed, Record};
use replies::positions;

fn reply(call: List, body: impl FnOnce(&Record) -> Parsed<List>) -> List {
    // A panic's message reaches R in the error, so nothing is to be printed beside it.
    static SILENCE: std::sync::Once = std::sync::Once::new();
    SILENCE.call_once(|| std::panic::set_hook(Box::new(|_| {})));
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let call = Record::new(&call);
        body(&call).and_then(|list| call.finish().map(|()| list))
    }));
    let outcome = outcome.unwrap_or_else(|panic| Err(runtime::panic_message(panic)));
    outcome.unwrap_or_else(|cause| list!(error = cause))
}

/// The usable threads and instruction sets, and the chosen constants.
#[extendr]
fn rust_defaults(call: List) -> List {
    reply(call, |_| {
        let mut params = Params::default();
        let params: Vec<_> =
            params.fields().into_iter().map(|(name, value)| (name, Robj::from(*value))).collect();
        Ok(list!(
            threads = std::thread::available_parallelism().map_or(1, usize::from) as i32,
            isa = Isa::all().into_iter().map(Isa::name).collect::<Vec<_>>(),
            params = List::from_pairs(params)
        ))
    })
}

/// What a call wants of the method that it has chosen.
enum Task {
    Choice,
    List(Effort),
    Sets(sets::Request),
    NullData { kind: Kind, replicates: Vec<usize> },
}

enum Product {
    Nothing,
    List(Box<Answer>),
    Sets(Box<sets::Answer>),
    NullData(Vec<DataSet>),
}

fn task(record: &Record, genes: usize) -> Parsed<Task> {
    Ok(match record.text("type")? {
        "choice" => Task::Choice,
        "list" => Task::List(convert::effort(record)?),
        "sets" => Task::Sets(convert::sets(record, genes)?),
        "null_data" => Task::NullData {
            kind: convert::kind(record)?,
            replicates: record.indices("replicates", usize::MAX)?,
        },
        other => return Err(format!("there is no task `{other}`")),
    })
}

/// Chooses the method, and executes it.
#[extendr]
fn rust_run(call: List) -> List {
    reply(call, |call| {
        let study = &convert::study(call.record("study")?)?;
        let params = &convert::params(call.record("params")?)?;
        let nulls = convert::nulls(call.record("nulls")?, study)?;
        let request = convert::request(call.record("request")?, study)?;
        let (task, mut control) = (task(call.record("task")?, study.genes())?, Control::new(call)?);
        control.genes = study.genes();
        let outcome = with_isa!(control.isa, |simd| {
            let mut parent = convert::parent(simd, call.record("parent")?, study)?;
            control.compute(|monitor| {
                let cx = Context { simd, study, params, monitor };
                let decision = match choose(cx, &request, &mut parent)? {
                    Ok(decision) => decision,
                    Err(refusal) => return Ok(Err(refusal)),
                };
                let product = match &task {
                    Task::Choice => Product::Nothing,
                    Task::List(effort) => Product::List(
                        pipeline::execute(cx, &decision, &parent, nulls, effort)?.into(),
                    ),
                    Task::Sets(request) => {
                        Product::Sets(sets::execute(cx, &decision, nulls, request)?.into())
                    }
                    Task::NullData { kind, replicates } => Product::NullData(pipeline::null_data(
                        cx, &decision, nulls, *kind, replicates,
                    )?),
                };
                Ok(Ok((decision, product)))
            })?
        });
        Ok(outcome.map_or_else(method::refusal, |(decision, product)| {
            let answer = match product {
                Product::Nothing => Robj::from(()),
                Product::List(answer) => replies::answer(&answer, &decision, study).into(),
                Product::Sets(answer) => replies::sets(&answer).into(),
                Product::NullData(sets) => {
                    List::from_values(sets.iter().map(replies::data_set)).into()
                }
            };
            replies::decision(&decision, study, answer)
        }))
    })
}

/// A parent's test on the real counts.
#[extendr]
fn rust_score(call: List) -> List {
    reply(call, |call| {
        let (study, mut control) = (convert::study(call.record("study")?)?, Control::new(call)?);
        let scores = with_isa!(control.isa, |simd| {
            let mut mirror = Description(call.record("mirror")?, &study).mirror(simd)?;
            control.compute(|monitor| {
                let cx = Context { simd, study: &study, params: &Params::default(), monitor };
                mirror.prepare(cx)?;
                real::score(cx, &*mirror, &study.rows, &[])
            })?
        });
        Ok(list!(
            statistic = scores.iter().map(|score| score.statistic).collect_robj(),
            effect = scores.iter().map(|score| score.effect).collect_robj(),
            dispersion = scores.iter().map(|score| score.dispersion).collect_robj(),
            converged = scores.iter().map(|score| score.converged).collect_robj()
        ))
    })
}

#[extendr]
fn rust_sizes(call: List) -> List {
    reply(call, |call| {
        let (counts, mut control) = (call.counts("counts", None)?, Control::new(call)?);
        let rows = call.indices("controls", counts.dim().0)?;
        let sizes = with_isa!(control.isa, |simd| control
            .compute(|_| Ok(sizes::estimate(simd, counts, &rows)))?);
        Ok(list!(sizes = sizes.to_vec()))
    })
}

/// The sample that holds a list back, and those that carry some genes.
#[extendr]
fn rust_explain(call: List) -> List {
    reply(call, |call| {
        let study = &convert::study(call.record("study")?)?;
        let (called, q) = (call.indices("called", study.genes())?, call.number("q")?);
        let deciding = explain::deciding_samples(study, &call.indices("doubted", study.genes())?);
        let stray = explain::stray_sample(study, &called, q).map(|stray| {
            list!(samples = positions(&[stray.sample, stray.opposite]), share = stray.share)
        });
        Ok(list!(deciding = replies::optional_positions(deciding), stray = replies::or_null(stray)))
    })
}

#[extendr]
fn rust_patterns(call: List) -> List {
    reply(call, patterns::call)
}

#[extendr]
fn rust_sum_cells(call: List) -> List {
    reply(call, cells::sum)
}

#[extendr]
fn rust_fit_cells(call: List) -> List {
    reply(call, cells::fit)
}

#[extendr]
fn rust_relabellings(call: List) -> List {
    reply(call, |call| {
        let tested = call.matrix("tested", None, None)?;
        let layout = convert::layout(call.record("layout")?, tested.nrows())?;
        let (classes, overlap) =
            layout.relabellings(tested, call.count("most")?, call.number("seed")? as i64 as u64);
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

/// The q-values for null statistics that were computed elsewhere, as genes by data sets.
#[extendr]
fn rust_threshold(call: List) -> List {
    reply(call, |call| {
        let levels = Levels::new(call.reals("observed", None)?);
        let null = call.matrix("null", Some(levels.observed.len()), None)?;
        let draw = |((row, _), &statistic): ((usize, usize), _)| Draw::new(row, statistic);
        let tally = Tally::new(&levels, null.indexed_iter().map(draw).collect(), null.ncols(), 0.0);
        let margin = Margin { to_count: call.number("added")?, ..Margin::default() };
        let curve = Curve::new(&levels, [Some(&tally), None], null.nrows(), margin);
        Ok(list!(qvalue = levels.by_gene(&curve.qvalue, f64::INFINITY)))
    })
}

extendr_module! {
    mod nullstrapde;
    fn rust_defaults;
    fn rust_run;
    fn rust_score;
    fn rust_sizes;
    fn rust_explain;
    fn rust_patterns;
    fn rust_sum_cells;
    fn rust_fit_cells;
    fn rust_relabellings;
    fn rust_threshold;
}
