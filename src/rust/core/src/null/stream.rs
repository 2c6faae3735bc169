//! Streams genes through null generation and the refit. No null count outlives its batch.

use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;

use super::model::{GeneModel, Modeller};
use super::residual::{Pool, Relabelled};
use super::simulated::Simulated;
use super::{Null, Plan};
use crate::batch::Batch;
use crate::estimator::{Estimator, Worker};
use crate::numerics::simd::{Lanes, Simd};
use crate::problem::Problem;
use crate::runtime::{Monitor, Result};
use crate::threshold::{Kind, Levels, Mark, Tally};

const GENES_PER_TASK: usize = 64;

pub(crate) struct Stream<'a, S: Simd> {
    pub simd: S,
    pub problem: &'a Problem<'a>,
    pub estimator: &'a dyn Estimator<S>,
    pub plan: &'a Plan<'a>,
    pub pool: &'a Pool<'a>,
    pub levels: &'a Levels,
    pub monitor: &'a Monitor,
}

impl<S: Simd> Stream<'_, S> {
    /// Adds the given replicates of both nulls to `tally`.
    pub fn run(&self, replicates: Range<usize>, tally: &mut Tally) -> Result<()> {
        let residual = self.pool.supply(replicates.start)..self.pool.supply(replicates.end);
        let simulated: Vec<_> =
            replicates.map(|b| Simulated::new(self.problem, self.plan, b)).collect();
        let learnt = self.learn(&simulated, residual.clone())?;
        tally.simulated_sets += simulated.len();
        tally.residual_sets += residual.len();
        let tally = Mutex::new(tally);
        self.problem.rows.par_chunks(GENES_PER_TASK).with_max_len(1).try_for_each(|rows| {
            let (certain, models): (Vec<_>, Vec<_>) =
                self.models(rows, true).into_iter().partition(|model| model.certain);
            let mut queue = Queue::new(self);
            if learnt.is_empty() {
                self.by_gene(&models, &simulated, residual.clone(), &mut queue)?;
            } else {
                self.by_data_set(&models, &simulated, residual.clone(), &learnt, &mut queue)?;
            }
            self.monitor.advance(rows.len() * simulated.len());
            let mut tally = tally.lock().expect("no thread panics with the lock");
            queue.marks.into_iter().for_each(|mark| tally.add(self.levels, mark));
            certain.iter().for_each(|model| tally.leave_out(model.gene.row));
            tally.fits += queue.fits;
            tally.unconverged += queue.unconverged;
            Ok(())
        })
    }

    fn models(&self, rows: &[usize], at_boundary: bool) -> Vec<GeneModel> {
        let mut modeller = Modeller::new(self.simd, self.problem);
        rows.chunks(Lanes::<S>::COUNT)
            .flat_map(|rows| modeller.models(self.plan, rows, at_boundary))
            .collect()
    }

    /// The relabelling of a data set whose genes must all share one.
    fn shared(&self, replicate: usize, switched: bool) -> Relabelled<'_> {
        let class = &self.pool.classes[replicate];
        Relabelled { relabelling: &class[replicate % class.len()], switched }
    }

    /// The estimator of each data set, the simulated ones first; none if it needs no such thing.
    fn learn(
        &self,
        simulated: &[Simulated],
        residual: Range<usize>,
    ) -> Result<Vec<Box<dyn Estimator<S>>>> {
        let rows = self.estimator.learns_from();
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        let models: Vec<_> =
            rows.par_chunks(GENES_PER_TASK).flat_map(|rows| self.models(rows, false)).collect();
        let centre = self.problem.tilt(self.plan.method.centre());
        let learn = |null: &dyn Null<S>| {
            self.monitor.check()?;
            let batch = |models: &[GeneModel]| {
                let mut data = Batch::new(self.simd, centre.len());
                models
                    .iter()
                    .enumerate()
                    .for_each(|(lane, model)| null.place(model, &centre, &mut data, lane));
                data
            };
            let data: Vec<_> = models.chunks(Lanes::<S>::COUNT).map(batch).collect();
            Ok(self.estimator.learn(self.problem, &data).expect("it has genes to learn from"))
        };
        let relabelled = residual.into_par_iter().map(|b| learn(&self.shared(b, false)));
        simulated.par_iter().map(|null| learn(null)).chain(relabelled).collect()
    }

    /// A gene's data sets share a batch, where they converge alike.
    fn by_gene(
        &self,
        models: &[GeneModel],
        simulated: &[Simulated],
        residual: Range<usize>,
        queue: &mut Queue<S>,
    ) -> Result<()> {
        let worker = &mut *self.estimator.worker(self.simd, self.problem);
        for model in models {
            for null in simulated {
                queue.push(worker, null, model, Kind::Simulated)?;
            }
            for &kind in kinds(model) {
                for replicate in residual.clone() {
                    let relabelling = self.pool.pick(model.gene.row, replicate);
                    queue.push(
                        worker,
                        &Relabelled { relabelling, switched: kind == Kind::Switched },
                        model,
                        kind,
                    )?;
                }
            }
        }
        queue.flush(worker)
    }

    /// A data set's genes share a batch, since they share an estimator.
    fn by_data_set(
        &self,
        models: &[GeneModel],
        simulated: &[Simulated],
        residual: Range<usize>,
        learnt: &[Box<dyn Estimator<S>>],
        queue: &mut Queue<S>,
    ) -> Result<()> {
        for (set, estimator) in learnt.iter().enumerate() {
            let worker = &mut *estimator.worker(self.simd, self.problem);
            for model in models {
                if let Some(null) = simulated.get(set) {
                    queue.push(worker, null, model, Kind::Simulated)?;
                    continue;
                }
                for &kind in kinds(model) {
                    let null =
                        self.shared(residual.start + set - simulated.len(), kind == Kind::Switched);
                    queue.push(worker, &null, model, kind)?;
                }
            }
            queue.flush(worker)?;
        }
        Ok(())
    }
}

