//! A `Method` as a record, both ways, so that a call can follow the one that another has chosen.

use extendr_api::prelude::*;
use nullstrap_core::method::{Centre, Counting, Method, Ranking, Reason, Refusal};
use nullstrap_core::score::native::Adjustment;

use crate::record::{Parsed, Record};
use crate::replies::or_null;

const REASONS: [(&str, Reason); 7] = [
    ("reproduced", Reason::Reproduced),
    ("nearest", Reason::Nearest),
    ("asked", Reason::Asked),
    ("hidden", Reason::Hidden),
    ("donors", Reason::Donors),
    ("robust", Reason::RobustWeights),
    ("pooled", Reason::PooledDispersions),
];
const COUNTINGS: [(&str, Counting); 5] = [
    ("paper", Counting::Paper),
    ("genes", Counting::Genes),
    ("threshold", Counting::BeyondThreshold),
    ("estimates", Counting::Estimates),
    ("sets", Counting::Sets),
];
const CENTRES: [(&str, Centre); 3] =
    [("zero", Centre::Zero), ("shift", Centre::Shift), ("clear_genes", Centre::ShiftForClearGenes)];

fn rankings(adjustment: Adjustment) -> [(&'static str, Ranking); 3] {
    [("mirror", Ranking::Mirror), ("host", Ranking::Host), ("native", Ranking::Native(adjustment))]
}

fn name<T: PartialEq>(names: &[(&'static str, T)], value: T) -> &'static str {
    names.iter().find(|entry| entry.1 == value).expect("every value has a name").0
}

/// From the field `factors`, where the user gave a number of them.
pub fn adjustment(record: &Record) -> Parsed<Adjustment> {
    let factors = record.optional("factors", |name| record.count(name))?;
    Ok(factors.map_or(Adjustment::Weighed, Adjustment::Factors))
}

pub fn read(record: &Record) -> Parsed<Method> {
    let adjustment = adjustment(record)?;
    let adjustment = if record.flag("adjusts")? { adjustment } else { Adjustment::Never };
    Ok(Method {
        ranking: record.choice("ranking", &rankings(adjustment))?,
        reason: record.choice("reason", &REASONS)?,
        counting: record.choice("counting", &COUNTINGS)?,
        parents_digits: record.flag("parents_digits")?,
        native_sizes: record.flag("native_sizes")?,
        weighted: record.flag("weighted")?,
        least_support: record.number("least_support")?,
        centre: record.choice("centre", &CENTRES)?,
        trusts_sizes: record.flag("trusts_sizes")?,
        beyond_scatter: record.flag("beyond_scatter")?,
        screened_below: record.optional("screened_below", |name| record.number(name))?,
    })
}

pub fn write(method: Method) -> List {
    let adjustment = match method.ranking {
        Ranking::Native(adjustment) => adjustment,
        Ranking::Mirror | Ranking::Host => Adjustment::Never,
    };
    let factors = match adjustment {
        Adjustment::Factors(count) => Some(count as i32),
        Adjustment::Never | Adjustment::Weighed => None,
    };
    list!(
        ranking = name(&rankings(adjustment), method.ranking),
        adjusts = adjustment != Adjustment::Never,
        factors = or_null(factors),
        reason = name(&REASONS, method.reason),
        counting = name(&COUNTINGS, method.counting),
        parents_digits = method.parents_digits,
        native_sizes = method.native_sizes,
        weighted = method.weighted,
        least_support = method.least_support,
        centre = name(&CENTRES, method.centre),
        trusts_sizes = method.trusts_sizes,
        beyond_scatter = method.beyond_scatter,
        screened_below = or_null(method.screened_below)
    )
}

pub fn refusal(refusal: Refusal) -> List {
    list!(
        refusal = match refusal {
            Refusal::Unrelated => "unrelated",
            Refusal::NotMirrored => "not_mirrored",
            Refusal::FewGenes => "few_genes",
            Refusal::TwoGroups => "two_groups",
            Refusal::Disputed => "disputed",
            Refusal::Flawed(reason) => name(&REASONS, reason),
        }
    )
}
