//! From the lists that `R/rust.R` builds to the core's types.

use nullstrap_core::dispersion::{deseq2, edger};
use nullstrap_core::null::{Kind, Method, Plan};
use nullstrap_core::threshold::Margin;
use nullstrap_core::{
    outliers, Dispersion, Estimator, Hypothesis, Isa, Parent, Problem, Statistic, Test,
};

use crate::record::{Outcome, Record};

fn unknown<T>(what: &str, name: &str) -> Outcome<T> {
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
    Ok(Margin { to_count: rule.number("to_count")?, to_estimate: rule.number("to_estimate")? })
}

/// R's one-based `rows`, as indices.
pub fn rows(record: &Record, genes: usize) -> Outcome<Vec<usize>> {
    let index = |&row: &i32| match usize::try_from(row) {
        Ok(row) if (1..=genes).contains(&row) => Ok(row - 1),
        _ => Err(format!("row {row} is outside the count matrix")),
    };
    record.integers("rows")?.iter().map(index).collect()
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
    };
    let scale = record
        .matrix("scale", Some(1), Some(samples))
        .or_else(|_| record.matrix("scale", Some(genes), Some(samples)))?;
    let dispersion = record.reals("dispersion", Some(genes))?;
    let mut problem = Problem::new(counts, scale, dispersion, hypothesis);
    problem.rows = rows(record, genes)?;
    if record.has("cleaned") {
        problem.cleaned = Some(record.counts("cleaned", Some(counts.dim()))?);
    }
    if record.has("weights") {
        problem.weights = Some(record.matrix("weights", Some(genes), Some(samples))?);
    }
    Ok(problem)
}

pub fn plan<'a>(record: &'a Record, problem: &Problem) -> Outcome<Plan<'a>> {
    let method = match record.text("method")? {
        "paper" => {
            let (genes, width) = (problem.counts.dim().0, problem.hypothesis.full.ncols());
            Method::Paper { coefficients: record.matrix("coefficients", Some(genes), Some(width))? }
        }
        "calibrated" => Method::Calibrated {
            shift: record.reals("shift", Some(problem.hypothesis.tested.ncols()))?.to_vec(),
            recenter: record.flag("recenter")?,
        },
        name => return unknown("method", name),
    };
    Ok(Plan {
        method,
        seed: record.number("seed")? as i64 as u64,
        resample: record.flag("resample")?,
        weights_are_replicates: record.flag("weights_are_replicates")?,
    })
}

pub fn estimator(record: &Record, problem: &Problem) -> Outcome<Estimator> {
    let genes = problem.counts.dim().0;
    let parent = match record.text("parent")? {
        "DESeq2" => Parent::Deseq2 { min_mean: record.number("min_mean")? },
        "edgeR" => Parent::Edger { prior_count: record.number("prior_count")? },
        name => return unknown("parent", name),
    };
    let statistic = match record.text("statistic")? {
        "wald" => Statistic::Wald,
        "lfc" => Statistic::FoldChange,
        "pvalue" => Statistic::PValue,
        name => return unknown("statistic", name),
    };
    let outliers =
        record.has("outliers").then(|| outlier_rule(&record.record("outliers")?, problem));
    Ok(Estimator {
        parent,
        statistic,
        test: test(&record.record("test")?, genes)?,
        dispersion: dispersion(&record.record("dispersion")?, genes)?,
        outliers: outliers.transpose()?,
    })
}

fn per_gene(record: &Record, name: &str, genes: usize) -> Outcome<Vec<f64>> {
    Ok(record.reals(name, Some(genes))?.to_vec())
}

fn test(record: &Record, genes: usize) -> Outcome<Test> {
    match record.text("type")? {
        "wald" => Ok(Test::Wald { df: per_gene(record, "df", genes)? }),
        "lrt" => Ok(Test::LikelihoodRatio),
        "qlf" => Ok(Test::QuasiF {
            prior_df: per_gene(record, "prior_df", genes)?,
            prior_variance: per_gene(record, "prior_variance", genes)?,
            most_df: record.number("most_df")?,
            poisson_bound: record.flag("poisson_bound")?,
        }),
        name => unknown("test", name),
    }
}

fn dispersion(record: &Record, genes: usize) -> Outcome<Dispersion> {
    match record.text("type")? {
        "fixed" => Ok(Dispersion::Fixed(per_gene(record, "values", genes)?)),
        "DESeq2" => {
            let range = record.reals("range", Some(2))?;
            Ok(Dispersion::Deseq2(deseq2::Prior {
                trend: record.reals("trend", None)?.to_vec(),
                range: (range[0], range[1]),
                trend_gap: per_gene(record, "trend_gap", genes)?,
                variance: record.number("variance")?,
                outlier_gap: record.number("outlier_gap")?,
            }))
        }
        "edgeR" => Ok(Dispersion::Edger(edger::Prior {
            log_trend: per_gene(record, "log_trend", genes)?,
            weight: per_gene(record, "weight", genes)?,
            abundance: per_gene(record, "abundance", genes)?,
            span: record.number("span")?,
        })),
        name => unknown("dispersion rule", name),
    }
}

fn outlier_rule(record: &Record, problem: &Problem) -> Outcome<outliers::Rule> {
    Ok(outliers::Rule {
        cutoff: record.number("cutoff")?,
        replaceable: record.flags("replaceable", problem.samples())?,
        spare_low_outliers: record.flag("spare_low_outliers")?,
    })
}
