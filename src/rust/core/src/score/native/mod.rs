//! The native statistic: the mean Bayes factor of two readings of a gene's effect, one plain and one less
//! what it shares with other genes. It also serves donors and hidden factors under every parent.

mod evidence;
mod noise;
mod profile;
mod reading;
pub mod report;
pub mod screen;
mod shared;
mod zeros;

use std::sync::Arc;

use nalgebra::DMatrix;

use super::{real, Outcome, Scorer, Worker};
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::learn::{affordable, Learnt};
use crate::numerics::evenly_spaced;
use crate::numerics::moderation::Moderation;
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::params::Params;
use crate::runtime::Result;
use crate::study::Study;
use evidence::Evidence;
use reading::{Reader, Reading, Residual};
use shared::{Genes, Shared};

/// Keeps the response finite for Poisson counts.
const LEAST_DISPERSION: f64 = 0.005;
/// For an estimate, the smallest group gains this many reads, and the others in proportion. With fewer, a group
/// of zeros has so large an error that the clearest gene of all would seem to show nothing.
const PRIOR_READS: f64 = 2.0;
/// Against a change in either reading, before a gene is seen.
const UNCHANGED_ODDS: f64 = 20.0;

/// How far effects are adjusted for what genes share.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Adjustment {
    Never,
    /// The plain and the adjusted reading are weighed by their evidence.
    Weighed,
    /// The adjusted reading alone, for that many factors.
    Factors(usize),
}

/// What is the same in every data set.
#[derive(Clone)]
struct Settings {
    params: Params,
    adjustment: Adjustment,
    /// Whether each data set estimates what the unchanged genes' effects have in common, and whether that
    /// then leaves the adjusted effects.
    intercept: bool,
    recentred: bool,
    /// The statistic takes the response around the fit without the effect, which no label biases. Estimates
    /// take it around the full fit, where it is on the log scale at any size of effect.
    around_full_fit: bool,
    /// What estimates add to a typical sample's count.
    prior_count: f64,
    dispersion: f64,
    /// Its part that is each sample's own, and its part that a donor's samples share.
    own_dispersions: Vec<f64>,
    donor_dispersion: f64,
    excess_zeros: f64,
    residuals: Vec<Residual>,
    /// Their pulls as rows, which together have a norm of one.
    pulls: DMatrix<f64>,
    df: f64,
    /// From how alike the real genes' variances are. Null data and adjusted readings hide some of their differences,
    /// and would take an erratic gene for far more precise than it is.
    most_prior_df: f64,
    /// In the tested basis: a change of one in the natural log, any threshold, and the priors' variances.
    unit: f64,
    boundary: f64,
    priors: [f64; 3],
    learns_from: Vec<usize>,
    classes: usize,
    /// By gene.
    class: Vec<f64>,
    log_mean: Vec<f64>,
    anchor: Vec<bool>,
}

/// What one data set shows.
struct State {
    moderation: Moderation,
    classes: Vec<Option<Shared>>,
    /// The prior weight of the adjusted reading.
    adjusted_weight: f64,
}

pub struct Native {
    settings: Arc<Settings>,
    state: Option<State>,
}

