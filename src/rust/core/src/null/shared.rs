//! Relabelled data sets in which all genes share one labelling, and so keep their correlation.

use super::model::{Model, Modeller};
use super::relabelled::Relabeller;
use super::{Null, Plan};
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::numerics::simd::Simd;
use crate::runtime::Result;

pub struct Labellings<'a, S: Simd> {
    cx: Context<'a, S>,
    plan: &'a Plan<'a>,
    relabeller: Relabeller<'a, S>,
}

impl<'a, S: Simd> Labellings<'a, S> {
    pub fn new(cx: Context<'a, S>, plan: &'a Plan) -> Result<Self> {
        Ok(Self { cx, plan, relabeller: Relabeller::new(cx.simd, plan, cx.monitor)? })
    }

    pub fn count(&self) -> usize {
        self.relabeller.classes.len()
    }

    /// Gives any genes' counts under labelling number `set`. Mirror images take turns.
    pub fn data(&self, set: usize) -> Result<impl Fn(&[usize]) -> Vec<Batch<S>> + Sync + 'a> {
        let (simd, plan) = (self.cx.simd, self.plan);
        let null = self.relabeller.relabelling(set, set, self.cx.monitor)?;
        let centre = plan.study.tilt(plan.centre);
        Ok(move |rows: &[usize]| {
            let batch = |model: Model<S>| {
                let mut data = model.data.clone();
                null.fill(&model, &centre, &mut data);
                data
            };
            Modeller::new(simd, plan).models(rows, false).into_iter().map(batch).collect()
        })
    }
}
