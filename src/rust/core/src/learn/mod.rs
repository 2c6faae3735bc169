//! What is estimated once, from the real data, and then holds in every data set.

pub(crate) mod dispersion;
pub(crate) mod effects;
mod filter;
mod samples;
pub mod shift;
pub mod sizes;
pub mod variability;

use crate::context::Context;
use crate::numerics::simd::Simd;
use crate::numerics::{evenly_spaced, quantile};
use crate::params::Params;
use crate::runtime::Result;
use crate::study::Study;
pub use filter::Reads;
use shift::Shift;
use variability::Variability;

/// With fewer expressed genes than this, the most abundant ones stand in.
const FEWEST_EXPRESSED: usize = 200;

/// Vectors by gene have an entry for every row of the counts.
pub struct Learnt {
    pub reads: Reads,
    /// The genes that show most of the samples, from the rarest up.
    pub expressed: Vec<usize>,
    /// By gene, the moderated dispersion that describes its counts.
    pub dispersion: Vec<f64>,
    /// That of a typical expressed gene.
    pub common_dispersion: f64,
    pub shift: Shift,
    pub variability: Variability,
}

impl Learnt {
    /// The paper's method learns nothing: it takes the parent's dispersions.
    pub fn given(study: &Study, dispersion: &[f64], params: &Params) -> Self {
        Self {
            reads: Reads::count(study, params),
            expressed: Vec::new(),
            dispersion: dispersion.to_vec(),
            common_dispersion: 0.0,
            shift: Shift::default(),
            variability: Variability::default(),
        }
    }

    /// The genes that a shift comes from: the controls, or at most `most` expressed ones.
    pub(crate) fn anchors(&self, study: &Study, most: f64) -> Vec<usize> {
        evenly_spaced(
            if study.controls.is_empty() { &self.expressed } else { &study.controls },
            most as usize,
        )
    }
}

/// `native` says whether the genes are for the native statistic, which finds no effect in an empty cell.
pub fn learn<S: Simd>(cx: Context<S>, native: bool) -> Result<Learnt> {
    let Context { study, params, .. } = cx;
    let reads = Reads::count(study, params);
    let rare = reads.order.partition_point(|&row| reads.mean[row] < params.expressed);
    let expressed =
        reads.order[rare.min(reads.order.len().saturating_sub(FEWEST_EXPRESSED))..].to_vec();
    let own_dispersion = dispersion::own(cx, &reads.order)?;
    let dispersion = dispersion::moderate(study, &own_dispersion, &reads, &expressed);
    let mut learnt = Learnt {
        common_dispersion: quantile(expressed.iter().map(|&row| dispersion[row]), 0.5)
            .unwrap_or(0.1),
        reads,
        expressed,
        dispersion,
        shift: Shift::default(),
        variability: Variability::default(),
    };
    if native {
        learnt.reads.limit_to_information(cx, learnt.common_dispersion)?;
    }
    let anchors = learnt.anchors(study, 2.0 * params.learning_genes);
    learnt.shift = shift::estimate(cx, &anchors, &learnt.dispersion)?;
    let rows = evenly_spaced(&learnt.expressed, affordable(study, params));
    learnt.variability = variability::estimate(cx, &rows, &learnt.dispersion)?;
    Ok(learnt)
}

/// How many genes to learn from. With many samples each gene tells more, and costs more.
pub(crate) fn affordable(study: &Study, params: &Params) -> usize {
    (params.learning_genes * (150.0 / study.samples() as f64).clamp(1.0 / 3.0, 1.0)) as usize
}