impl Native {
    /// `tested` runs from the rarest gene up.
    pub fn new<S: Simd>(
        cx: Context<S>,
        learnt: &Learnt,
        tested: &[usize],
        adjustment: Adjustment,
        recentred: bool,
    ) -> Result<Self> {
        let Context { study, params, .. } = cx;
        let dispersion = learnt.common_dispersion.max(LEAST_DISPERSION);
        let share = if study.layout.between.is_some() {
            learnt.variability.donor_share.min(0.9)
        } else {
            0.0
        };
        let own = |i| {
            dispersion
                * (1.0 - share)
                * learnt.variability.factor(i, dispersion)
                * study.group_weight(i)
        };
        let mut anchor = vec![study.controls.is_empty(); study.genes()];
        let mut rows = evenly_spaced(tested, affordable(study, params));
        let classes = (rows.len() as f64 / params.class_genes).round() as usize;
        let classes = match adjustment {
            Adjustment::Never => 0,
            Adjustment::Weighed if study.controls.is_empty() => classes.max(1),
            _ => 1,
        };
        let ends: Vec<f64> =
            (1..classes).map(|c| learnt.reads.mean[rows[c * rows.len() / classes]]).collect();
        if !study.controls.is_empty() {
            let controls = learnt.anchors(study, rows.len() as f64);
            controls.iter().for_each(|&row| anchor[row] = true);
            rows.retain(|&row| !anchor[row]);
            rows.extend(controls);
        }
        let own_dispersions: Vec<f64> = (0..study.samples()).map(own).collect();
        let variances = reading::variances(study, &own_dispersions, dispersion * share);
        let (residuals, step) = (reading::residuals(study, &variances), params.effect_prior_step);
        let df = residuals.iter().map(|residual| residual.slack).sum::<f64>().max(0.5);
        let pull = |i: usize, k: usize| residuals[i].pull[k];
        let pulls = DMatrix::from_fn(residuals.len(), study.hypothesis.tested.ncols(), pull);
        let middle = params.effect_prior / study.span();
        let mut settings = Settings {
            most_prior_df: params.most_prior_df,
            params: *params,
            adjustment,
            intercept: study.shift.is_none() || !recentred,
            recentred,
            around_full_fit: false,
            prior_count: PRIOR_READS / study.smallest_group(),
            dispersion,
            own_dispersions,
            donor_dispersion: dispersion * share,
            excess_zeros: zeros::excess(cx, learnt)?,
            residuals,
            pulls: pulls.normalize(),
            df,
            unit: study.unit(),
            boundary: study.boundary().abs(),
            priors: [middle / step, middle, middle * step].map(|prior| prior * prior),
            learns_from: rows,
            classes,
            class: learnt
                .reads
                .mean
                .iter()
                .map(|mean| ends.partition_point(|end| end <= mean) as f64)
                .collect(),
            log_mean: learnt.reads.mean.iter().map(|mean| mean.max(1e-100).ln()).collect(),
            anchor,
        };
        let (rows, shift) = (&settings.learns_from, &learnt.shift.effect);
        let readings = settings.read(study, &real::batches(cx.simd, study, rows, shift));
        let moderation = settings.moderation(&settings.points(&readings, rows.len()));
        settings.most_prior_df =
            (moderation.total_df() - df).max(params.prior_per_df * df).min(params.most_prior_df);
        Ok(Self { settings: Arc::new(settings), state: None })
    }

    fn learnt<S: Simd>(&self, study: &Study, rows: &[usize], data: &[Batch<S>]) -> Self {
        let (settings, width) = (&*self.settings, study.hypothesis.tested.ncols());
        let readings = settings.read(study, data);
        let points = settings.points(&readings, rows.len());
        let moderation = settings.moderation(&points);
        let class = |c: usize| {
            let own: Vec<usize> =
                (0..rows.len()).filter(|&g| settings.class[rows[g]] == c as f64).collect();
            let of = |g: usize| (&readings[g / Lanes::<S>::COUNT], g % Lanes::<S>::COUNT);
            let matrix = |height: usize, part: fn(&Reading<S>) -> &[Lanes<S>]| {
                let mut values = Vec::with_capacity(height * own.len());
                for (reading, lane) in own.iter().map(|&g| of(g)) {
                    values.extend(part(reading).iter().map(|x| x.get(lane)));
                }
                DMatrix::from_vec(height, own.len(), values)
            };
            let genes = Genes {
                residuals: matrix(settings.residuals.len(), |reading| &reading.residuals),
                effects: matrix(width, |reading| &reading.effects),
                errors: own.iter().map(|&g| of(g).0.error.get(of(g).1)).collect(),
                abundance: own.iter().map(|&g| points[g].0).collect(),
                variances: own
                    .iter()
                    .map(|&g| moderation.moderate_one(points[g].0, points[g].1))
                    .collect(),
                anchors: own.iter().map(|&g| settings.anchor[rows[g]]).collect(),
            };
            Shared::new(settings, &genes)
        };
        let classes = (0..settings.classes).map(class).collect();
        let mut state = State { moderation, classes, adjusted_weight: 1.0 };
        if settings.adjustment == Adjustment::Weighed && !settings.around_full_fit {
            state.adjusted_weight = state.weigh_readings(settings, &readings, rows.len());
        }
        Self { settings: self.settings.clone(), state: Some(state) }
    }

