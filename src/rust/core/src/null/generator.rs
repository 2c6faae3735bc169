//! The one maker of null data sets. The stream of genes, whole data sets and gene sets all draw from it.

use super::model::{Model, Modeller};
use super::relabelled::{Relabeller, Relabelling};
use super::simulated::Simulated;
use super::{Kind, Null, Plan};
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::numerics::simd::Simd;
use crate::runtime::{Monitor, Result};

pub struct Generator<'a, S: Simd> {
    pub(super) simd: S,
    pub(super) plan: &'a Plan<'a>,
    pub(super) monitor: &'a Monitor,
    /// The factor on the offsets that tests against the plan's centre.
    pub(super) centre: Vec<f64>,
    relabeller: Relabeller<'a, S>,
}

impl<'a, S: Simd> Generator<'a, S> {
    pub fn new(cx: Context<'a, S>, plan: &'a Plan) -> Result<Self> {
        let Context { simd, monitor, .. } = cx;
        let (centre, relabeller) =
            (plan.study.tilt(plan.centre), Relabeller::new(simd, plan, monitor)?);
        Ok(Self { simd, plan, monitor, centre, relabeller })
    }

    /// How many data sets there are of a kind.
    pub fn supply(&self, kind: Kind) -> usize {
        match kind {
            Kind::Simulated => usize::MAX,
            Kind::Relabelled => self.relabeller.classes.len(),
        }
    }

    /// How many orders of the samples make the same test as labelling number `set`, as its mirror image does.
    pub(super) fn images(&self, set: usize) -> usize {
        self.relabeller.classes[set].len()
    }

    pub(super) fn relabelled(&self, set: usize, image: usize) -> Result<Relabelling<'a>> {
        self.relabeller.relabelling(set, image, self.monitor)
    }

    pub(super) fn simulated(&self, set: usize) -> Simulated<'a> {
        Simulated::new(self.plan, set)
    }

    pub(super) fn models(&self, rows: &[usize], simulates: bool) -> Vec<Model<S>> {
        Modeller::new(self.simd, self.plan).models(rows, simulates)
    }

    pub(super) fn batches(&self, null: &impl Null<S>, models: &[Model<S>]) -> Vec<Batch<S>> {
        let batch = |model: &Model<S>| {
            let mut data = model.data.clone();
            null.fill(model, &self.centre, &mut data);
            data
        };
        models.iter().map(batch).collect()
    }

    /// Gives any genes' counts under labelling number `set`. They all share it, and so keep their correlation.
    pub fn labelling(&self, set: usize) -> Result<impl Fn(&[usize]) -> Vec<Batch<S>> + Sync + '_> {
        let null = self.relabelled(set, set)?;
        Ok(move |rows: &[usize]| self.batches(&null, &self.models(rows, false)))
    }
}
