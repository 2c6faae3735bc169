//! Streams genes through null generation and a scorer in the core. No null count outlives its batch.

use std::ops::Range;

use rayon::prelude::*;

use super::model::{Model, Modeller};
use super::relabelled::{Relabeller, Relabelling};
use super::simulated::Simulated;
use super::thinning::Thinning;
use super::{Draw, Genes, Kind, Null, Plan, Source};
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::numerics::simd::{Lanes, Simd};
use crate::runtime::{Monitor, Result};
use crate::score::{Outcome, Scorer, Worker};

/// The genes that share a labelling. They are alike in abundance, so their fits converge alike.
const GENES_PER_TASK: usize = 128;
/// A fit to fewer samples than this is hardly quicker.
const FEWEST_SAMPLES: usize = 16;
/// Bounds the null statistics that are held before they are counted.
const DRAWS_PER_PASS: usize = 1_000_000;

/// A null data set, with the scorer that was learnt from it if the scorer learns.
struct Entry<N, S: Simd> {
    set: u16,
    null: N,
    scorer: Option<Box<dyn Scorer<S>>>,
}

pub struct Stream<'a, S: Simd> {
    simd: S,
    plan: &'a Plan<'a>,
    scorer: &'a dyn Scorer<S>,
    tested: &'a [usize],
    monitor: &'a Monitor,
    centre: Vec<f64>,
    /// The genes that the scorer learns from.
    teachers: Vec<usize>,
    teacher_models: Vec<Model<S>>,
    relabeller: Relabeller<'a, S>,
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
        let (Context { simd, monitor, .. }, Genes { tested, clear }) = (cx, genes);
        let mut rows: Vec<usize> =
            scorer.learns_from().iter().copied().filter(|&row| !clear[row]).collect();
        if rows.len() < scorer.learns_from().len().div_ceil(10) {
            rows = scorer.learns_from().to_vec();
        }
        let models = |rows| Modeller::new(simd, plan).models(rows, false);
        let models = rows.par_chunks(GENES_PER_TASK).flat_map(models).collect();
        let (centre, relabeller) =
            (plan.study.tilt(plan.centre), Relabeller::new(simd, plan, monitor)?);
        Ok(Self {
            simd,
            plan,
            scorer,
            tested,
            monitor,
            centre,
            teachers: rows,
            teacher_models: models,
            relabeller,
            pool: Vec::new(),
        })
    }

    fn learns(&self) -> bool {
        !self.teachers.is_empty()
    }

    /// How many labellings are in use side by side. Only the mean number of large null statistics is
    /// wanted, and correlated genes under one shared labelling would make that mean noisy. A scorer that
    /// learns must do so under each, and can afford fewer.
    fn turn(&self) -> usize {
        if self.learns() {
            (2400 / self.plan.study.samples()).clamp(12, 36)
        } else {
            128
        }
    }

    fn entry<N: Null<S>>(&self, set: usize, null: N) -> Result<Entry<N, S>> {
        self.monitor.check()?;
        let batch = |model: &Model<S>| {
            let mut data = model.data.clone();
            null.fill(model, &self.centre, &mut data);
            data
        };
        let data: Vec<_> = self.teacher_models.iter().map(batch).collect();
        let scorer = self.scorer.learn(self.plan.study, &self.teachers, &data);
        Ok(Entry { set: set as u16, null, scorer })
    }

    fn grow_pool(&mut self, replicates: usize) -> Result<()> {
        let (classes, monitor) = (&self.relabeller.classes, self.monitor);
        let class = |c: usize| -> Result<Vec<_>> {
            let members = 0..if self.learns() { 1 } else { classes[c].len() };
            members
                .map(|member| self.entry(c, self.relabeller.relabelling(c, member, monitor)?))
                .collect()
        };
        let wanted = self.pool.len()..replicates.next_multiple_of(self.turn()).min(classes.len());
        let more: Vec<_> = wanted.into_par_iter().map(class).collect::<Result<_>>()?;
        self.pool.extend(more);
        Ok(())
    }

    /// Each task starts at its own place in a turn of the pool, and goes once round it. The golden ratio spreads
    /// the places evenly.
    fn pick(&self, task: usize, replicate: usize) -> &Entry<Relabelling<'a>, S> {
        let first = replicate / self.turn() * self.turn();
        let len = self.turn().min(self.pool.len() - first);
        let start = ((task as f64 * 0.618_034).fract() * len as f64) as usize;
        let class = &self.pool[first + (start + replicate) % len];
        &class[task % class.len()]
    }

    /// With no list of `wanted` genes, every one is scored, and none stands for another.
    fn run<'b, N: Null<S> + 'b>(
        &self,
        replicates: Range<usize>,
        wanted: Option<&[bool]>,
        entry: impl Fn(usize, usize) -> &'b Entry<N, S> + Sync,
    ) -> Result<Vec<Draw>> {
        let (simd, study) = (self.simd, self.plan.study);
        let task = |(task, all): (usize, &[usize])| {
            let rows: Vec<usize> =
                all.iter().copied().filter(|&row| wanted.is_none_or(|all| all[row])).collect();
            let models = Modeller::new(simd, self.plan).models(&rows, true);
            let mut thinning = Thinning::new(simd, self.plan, self.tested.len())
                .filter(|_| wanted.is_some() && !self.learns());
            let (mut queue, mut data) =
                (Queue::new(simd, self.plan), Batch::new(simd, study.samples()));
            let (mut worker, mut copies) = (None, vec![1; Lanes::<S>::COUNT]);
            for replicate in replicates.clone() {
                let Entry { set, null, scorer } = entry(task, replicate);
                if scorer.is_some() || worker.is_none() {
                    worker = Some(scorer.as_deref().unwrap_or(self.scorer).worker(simd, study));
                }
                let worker = &mut **worker.as_mut().expect("made above");
                for (model, rows) in models.iter().zip(rows.chunks(Lanes::<S>::COUNT)) {
                    self.monitor.check()?;
                    null.fill(model, &self.centre, &mut data);
                    if let Some(thinning) = &mut thinning {
                        thinning.copies(&data, replicate, &mut copies);
                    }
                    queue.push(worker, &data, *set, &copies[..rows.len()]);
                }
            }
            worker.iter_mut().for_each(|worker| queue.flush(&mut **worker));
            self.monitor.advance(all.len() * replicates.len());
            Ok(queue.draws)
        };
        let tasks = self.tested.par_chunks(GENES_PER_TASK).enumerate().with_max_len(1);
        Ok(tasks.map(task).collect::<Result<Vec<_>>>()?.concat())
    }

    fn simulate(&self, replicates: Range<usize>, wanted: Option<&[bool]>) -> Result<Vec<Draw>> {
        let entry = |replicate| self.entry(replicate, Simulated::new(self.plan, replicate));
        let entries: Vec<_> =
            replicates.clone().into_par_iter().map(entry).collect::<Result<_>>()?;
        self.run(replicates.clone(), wanted, |_, replicate| &entries[replicate - replicates.start])
    }
}

impl<S: Simd> Source for Stream<'_, S> {
    fn supply(&self, kind: Kind) -> usize {
        match kind {
            Kind::Simulated => usize::MAX,
            Kind::Relabelled => self.relabeller.classes.len(),
        }
    }

    fn first_round(&self) -> usize {
        let samples = self.plan.study.samples().max(FEWEST_SAMPLES);
        let sets = self.plan.params.first_round as usize / self.tested.len().max(1) / samples;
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
            return self.simulate(replicates, Some(wanted));
        }
        self.grow_pool(replicates.end)?;
        self.run(replicates, Some(wanted), |task, replicate| self.pick(task, replicate))
    }

    fn column(&mut self, kind: Kind, set: usize) -> Result<Vec<Draw>> {
        if kind == Kind::Simulated {
            return self.simulate(set..set + 1, None);
        }
        self.grow_pool(set + 1)?;
        self.run(set..set + 1, None, |_, set| &self.pool[set][0])
    }
}

/// Scores whole batches at once, and gathers the genes that thinning leaves until they fill one.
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
