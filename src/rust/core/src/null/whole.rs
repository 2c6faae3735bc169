//! Whole null data sets, for a scorer outside the core.

use std::ops::Range;

use ndarray::Array2;
use rayon::prelude::*;

use super::generator::Generator;
use super::model::Model;
use super::relabelled::Relabelling;
use super::sampler::transport;
use super::{Draw, Genes, Kind, Null, Plan, Source};
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::numerics::simd::{Lanes, Simd};
use crate::random::{generator, Purpose};
use crate::runtime::{DataSet, Result};
use crate::study::Study;

const GENES_PER_TASK: usize = 256;
/// Bounds the counts that are handed over at once.
const COUNTS_PER_PASS: usize = 20_000_000;

pub struct Whole<'a, S: Simd> {
    generator: Generator<'a, S>,
    tested: &'a [usize],
    /// Clearly changed genes keep their real counts, and are not counted. A parent then learns its priors
    /// without their effects, and one that normalises for itself makes the shift that it made before.
    clear: &'a [bool],
}

/// The real counts, with offsets that test against `centre`.
pub fn real_data_set(study: &Study, centre: &[f64]) -> DataSet {
    let (tilt, side) = (study.tilt(centre), study.hypothesis.side);
    let (order, reweighting): (Vec<usize>, _) = ((0..tilt.len()).collect(), vec![1.0; tilt.len()]);
    DataSet {
        counts: None,
        size_sources: order.clone(),
        tilt,
        weight_sources: order,
        reweighting,
        side,
    }
}

impl<'a, S: Simd> Whole<'a, S> {
    pub fn new(cx: Context<'a, S>, plan: &'a Plan, genes: Genes<'a>) -> Result<Self> {
        Ok(Self { generator: Generator::new(cx, plan)?, tested: genes.tested, clear: genes.clear })
    }

    /// Simulated counts are the very ones that the stream scores. Under the relabelled null all genes share
    /// one labelling.
    pub fn data_set(&self, kind: Kind, replicate: usize) -> Result<DataSet> {
        let mut set = real_data_set(self.generator.plan.study, self.generator.plan.centre);
        let level = self.generator.plan.study.tilt(&[]);
        if kind == Kind::Simulated {
            let null = self.generator.simulated(replicate);
            set.counts = Some(self.counts(|model, data| null.fill(model, &level, data))?);
            set.size_sources = null.size_sources;
        } else {
            let null = self.generator.relabelled(replicate, replicate)?;
            set.counts = Some(self.counts(|model, data| {
                null.fill(model, &level, data);
                self.carry(&null, replicate, model, data);
            })?);
            set.weight_sources = (0..level.len()).map(|i| null.source(i)).collect();
            set.reweighting = null.reweighting;
        }
        Ok(set)
    }

    /// An arbitrary parent takes no offset per count, so each count moves to the mean of its position.
    fn carry(&self, null: &Relabelling, replicate: usize, model: &Model<S>, data: &mut Batch<S>) {
        let means = null.means(model);
        for lane in 0..Lanes::<S>::COUNT {
            let mut rng = generator(
                self.generator.plan.nulls.seed,
                Purpose::Transport,
                data.rows[lane],
                replicate,
            );
            for &i in self.generator.plan.study.layout.units.iter().flatten() {
                let from = means[i].get(lane);
                let to = from * model.data.scale[i].get(lane) / data.scale[i].get(lane);
                let count = transport(
                    data.counts[i].get(lane),
                    from,
                    to,
                    model.dispersions[i].get(lane),
                    &mut rng,
                );
                data.counts[i].set(lane, count);
            }
        }
    }

    fn counts(&self, fill: impl Fn(&Model<S>, &mut Batch<S>) + Sync) -> Result<Array2<f64>> {
        let study = self.generator.plan.study;
        let task = |rows: &[usize]| {
            self.generator.monitor.check()?;
            let (mut data, mut values) =
                (Batch::new(self.generator.simd, study.samples()), Vec::new());
            let models = self.generator.models(rows, true);
            for (model, rows) in models.iter().zip(rows.chunks(Lanes::<S>::COUNT)) {
                fill(model, &mut data);
                for (lane, &row) in rows.iter().enumerate() {
                    let source = if self.clear[row] { &model.data } else { &data };
                    values.extend(source.counts.iter().map(|count| count.get(lane)));
                }
            }
            Ok(values)
        };
        let parts: Vec<Vec<f64>> =
            study.rows.par_chunks(GENES_PER_TASK).map(task).collect::<Result<_>>()?;
        let mut counts = Array2::zeros((study.genes(), study.samples()));
        for (&row, values) in
            study.rows.iter().zip(parts.iter().flat_map(|part| part.chunks(study.samples())))
        {
            counts.row_mut(row).assign(&ndarray::aview1(values));
        }
        Ok(counts)
    }
}

impl<S: Simd> Source for Whole<'_, S> {
    fn supply(&self, kind: Kind) -> usize {
        self.generator.supply(kind)
    }

    fn first_round(&self) -> usize {
        0
    }

    fn most_at_once(&self) -> usize {
        let study = self.generator.plan.study;
        (COUNTS_PER_PASS / (study.genes() * study.samples())).clamp(1, 64)
    }

    fn draw(&mut self, kind: Kind, replicates: Range<usize>, wanted: &[bool]) -> Result<Vec<Draw>> {
        let sets = replicates.clone().map(|replicate| self.data_set(kind, replicate));
        let statistics = self.generator.monitor.score(sets.collect::<Result<_>>()?)?;
        self.generator.monitor.advance(self.tested.len() * replicates.len());
        let mut draws = Vec::new();
        for (set, statistics) in replicates.zip(statistics) {
            draws.extend(self.tested.iter().filter(|&&row| wanted[row]).map(|&row| {
                let statistic = if self.clear[row] { 0.0 } else { statistics[row] };
                Draw { set: set as u16, ..Draw::new(row, statistic) }
            }));
        }
        Ok(draws)
    }
}
