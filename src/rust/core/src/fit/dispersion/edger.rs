//! edgeR's tagwise dispersion: the maximum of the gene's adjusted profile likelihood plus a
//! multiple of the average one of genes of similar abundance.
//!
//! A DGEList keeps only the maximum of that shared curve, the trend. Its shape is rebuilt here
//! from the real counts, then made to peak at the parent's trend.

use std::f64::consts::{LN_10, LN_2};

use rayon::prelude::*;

use super::{Likelihood, Search, Slope, Weighting};
use crate::fit::batch::Batch;
use crate::fit::glm::{Glm, Regularisation};
use crate::numerics::evenly_spaced;
use crate::numerics::simd::{sum, vectorized, Lanes, Mask, Simd};
use crate::runtime::{Monitor, Result};
use crate::study::Study;

/// edgeR searches the dispersions `0.1 * 2^k` for `k` from -10 to 10.
const GRID: usize = 21;
const BOUNDS: (f64, f64) = (-LN_10 - 10.0 * LN_2, -LN_10 + 10.0 * LN_2);
/// Genes with fewer reads in all keep the trend.
const MIN_TOTAL: f64 = 5.0;
/// locfit halves an interval until it is no wider than this many bandwidths.
const ANCHOR_SPACING: f64 = 0.8;
const MAX_GENES: usize = 5000;
/// A log dispersion this near the trend leaves the means as good as unchanged.
const SECOND_ROUND_BEYOND: f64 = 0.3;

/// First and second derivative at each grid point.
type Curve = [[f64; 2]; GRID];

/// What edgeR learnt across genes. The vectors have one value per gene.
#[derive(Clone, Debug)]
pub struct Prior {
    pub log_trend: Vec<f64>,
    /// The weight of the shared curve against the gene's own.
    pub weight: Vec<f64>,
    pub abundance: Vec<f64>,
    /// The share of genes that counts as similar in abundance.
    pub span: f64,
}

/// The shared curve at a few abundances, between which it is interpolated.
pub struct SharedCurves {
    curves: Vec<Curve>,
    /// Per gene, its fractional index into `curves`.
    position: Vec<f64>,
}

fn weighting(study: &Study) -> Weighting {
    if study.weights.is_some() {
        Weighting::Replication
    } else {
        Weighting::None
    }
}

impl SharedCurves {
    pub fn new<S: Simd>(simd: S, study: &Study, prior: &Prior, on: &Monitor) -> Result<Self> {
        let mut rows = study.rows_with_total(MIN_TOTAL);
        if rows.is_empty() {
            let position = vec![0.0; prior.abundance.len()];
            return Ok(Self { curves: vec![[[0.0; 2]; GRID]; 2], position });
        }
        rows.sort_by(|&a, &b| prior.abundance[a].total_cmp(&prior.abundance[b]));
        let all: Vec<f64> = rows.iter().map(|&row| prior.abundance[row]).collect();
        let bandwidth = |at: f64| bandwidth(&all, at, prior.span);
        let anchors = anchors(all[0], all[all.len() - 1], bandwidth);
        let rows = evenly_spaced(&rows, MAX_GENES);
        let own: Vec<Vec<Curve>> = rows
            .par_chunks(Lanes::<S>::COUNT)
            .map(|rows| own_curves(simd, study, rows, on))
            .collect::<Result<_>>()?;
        let own = own.concat();

        let abundance: Vec<f64> = rows.iter().map(|&row| prior.abundance[row]).collect();
        let curves =
            anchors.iter().map(|&at| smooth(&abundance, &own, at, bandwidth(at))).collect();
        let position = prior.abundance.iter().map(|&value| locate(&anchors, value)).collect();
        Ok(Self { curves, position })
    }

    /// Cubic Hermite interpolation in log dispersion, and linear in abundance.
    #[inline(always)]
    fn slope<S: Simd>(&self, data: &Batch<S>, log: Lanes<S>) -> Slope<S> {
        let grid = ((log - BOUNDS.0) / LN_2).clamp(0.0, GRID as f64 - 1.0 - 1e-9);
        let left = grid.trunc();
        let mut ends = [Lanes::splat(data.simd, 0.0); 4];
        for (lane, &row) in data.rows.iter().enumerate() {
            let (position, k) = (self.position[row], (left.get(lane) as usize).min(GRID - 2));
            let anchor = (position as usize).min(self.curves.len() - 2);
            let (below, above) = (&self.curves[anchor], &self.curves[anchor + 1]);
            for (e, end) in ends.iter_mut().enumerate() {
                let (a, b) = (below[k + e / 2][e % 2], above[k + e / 2][e % 2]);
                end.set(lane, a + (position - anchor as f64) * (b - a));
            }
        }
        let (t, rise, d0, d1) = (grid - left, ends[2] - ends[0], ends[1] * LN_2, ends[3] * LN_2);
        let (square, cube) = (rise * 3.0 - d0 * 2.0 - d1, d0 + d1 - rise * 2.0);
        Slope {
            first: cube.mul_add(t, square).mul_add(t, d0).mul_add(t, ends[0]),
            second: (cube * 3.0).mul_add(t, square * 2.0).mul_add(t, d0) / LN_2,
        }
    }
}

