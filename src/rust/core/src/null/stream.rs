//! Streams genes through null generation and a scorer in the core. No null count outlives its batch.

use std::ops::Range;

use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::generator::Generator;
use super::model::Model;
use super::relabelled::Relabelling;
use super::subsample::Subsample;
use super::{Draw, Genes, Kind, Null, Plan, Source, RANKING_SETS};
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::numerics::simd::{Lanes, Simd};
use crate::random::{self, Purpose};
use crate::runtime::Result;
use crate::score::{Outcome, Scorer, Worker};

/// The genes that share a labelling. They are alike in abundance, so their fits converge alike.
const GENES_PER_TASK: usize = 128;
/// A fit to fewer samples than this is hardly quicker.
const FEWEST_SAMPLES: usize = 16;
/// So many labellings are more than rank a gene, and are all drawn within two rounds.
const SOON_USED_UP: Range<usize> = RANKING_SETS + 1..2 * RANKING_SETS + 1;
/// Bounds the null statistics that are held before they are counted.
const DRAWS_PER_PASS: usize = 1_000_000;

/// A null data set, with the scorer that was learnt from it if the scorer learns.
struct Entry<N, S: Simd> {
    set: u16,
    null: N,
    scorer: Option<Box<dyn Scorer<S>>>,
}

pub struct Stream<'a, S: Simd> {
    generator: Generator<'a, S>,
    scorer: &'a dyn Scorer<S>,
    tested: &'a [usize],
    /// The genes that the scorer learns from.
    teachers: Vec<usize>,
    teacher_models: Vec<Model<S>>,
    /// The classes of labellings that are ready, each with its members.
    pool: Vec<Vec<Entry<Relabelling<'a>, S>>>,
}

impl<'a, S: Simd> Stream<'a, S> {
    pub fn new(
        cx: Context<'a, S>,
        plan: &'a Plan,
        scorer: &'a dyn Scorer<S>,
        genes: Genes<'a>,
    ) -> Result<Self> {
        let (generator, Genes { tested, clear }) = (Generator::new(cx, plan)?, genes);
        let mut rows: Vec<usize> =
            scorer.learns_from().iter().copied().filter(|&row| !clear[row]).collect();
        if rows.len() < scorer.learns_from().len().div_ceil(10) {
            rows = scorer.learns_from().to_vec();
        }
        let models = |rows| generator.models(rows, false);
        let teacher_models = rows.par_chunks(GENES_PER_TASK).flat_map(models).collect();
        Ok(Self { generator, scorer, tested, teachers: rows, teacher_models, pool: Vec::new() })
    }

    fn learns(&self) -> bool {
        !self.teachers.is_empty()
    }

    /// How many labellings are in use side by side. Only the mean number of large null statistics is
    /// wanted, and correlated genes under one shared labelling would make that mean noisy. A scorer that
    /// learns must do so under each, and can afford fewer.
    fn turn(&self) -> usize {
        if self.learns() {
            (2400 / self.generator.plan.study.samples()).clamp(12, 36)
        } else {
            128
        }
    }

    fn entry<N: Null<S>>(&self, set: usize, null: N) -> Result<Entry<N, S>> {
        self.generator.monitor.check()?;
        let data = self.generator.batches(&null, &self.teacher_models);
        let scorer = self.scorer.learn(self.generator.plan.study, &self.teachers, &data);
        Ok(Entry { set: set as u16, null, scorer })
    }

    fn grow_pool(&mut self, replicates: usize) -> Result<()> {
        let (generator, supply) = (&self.generator, self.supply(Kind::Relabelled));
        let class = |c: usize| -> Result<Vec<_>> {
            let images = 0..if self.learns() { 1 } else { generator.images(c) };
            images.map(|image| self.entry(c, generator.relabelled(c, image)?)).collect()
        };
        let wanted = self.pool.len()..replicates.next_multiple_of(self.turn()).min(supply);
        let more: Vec<_> = wanted.into_par_iter().map(class).collect::<Result<_>>()?;
        self.pool.extend(more);
        Ok(())
    }

