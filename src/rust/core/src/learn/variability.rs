//! How much more some samples vary than others, and how much a donor's samples share. Both are learnt
//! from the residuals of many genes.

use nalgebra::DMatrix;

use crate::context::Context;
use crate::fit::batch::Batch;
use crate::fit::glm::{Glm, Regularisation};
use crate::fit::least_squares::LeastSquares;
use crate::fit::{by_lane, in_batches, Selection};
use crate::numerics::simd::{sum, vectorized, Lanes, Simd};
use crate::numerics::table::Table;
use crate::numerics::{eigen, tails};
use crate::runtime::Result;
use crate::study::design::basis;
use crate::study::Study;

/// The classes of dispersion end at these quantiles. The most variable genes make most of the false
/// calls, and the groups' ratio is often another among them.
const CLASS_ENDS: [f64; 6] = [0.25, 0.5, 0.75, 0.9, 0.97, 1.0];
const FEWEST_IN_CLASS: usize = 25;
const FEWEST_GENES: usize = 100;
const GRID: usize = 16;
/// In variances. It keeps a few outliers from speaking for their sample.
const LARGEST_SQUARE: f64 = 25.0;
/// It keeps samples that the design cannot tell apart, such as a pair, at one value.
const RIDGE: f64 = 0.02;
/// With more samples, each residual is nearly its own sample's alone.
const UNMIXED_BEYOND: usize = 300;
const LEAST_FACTOR: f64 = 0.1;

#[derive(Clone, Default)]
pub struct Variability {
    /// Per sample, the factor on a gene's dispersion, over the log of that dispersion. Noise that adds
    /// to every gene alike is a large factor for quiet genes and a small one for the others. Empty if
    /// all samples are alike.
    pub factors: Vec<Table>,
    /// Samples of one kind have the same factors.
    pub kinds: Vec<usize>,
    /// Each sample's own factor over all genes, before it is pooled with its group's.
    pub overall: Vec<f64>,
    /// The chance of so large a difference between the groups' `overall` factors.
    pub chance: f64,
    /// In a typical gene, the share of the variance that a donor's samples have in common.
    pub donor_share: f64,
}

impl Variability {
    /// A gene's dispersion in each sample.
    pub(crate) fn dispersions<S: Simd>(
        &self,
        dispersion: Lanes<S>,
        samples: usize,
    ) -> Vec<Lanes<S>> {
        let mut own = vec![dispersion; samples];
        vectorized!(dispersion.simd, {
            let log = dispersion.max(1e-12).ln();
            for (own, table) in own.iter_mut().zip(&self.factors) {
                *own *= table.lanes(log);
            }
        });
        own
    }

    pub fn factor(&self, sample: usize, dispersion: f64) -> f64 {
        self.factors.get(sample).map_or(1.0, |table| table.at(dispersion.max(1e-12).ln()))
    }
}

/// One gene's residuals on the cube root scale, on which the nulls stretch a count, and the variances that
/// the sampling of reads alone gives them.
struct Residuals {
    dispersion: f64,
    values: Vec<f64>,
    noise: Vec<f64>,
}

pub(super) fn estimate<S: Simd>(
    cx: Context<S>,
    rows: &[usize],
    dispersion: &[f64],
) -> Result<Variability> {
    let (study, mut genes) = (cx.study, residuals(cx, rows, dispersion)?);
    genes.sort_by(|a, b| a.dispersion.total_cmp(&b.dispersion));
    let design =
        DMatrix::from_fn(study.samples(), study.full.width(), |i, j| study.hypothesis.full[[i, j]]);
    let basis = basis(design);
    let mut found =
        Variability { donor_share: donor_share(study, &genes, &basis), ..Variability::default() };
    // Counts that are nearly Poisson have no dispersion to share out.
    let shows = |gene: &Residuals| {
        gene.dispersion * gene.noise.len() as f64 > 0.1 * gene.noise.iter().sum::<f64>()
    };
    if genes.len() < FEWEST_GENES || !shows(&genes[genes.len() / 2]) {
        return Ok(found);
    }
    let mut classes: Vec<&[Residuals]> = Vec::new();
    let mut from = 0;
    for end in CLASS_ENDS.map(|share| (share * genes.len() as f64) as usize) {
        if end == genes.len() || (end - from).min(genes.len() - end) >= FEWEST_IN_CLASS {
            classes.push(&genes[from..end]);
            from = end;
        }
    }
    let mut factors = sample_factors(&classes, &basis);
    // A gene's own variance has a say in its class, which weights by the typical dispersion undo.
    let typical = |class: &[Residuals]| {
        class.len() as f64
            * class[class.len() / 2].dispersion.min(2.0 * genes[genes.len() / 2].dispersion)
    };
    let all: f64 = classes.iter().map(|class| typical(class)).sum();
    let share = |c: usize| typical(classes[c]) / all;
    let overall =
        |i| (0..classes.len()).map(|c| factors[(i, c)] * share(c)).sum::<f64>().max(LEAST_FACTOR);
    found.overall = (0..study.samples()).map(overall).collect();
    (found.kinds, found.chance) = pool(study, &mut factors, &found.overall);
    if factors.max() > 1.1 * factors.min() || !study.weighting.by_group.is_empty() {
        found.factors = tabulate(&classes, &factors);
    }
    Ok(found)
}

