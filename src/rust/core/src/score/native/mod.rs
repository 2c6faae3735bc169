//! The native statistic: the mean Bayes factor of two readings of a gene's effect, one plain and one less
//! what it shares with other genes. It also serves donors and hidden factors under every parent.

mod noise;
mod reading;
pub mod report;
pub mod screen;
mod shared;
mod zeros;

use std::sync::Arc;

use nalgebra::DMatrix;

use super::{Outcome, Scorer, Worker};
use crate::fit::batch::Batch;
use crate::learn::{affordable, Learnt};
use crate::numerics::evenly_spaced;
use crate::numerics::moderation::Moderation;
use crate::numerics::simd::{vectorized, Lanes, Simd};
use crate::params::Params;
use crate::runtime::{Monitor, Result};
use crate::study::Study;
use reading::{Reading, Residual};
use shared::{Genes, Shared};

/// Keeps the response finite for Poisson counts.
const LEAST_DISPERSION: f64 = 0.005;
/// Against a change in either reading, before a gene is seen.
const UNCHANGED_ODDS: f64 = 20.0;

/// What is the same in every data set.
#[derive(Clone)]
struct Settings {
    params: Params,
    /// The number of factors, where the user chose one. The plain reading then has no weight.
    factors: Option<usize>,
    /// Whether each data set estimates what the unchanged genes' effects have in common.
    intercept: bool,
    /// The statistic takes the response around the fit without the effect, which no label biases. Estimates
    /// take it around the full fit, where it is on the log scale at any size of effect.
    around_full_fit: bool,
    dispersion: f64,
    /// Its part that is each sample's own, and its part that a donor's samples share.
    own_dispersions: Vec<f64>,
    donor_dispersion: f64,
    excess_zeros: f64,
    residuals: Vec<Residual>,
    /// Their pulls as rows, which together have a norm of one.
    pulls: DMatrix<f64>,
    df: f64,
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

impl Settings {
    /// From each gene's abundance and variance.
    fn moderation(&self, points: &[(f64, f64)]) -> Moderation {
        Moderation::new(points.to_vec(), self.df).at_most(self.params.most_prior_df)
    }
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

/// The largest distance between two samples in the tested basis. An effect is a change across it.
fn span(study: &Study) -> f64 {
    let rows: Vec<_> =
        study.full.cells.iter().map(|cell| study.hypothesis.tested.row(cell.samples[0])).collect();
    let mut most = 0.0_f64;
    for (i, a) in rows.iter().enumerate() {
        for b in &rows[..i] {
            most = most.max(a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum());
        }
    }
    most.sqrt()
}

impl Native {
    /// `tested` runs from the rarest gene up.
    pub fn new<S: Simd>(
        simd: S,
        (study, learnt): (&Study, &Learnt),
        (tested, factors): (&[usize], Option<usize>),
        params: &Params,
        monitor: &Monitor,
    ) -> Result<Self> {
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
        let classes = match factors {
            // Shared variation is learnt from unchanged genes, and under a threshold most genes may change.
            None if study.hypothesis.threshold > 0.0 => 0,
            Some(0) => 0,
            None if study.controls.is_empty() => classes.max(1),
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
        let middle = params.effect_prior / span(study);
        let settings = Settings {
            params: *params,
            factors,
            intercept: study.shift.is_none(),
            around_full_fit: false,
            dispersion,
            own_dispersions,
            donor_dispersion: dispersion * share,
            excess_zeros: zeros::excess(simd, study, learnt, params, monitor)?,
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
        Ok(Self { settings: Arc::new(settings), state: None })
    }

    fn learnt<S: Simd>(&self, simd: S, study: &Study, rows: &[usize], data: &[Batch<S>]) -> Self {
        let (settings, width) = (&*self.settings, study.hypothesis.tested.ncols());
        let mut reading = Reading::new(simd, settings, study);
        let [mut residuals, mut effects, mut errors, mut abundance] = [const { Vec::new() }; 4];
        for (batch, rows) in data.iter().zip(rows.chunks(Lanes::<S>::COUNT)) {
            reading.read(batch);
            for lane in 0..rows.len() {
                residuals.extend(reading.residuals.iter().map(|x| x.get(lane)));
                effects.extend(reading.effects.iter().map(|x| x.get(lane)));
                errors.push(reading.error.get(lane));
                abundance.push(reading.abundance.get(lane));
            }
        }
        let residuals = DMatrix::from_vec(settings.residuals.len(), rows.len(), residuals);
        let effects = DMatrix::from_vec(width, rows.len(), effects);
        let point = |g: usize| (abundance[g], residuals.column(g).norm_squared() / settings.df);
        let points: Vec<_> = (0..rows.len()).map(point).collect();
        let moderation = settings.moderation(&points);
        let class = |c: usize| {
            let own: Vec<usize> =
                (0..rows.len()).filter(|&g| settings.class[rows[g]] == c as f64).collect();
            let genes = Genes {
                residuals: residuals.select_columns(&own),
                effects: effects.select_columns(&own),
                errors: own.iter().map(|&g| errors[g]).collect(),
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
        let mut learnt = Self {
            settings: self.settings.clone(),
            state: Some(State { moderation, classes, adjusted_weight: 1.0 }),
        };
        if settings.factors.is_none() && settings.classes > 0 && !settings.around_full_fit {
            let weight = learnt.weigh_readings(simd, study, rows.len(), data);
            learnt.state.iter_mut().for_each(|state| state.adjusted_weight = weight);
        }
        learnt
    }

    /// The weight of the adjusted reading: its share of the evidence in the first `genes` lanes of `data`.
    ///
    /// Real effects often follow the directions in which samples vary anyway. Adjusting then removes them,
    /// and the plain reading gets the weight. But such a direction can also fall unevenly by chance, and then
    /// lends a little evidence to each of many genes. So a gene counts by the square of its log Bayes factor,
    /// and a few clear genes outweigh many doubtful ones.
    fn weigh_readings<S: Simd>(
        &self,
        simd: S,
        study: &Study,
        genes: usize,
        data: &[Batch<S>],
    ) -> f64 {
        let (mut buffers, prior) = (self.buffers(simd, study), self.settings.params.reading_prior);
        let mut support = [prior; 2];
        for (b, batch) in data.iter().enumerate() {
            let both = vectorized!(simd, {
                buffers.read(batch);
                let plain = buffers.plain.evidence.min(300.0).exp();
                let adjusted = buffers.adjusted.evidence.min(300.0).exp();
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

    fn buffers<'a, S: Simd>(&'a self, simd: S, study: &'a Study) -> Buffers<'a, S> {
        let (reading, zero) = (Reading::new(simd, &self.settings, study), Lanes::splat(simd, 0.0));
        let view =
            View { effects: reading.effects.clone(), variance: zero, df: zero, evidence: zero };
        Buffers {
            settings: &self.settings,
            state: self.state.as_ref().expect("learnt from the data set before any work"),
            scratch: reading.effects.clone(),
            reading,
            plain: view.clone(),
            adjusted: view,
            belief: zero,
        }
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
        Some(Box::new(self.learnt(data.first()?.simd, study, rows, data)))
    }

    fn screens_outliers(&self) -> bool {
        true
    }

    fn worker<'a>(&'a self, simd: S, study: &'a Study) -> Box<dyn Worker<S> + 'a> {
        Box::new(self.buffers(simd, study))
    }
}

/// One of the two readings, on the scale of [`Reading::effects`].
#[derive(Clone)]
struct View<S: Simd> {
    effects: Vec<Lanes<S>>,
    variance: Lanes<S>,
    df: Lanes<S>,
    /// The log of its Bayes factor.
    evidence: Lanes<S>,
}

impl<S: Simd> View<S> {
    /// Gives that `share` of the adjustment back. Where the plain reading has the weight, the shared part of an
    /// effect is largely real, and taking all of it from an unchanged gene would change it the other way.
    #[inline(always)]
    fn move_towards(&mut self, plain: &Self, share: f64) {
        for (effect, &plain) in self.effects.iter_mut().zip(&plain.effects) {
            *effect = (plain - *effect).mul_add(share, *effect);
        }
        self.variance = (plain.variance - self.variance).mul_add(share * share, self.variance);
    }

    /// The ratio of the t densities with and without a normal effect, averaged over the priors.
    #[inline(always)]
    fn weigh(&mut self, reading: &mut Reading<S>, settings: &Settings) {
        let (ratio, width) =
            (reading.form(&self.effects) / (self.variance * self.df), self.effects.len() as f64);
        let precision = (self.variance * reading.error * reading.error).recip();
        let mut logs = [ratio; 3];
        for (log, &prior) in logs.iter_mut().zip(&settings.priors) {
            let spread = precision.mul_add(prior, 1.0);
            let gain = ((ratio + 1.0) * spread / (ratio + spread)).ln();
            *log = (gain * (self.df + width) - spread.ln() * width) * 0.5;
        }
        let most = logs[0].max(logs[1]).max(logs[2]);
        self.evidence =
            (((logs[0] - most).exp() + (logs[1] - most).exp() + (logs[2] - most).exp()) / 3.0).ln()
                + most;
        if settings.boundary > 0.0 {
            self.evidence = ratio.gt(0.0).select(self.evidence, -1e4);
        }
    }
}

struct Buffers<'a, S: Simd> {
    settings: &'a Settings,
    state: &'a State,
    reading: Reading<'a, S>,
    plain: View<S>,
    adjusted: View<S>,
    /// The posterior weight of the adjusted reading.
    belief: Lanes<S>,
    scratch: Vec<Lanes<S>>,
}

impl<S: Simd> Buffers<'_, S> {
    #[inline(always)]
    fn read(&mut self, data: &Batch<S>) {
        let Self { settings, state, reading, plain, adjusted, scratch, .. } = self;
        reading.read(data);
        let (abundance, class) = (reading.abundance, data.per_gene(&settings.class));
        let (floor, mut squares) =
            (reading.shot_noise * settings.params.poisson_floor + 1e-100, class * 0.0);
        for &residual in &reading.residuals {
            squares = residual.mul_add(residual, squares);
        }
        plain.effects.copy_from_slice(&reading.effects);
        plain.variance = state.moderation.moderate(abundance, squares / settings.df).max(floor);
        plain.df = Lanes::splat(data.simd, state.moderation.total_df());
        adjusted.effects.copy_from_slice(&plain.effects);
        (adjusted.variance, adjusted.df) = (plain.variance, plain.df);
        for (c, shared) in state.classes.iter().enumerate() {
            let own = (class - c as f64).abs().lt(0.5);
            let Some(shared) = shared.as_ref().filter(|_| own.any()) else { continue };
            scratch.copy_from_slice(&reading.effects);
            let variance = shared.adjust(scratch, &reading.residuals, reading.error);
            let variance =
                shared.moderation.moderate(abundance, variance).max(floor) * shared.inflation;
            adjusted.variance = own.select(variance, adjusted.variance);
            adjusted.df = own.select(shared.moderation.total_df(), adjusted.df);
            for (effect, &value) in adjusted.effects.iter_mut().zip(scratch.iter()) {
                *effect = own.select(value, *effect);
            }
        }
        adjusted.move_towards(plain, (1.0 - state.adjusted_weight).powi(2));
        plain.weigh(reading, settings);
        adjusted.weigh(reading, settings);
    }

    /// A coordinate of the effect in the tested basis, averaged over the readings.
    #[inline(always)]
    fn coordinate(&self, k: usize) -> Lanes<S> {
        let plain = self.plain.effects[k];
        (self.adjusted.effects[k] - plain).mul_add(self.belief, plain) * self.reading.error
    }
}

impl<S: Simd> Worker<S> for Buffers<'_, S> {
    fn run(&mut self, data: &Batch<S>) -> Outcome<S> {
        vectorized!(data.simd, {
            self.read(data);
            let prior = self.state.adjusted_weight;
            let plain = self.plain.evidence + (1.0 - prior).max(0.0).ln().max(-1e100);
            let adjusted = self.adjusted.evidence + prior.min(1.0).ln().max(-1e100);
            let most = plain.max(adjusted);
            let total = (plain - most).exp() + (adjusted - most).exp();
            self.belief = (adjusted - most).exp() / total;
            // The logarithm of one plus the Bayes factor, which is never negative.
            let log = total.ln() + most;
            Outcome::direct(data, log.max(0.0) + ((-log.abs()).exp() + 1.0).ln())
        })
    }

    fn effect(&mut self, _: &Batch<S>) -> Lanes<S> {
        self.coordinate(0) / self.settings.unit
    }
}
