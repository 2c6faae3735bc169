//! Which single sample holds a list back, or carries a gene.

use nalgebra::{DMatrix, DVector};

use crate::numerics::{evenly_spaced, quantile, tails};
use crate::study::design::basis;
use crate::study::{Study, View};

/// Among more samples, none has that much say. With fewer degrees of freedom, none can be spared.
const MOST_SAMPLES: usize = 40;
const FEWEST_DF: f64 = 3.0;
/// The quick test takes about this many counts, of genes with at least that mean, and needs so many genes.
const COUNTS: usize = 60_000;
const LEAST_MEAN: f64 = 5.0;
const FEWEST_GENES: usize = 100;
/// A list with this share of the genes is not held back.
const LONG_LIST: f64 = 0.25;
/// The trend's say in a gene's variance, which is the median of one in this many genes, in steps of so many.
const PRIOR_DF: f64 = 4.0;
const CLASSES: usize = 10;
const STEP: usize = 40;
/// A gene with a smaller F ratio is in no short list.
const LEAST_RATIO: f64 = 3.0;
/// Without a stray sample the test finds this many times as many genes, and so many more.
const GAIN: (usize, usize) = (3, 10);
/// A sample decides a gene if it gives over this share of its effect.
const DECIDING_SHARE: f64 = 0.5;

pub struct Stray {
    pub sample: usize,
    /// A sample of the other group, and the share of the way that it lies towards that.
    pub opposite: usize,
    pub share: f64,
}

fn matrix(view: View<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(view.nrows(), view.ncols(), |i, j| view[[i, j]])
}

/// A gene's normalised counts, plus `added`, in natural log.
fn logs(study: &Study, row: usize, added: f64) -> DVector<f64> {
    let scale = study.scale.row(row.min(study.scale.nrows() - 1));
    let typical = (scale.iter().map(|x| x.ln()).sum::<f64>() / scale.len() as f64).exp();
    DVector::from_fn(scale.len(), |i, _| {
        (study.counts.get(row, i) * typical / scale[i] + added).ln()
    })
}

fn residual(basis: &DMatrix<f64>, values: &DVector<f64>) -> DVector<f64> {
    values - basis * basis.tr_mul(values)
}

fn slacks(basis: &DMatrix<f64>) -> Vec<f64> {
    basis.row_iter().map(|row| 1.0 - row.norm_squared()).collect()
}

/// The genes that a moderated F test calls at `q`, from each one's effect and squares, from the rarest up.
fn quick_test(genes: &[(f64, f64)], df: f64, spread: f64, q: f64) -> Vec<usize> {
    let centre = quantile(genes.iter().map(|gene| gene.0), 0.5).unwrap_or(0.0);
    // The median of a chi-squared variable, after Wilson and Hilferty (1931).
    let median = df * (1.0 - 2.0 / (9.0 * df)).powi(3);
    let (mut evidence, reach) = (Vec::new(), genes.len() / CLASSES / 2);
    for (k, class) in genes.chunks(STEP).enumerate() {
        let middle = (k * STEP + STEP / 2).clamp(reach, genes.len() - reach);
        let near = genes[middle - reach..middle + reach].iter().map(|gene| gene.1);
        let trend = quantile(near, 0.5).unwrap_or(0.0) / median;
        evidence.extend(class.iter().map(|&(effect, squares)| {
            let variance = (squares.max(0.0) + PRIOR_DF * trend).max(1e-12) / (df + PRIOR_DF);
            let ratio = (effect - centre).powi(2) / spread / variance;
            if ratio < LEAST_RATIO {
                0.0
            } else {
                tails::fisher(ratio, 1.0, df + PRIOR_DF)
            }
        }));
    }
    let mut order: Vec<usize> = (0..genes.len()).collect();
    order.sort_by(|&a, &b| evidence[b].total_cmp(&evidence[a]));
    let passes = |&n: &usize| (-evidence[order[n - 1]]).exp() <= q * n as f64 / genes.len() as f64;
    let called = (1..=genes.len()).rev().find(passes).unwrap_or(0);
    order.truncate(called);
    order
}