/// The residual nulls that a gene needs.
fn kinds(model: &GeneModel) -> &'static [Kind] {
    &[Kind::Residual, Kind::Switched][..1 + usize::from(model.is_switchable())]
}

/// Collects null data sets of single genes until they fill a batch.
struct Queue<'a, S: Simd> {
    levels: &'a Levels,
    monitor: &'a Monitor,
    centre: Vec<f64>,
    data: Batch<S>,
    waiting: Vec<(Kind, bool)>,
    marks: Vec<Mark>,
    fits: usize,
    unconverged: usize,
}

impl<'a, S: Simd> Queue<'a, S> {
    fn new(stream: &'a Stream<S>) -> Self {
        Self {
            levels: stream.levels,
            monitor: stream.monitor,
            centre: stream.problem.tilt(stream.plan.method.centre()),
            data: Batch::new(stream.simd, stream.problem.samples()),
            waiting: Vec::new(),
            marks: Vec::new(),
            fits: 0,
            unconverged: 0,
        }
    }

    fn push(
        &mut self,
        worker: &mut dyn Worker<S>,
        null: &impl Null<S>,
        model: &GeneModel,
        kind: Kind,
    ) -> Result<()> {
        null.place(model, &self.centre, &mut self.data, self.waiting.len());
        self.waiting.push((kind, model.is_switchable()));
        if self.waiting.len() == Lanes::<S>::COUNT {
            self.flush(worker)?;
        }
        Ok(())
    }

    fn flush(&mut self, worker: &mut dyn Worker<S>) -> Result<()> {
        if !self.waiting.is_empty() {
            let outcome = worker.run(&self.data);
            let failed = outcome.converged.select(0.0, 1.0);
            self.fits += self.waiting.len();
            for (lane, (kind, switchable)) in self.waiting.drain(..).enumerate() {
                let (row, statistic) = (self.data.rows[lane], outcome.statistic.get(lane));
                self.marks.extend(self.levels.mark(kind, row, switchable, statistic));
                self.unconverged += failed.get(lane) as usize;
            }
        }
        self.monitor.check()
    }
}
