//! The list of gene sets, from the same loop as that of genes.
//!
//! Its relabelled null gives all genes one labelling, which keeps their correlation. In place of simulated counts
//! its other null has sets of random genes, which keeps the real changes.
//!
//! A few sets are too few to count a null by, so stand-ins of random genes join them. Those are a fair null only for
//! a set that is judged by its own variance: real sets vary together, and so seem to say more of each other than
//! they do.

use std::ops::Range;

use ndarray::Array2;
use rand::seq::SliceRandom;

use crate::context::Context;
use crate::infer::levels::Levels;
use crate::infer::rounds::{calibrate, Calibration, Effort};
use crate::method::Decision;
use crate::null::shared::Labellings;
use crate::null::{Draw, Kind, Nulls, Source};
use crate::numerics::simd::Simd;
use crate::random::{generator, Purpose};
use crate::runtime::Result;
use crate::score::native::report::Report;
use crate::score::native::{Adjustment, Native};
use crate::score::{real, sets};

/// A few sets are brought to about this many.
const WITH_STAND_INS: usize = 400;

pub struct Request {
    /// Each set's rows of the counts, none twice.
    pub sets: Vec<Vec<usize>>,
    /// How many tested genes a set must have to be tested itself.
    pub sizes: Range<usize>,
    pub effort: Effort,
}

pub struct Answer {
    /// The sets that were tested, and the two-sided statistic of each with its sign.
    pub tested: Vec<usize>,
    pub statistics: Vec<f64>,
    pub levels: Levels,
    pub calibration: Calibration,
    pub labellings: usize,
    /// The tested genes, with each one's effect in standard errors and its estimate.
    pub genes: Vec<usize>,
    pub effects: Vec<f64>,
    pub report: Report,
}

struct Scoring<'a, S: Simd> {
    cx: Context<'a, S>,
    native: &'a Native,
    genes: &'a [usize],
    /// As places among `genes`: the `tested` sets, and then their stand-ins.
    sets: Vec<Vec<u32>>,
    tested: usize,
    real: Array2<f32>,
    labellings: Labellings<'a, S>,
    seed: u64,
}

impl<S: Simd> Scoring<'_, S> {
    fn score(&self, profiles: &Array2<f32>, place: impl Fn(u32) -> usize + Sync) -> Vec<f64> {
        sets::score(
            profiles,
            self.native.df(),
            &self.sets,
            self.sets.len() == self.tested,
            place,
            self.cx.params,
        )
    }

    fn on_side(&self, statistic: f64) -> f64 {
        let side = self.cx.study.hypothesis.side;
        if side == 0.0 {
            statistic.abs()
        } else {
            statistic * side
        }
    }
}

impl<S: Simd> Source for Scoring<'_, S> {
    fn supply(&self, kind: Kind) -> usize {
        match kind {
            Kind::Simulated => usize::MAX,
            Kind::Relabelled => self.labellings.count(),
        }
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
            draws.extend(
                self.column(kind, set)?.into_iter().filter(|draw| wanted[draw.row as usize]),
            );
        }
        Ok(draws)
    }

    fn column(&mut self, kind: Kind, set: usize) -> Result<Vec<Draw>> {
        self.cx.monitor.check()?;
        let statistics = if kind == Kind::Simulated {
            let places = shuffled(self.genes.len(), self.seed, 0, set);
            self.score(&self.real, |member| places[member as usize] as usize)
        } else {
            let profiles = self.native.profiles(self.cx, self.genes, self.labellings.data(set)?)?;
            self.score(&profiles, |member| member as usize)
        };
        self.cx.monitor.advance(self.tested);
        let draw = |(row, x)| Draw { set: set as u16, ..Draw::new(row, self.on_side(x)) };
        Ok(statistics.into_iter().enumerate().map(draw).collect())
    }
}

fn shuffled(genes: usize, seed: u64, copy: usize, set: usize) -> Vec<u32> {
    let mut places: Vec<u32> = (0..genes as u32).collect();
    places.shuffle(&mut generator(seed, Purpose::Members, copy, set));
    places
}

/// The sets, and then further copies of them all in random genes, with the same sizes and overlaps.
fn with_stand_ins(
    mut sets: Vec<Vec<u32>>,
    copies: usize,
    genes: usize,
    seed: u64,
) -> Vec<Vec<u32>> {
    let tested = sets.len();
    for copy in 1..copies {
        let places = shuffled(genes, seed, copy, 0);
        sets.extend_from_within(..tested);
        let members = sets[copy * tested..].iter_mut().flatten();
        members.for_each(|member| *member = places[*member as usize]);
    }
    sets
}

/// A pathway is itself a direction in which samples vary, so no effect is adjusted for those.
pub fn execute<S: Simd>(
    cx: Context<S>,
    decision: &Decision,
    nulls: Nulls,
    request: &Request,
) -> Result<Answer> {
    let study = &decision.study(cx.study);
    let (cx, genes, centre) = (Context { study, ..cx }, decision.tested(), decision.centre());
    let mut places = vec![None; study.genes()];
    genes.iter().zip(0..).for_each(|(&row, place)| places[row] = Some(place));
    let members =
        |set: &Vec<usize>| set.iter().filter_map(|&row| places[row]).collect::<Vec<u32>>();
    let testable = |set: &Vec<u32>| request.sizes.contains(&set.len()) && set.len() < genes.len();
    let (tested, sets): (Vec<usize>, Vec<_>) =
        request.sets.iter().map(members).enumerate().filter(|set| testable(&set.1)).unzip();

    let native = Native::new(cx, &decision.learnt, &genes, Adjustment::Never, true)?;
    let real = native.profiles(cx, &genes, |rows| real::batches(cx.simd, study, rows, centre))?;
    let plan = decision.plan(cx, nulls);
    let labellings = Labellings::new(cx, &plan)?;
    let (count, seed) = (tested.len(), nulls.seed);
    let copies =
        if (count as f64) < cx.params.few_sets { WITH_STAND_INS.div_ceil(count.max(1)) } else { 1 };
    let sets = with_stand_ins(sets, copies, genes.len(), seed);
    let mut scoring =
        Scoring { cx, native: &native, genes: &genes, sets, tested: count, real, labellings, seed };
    let mut statistics = scoring.score(&scoring.real, |member| member as usize);
    let on_side: Vec<f64> = statistics.iter().map(|&x| scoring.on_side(x)).collect();
    let mut real = on_side.clone();
    real[count..].fill(f64::NAN);
    let counted = Levels::screened(real, &on_side);
    let mut rule = request.effort.rule(cx.params);
    // Sets that overlap would be set aside together, and leave no null to count.
    rule.changed_ranks = 0.0;
    rule.margin.to_count /= copies as f64;
    let calibration = calibrate(&mut scoring, &counted, count, rule, cx.monitor)?;
    statistics.truncate(count);
    let levels = Levels::new(&on_side[..count]);
    let (labellings, effects) =
        (scoring.labellings.count(), scoring.real.column(0).iter().map(|&x| x.into()).collect());
    drop(scoring);
    let report = native.report(cx, &genes, centre)?;
    Ok(Answer { tested, statistics, levels, calibration, labellings, genes, effects, report })
}
