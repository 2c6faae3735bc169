//! The list of gene sets, from the same loop as that of genes.
//!
//! Its relabelled null gives all genes one labelling, which keeps their correlation. In place of simulated counts
//! its other null has sets of random genes of like abundance, which keeps the real changes.
//!
//! A few sets are too few to count a null by, so stand-ins of random genes join them. Those are a fair null only for
//! a set that is judged by its own variance: real sets vary together, and so seem to say more of each other than
//! they do. So the stand-ins fade out as the sets' say in each other's variance fades in.

use std::ops::Range;

use ndarray::{Array2, Axis};
use rand::seq::SliceRandom;

use crate::context::Context;
use crate::infer::levels::Levels;
use crate::infer::rounds::{calibrate, Calibration, Effort};
use crate::method::collection::{Collection, Universe};
use crate::method::{Decision, Ranking};
use crate::null::generator::Generator;
use crate::null::{Draw, Kind, Nulls, Source};
use crate::numerics::simd::Simd;
use crate::random::{generator, Purpose};
use crate::runtime::{Error, Result};
use crate::score::native::Native;
use crate::score::real;
use crate::score::sets::{classes, Background, Errors, Member};

pub struct Request {
    /// By row of the counts, its gene. Peaks or transcripts can share one.
    pub genes: Vec<usize>,
    /// Each set's genes, none twice: those that move with it, and those that move against it.
    pub along: Vec<Vec<usize>>,
    pub against: Vec<Vec<usize>>,
    pub universe: Universe,
    /// How many tested genes a set must have to be tested itself.
    pub sizes: Range<usize>,
    pub effort: Effort,
}

pub struct Answer {
    /// The sets that were tested.
    pub tested: Vec<usize>,
    /// By set, its genes' mean natural log change, each with its sign in the set.
    pub set_changes: Vec<f64>,
    pub levels: Levels,
    pub calibration: Calibration,
    pub labellings: usize,
    /// Whether sets were compared with the genes of the collection alone.
    pub annotated: bool,
    /// The genes that they were compared with, with each one's effect in standard errors and in natural log.
    pub genes: Vec<usize>,
    pub effects: Vec<f64>,
    pub changes: Vec<f64>,
}

/// The tested rows of each gene of the universe.
struct Genes {
    rows: Vec<usize>,
    /// Each gene's run of `rows`.
    runs: Vec<Range<usize>>,
}

impl Genes {
    /// From a profile for each row to the mean of each gene's.
    fn merge(&self, mut profiles: Array2<f32>) -> Array2<f32> {
        if self.runs.len() < self.rows.len() {
            for (gene, run) in self.runs.iter().enumerate() {
                let own = profiles.slice_axis(Axis(0), run.clone().into());
                let mean = own.mean_axis(Axis(0)).expect("a gene has a row");
                profiles.row_mut(gene).assign(&mean);
            }
            profiles.slice_axis_inplace(Axis(0), (0..self.runs.len()).into());
        }
        profiles
    }
}

struct SetNulls<'a, S: Simd> {
    cx: Context<'a, S>,
    native: &'a Native,
    errors: &'a Errors,
    genes: &'a Genes,
    /// The tested sets, and then each copy of stand-ins.
    copies: Vec<Vec<Vec<Member>>>,
    prior_df: f64,
    real: Background<'a>,
    generator: Generator<'a, S>,
    seed: u64,
}

impl<S: Simd> SetNulls<'_, S> {
    fn score(&self, data: &Background, place: impl Fn(u32) -> usize + Sync) -> Vec<f64> {
        self.copies.iter().flat_map(|sets| data.score(sets, self.prior_df, &place)).collect()
    }

    fn on_side(&self, statistic: f64) -> f64 {
        let side = self.cx.study.hypothesis.side;
        if side == 0.0 {
            statistic.abs()
        } else {
            statistic * side
        }
    }

    fn null(&self, kind: Kind, set: usize) -> Result<Vec<f64>> {
        self.cx.monitor.check()?;
        self.cx.monitor.advance(self.copies[0].len());
        if kind == Kind::Simulated {
            let places = shuffled(self.genes.runs.len(), self.seed, 0, set);
            return Ok(self.score(&self.real, |member| places[member as usize] as usize));
        }
        let rows =
            self.native.profiles(self.cx, &self.genes.rows, self.generator.labelling(set)?)?;
        let data =
            Background::new(self.genes.merge(rows), self.errors, self.cx.params.most_set_effect);
        Ok(self.score(&data, |member| member as usize))
    }
}

impl<S: Simd> Source for SetNulls<'_, S> {
    fn supply(&self, kind: Kind) -> usize {
        self.generator.supply(kind)
    }

    /// Sets overlap, so a few labellings say little of the others.
    fn first_round(&self) -> usize {
        36
    }

    fn most_at_once(&self) -> usize {
        9
    }

    fn draw(&mut self, kind: Kind, replicates: Range<usize>, wanted: &[bool]) -> Result<Vec<Draw>> {
        let mut draws = Vec::new();
        for set in replicates {
            let draw = |(row, x)| Draw { set: set as u16, ..Draw::new(row, self.on_side(x)) };
            let statistics = self.null(kind, set)?.into_iter().enumerate();
            draws.extend(statistics.filter(|own| wanted[own.0]).map(draw));
        }
        Ok(draws)
    }
}