fn residuals<S: Simd>(
    cx: Context<S>,
    rows: &[usize],
    dispersion: &[f64],
) -> Result<Vec<Residuals>> {
    let Context { simd, study, .. } = cx;
    let ones = vec![Lanes::splat(simd, 1.0); study.samples()];
    let start = || {
        (
            Glm::new(simd, &study.full, Regularisation::default()),
            LeastSquares::new(simd, &study.full),
        )
    };
    let fit = |(glm, linear): &mut (Glm<S>, LeastSquares<S>), data: &mut Batch<S>| {
        let (mut values, mut noise) = (ones.clone(), ones.clone());
        vectorized!(simd, {
            glm.fit(data, data.per_gene(dispersion));
            for (i, &mean) in glm.means.iter().enumerate() {
                values[i] = ((data.counts[i] + 0.5) / (mean + 0.5)).cbrt() * 3.0;
                noise[i] = (mean + 1.0).recip();
            }
            linear.fit(&values, &ones);
            // A group's part of the weights is left out, since the factors will stand for it.
            let mut own = data.weights.clone();
            own.iter_mut()
                .enumerate()
                .for_each(|(i, weight)| *weight = *weight / study.group_weight(i));
            let typical = (sum(simd, &own) / own.len() as f64).max(1e-100);
            for (i, value) in values.iter_mut().enumerate() {
                *value = (*value - linear.fitted[i]) * (own[i] / typical).sqrt();
            }
        });
        by_lane(simd, |lane| Residuals {
            dispersion: dispersion[data.rows[lane]],
            values: values.iter().map(|x| x.get(lane)).collect(),
            noise: noise.iter().map(|x| x.get(lane)).collect(),
        })
    };
    in_batches(cx, Selection { counts: study.counts, rows, centre: &[] }, start, fit)
}

/// Samples by classes. A squared residual expects a known mixture of all samples' variances, which is
/// solved for them.
fn sample_factors(classes: &[&[Residuals]], basis: &DMatrix<f64>) -> DMatrix<f64> {
    let size = basis.nrows();
    let slack = DMatrix::from_fn(size, 1, |i, _| 1.0 - basis.row(i).norm_squared());
    let (mut squares, mut noise) =
        (DMatrix::zeros(size, classes.len()), DMatrix::zeros(size, classes.len()));
    for (c, class) in classes.iter().enumerate() {
        let total =
            |gene: &Residuals| gene.dispersion + gene.noise.iter().sum::<f64>() / size as f64;
        let shown: f64 = class.iter().map(|gene| gene.dispersion / total(gene)).sum();
        for (gene, total) in class.iter().map(|gene| (gene, total(gene))) {
            for i in 0..size {
                squares[(i, c)] += (gene.values[i].powi(2) / total).min(LARGEST_SQUARE) / shown;
                noise[(i, c)] += gene.noise[i] / total / shown;
            }
        }
    }
    let mixture = (size <= UNMIXED_BEYOND)
        .then(|| (DMatrix::identity(size, size) - basis * basis.transpose()).map(|x| x * x));
    let mut excess = match &mixture {
        Some(mixture) => squares - mixture * noise,
        None => squares - noise.map_with_location(|i, _, x| x * slack[i]),
    };
    for mut column in excess.column_iter_mut() {
        let level = column.sum() / slack.sum();
        column -= slack.column(0) * level;
        column /= level.max(0.3);
    }
    match mixture {
        Some(mixture) => eigen::solve(mixture + DMatrix::identity(size, size) * RIDGE, &excess),
        None => excess.map_with_location(|i, _, x| x / (slack[i] + RIDGE)),
    }
    .add_scalar(1.0)
}