    /// Each task starts at its own place in a turn of the pool, and goes once round it. The golden ratio spreads
    /// the places evenly. Where the labellings are few, it has an order of its own: in a shared one, the seed would
    /// decide which of them rank a gene together.
    fn pick(&self, task: usize, replicate: usize) -> &Entry<Relabelling<'a>, S> {
        let first = replicate / self.turn() * self.turn();
        let len = self.turn().min(self.pool.len() - first);
        let start = ((task as f64 * 0.618_034).fract() * len as f64) as usize;
        let mut place = (start + replicate) % len;
        if SOON_USED_UP.contains(&self.supply(Kind::Relabelled)) {
            let mut order: Vec<usize> = (0..len).collect();
            order.shuffle(&mut random::generator(0, Purpose::Permutations, task, 1));
            place = order[replicate - first];
        }
        let class = &self.pool[first + place];
        &class[task % class.len()]
    }

    fn run<'b, N: Null<S> + 'b>(
        &self,
        replicates: Range<usize>,
        wanted: &[bool],
        entry: impl Fn(usize, usize) -> &'b Entry<N, S> + Sync,
    ) -> Result<Vec<Draw>> {
        let (simd, study) = (self.generator.simd, self.generator.plan.study);
        let task = |(task, all): (usize, &[usize])| {
            let rows: Vec<usize> = all.iter().copied().filter(|&row| wanted[row]).collect();
            let models = self.generator.models(&rows, true);
            let mut subsample = Subsample::new(simd, self.generator.plan, self.tested.len())
                .filter(|_| !self.learns());
            let (mut queue, mut data) =
                (Queue::new(simd, self.generator.plan), Batch::new(simd, study.samples()));
            let (mut worker, mut copies) = (None, vec![1; Lanes::<S>::COUNT]);
            for replicate in replicates.clone() {
                let Entry { set, null, scorer } = entry(task, replicate);
                if scorer.is_some() || worker.is_none() {
                    worker = Some(scorer.as_deref().unwrap_or(self.scorer).worker(simd, study));
                }
                let worker = &mut **worker.as_mut().expect("made above");
                for (model, rows) in models.iter().zip(rows.chunks(Lanes::<S>::COUNT)) {
                    self.generator.monitor.check()?;
                    null.fill(model, &self.generator.centre, &mut data);
                    if let Some(subsample) = &mut subsample {
                        subsample.copies(&data, replicate, &mut copies);
                    }
                    queue.push(worker, &data, *set, &copies[..rows.len()]);
                }
            }
            worker.iter_mut().for_each(|worker| queue.flush(&mut **worker));
            self.generator.monitor.advance(all.len() * replicates.len());
            Ok(queue.draws)
        };
        let tasks = self.tested.par_chunks(GENES_PER_TASK).enumerate().with_max_len(1);
        Ok(tasks.map(task).collect::<Result<Vec<_>>>()?.concat())
    }

    fn simulate(&self, replicates: Range<usize>, wanted: &[bool]) -> Result<Vec<Draw>> {
        let entry = |replicate| self.entry(replicate, self.generator.simulated(replicate));
        let entries: Vec<_> =
            replicates.clone().into_par_iter().map(entry).collect::<Result<_>>()?;
        self.run(replicates.clone(), wanted, |_, replicate| &entries[replicate - replicates.start])
    }
}

impl<S: Simd> Source for Stream<'_, S> {
    fn supply(&self, kind: Kind) -> usize {
        self.generator.supply(kind)
    }

    fn first_round(&self) -> usize {
        let samples = self.generator.plan.study.samples().max(FEWEST_SAMPLES);
        let sets =
            self.generator.plan.params.first_round as usize / self.tested.len().max(1) / samples;
        if self.learns() {
            sets.min(self.turn())
        } else {
            sets
        }
    }

    fn most_at_once(&self) -> usize {
        (DRAWS_PER_PASS / self.tested.len().max(1)).clamp(16, 512)
    }

    fn draw(&mut self, kind: Kind, replicates: Range<usize>, wanted: &[bool]) -> Result<Vec<Draw>> {
        if kind == Kind::Simulated {
            return self.simulate(replicates, wanted);
        }
        self.grow_pool(replicates.end)?;
        self.run(replicates, wanted, |task, replicate| self.pick(task, replicate))
    }
}

/// Scores whole batches at once, and gathers the genes of a subsample until they fill one.
struct Queue<S: Simd> {
    side: f64,
    data: Batch<S>,
    /// The draws of its lanes, still without their statistics.
    waiting: Vec<Draw>,
    draws: Vec<Draw>,
}

impl<S: Simd> Queue<S> {
    fn new(simd: S, plan: &Plan) -> Self {
        let data = Batch::new(simd, plan.study.samples());
        Self { side: plan.study.hypothesis.side, data, waiting: Vec::new(), draws: Vec::new() }
    }

    fn keep(draws: &mut Vec<Draw>, outcome: Outcome<S>, lanes: impl Iterator<Item = Draw>) {
        let converged = outcome.converged.select(1.0, 0.0);
        let counted = outcome.screened.select(0.0, 1.0);
        draws.extend(lanes.enumerate().map(|(lane, draw)| Draw {
            copies: draw.copies * counted.get(lane) as u8,
            converged: converged.get(lane) > 0.0,
            statistic: outcome.statistic.get(lane),
            ..draw
        }));
    }

    fn push(&mut self, worker: &mut dyn Worker<S>, data: &Batch<S>, set: u16, copies: &[u8]) {
        let draw =
            |(&row, &copies): (&usize, &u8)| Draw { set, copies, ..Draw::new(row, f64::NAN) };
        let lanes = data.rows.iter().zip(copies).map(draw);
        if !copies.contains(&0) {
            return Self::keep(&mut self.draws, worker.score(data, self.side), lanes);
        }
        for (lane, draw) in lanes.enumerate().filter(|lane| lane.1.copies > 0) {
            self.data.copy_lane(self.waiting.len(), data, lane);
            self.waiting.push(draw);
            if self.waiting.len() == Lanes::<S>::COUNT {
                self.flush(worker);
            }
        }
    }

    fn flush(&mut self, worker: &mut dyn Worker<S>) {
        if !self.waiting.is_empty() {
            Self::keep(
                &mut self.draws,
                worker.score(&self.data, self.side),
                self.waiting.drain(..),
            );
        }
    }
}
