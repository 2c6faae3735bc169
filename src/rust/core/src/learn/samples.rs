//! The shift as a property of the samples, so that those of a fit's contrasts add up.
//!
//! Any two cells of the design have a mode of their own, and so has each main axis of the genes' profiles over the
//! cells, which is how an interaction that few genes have gets its say. The modes disagree where one is broad.
//! The shift is the one set of coefficients that comes nearest to them all, each weighed by its precision.

use nalgebra::{DMatrix, DVector};
use ndarray::Array1;
use rayon::prelude::*;

use super::effects::Effects;
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::fit::effects::EffectFit;
use crate::fit::{by_lane, in_batches, Selection};
use crate::numerics::simd::Simd;
use crate::numerics::{eigen, evenly_spaced};
use crate::runtime::Result;
use crate::study::design::group_by_value;
use crate::study::Study;

/// About this many pairs of cells are compared, on about this many effects in all.
const MOST_PAIRS: usize = 120;
const MOST_EFFECTS: usize = 120_000;
const FEWEST_GENES: usize = 1000;
/// With more cells, the least of the axes are noise.
const MOST_AXES: usize = 32;
/// Where the cells leave a tested direction open, its own mode stands.
const OWN_WEIGHT: f64 = 1e-6;

/// The distinct rows of the design's related columns, in an order that no coding changes.
fn cells(study: &Study) -> Vec<DVector<f64>> {
    let (order, row) = (study.layout.units.concat(), |i: usize| study.related_row(i));
    let mut first: Vec<usize> =
        group_by_value(order.iter().map(|&i| row(i))).iter().map(|cell| order[cell[0]]).collect();
    // A measured variable makes each sample a cell.
    first = evenly_spaced(&first, MOST_AXES.max(2 * study.related.len()));
    first.into_iter().map(|i| DVector::from_vec(row(i))).collect()
}

/// By gene, the estimate and the variance of each of the `contrasts`, which are over the related columns.
fn fit<S: Simd>(
    cx: Context<S>,
    rows: &[usize],
    dispersion: &[f64],
    contrasts: &[DVector<f64>],
) -> Result<Vec<Vec<(f64, f64)>>> {
    let Context { simd, study, .. } = cx;
    let entries = |contrast: &DVector<f64>| {
        let mut all = Array1::zeros(study.full.width());
        study.related.iter().zip(contrast).for_each(|(&j, &x)| all[j] = x);
        study.full.entries(all.view())
    };
    let entries: Vec<_> = contrasts.iter().map(entries).collect();
    let work = |fit: &mut EffectFit<S>, data: &mut Batch<S>| {
        let found = fit.each(data, data.per_gene(dispersion));
        by_lane(simd, |lane| found.iter().map(|x| (x.0.get(lane), x.1.get(lane))).collect())
    };
    let genes = Selection { counts: study.cleaned_counts(), rows, centre: &[] };
    in_batches(cx, genes, || EffectFit::along(simd, study, entries.clone()), work)
}

/// The contrasts along which the genes' profiles vary independently. Each gene counts the same.
fn axes<S: Simd>(
    cx: Context<S>,
    rows: &[usize],
    dispersion: &[f64],
    cells: &[DVector<f64>],
) -> Result<Vec<DVector<f64>>> {
    let mean = cells.iter().sum::<DVector<f64>>() / cells.len() as f64;
    let centred: Vec<_> = cells.iter().map(|cell| cell - &mean).collect();
    let genes = fit(cx, &evenly_spaced(rows, FEWEST_GENES), dispersion, &centred)?;
    let mut profiles = DMatrix::from_fn(cells.len(), genes.len(), |c, g| genes[g][c].0);
    let usual = profiles.column_mean();
    for mut profile in profiles.column_iter_mut() {
        profile -= &usual;
        profile /= profile.norm().max(1e-100);
    }
    let (values, axes) = eigen::leading(&profiles * profiles.transpose(), cells.len() - 1);
    let contrast = |k: usize| centred.iter().zip(&axes.column(k)).map(|(cell, &x)| cell * x).sum();
    Ok((0..values.len()).filter(|&k| values[k] > 1e-9 * values[0]).map(contrast).collect())
}

/// In the tested basis. `own` is the mode of the tested effects, and with two cells there is no other.
pub(super) fn shift<S: Simd>(
    cx: Context<S>,
    rows: &[usize],
    dispersion: &[f64],
    own: &[f64],
) -> Result<Vec<f64>> {
    let Context { study, params, .. } = cx;
    if study.related.len() < 2 || rows.is_empty() {
        return Ok(own.to_vec());
    }
    let (cells, width) = (cells(study), study.related.len());
    let count = cells.len();
    if count <= 2 {
        return Ok(own.to_vec());
    }
    let steps = 1..=(MOST_PAIRS / count).max(2).min(count / 2);
    let pairs = steps.flat_map(|step| {
        (0..if 2 * step == count { step } else { count }).map(move |a| (a, (a + step) % count))
    });
    let mut contrasts: Vec<_> = pairs.map(|(a, b)| &cells[a] - &cells[b]).collect();
    if count <= MOST_AXES {
        contrasts.extend(axes(cx, rows, dispersion, &cells)?);
    }
    let rows = evenly_spaced(rows, FEWEST_GENES.max(MOST_EFFECTS / contrasts.len()));
    let genes = fit(cx, &rows, dispersion, &contrasts)?;
    let mode = |k: usize| {
        let mut effects = Effects::new(study, params, 1);
        effects.extend(genes.iter().map(|gene| (vec![gene[k].0], gene[k].1)).collect());
        let mode = effects.mode(0.5, 1e-3).0;
        let error = effects.error(&mode);
        (mode[0], if error > 0.0 { error.powi(-2) } else { 0.0 })
    };
    let modes: Vec<(f64, f64)> = (0..contrasts.len()).into_par_iter().map(mode).collect();
    let (mut information, mut right) = (DMatrix::zeros(width, width), DMatrix::zeros(width, 1));
    for (contrast, &(mode, weight)) in contrasts.iter().zip(&modes) {
        information.ger(weight, contrast, contrast, 1.0);
        right.column_mut(0).axpy(weight * mode, contrast, 1.0);
    }
    let all = study.hypothesis.full.t().dot(&study.hypothesis.tested);
    let tested = DMatrix::from_fn(width, own.len(), |j, k| all[[study.related[j], k]]);
    let weight = OWN_WEIGHT * information.trace().max(1.0) / tested.norm_squared() / width as f64;
    information += &tested * tested.transpose() * weight;
    right += &tested * DVector::from_column_slice(own) * weight;
    Ok(tested.tr_mul(&eigen::solve(information, &right)).data.into())
}