    fn buffers<'a, S: Simd>(&'a self, simd: S, study: &'a Study) -> Buffers<'a, S> {
        let reader = Reader::new(simd, &self.settings, study);
        let state = self.state.as_ref().expect("learnt from the data set before any work");
        Buffers {
            judge: Judge::new(&self.settings, state, &reader.reading),
            reader,
            belief: Lanes::splat(simd, 0.0),
        }
    }
}

impl Settings {
    /// From each gene's abundance and variance.
    fn moderation(&self, points: &[(f64, f64)]) -> Moderation {
        Moderation::new(points.to_vec(), self.df, self.most_prior_df)
    }

    fn read<S: Simd>(&self, study: &Study, data: &[Batch<S>]) -> Vec<Reading<S>> {
        let Some(first) = data.first() else { return Vec::new() };
        let mut reader = Reader::new(first.simd, self, study);
        let read = |batch| {
            reader.read(batch);
            reader.reading.clone()
        };
        data.iter().map(read).collect()
    }

    /// The abundance and the variance of the first `genes` lanes.
    fn points<S: Simd>(&self, readings: &[Reading<S>], genes: usize) -> Vec<(f64, f64)> {
        let points = |reading: &Reading<S>| {
            let abundance = reading.abundance;
            let variance = vectorized!(abundance.simd, { reading.variance(self.df) });
            (0..Lanes::<S>::COUNT).map(move |lane| (abundance.get(lane), variance.get(lane)))
        };
        readings.iter().flat_map(points).take(genes).collect()
    }
}

impl State {
    /// The weight of the adjusted reading: its share of the evidence in the first `genes` lanes of `data`.
    ///
    /// Real effects often follow the directions in which samples vary anyway. Adjusting then removes them,
    /// and the plain reading gets the weight. But such a direction can also fall unevenly by chance, and then
    /// lends a little evidence to each of many genes. So a gene counts by the square of its log Bayes factor,
    /// and a few clear genes outweigh many doubtful ones.
    fn weigh_readings<S: Simd>(
        &self,
        settings: &Settings,
        readings: &[Reading<S>],
        genes: usize,
    ) -> f64 {
        let Some(first) = readings.first() else { return 0.5 };
        let (mut buffers, mut support) =
            (Judge::new(settings, self, first), [settings.params.reading_prior; 2]);
        for (b, reading) in readings.iter().enumerate() {
            let both = vectorized!(reading.error.simd, {
                buffers.weigh(reading);
                let plain = buffers.plain.log_factor.min(300.0).exp();
                let adjusted = buffers.adjusted.log_factor.min(300.0).exp();
                let (all, logs) = (
                    plain + adjusted + UNCHANGED_ODDS,
                    [(plain + 1.0).ln(), (adjusted + 1.0).ln()],
                );
                [plain / all * logs[0] * logs[0], adjusted / all * logs[1] * logs[1]]
            });
            let lanes = Lanes::<S>::COUNT.min(genes - b * Lanes::<S>::COUNT);
            for (total, own) in support.iter_mut().zip(both) {
                *total += (0..lanes).map(|lane| own.get(lane)).sum::<f64>();
            }
        }
        support[1] / (support[0] + support[1])
    }
}

impl<S: Simd> Scorer<S> for Native {
    fn learns_from(&self) -> &[usize] {
        &self.settings.learns_from
    }

    fn learn(
        &self,
        study: &Study,
        rows: &[usize],
        data: &[Batch<S>],
    ) -> Option<Box<dyn Scorer<S>>> {
        Some(Box::new(self.learnt(study, rows, data)))
    }

    fn handles_outliers(&self) -> bool {
        true
    }

