//! The list of gene sets, from the same loop as that of genes.
//!
//! Its relabelled null gives all genes one labelling, which keeps their correlation. In place of simulated counts
//! its other null has sets of random genes, which keeps the real changes.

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
    /// As places among `genes`.
    sets: Vec<Vec<u32>>,
    real: Array2<f32>,
    labellings: Labellings<'a, S>,
    seed: u64,
}

impl<S: Simd> Scoring<'_, S> {
    fn score(&self, profiles: &Array2<f32>, place: impl Fn(u32) -> usize + Sync) -> Vec<f64> {
        sets::score(profiles, self.native.df(), &self.sets, place, self.cx.params)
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
            let mut places: Vec<usize> = (0..self.genes.len()).collect();
            places.shuffle(&mut generator(self.seed, Purpose::Members, 0, set));
            self.score(&self.real, |member| places[member as usize])
        } else {
            let profiles = self.native.profiles(self.cx, self.genes, self.labellings.data(set)?)?;
            self.score(&profiles, |member| member as usize)
        };
        self.cx.monitor.advance(statistics.len());
        let draw = |(row, x)| Draw { set: set as u16, ..Draw::new(row, self.on_side(x)) };
        Ok(statistics.into_iter().enumerate().map(draw).collect())
    }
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
    let mut scoring =
        Scoring { cx, native: &native, genes: &genes, sets, real, labellings, seed: nulls.seed };
    let statistics = scoring.score(&scoring.real, |member| member as usize);
    let levels = Levels::new(&statistics.iter().map(|&x| scoring.on_side(x)).collect::<Vec<_>>());
    let mut rule = request.effort.rule(cx.params);
    // Sets overlap, so the share of them that changed is too uncertain to allow a longer list.
    rule.margin.changed_per_call = 0.0;
    let calibration = calibrate(&mut scoring, &levels, tested.len(), rule, cx.monitor)?;
    let (labellings, effects) =
        (scoring.labellings.count(), scoring.real.column(0).iter().map(|&x| x.into()).collect());
    drop(scoring);
    let report = native.report(cx, &genes, centre)?;
    Ok(Answer { tested, statistics, levels, calibration, labellings, genes, effects, report })
}
