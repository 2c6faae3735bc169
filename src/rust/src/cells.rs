//! The records of single cells.

use extendr_api::prelude::*;
use nullstrap_core::cells::covariates::{Covariates, Donor, Point};
use nullstrap_core::cells::sums::{add_cells, Group, Sparse};
use nullstrap_core::with_isa;

use crate::host::Control;
use crate::record::{Parsed, Record};

pub fn sum(call: &Record) -> Parsed<List> {
    let counts = Sparse {
        genes: call.count("genes")?,
        starts: call.integers("starts")?,
        rows: call.integers("rows")?,
        values: call.reals("values", None)?,
    };
    let mut groups = Vec::new();
    for record in call.records("groups")? {
        let cells = record.indices("cells", counts.starts.len().saturating_sub(1))?;
        groups.push(Group { weights: record.matrix("weights", Some(cells.len()), None)?, cells });
    }
    let width: usize = groups.iter().map(|group| group.weights.ncols()).sum();
    let mut sums = Robj::from(Doubles::new(counts.genes * width));
    let values = sums.as_real_slice_mut().ok_or("the sums could not be made")?;
    values.fill(0.0);
    let totals = Control::new(call)?.compute(|on| add_cells(&counts, &groups, values, on))?;
    Ok(list!(sums = sums, totals = totals))
}

fn donor(record: &Record, width: usize, effects: usize) -> Parsed<Donor<'_>> {
    let mass = record.reals("mass", None)?;
    let rows = record.matrix("rows", Some(mass.len()), Some(width))?;
    let point = |i: usize| Point {
        row: rows.row(i).iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect(),
        mass: mass[i],
    };
    let shares = record.matrix("shares", Some(mass.len()), None)?;
    Ok(Donor {
        points: (0..mass.len()).map(point).collect(),
        spread: record.matrix("spread", Some(width), Some(width))?,
        tested: record.matrix("tested", Some(shares.ncols()), Some(effects))?,
        shares,
    })
}

pub fn fit(call: &Record) -> Parsed<List> {
    let (records, width) = (call.records("donors")?, call.count("width")?);
    let (totals, effects) =
        (call.matrix("totals", None, Some(records.len()))?, call.count("effects")?);
    let model = Covariates {
        moments: call.matrix("moments", Some(totals.nrows()), Some(records.len() * width))?,
        donors: records.iter().map(|own| donor(own, width, effects)).collect::<Parsed<_>>()?,
        untested: call.count("untested")?,
        totals,
    };
    let mut control = Control::new(call)?;
    let offsets = with_isa!(control.isa, |simd| control.compute(|on| model.offsets(simd, on))?);
    Ok(list!(offsets = offsets.t().iter().copied().collect_robj()))
}
