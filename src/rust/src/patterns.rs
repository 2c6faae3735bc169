//! The patterns across contrasts.

use extendr_api::prelude::*;
use nullstrap_core::patterns::{Estimates, Tail};

use crate::host::Control;
use crate::record::{Parsed, Record};
use crate::replies::optional_positions;

fn tail(record: &Record) -> Parsed<Tail<'_>> {
    let nominal = record.reals("nominal", None)?;
    Ok(Tail { nominal, found: record.reals("found", Some(nominal.len()))? })
}

/// A pattern is its position in `Pattern`. `changes` has the contrasts of one gene after those of another.
pub fn call(call: &Record) -> Parsed<List> {
    let tails: Vec<_> = call.records("tails")?.iter().map(tail).collect::<Parsed<_>>()?;
    let (width, q) = (Some(tails.len()), call.number("q")?);
    let effects = call.matrix("effects", None, width)?;
    let estimates = Estimates {
        effects,
        errors: call.matrix("errors", Some(effects.nrows()), width)?,
        df: call.matrix("df", Some(effects.nrows()), width)?,
        correlations: [call.matrix("least", width, width)?, call.matrix("most", width, width)?],
        within: call.number("within")?,
        tails,
    };
    let (calls, changes) =
        Control::new(call)?.compute(|_| Ok((estimates.calls(q), estimates.changes(q))))?;
    Ok(list!(
        pattern = optional_positions(calls.iter().map(|gene| gene.pattern.map(|x| x as usize))),
        contrast = optional_positions(calls.iter().map(|gene| gene.contrast)),
        statistic = calls.iter().map(|gene| gene.evidence).collect_robj(),
        qvalue = calls.iter().map(|gene| gene.qvalue).collect_robj(),
        changes = changes.concat()
    ))
}
