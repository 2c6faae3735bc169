//! R bindings: conversion and errors, no statistics.
//!
//! Every function takes one record and returns a list. A failure comes back as `list(error = message)` for R
//! to raise, so that no R error ever unwinds through Rust.

mod convert;
mod host;
mod mirrors;
mod record;
mod replies;

use std::panic::{catch_unwind, AssertUnwindSafe};

use extendr_api::prelude::*;
use nullstrap_core::cells::{add_cells, Sparse};
use nullstrap_core::infer::stopping::{is_settled, Goal};
use nullstrap_core::infer::tally::Tally;
use nullstrap_core::infer::threshold::{Curve, Levels, Margin};
use nullstrap_core::learn::sizes;
use nullstrap_core::null::{Draw, Kind};
use nullstrap_core::params::Params;
use nullstrap_core::score::real;
use nullstrap_core::study::layout::Class;
use nullstrap_core::{pipeline, runtime, with_isa, Isa};

use host::Control;
use mirrors::Description;
use record::{Outcome, Record};
use replies::positions;

fn reply(call: List, body: impl FnOnce(&Record) -> Outcome<List>) -> List {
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

/// The whole method.
#[extendr]
fn rust_run(call: List) -> List {
    reply(call, |call| {
        let (study, params) =
            (convert::study(call.record("study")?)?, convert::params(call.record("params")?)?);
        let (nulls, effort) = (
            convert::nulls(call.record("nulls")?, &study)?,
            convert::effort(call.record("effort")?)?,
        );
        let mut control = Control::new(call)?;
        control.genes = study.genes();
        let outcome = with_isa!(control.isa, |simd| {
            let offer = convert::offer(simd, call.record("offer")?, &study)?;
            let request = convert::request(call.record("request")?, &study, &nulls, &offer)?;
            control.compute(|on| {
                pipeline::run(simd, &study, (&request, offer), (&nulls, &effort), &params, on)
            })?
        });
        Ok(replies::outcome(&outcome, &study))
    })
}

/// A parent's test on the real counts.
#[extendr]
fn rust_score(call: List) -> List {
    reply(call, |call| {
        let (study, mut control) = (convert::study(call.record("study")?)?, Control::new(call)?);
        let scores = with_isa!(control.isa, |simd| {
            let mut mirror = Description(call.record("mirror")?, &study).mirror(simd)?;
            control.compute(|on| {
                mirror.prepare(simd, &study, on)?;
                real::score(simd, &study, &*mirror, (&study.rows, &[]), on)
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
fn rust_null_data(call: List) -> List {
    reply(call, |call| {
        let (study, params) =
            (convert::study(call.record("study")?)?, convert::params(call.record("params")?)?);
        let (nulls, mut control) =
            (convert::nulls(call.record("nulls")?, &study)?, Control::new(call)?);
        let kind =
            call.choice("kind", &[("simulated", Kind::Simulated), ("residual", Kind::Relabelled)])?;
        let replicates = call.indices("replicates", usize::MAX)?;
        let sets = with_isa!(control.isa, |simd| {
            control.compute(|on| {
                pipeline::null_data(simd, &study, (&nulls, kind, &replicates), &params, on)
            })?
        });
        Ok(list!(sets = List::from_values(sets.iter().map(replies::data_set))))
    })
}

#[extendr]
fn rust_sizes(call: List) -> List {
    reply(call, |call| {
        let (counts, mut control) = (call.counts("counts", None)?, Control::new(call)?);
        let rows = call.indices("rows", counts.dim().0)?;
        let sizes = with_isa!(control.isa, |simd| control
            .compute(|_| Ok(sizes::estimate(simd, counts, &rows)))?);
        Ok(list!(sizes = sizes))
    })
}

#[extendr]
fn rust_sum_cells(call: List) -> List {
    reply(call, |call| {
        let counts = Sparse {
            genes: call.count("genes")?,
            starts: call.integers("starts")?,
            rows: call.integers("rows")?,
            values: call.reals("values", None)?,
        };
        let groups = call.index_sets("groups", counts.starts.len().saturating_sub(1))?;
        let mut sums = Robj::from(Doubles::new(counts.genes * groups.len()));
        let values = sums.as_real_slice_mut().ok_or("the sums could not be made")?;
        values.fill(0.0);
        let audit = Control::new(call)?.compute(|on| add_cells(&counts, &groups, values, on))?;
        Ok(list!(
            sums = sums,
            audit = [audit.positive, audit.fractional, audit.invalid]
                .map(|count| count as f64)
                .to_vec()
        ))
    })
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
        let draw = |((row, _), &statistic): ((usize, usize), _)| Draw {
            row: row as u32,
            copies: 1,
            converged: true,
            statistic,
        };
        let tally = Tally::new(&levels, null.indexed_iter().map(draw).collect(), null.ncols(), 0.0);
        let margin = Margin { to_count: call.number("added")?, ..Margin::default() };
        let curve = Curve::new(&levels, [Some(&tally), None], null.nrows(), margin);
        Ok(list!(qvalue = levels.by_gene(&curve.qvalue, f64::INFINITY)))
    })
}

/// Whether more null data sets would leave a curve's list at `q` as it is.
#[extendr]
fn rust_settled(call: List) -> List {
    reply(call, |call| {
        let called = call.reals("called", None)?;
        let column = |name| Ok::<_, String>(call.reals(name, Some(called.len()))?.to_vec());
        let curve = Curve {
            simulated: column("simulated")?,
            relabelled: column("relabelled")?,
            ..Curve::default()
        };
        let sets =
            (call.count("n_simulated")?, call.optional("n_relabelled", |name| call.count(name))?);
        // Only the list's length is in question: a short list never reaches the count.
        let goal =
            Goal { q: call.number("q")?, within: Params::default().settled_within, count: 0.0 };
        Ok(list!(settled = is_settled(&curve, called, sets, goal)))
    })
}

extendr_module! {
    mod nullstrapde;
    fn rust_defaults;
    fn rust_run;
    fn rust_score;
    fn rust_null_data;
    fn rust_sizes;
    fn rust_sum_cells;
    fn rust_relabellings;
    fn rust_threshold;
    fn rust_settled;
}