fn own_curves<S: Simd>(
    simd: S,
    study: &Study,
    rows: &[usize],
    monitor: &Monitor,
) -> Result<Vec<Curve>> {
    let design = &study.full;
    let mut data = Batch::new(simd, design.samples);
    data.load(study, study.counts, rows, &study.tilt(&[]));
    let mut glm = Glm::new(simd, design, Regularisation::default());
    let mut likelihood = Likelihood::new(simd, design, weighting(study));
    glm.fit(&data, Lanes::splat(simd, BOUNDS.0.exp()));
    let informative = glm.residual_df(&data).gt(0.5);
    let mut curves = vec![[[0.0; 2]; GRID]; rows.len()];
    for k in 0..GRID {
        monitor.check()?;
        let log = BOUNDS.0 + k as f64 * LN_2;
        glm.refine(&data, Lanes::splat(simd, log.exp()));
        let slope = likelihood.slope(&data, &glm.means, Lanes::splat(simd, log));
        let slope = [informative.select(slope.first, 0.0), informative.select(slope.second, 0.0)];
        for (lane, curve) in curves.iter_mut().enumerate() {
            curve[k] = [slope[0].get(lane), slope[1].get(lane)];
        }
    }
    Ok(curves)
}

/// The distance within which the nearest `span` of the genes lie.
fn bandwidth(abundance: &[f64], at: f64, span: f64) -> f64 {
    let mut distances: Vec<f64> = abundance.iter().map(|value| (value - at).abs()).collect();
    let reach = ((span * abundance.len() as f64) as usize).clamp(1, abundance.len()) - 1;
    distances.select_nth_unstable_by(reach, f64::total_cmp).1.max(1e-6)
}

/// The points where edgeR's smoother, locfit, evaluates its fit.
fn anchors(low: f64, high: f64, bandwidth: impl Fn(f64) -> f64) -> Vec<f64> {
    let (mut done, mut ahead) = (vec![low], vec![high]);
    while let (Some(&left), Some(&right)) = (done.last(), ahead.last()) {
        if right - left > ANCHOR_SPACING * bandwidth(left).min(bandwidth(right)) {
            ahead.push((left + right) / 2.0);
        } else {
            done.extend(ahead.pop());
        }
    }
    done
}

/// The tricube-weighted mean of the curves.
fn smooth(abundance: &[f64], curves: &[Curve], at: f64, width: f64) -> Curve {
    let (mut mean, mut total) = ([[0.0; 2]; GRID], f64::MIN_POSITIVE);
    for (value, curve) in abundance.iter().zip(curves) {
        let weight = (1.0 - ((value - at).abs() / width).powi(3)).powi(3);
        if weight > 0.0 {
            total += weight;
            for (sum, point) in mean.iter_mut().zip(curve) {
                *sum = [sum[0] + weight * point[0], sum[1] + weight * point[1]];
            }
        }
    }
    mean.map(|point| point.map(|sum| sum / total))
}

fn locate(anchors: &[f64], value: f64) -> f64 {
    let right = anchors.partition_point(|&anchor| anchor < value).clamp(1, anchors.len() - 1);
    let width = (anchors[right] - anchors[right - 1]).max(1e-12);
    (right - 1) as f64 + ((value - anchors[right - 1]) / width).clamp(0.0, 1.0)
}

pub struct Tagwise<'a, S: Simd> {
    prior: &'a Prior,
    shared: &'a SharedCurves,
    likelihood: Likelihood<'a, S>,
}

impl<'a, S: Simd> Tagwise<'a, S> {
    pub fn new(simd: S, prior: &'a Prior, shared: &'a SharedCurves, study: &'a Study) -> Self {
        Self { prior, shared, likelihood: Likelihood::new(simd, &study.full, weighting(study)) }
    }

    /// Returns the dispersion, and leaves `glm` fitted at it with the lanes that converged.
    pub fn estimate(&mut self, data: &Batch<S>, glm: &mut Glm<S>) -> (Lanes<S>, Mask<S>) {
        vectorized!(data.simd, {
            let trend = data.per_gene(&self.prior.log_trend);
            let weight = data.per_gene(&self.prior.weight);
            glm.fit_roughly(data, trend.exp());
            let estimated = !sum(data.simd, &data.counts).lt(MIN_TOTAL)
                & weight.le(1e6)
                & glm.residual_df(data).gt(0.5);
            let interior = trend.gt(BOUNDS.0 + 1e-6) & trend.lt(BOUNDS.1 - 1e-6);
            let centre = interior.select(self.shared.slope(data, trend).first, 0.0);

            // The means depend on the dispersion only weakly, so two rounds are always enough.
            let everyone = Mask::splat(data.simd, true);
            let (mut log, mut open, mut converged) = (trend, everyone, everyone);
            for _ in 0..2 {
                let mut search = Search::new(log, BOUNDS, open & estimated);
                while search.is_running() {
                    let own = self.likelihood.slope(data, &glm.means, search.at);
                    let shared = self.shared.slope(data, search.at);
                    // Towards Poisson every slope vanishes with the dispersion, so this must too.
                    let correction = centre * (search.at - trend).min(0.0).exp();
                    search.step(Slope {
                        first: weight.mul_add(shared.first - correction, own.first),
                        second: weight.mul_add(shared.second, own.second),
                    });
                }
                let moved = (search.at - log).abs();
                log = search.at;
                converged = glm.refine_where(data, log.exp(), open) & (open | converged);
                open = open & moved.gt(SECOND_ROUND_BEYOND);
                if !open.any() {
                    break;
                }
            }
            (log.exp(), converged)
        })
    }
}
