//! From the records that `R/core-records.R` builds to the core's types.

use extendr_api::Rinternals;
use nullstrap_core::infer::rounds::Effort;
use nullstrap_core::method::collection::Universe;
use nullstrap_core::method::{Engine, Parent, Request, Wish};
use nullstrap_core::null::{Kind, Nulls};
use nullstrap_core::params::Params;
use nullstrap_core::study::layout::Layout;
use nullstrap_core::study::{Hypothesis, Study, WeightKind, Weighting};
use nullstrap_core::{sets, Simd};

use crate::method;
use crate::mirrors::Description;
use crate::record::{Parsed, Record};

pub fn layout(record: &Record, samples: usize) -> Parsed<Layout> {
    let units = record.index_sets("units", samples)?;
    let between = |name: &str| Ok(record.matrix(name, Some(units.len()), None)?.to_owned());
    Ok(Layout {
        blocks: record.index_sets("blocks", units.len())?,
        slots: record.indices("slots", samples)?,
        between: record.optional("between", between)?,
        idle: record.indices("idle", samples)?,
        reflects: record.flag("reflects")? && record.get("between")?.is_null(),
        units,
    })
}

fn weighting(record: &Record, samples: usize) -> Parsed<Weighting> {
    let kinds = [
        ("fixed", WeightKind::Fixed),
        ("estimated", WeightKind::Estimated),
        ("robust", WeightKind::Robust),
    ];
    let by_group = record.optional("by_group", |name| record.reals(name, Some(samples)))?;
    Ok(Weighting {
        kind: record.choice("kind", &kinds)?,
        averages: record.flag("averages")?,
        by_group: by_group.unwrap_or_default().to_vec(),
    })
}

pub fn study(record: &Record) -> Parsed<Study<'_>> {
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
        side: record
            .choice("alternative", &[("two.sided", 0.0), ("greater", 1.0), ("less", -1.0)])?,
    };
    let scale = record
        .matrix("scale", Some(1), Some(samples))
        .or_else(|_| record.matrix("scale", Some(genes), Some(samples)))?;
    let mut study = Study::new(counts, scale, hypothesis);
    study.rows = record.indices("rows", genes)?;
    study.controls = record.indices("controls", genes)?;
    study.groups = record.indices("groups", samples)?;
    study.compared = record.indices("compared", samples)?;
    study.related = record.indices("related", full.ncols())?;
    study.shift = record
        .optional("shift", |name| Ok(record.reals(name, Some(contrasts.ncols()))?.to_vec()))?;
    study.cleaned = record.optional("cleaned", |name| record.counts(name, Some(counts.dim())))?;
    study.weights =
        record.optional("weights", |name| record.matrix(name, Some(genes), Some(samples)))?;
    study.weighting = weighting(record.record("weighting")?, samples)?;
    if let Some(found) = record.optional("layout", |name| layout(record.record(name)?, samples))? {
        study.layout = found;
    }
    Ok(study)
}

pub fn nulls<'a>(record: &'a Record, study: &Study) -> Parsed<Nulls<'a>> {
    let (genes, width) = (Some(study.genes()), Some(study.hypothesis.full.ncols()));
    Ok(Nulls {
        paper: record.optional("paper", |name| record.matrix(name, genes, width))?,
        seed: record.number("seed")? as i64 as u64,
        resample: record.flag("resample")?,
    })
}

pub fn effort(record: &Record) -> Parsed<Effort> {
    Ok(Effort {
        level: record.number("level")?,
        replicates: record.optional("replicates", |name| record.count(name))?,
        added: record.number("added")?,
    })
}

pub fn sets(record: &Record, rows: usize) -> Parsed<sets::Request> {
    let (genes, along) = (record.indices("genes", rows)?, record.index_sets("along", rows)?);
    let against = record.index_sets("against", rows)?;
    if genes.len() != rows || against.len() != along.len() {
        return Err("the sets do not fit the counts".into());
    }
    let universe = match (
        record.optional("universe", |name| record.indices(name, rows))?,
        record.flag("annotated")?,
    ) {
        (Some(genes), _) => Universe::Given(genes),
        (None, true) => Universe::Annotated,
        (None, false) => Universe::Open,
    };
    let sizes = record.count("least")?..record.count("most")? + 1;
    Ok(sets::Request { genes, along, against, universe, sizes, effort: effort(record)? })
}

pub fn kind(record: &Record) -> Parsed<Kind> {
    record.choice("kind", &[("simulated", Kind::Simulated), ("relabelled", Kind::Relabelled)])
}

pub fn parent<'a, S: Simd>(simd: S, record: &'a Record, study: &Study) -> Parsed<Parent<'a, S>> {
    let mirror = |name: &str| Description(record.record(name)?, study).mirror(simd);
    let by_gene = |name: &str| record.reals(name, Some(study.genes()));
    Ok(Parent {
        mirror: record.optional("mirror", mirror)?,
        stand_in: record.optional("stand_in", mirror)?,
        reported: record.optional("reported", by_gene)?,
        pooled: record.optional("pooled", by_gene)?,
    })
}

pub fn request<'a>(record: &'a Record, study: &Study) -> Parsed<Request<'a>> {
    let wishes = [
        ("open", Wish::Open),
        ("parent", Wish::Parent),
        ("native", Wish::Native),
        ("estimates", Wish::Estimates),
        ("sets", Wish::Sets),
        ("hidden", Wish::Hidden(method::adjustment(record)?)),
    ];
    let engines = [("auto", Engine::Auto), ("rust", Engine::Core), ("parent", Engine::Host)];
    Ok(Request {
        paper: record.optional("paper", |name| record.reals(name, Some(study.genes())))?,
        wish: record.choice("wish", &wishes)?,
        engine: record.choice("engine", &engines)?,
        recenter: record.optional("recenter", |name| record.flag(name))?,
        prefers_recenter: record.flag("prefers_recenter")?,
        follow: record.optional("follow", |name| method::read(record.record(name)?))?,
    })
}

pub fn params(record: &Record) -> Parsed<Params> {
    let mut params = Params::default();
    for (name, value) in params.fields() {
        *value = record.number(name)?;
    }
    Ok(params)
}
