//! From the lists that `R/rust.R` builds to the core's problem and plan.

use nullstrap_core::layout::Layout;
use nullstrap_core::null::{Method, Plan, Shift, Variability};
use nullstrap_core::threshold::{Kind, Margin};
use nullstrap_core::{Hypothesis, Isa, Problem, Table};

use crate::record::{Outcome, Record};

pub fn unknown<T>(what: &str, name: &str) -> Outcome<T> {
    Err(format!("unknown {what} `{name}`"))
}

pub fn isa(control: &Record) -> Outcome<Isa> {
    if !control.has("isa") {
        return Ok(Isa::best());
    }
    let name = control.text("isa")?;
    let found = Isa::all().into_iter().find(|isa| isa.name() == name);
    found.map_or_else(|| unknown("instruction set", name), Ok)
}

pub fn kind(name: &str) -> Outcome<Kind> {
    match name {
        "simulated" => Ok(Kind::Simulated),
        "residual" => Ok(Kind::Residual),
        "switched" => Ok(Kind::Switched),
        _ => unknown("null", name),
    }
}

pub fn margin(rule: &Record) -> Outcome<Margin> {
    Ok(Margin {
        to_count: rule.number("to_count")?,
        to_estimate: rule.number("to_estimate")?,
        adapts: rule.flag("adapts")?,
        extrapolates: rule.flag("extrapolates")?,
    })
}

/// `values` on an even grid over the record's `range`.
pub fn table(record: &Record, values: Vec<f64>) -> Outcome<Table> {
    let range = record.reals("range", Some(2))?;
    if values.is_empty() {
        return Err("a table has no values".into());
    }
    Ok(Table::new(values, (range[0], range[1])))
}

pub fn layout(record: &Record, samples: usize) -> Outcome<Layout> {
    let units = record.index_sets("units", samples)?;
    let between = |name: &str| Ok(record.matrix(name, Some(units.len()), None)?.to_owned());
    Ok(Layout {
        blocks: record.index_sets("blocks", units.len())?,
        slots: record.indices("slots", samples)?,
        between: record.optional("between", between)?,
        units,
    })
}

pub fn problem(record: &Record) -> Outcome<Problem<'_>> {
    let counts = record.counts("counts", None)?;
    let (genes, samples) = counts.dim();
    let full = record.matrix("design", Some(samples), None)?;
    let contrasts = record.matrix("contrasts", Some(full.ncols()), None)?;
    let hypothesis = Hypothesis {
        full,
        reduced: record.matrix("reduced", Some(samples), None)?,
        contrasts,
        tested: record.matrix("tested", Some(samples), Some(contrasts.ncols()))?,
        threshold: record.number("threshold")?,
    };
    let scale = record
        .matrix("scale", Some(1), Some(samples))
        .or_else(|_| record.matrix("scale", Some(genes), Some(samples)))?;
    let dispersion = record.reals("dispersion", Some(genes))?;
    let mut problem = Problem::new(counts, scale, dispersion, hypothesis);
    problem.rows = record.indices("rows", genes)?;
    problem.controls =
        record.optional("controls", |name| record.indices(name, genes))?.unwrap_or_default();
    problem.leading =
        record.optional("leading", |name| record.flags(name, genes))?.unwrap_or_default();
    problem.cleaned = record.optional("cleaned", |name| record.counts(name, Some(counts.dim())))?;
    problem.weights =
        record.optional("weights", |name| record.matrix(name, Some(genes), Some(samples)))?;
    if record.has("layout") {
        problem.layout = layout(&record.record("layout")?, samples)?;
    }
    Ok(problem)
}

fn variability(record: &Record, samples: usize) -> Outcome<Variability> {
    let factors = record.matrix("factors", Some(samples), None)?;
    let tables = factors.rows().into_iter().map(|row| table(record, row.to_vec()));
    Ok(Variability {
        factors: tables.collect::<Outcome<_>>()?,
        groups: record.index_sets("groups", samples)?,
        weights: record
            .optional("weights", |name| Ok(record.reals(name, Some(samples))?.to_vec()))?
            .unwrap_or_default(),
    })
}

pub fn plan<'a>(record: &'a Record, problem: &Problem) -> Outcome<Plan<'a>> {
    let method = match record.text("method")? {
        "paper" => {
            let (genes, width) = (problem.counts.dim().0, problem.hypothesis.full.ncols());
            Method::Paper { coefficients: record.matrix("coefficients", Some(genes), Some(width))? }
        }
        "calibrated" => Method::Calibrated {
            shift: Shift {
                effect: record.reals("shift", Some(problem.hypothesis.tested.ncols()))?.to_vec(),
                error: record.number("shift_error")?,
                estimated: record.flag("shift_estimated")?,
            },
            recenter: record.flag("recenter")?,
        },
        name => return unknown("method", name),
    };
    let variability = |name: &str| variability(&record.record(name)?, problem.samples());
    Ok(Plan {
        method,
        seed: record.number("seed")? as i64 as u64,
        resample: record.flag("resample")?,
        weights_are_replicates: record.flag("weights_are_replicates")?,
        weights_are_estimated: record.flag("weights_are_estimated")?,
        adapts: record.flag("adapts")?,
        variability: record.optional("variability", variability)?,
        donor_share: record.optional("donor_share", |name| record.number(name))?.unwrap_or(0.0),
    })
}