/// Another gene of like abundance for each.
fn shuffled(genes: usize, seed: u64, copy: usize, set: usize) -> Vec<u32> {
    let mut places: Vec<u32> = (0..genes as u32).collect();
    let mut rng = generator(seed, Purpose::Members, copy, set);
    classes(genes).into_iter().for_each(|class| places[class].shuffle(&mut rng));
    places
}

/// The sets in random genes, with the same sizes and overlaps.
fn stand_ins(sets: &[Vec<Member>], genes: usize, seed: u64, copy: usize) -> Vec<Vec<Member>> {
    let places = shuffled(genes, seed, copy, 0);
    let moved = |member: &Member| Member { place: places[member.place as usize], ..*member };
    sets.iter().map(|set| set.iter().map(moved).collect()).collect()
}

pub fn execute<S: Simd>(
    cx: Context<S>,
    decision: &Decision,
    nulls: Nulls,
    request: &Request,
) -> Result<Answer> {
    let Ranking::Native(adjustment) = decision.method.ranking else {
        return Err(Error::Failed("gene sets need the native ranking".into()));
    };
    let study = &decision.study(cx.study);
    let (cx, with_reads, centre) = (Context { study, ..cx }, decision.tested(), decision.centre());
    let mut rows = vec![Vec::new(); study.genes()];
    with_reads.iter().for_each(|&row| rows[request.genes[row]].push(row));
    // A gene stands where its most abundant row does.
    let is_last = |&&row: &&usize| rows[request.genes[row]].last() == Some(&row);
    let candidates: Vec<_> =
        with_reads.iter().filter(is_last).map(|&row| request.genes[row]).collect();
    let sets = request.along.iter().zip(&request.against);
    let collection =
        Collection::choose(&candidates, sets, &request.universe, &request.sizes, cx.params);
    let mut genes = Genes { rows: Vec::new(), runs: Vec::new() };
    for &gene in &collection.genes {
        genes.runs.push(genes.rows.len()..genes.rows.len() + rows[gene].len());
        genes.rows.extend(&rows[gene]);
    }

    let native = Native::new(cx, &decision.learnt, &with_reads, adjustment, true)?;
    let estimates = native.report(cx, &genes.rows, centre)?.estimates;
    let (unit, errors, plan) = (study.unit(), native.errors(), decision.plan(cx, nulls));
    let mean = |run: &Range<usize>| {
        estimates[run.clone()].iter().map(|row| row.effect[0] / unit).sum::<f64>()
            / run.len() as f64
    };
    let changes: Vec<f64> = genes.runs.iter().map(mean).collect();
    let change = |set: &Vec<Member>| {
        let signed = |member: &Member| changes[member.place as usize] * f64::from(member.sign);
        set.iter().map(signed).sum::<f64>() / set.len() as f64
    };
    let set_changes: Vec<f64> = collection.sets.iter().map(change).collect();

    let data = |rows: &[usize]| real::batches(cx.simd, study, rows, centre);
    let profiles = genes.merge(native.profiles(cx, &genes.rows, data)?);
    let effects = profiles.column(0).iter().map(|&x| x.into()).collect();
    let (tested, count, seed) = (collection.tested, genes.runs.len(), nulls.seed);
    let sets: Vec<_> = tested.iter().map(|&set| collection.sets[set].clone()).collect();
    let mut copies: Vec<_> =
        (1..collection.copies).map(|copy| stand_ins(&sets, count, seed, copy)).collect();
    copies.insert(0, sets);
    let mut source = SetNulls {
        cx,
        native: &native,
        errors: &errors,
        genes: &genes,
        copies,
        prior_df: collection.prior_df,
        real: Background::new(profiles, &errors, cx.params.most_set_effect),
        generator: Generator::new(cx, &plan)?,
        seed,
    };
    let signed = source.score(&source.real, |member| member as usize);
    let all: Vec<f64> = signed.iter().map(|&x| source.on_side(x)).collect();
    // A set that has only moved less than the other genes has not moved the other way.
    let own = |(k, &set): (usize, &usize)| all[k] * f64::from(signed[k] * set_changes[set] > 0.0);
    let mut observed: Vec<f64> = tested.iter().enumerate().map(own).collect();
    let levels = Levels::new(&observed);
    observed.resize(all.len(), f64::NAN);
    let mut rule = decision.method.rule(&request.effort, tested.len(), cx.params);
    rule.margin.to_count /= collection.copies as f64;
    let counted = Levels::screened(observed, &all);
    Ok(Answer {
        calibration: calibrate(&mut source, &counted, tested.len(), rule, cx.monitor)?,
        labellings: source.supply(Kind::Relabelled),
        annotated: collection.annotated,
        genes: collection.genes,
        tested,
        set_changes,
        levels,
        effects,
        changes,
    })
}
