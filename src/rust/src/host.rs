//! R as the host of a job: its threads, its instruction set, and the functions that only R's thread may call.

use extendr_api::prelude::*;
use nullstrap_core::runtime::{self, DataSet, Host, Monitor, Sizes};
use nullstrap_core::Isa;

use crate::record::{Parsed, Record};
use crate::replies;

pub struct Control<'a> {
    pub isa: Isa,
    threads: usize,
    tick: &'a Robj,
    score: &'a Robj,
    sizes_are: &'a Robj,
    /// The call's record, all of which must have been read before any work.
    call: &'a Record,
    /// The length of the statistics that `score` must give.
    pub genes: usize,
}

impl Host for Control<'_> {
    fn proceed(&mut self, share_done: f64) -> bool {
        self.tick.call(pairlist!(share_done)).is_ok_and(|go| go.as_bool() == Some(true))
    }

    fn score(&mut self, sets: Vec<DataSet>) -> Option<Vec<Vec<f64>>> {
        let count = sets.len();
        let sets = List::from_values(
            sets.into_iter().map(|set| replies::data_set(&set)).collect::<Vec<_>>(),
        );
        let reply =
            self.score.call(pairlist!(sets)).ok()?.as_list().filter(|list| list.len() == count)?;
        reply
            .values()
            .map(|set| set.as_real_vector().filter(|set| set.len() == self.genes))
            .collect()
    }

    fn sizes_are(&mut self, kind: Sizes) -> Option<bool> {
        let kind = match kind {
            Sizes::Default => "default",
            Sizes::Own => "own",
            Sizes::FromOtherGenes => "from_other_genes",
        };
        self.sizes_are.call(pairlist!(kind)).ok()?.as_bool()
    }
}

impl<'a> Control<'a> {
    pub fn new(call: &'a Record) -> Parsed<Self> {
        let record = call.record("control")?;
        let sets: Vec<_> = Isa::all().into_iter().map(|isa| (isa.name(), isa)).collect();
        Ok(Self {
            isa: record
                .optional("isa", |name| record.choice(name, &sets))?
                .unwrap_or_else(Isa::best),
            threads: record.count("threads")?.max(1),
            tick: record.get("tick")?,
            score: record.get("score")?,
            sizes_are: record.get("sizes_are")?,
            call,
            genes: 0,
        })
    }

    /// Runs `job` on worker threads.
    pub fn compute<T: Send>(
        &mut self,
        job: impl FnOnce(&Monitor) -> runtime::Result<T> + Send,
    ) -> Parsed<T> {
        self.call.finish()?;
        runtime::run(self.threads, job, self).map_err(|cause| cause.to_string())
    }
}