/// Gives each sample its group's mean, since its own factor would mostly be its outliers, which must
/// stay in the null. The groups' differences are shrunk by their share that chance explains. Returns the
/// samples' kinds, and the chance of those differences.
fn pool(study: &Study, factors: &mut DMatrix<f64>, overall: &[f64]) -> (Vec<usize>, f64) {
    let (groups, size) = (study.members(), overall.len());
    if groups.len() < 2 || groups.len() + 1 >= size {
        // A sample looks quiet just when the fit has taken its deviation for an effect.
        factors.apply(|factor| *factor = factor.max(1.0));
        return ((0..size).collect(), 1.0);
    }
    let mean = |group: &[usize], value: &dyn Fn(usize) -> f64| {
        group.iter().map(|&i| value(i)).sum::<f64>() / group.len() as f64
    };
    let log = |i: usize| overall[i].ln();
    let (centre, mut between, mut within) =
        ((0..size).map(log).sum::<f64>() / size as f64, 0.0, 1e-12);
    for group in &groups {
        let own = mean(group, &log);
        between += (own - centre).powi(2) * group.len() as f64;
        within += group.iter().map(|&i| (log(i) - own).powi(2)).sum::<f64>();
    }
    let df = ((groups.len() - 1) as f64, (size - groups.len()) as f64);
    let ratio = between / df.0 / (within / df.1);
    let believed = (1.0 - ratio.recip()).max(0.0);
    for mut class in factors.column_iter_mut() {
        for group in &groups {
            let pooled = 1.0 + believed * (mean(group, &|i| class[i]) - 1.0);
            group.iter().for_each(|&i| class[i] = pooled.max(LEAST_FACTOR));
        }
    }
    (study.groups.clone(), (-tails::fisher(ratio, df.0, df.1)).exp())
}

/// Joins the classes' factors by lines, on an even grid of log dispersions.
fn tabulate(classes: &[&[Residuals]], factors: &DMatrix<f64>) -> Vec<Table> {
    let centre = |class: &&[Residuals]| {
        class.iter().map(|gene| gene.dispersion.ln()).sum::<f64>() / class.len() as f64
    };
    let centres: Vec<f64> = classes.iter().map(centre).collect();
    let (last, range) = (centres.len() - 1, (centres[0], centres[centres.len() - 1]));
    let table = |i: usize| {
        let point = |k: usize| {
            let at = range.0 + (range.1 - range.0) * k as f64 / (GRID - 1) as f64;
            let right = centres.partition_point(|&centre| centre < at).min(last);
            let left = right.saturating_sub(1);
            let share = ((at - centres[left]) / (centres[right] - centres[left]).max(1e-12))
                .clamp(0.0, 1.0);
            factors[(i, left)] + share * (factors[(i, right)] - factors[(i, left)])
        };
        Table::new((0..GRID).map(point).collect(), range)
    };
    (0..factors.nrows()).map(table).collect()
}

/// The mean correlation of the residuals of one donor's samples, beyond what the fit explains.
fn donor_share(study: &Study, genes: &[Residuals], basis: &DMatrix<f64>) -> f64 {
    let units = &study.layout.units;
    let pairs: usize = units.iter().map(|unit| unit.len() * (unit.len() - 1)).sum();
    if pairs == 0 || genes.is_empty() {
        return 0.0;
    }
    let products = |x: &[f64]| {
        let within = |unit: &Vec<usize>| unit.iter().map(|&i| x[i]).sum::<f64>().powi(2);
        let squares: f64 = x.iter().map(|x| x * x).sum();
        (units.iter().map(within).sum::<f64>() - squares, squares)
    };
    let scaled = |gene: &Residuals| {
        let (shared, squares) = products(&gene.values);
        shared / (squares / study.residual_df()).max(1e-12)
    };
    let found = genes.iter().map(scaled).sum::<f64>() / genes.len() as f64;
    let fitted: f64 = basis.column_iter().map(|column| products(column.as_slice()).0).sum();
    ((found + fitted) / pairs as f64).clamp(0.0, 1.0)
}
