//! The normalisation shift: the common effect of the genes that are not differentially expressed.

use super::effects::{squared_distance, Effects};
use super::samples;
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::fit::effects::EffectFit;
use crate::fit::{in_batches, Selection};
use crate::numerics::simd::Simd;
use crate::runtime::Result;

/// A second mode of this relative height could as well be the null genes.
const RIVAL_HEIGHT: f64 = 0.6;
/// A mode is at zero if it has this many genes, and is at most this share of the way to the shift.
const FEWEST_AT_ZERO: f64 = 10.0;
const NEAR_ZERO: f64 = 0.1;
const TOLERANCE: f64 = 1e-4;

#[derive(Clone, Default)]
pub struct Shift {
    /// In the tested basis.
    pub effect: Vec<f64>,
    /// How far, in each coordinate, an unchanged gene's true effect may lie from it.
    pub error: f64,
    /// The standard deviation of the unchanged genes' true effects, where they clearly have one: as the controls
    /// show it, or where changes go one way, the genes at the mode.
    pub scatter: f64,
    /// Whether the effects have two modes of about equal height.
    pub ambiguous: bool,
    /// The share of the clear genes that a test against zero would rank too low to be called.
    pub buried: f64,
    /// The share of a list that depends on whether zero or the shift is taken for no change.
    pub disputed: f64,
    /// Whether some genes have a mode of their own at zero, as those that a user normalised on do.
    pub rests_at_zero: bool,
}

/// Each gene's effect in the tested basis, and the mean variance of its coordinates.
fn fit<S: Simd>(
    cx: Context<S>,
    rows: &[usize],
    dispersion: &[f64],
) -> Result<Vec<(Vec<f64>, f64)>> {
    let fit =
        |fit: &mut EffectFit<S>, data: &mut Batch<S>| fit.by_gene(data, data.per_gene(dispersion));
    let genes = Selection { counts: cx.study.cleaned_counts(), rows, centre: &[] };
    in_batches(cx, genes, || EffectFit::new(cx.simd, cx.study), fit)
}

/// From the effects of `rows`, unless the study gives the shift.
pub fn estimate<S: Simd>(cx: Context<S>, rows: &[usize], dispersion: &[f64]) -> Result<Shift> {
    let (Context { study, params, .. }, width) = (cx, cx.study.hypothesis.tested.ncols());
    let mut effects = Effects::new(study, params, width);
    effects.extend(fit(cx, rows, dispersion)?);
    if let Some(effect) = study.shift.clone() {
        return Ok(Shift { buried: effects.buried(&effect), effect, ..Shift::default() });
    }
    let mut modes: Vec<_> =
        [0.5, 0.2, 0.8].iter().map(|&start| effects.mode(start, TOLERANCE)).collect();
    modes.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (own, height) = modes.remove(0);
    let rival =
        modes.iter().find(|mode| mode.1 > RIVAL_HEIGHT * height && effects.resolves(&mode.0, &own));
    let (ambiguous, effect) = (rival.is_some(), samples::shift(cx, rows, dispersion, &own)?);
    if !study.controls.is_empty() {
        let scatter = effects.scatter(&effect);
        let error = effects.error(&effect).hypot(scatter);
        return Ok(Shift { effect, error, scatter, ambiguous, ..Shift::default() });
    }
    let zero = vec![0.0; width];
    let (nearest, genes) = effects.climb(zero.clone(), TOLERANCE);
    let far = modes.iter().map(|mode| &mode.0).chain([&own]);
    let far = far.map(|mode| squared_distance(mode, &zero)).fold(0.0, f64::max);
    let most_scatter = || params.most_scatter / study.span();
    // From thousands of genes, the mode's own error is too small to matter.
    Ok(Shift {
        error: 0.0,
        scatter: effects.one_way_scatter(&own).map_or(0.0, |found| found.min(most_scatter())),
        ambiguous,
        buried: effects.buried(&effect),
        disputed: effects.disputed(&effect),
        rests_at_zero: genes >= FEWEST_AT_ZERO
            && squared_distance(&nearest, &zero) < NEAR_ZERO * NEAR_ZERO * far,
        effect,
    })
}

/// Those of `rows` whose effects the scatter of unchanged genes and their own errors can explain.
pub fn within_scatter<S: Simd>(
    cx: Context<S>,
    rows: &[usize],
    dispersion: &[f64],
    shift: &Shift,
) -> Result<Vec<usize>> {
    let reach = cx.params.scatter_reach.powi(2) + (shift.effect.len() - 1) as f64;
    let explained = |(_, (effect, variance)): &(&usize, (Vec<f64>, f64))| {
        squared_distance(effect, &shift.effect) <= reach * (shift.scatter.powi(2) + variance)
    };
    Ok(rows.iter().zip(fit(cx, rows, dispersion)?).filter(explained).map(|gene| *gene.0).collect())
}