/// A sample without which a quick test finds several times as many genes, and more than were `called`.
pub fn stray_sample(study: &Study, called: &[usize], q: f64) -> Option<Stray> {
    let (df, tested, samples) = (study.residual_df(), study.hypothesis.tested, study.samples());
    if samples > MOST_SAMPLES
        || df < FEWEST_DF
        || tested.ncols() > 1
        || study.hypothesis.threshold > 0.0
    {
        return None;
    }
    let rows = evenly_spaced(&study.rows_with_total(LEAST_MEAN * samples as f64), COUNTS / samples);
    let called = called.iter().filter(|row| rows.binary_search(row).is_ok()).count();
    if rows.len() < FEWEST_GENES || called as f64 > LONG_LIST * rows.len() as f64 {
        return None;
    }
    let (basis, along) = (basis(matrix(study.hypothesis.full)), matrix(tested));
    let mut values: Vec<_> = rows.iter().map(|&row| logs(study, row, 2.0)).collect();
    values.sort_by(|a, b| a.sum().total_cmp(&b.sum()));
    let genes: Vec<_> = values.iter().map(|own| (along.dot(own), residual(&basis, own))).collect();
    let slack = slacks(&basis);
    let left_out = |i: usize, (effect, left): &(f64, DVector<f64>)| {
        (effect - along[i] * left[i] / slack[i], left.norm_squared() - left[i].powi(2) / slack[i])
    };
    let without = |i: usize| {
        let genes: Vec<_> = genes.iter().map(|gene| left_out(i, gene)).collect();
        (i, quick_test(&genes, df - 1.0, 1.0 + along[i].powi(2) / slack[i], q))
    };
    let mut lists: Vec<_> = (0..samples).filter(|&i| slack[i] > 1e-8).map(without).collect();
    lists.sort_by_key(|list| list.1.len());
    let (sample, found) = lists.pop()?;
    let all: Vec<_> = genes.iter().map(|gene| (gene.0, gene.1.norm_squared())).collect();
    let others = quick_test(&all, df, 1.0, q).len().max(called).max(lists.last()?.1.len());
    if found.len() < GAIN.0 * others + GAIN.1 {
        return None;
    }
    let (mut towards, mut squares) = (0.0, 0.0);
    for gene in found.iter().map(|&gene| &genes[gene]) {
        let effect = left_out(sample, gene).0;
        (towards, squares) =
            (towards + effect * gene.1[sample] / slack[sample], squares + effect * effect);
    }
    let opposite = (along.column(0) * along[sample]).imin();
    Some(Stray { sample, opposite, share: towards / squares / (along[opposite] - along[sample]) })
}

/// For each of `rows`, the sample without which its effect would be under half as large.
pub fn deciding_samples(study: &Study, rows: &[usize]) -> Vec<Option<usize>> {
    if rows.is_empty() {
        return Vec::new();
    }
    let [full, reduced] =
        [study.hypothesis.full, study.hypothesis.reduced].map(|x| basis(matrix(x)));
    let (tested, slack) = (matrix(study.hypothesis.tested), slacks(&full));
    let deciding = |&row: &usize| {
        // A parent compares means, so these are ratios to what the covariates explain, and not their logarithms.
        let ratios = residual(&reduced, &logs(study, row, 0.5)).map(f64::exp);
        let (effects, left) = (tested.tr_mul(&ratios), residual(&full, &ratios));
        let pulls = &tested * &effects / effects.norm_squared().max(1e-100);
        let share = |i: usize| if slack[i] > 1e-8 { pulls[i] * left[i] / slack[i] } else { 0.0 };
        let most = (0..slack.len()).rev().max_by(|&a, &b| share(a).total_cmp(&share(b)));
        most.filter(|&i| share(i) > DECIDING_SHARE)
    };
    rows.iter().map(deciding).collect()
}