    fn worker<'a>(&'a self, simd: S, study: &'a Study) -> Box<dyn Worker<S> + 'a> {
        Box::new(self.buffers(simd, study))
    }
}

/// Weighs the evidence of both readings.
struct Judge<'a, S: Simd> {
    settings: &'a Settings,
    state: &'a State,
    plain: Evidence<S>,
    adjusted: Evidence<S>,
    scratch: Vec<Lanes<S>>,
}

impl<'a, S: Simd> Judge<'a, S> {
    fn new(settings: &'a Settings, state: &'a State, like: &Reading<S>) -> Self {
        let (effects, any) = (like.effects.clone(), like.error);
        let plain = Evidence { effects, variance: any, df: any, log_factor: any };
        Self { settings, state, adjusted: plain.clone(), plain, scratch: like.effects.clone() }
    }

    #[inline(always)]
    fn weigh(&mut self, reading: &Reading<S>) {
        let Self { settings, state, plain, adjusted, scratch } = self;
        plain.effects.copy_from_slice(&reading.effects);
        let abundance = reading.abundance;
        plain.variance =
            state.moderation.moderate(abundance, reading.variance(settings.df)).max(reading.floor);
        plain.df = Lanes::splat(abundance.simd, state.moderation.total_df());
        adjusted.effects.copy_from_slice(&plain.effects);
        (adjusted.variance, adjusted.df) = (plain.variance, plain.df);
        for (c, shared) in state.classes.iter().enumerate() {
            let own = (reading.class - c as f64).abs().lt(0.5);
            let Some(shared) = shared.as_ref().filter(|_| own.any()) else { continue };
            scratch.copy_from_slice(&reading.effects);
            let variance = shared.adjust(scratch, &reading.residuals, reading.error);
            let variance = shared.moderation.moderate(abundance, variance).max(reading.floor);
            adjusted.variance = own.select(variance * shared.inflation, adjusted.variance);
            adjusted.df = own.select(shared.moderation.total_df(), adjusted.df);
            for (effect, &value) in adjusted.effects.iter_mut().zip(scratch.iter()) {
                *effect = own.select(value, *effect);
            }
        }
        adjusted.move_towards(plain, (1.0 - state.adjusted_weight).powi(2));
        plain.weigh(reading, scratch, settings);
        adjusted.weigh(reading, scratch, settings);
    }
}

struct Buffers<'a, S: Simd> {
    reader: Reader<'a, S>,
    judge: Judge<'a, S>,
    /// The posterior weight of the adjusted reading.
    belief: Lanes<S>,
}

impl<S: Simd> Buffers<'_, S> {
    #[inline(always)]
    fn read(&mut self, data: &Batch<S>) {
        self.reader.read(data);
        self.judge.weigh(&self.reader.reading);
    }

    /// A coordinate of the effect in the tested basis, averaged over the readings.
    #[inline(always)]
    fn coordinate(&self, k: usize) -> Lanes<S> {
        let plain = self.judge.plain.effects[k];
        (self.judge.adjusted.effects[k] - plain).mul_add(self.belief, plain)
            * self.reader.reading.error
    }
}

impl<S: Simd> Worker<S> for Buffers<'_, S> {
    fn run(&mut self, data: &Batch<S>) -> Outcome<S> {
        vectorized!(data.simd, {
            self.read(data);
            let prior = self.judge.state.adjusted_weight;
            let plain = self.judge.plain.log_factor + (1.0 - prior).max(0.0).ln().max(-1e100);
            let adjusted = self.judge.adjusted.log_factor + prior.min(1.0).ln().max(-1e100);
            let most = plain.max(adjusted);
            let total = (plain - most).exp() + (adjusted - most).exp();
            self.belief = (adjusted - most).exp() / total;
            // The logarithm of one plus the Bayes factor, which is never negative.
            let log = total.ln() + most;
            Outcome::direct(data, log.max(0.0) + ((-log.abs()).exp() + 1.0).ln())
        })
    }

    fn effect(&mut self, _: &Batch<S>) -> Lanes<S> {
        self.coordinate(0) / self.judge.settings.unit
    }
}
