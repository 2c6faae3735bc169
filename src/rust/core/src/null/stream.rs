//! Streams genes through null generation and the refit. No null count outlives its batch.

use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;

use super::model::{GeneModel, Modeller, Simulator};
use super::residual::Pool;
use super::{Kind, Plan};
use crate::batch::Batch;
use crate::refit::{Prepared, Refitter};
use crate::runtime::{Monitor, Result};
use crate::simd::{Lanes, Simd};
use crate::threshold::{Ladder, Mark, Tally};

const GENES_PER_TASK: usize = 64;

pub(crate) struct Stream<'a> {
    pub prepared: &'a Prepared<'a>,
    pub plan: &'a Plan<'a>,
    pub pool: &'a Pool,
    pub ladder: &'a Ladder,
    pub monitor: &'a Monitor,
}

/// The replicates of one pass over the genes, with what they share.
struct Pass {
    simulated: Vec<(usize, Vec<usize>)>,
    residual: Range<usize>,
    tilt: Vec<f64>,
    centre: Vec<f64>,
}

impl Stream<'_> {
    /// Adds the given replicates of both nulls to `tally`.
    pub fn run<S: Simd>(&self, simd: S, replicates: Range<usize>, tally: &mut Tally) -> Result<()> {
        let problem = self.prepared.problem;
        let pass = Pass {
            residual: self.pool.supply(replicates.start)..self.pool.supply(replicates.end),
            simulated: replicates.map(|b| (b, self.plan.lenders(problem.samples(), b))).collect(),
            tilt: problem.tilt(self.plan.method.shift()),
            centre: problem.tilt(self.plan.method.centre()),
        };
        tally.simulated_sets += pass.simulated.len();
        tally.residual_sets += pass.residual.len();
        let tally = Mutex::new(tally);
        problem.rows.par_chunks(GENES_PER_TASK).with_max_len(1).try_for_each(|rows| {
            let mut modeller = Modeller::new(simd, problem);
            let mut queue = Queue::new(simd, self);
            for rows in rows.chunks(Lanes::<S>::COUNT) {
                for model in modeller.models(&self.plan.method, &pass.tilt, rows) {
                    self.enqueue(&model, &pass, &mut queue)?;
                }
            }
            queue.flush()?;
            self.monitor.advance(rows.len() * pass.simulated.len());
            let mut tally = tally.lock().expect("no thread panics with the lock");
            queue.marks.into_iter().for_each(|mark| tally.add(mark));
            Ok(())
        })
    }

    fn enqueue<S: Simd>(&self, model: &GeneModel, pass: &Pass, queue: &mut Queue<S>) -> Result<()> {
        let gene = &model.gene;
        let simulator = Simulator::new(self.plan, self.prepared.problem, model);
        for (replicate, lenders) in &pass.simulated {
            queue.push(Kind::Simulated, false, |data, lane| {
                data.rows[lane] = gene.row;
                simulator.draw(*replicate, lenders, |i, count| {
                    data.counts[i].set(lane, count);
                    data.scale[i].set(lane, gene.scale[lenders[i]] * pass.centre[i]);
                });
                data.set_weights(lane, gene, 0..lenders.len());
            })?;
        }
        let switchable = model.full.is_some();
        for &kind in &[Kind::Residual, Kind::Switched][..1 + usize::from(switchable)] {
            for replicate in pass.residual.clone() {
                let relabelling = self.pool.pick(gene.row, replicate);
                queue.push(kind, switchable, |data, lane| {
                    relabelling.place(model, kind, &pass.centre, data, lane);
                })?;
            }
        }
        Ok(())
    }
}

/// Collects null data sets of single genes until they fill a batch.
struct Queue<'a, S: Simd> {
    stream: &'a Stream<'a>,
    refitter: Refitter<'a, S>,
    data: Batch<S>,
    waiting: Vec<(Kind, bool)>,
    marks: Vec<Mark>,
}

impl<'a, S: Simd> Queue<'a, S> {
    fn new(simd: S, stream: &'a Stream) -> Self {
        Self {
            stream,
            refitter: Refitter::new(simd, stream.prepared),
            data: Batch::new(simd, stream.prepared.problem.samples()),
            waiting: Vec::new(),
            marks: Vec::new(),
        }
    }

    fn push(
        &mut self,
        kind: Kind,
        switchable: bool,
        fill: impl FnOnce(&mut Batch<S>, usize),
    ) -> Result<()> {
        fill(&mut self.data, self.waiting.len());
        self.waiting.push((kind, switchable));
        if self.waiting.len() == Lanes::<S>::COUNT {
            self.flush()?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        if !self.waiting.is_empty() {
            let statistic = self.refitter.run(&self.data).statistic;
            for (lane, (kind, switchable)) in self.waiting.drain(..).enumerate() {
                let row = self.data.rows[lane];
                self.marks.extend(self.stream.ladder.mark(
                    kind,
                    row,
                    switchable,
                    statistic.get(lane),
                ));
            }
        }
        self.stream.monitor.check()
    }
}
