//! Each gene's slopes on the cells' covariates, from the differences between the cells of one donor.
//!
//! It is a Poisson regression with a mean for each donor. That needs only each donor's sums of counts times
//! covariates, and a few points that stand for its cells.
//!
//! An error in the common slopes would move all donors of a group alike, where no null could see it. So as far as
//! the covariates go with the tested effect, each donor is adjusted by its own slopes.

use ndarray::{Array2, ArrayViewMut2, Axis};
use rayon::prelude::*;

use crate::fit::linalg::Ldl;
use crate::numerics::simd::{sum, vectorized, Lanes, Mask, Simd};
use crate::runtime::{Monitor, Result};
use crate::study::design::Entries;
use crate::study::View;

/// The precision of the prior on a slope, whose covariate has a range of about one. It only keeps finite the slope
/// of a gene that is off in some kind of cell.
const RIDGE: f64 = 0.1;
const MOST_STEPS: usize = 40;
/// In the natural log of a mean.
const TOLERANCE: f64 = 1e-3;

/// Some like cells of one donor.
pub struct Point {
    /// Their mean covariates.
    pub row: Entries,
    /// Their share of the donor's reads.
    pub mass: f64,
}

pub struct Donor<'a> {
    pub points: Vec<Point>,
    /// The covariance of the covariates within the points.
    pub spread: View<'a, f64>,
    /// Points by the donor's sums: their share of the reads of each.
    pub shares: View<'a, f64>,
    /// Those sums' rows of the tested basis.
    pub tested: View<'a, f64>,
}

pub struct Covariates<'a> {
    pub donors: Vec<Donor<'a>>,
    /// Genes by donors.
    pub totals: View<'a, f64>,
    /// Genes by the covariates of each donor in turn: the sums of counts times covariates.
    pub moments: View<'a, f64>,
    /// How many leading covariates enter the offsets. The others are tested, and only keep their effects from those.
    pub untested: usize,
}

impl Covariates<'_> {
    fn width(&self) -> usize {
        self.moments.ncols() / self.donors.len()
    }

    /// Genes by the sums of each donor in turn: the factor on the mean that the cells' covariates explain.
    pub fn offsets<S: Simd>(&self, simd: S, monitor: &Monitor) -> Result<Array2<f64>> {
        let sums = self.donors.iter().map(|donor| donor.shares.ncols()).sum();
        let mut offsets = Array2::zeros((self.totals.nrows(), sums));
        let batches: Vec<_> = offsets.axis_chunks_iter_mut(Axis(0), Lanes::<S>::COUNT).collect();
        monitor.plan(batches.len());
        batches.into_par_iter().enumerate().try_for_each_init(
            || Fit::new(simd, self),
            |fit, (batch, offsets)| {
                fit.run(batch * Lanes::<S>::COUNT, monitor)?;
                fit.write(offsets);
                monitor.advance(1);
                Ok(())
            },
        )?;
        Ok(offsets)
    }
}

/// A batch of genes.
struct Fit<'a, S: Simd> {
    simd: S,
    model: &'a Covariates<'a>,
    /// By covariate, the largest size that it has at a point.
    reach: Vec<f64>,
    totals: Vec<Lanes<S>>,
    moments: Vec<Lanes<S>>,
    slopes: Vec<Lanes<S>>,
    /// Like `moments`: what the slopes leave of them.
    scores: Vec<Lanes<S>>,
    information: Ldl<S>,
    rates: Vec<Lanes<S>>,
    mean: Vec<Lanes<S>>,
}

#[inline(always)]
fn rate<S: Simd>(simd: S, row: &[(usize, f64)], slopes: &[Lanes<S>]) -> Lanes<S> {
    let mut log = Lanes::splat(simd, 0.0);
    for &(j, x) in row {
        log = slopes[j].mul_add(x, log);
    }
    log.clamp(-50.0, 50.0).exp()
}

impl<'a, S: Simd> Fit<'a, S> {
    fn new(simd: S, model: &'a Covariates) -> Self {
        let (width, zeros) = (model.width(), |len| Lanes::zeros(simd, len));
        let mut reach = vec![1.0_f64; width];
        for point in model.donors.iter().flat_map(|donor| &donor.points) {
            point.row.iter().for_each(|&(j, x)| reach[j] = reach[j].max(x.abs()));
        }
        Self {
            simd,
            model,
            reach,
            totals: zeros(model.donors.len()),
            moments: zeros(model.moments.ncols()),
            slopes: zeros(width),
            scores: zeros(model.moments.ncols()),
            information: Ldl::new(simd, width),
            rates: Vec::new(),
            mean: zeros(width),
        }
    }

    /// Newton's method. A step is cut to the logarithm of its reach, which always improves such a fit.
    fn run(&mut self, first: usize, monitor: &Monitor) -> Result<()> {
        let (simd, last) = (self.simd, self.model.totals.nrows() - 1);
        let zero = Lanes::splat(simd, 0.0);
        for (lanes, from) in
            [(&mut self.totals, self.model.totals), (&mut self.moments, self.model.moments)]
        {
            for (j, value) in lanes.iter_mut().enumerate() {
                *value = Lanes::from_fn(simd, |lane| from[[last.min(first + lane), j]]);
            }
        }
        self.slopes.fill(zero);
        let (mut step, mut moving) = (self.slopes.clone(), Mask::splat(simd, true));
        for _ in 0..MOST_STEPS {
            monitor.check()?;
            vectorized!(simd, {
                self.evaluate();
                for (j, step) in step.iter_mut().enumerate() {
                    *step = self.slopes[j] * -RIDGE;
                    for scores in self.scores.chunks_exact(self.slopes.len()) {
                        *step += scores[j];
                    }
                }
                self.information.solve(&mut step);
                let mut reach = zero + 1e-9;
                for (step, &most) in step.iter().zip(&self.reach) {
                    reach = reach.max(step.abs() * most);
                }
                moving = moving & reach.gt(TOLERANCE);
                let share = moving.select((reach + 1.0).ln() / reach, 0.0);
                for (slope, &step) in self.slopes.iter_mut().zip(&step) {
                    *slope = step.mul_add(share, *slope);
                }
            });
            if !moving.any() {
                break;
            }
        }
        Ok(())
    }

    /// Sets the scores, and factors the information.
    #[inline(always)]
    fn evaluate(&mut self) {
        let (simd, width) = (self.simd, self.slopes.len());
        self.information.clear();
        for (d, donor) in self.model.donors.iter().enumerate() {
            let (total, mut all) = (self.totals[d], Lanes::splat(simd, 0.0));
            self.mean.fill(all);
            self.rates.clear();
            for point in &donor.points {
                let rate = rate(simd, &point.row, &self.slopes) * point.mass;
                self.rates.push(rate);
                all += rate;
            }
            let inverse = all.recip();
            for (point, &rate) in donor.points.iter().zip(&self.rates) {
                for (a, &(j, x)) in point.row.iter().enumerate() {
                    let along = rate * inverse * x;
                    self.mean[j] += along;
                    let along = along * total;
                    for &(k, other) in &point.row[..=a] {
                        let entry = self.information.at(j, k);
                        *entry = along.mul_add(other, *entry);
                    }
                }
            }
            for j in 0..width {
                let mut expected = self.mean[j];
                for k in 0..width {
                    expected = self.slopes[k].mul_add(donor.spread[[j, k]], expected);
                }
                self.scores[d * width + j] = self.moments[d * width + j] - total * expected;
                for k in 0..=j {
                    *self.information.at(j, k) -=
                        (self.mean[j] * self.mean[k] - donor.spread[[j, k]]) * total;
                }
            }
        }
        for j in 0..width {
            *self.information.at(j, j) += Lanes::splat(simd, RIDGE);
        }
        self.information.mark_scale();
        self.information.factor();
    }

    fn write(&mut self, mut offsets: ArrayViewMut2<f64>) {
        let (simd, model, width) = (self.simd, self.model, self.slopes.len());
        let (zero, effects) = (Lanes::splat(simd, 0.0), model.donors[0].tested.ncols());
        // For each tested effect, how fast the slopes move its estimate.
        let (mut means, mut imbalance) = (Vec::new(), vec![zero; effects * width]);
        vectorized!(simd, {
            self.slopes[model.untested..].fill(zero);
            for donor in &model.donors {
                self.rates.clear();
                for point in &donor.points {
                    self.rates.push(rate(simd, &point.row, &self.slopes));
                }
                for (shares, tested) in donor.shares.columns().into_iter().zip(donor.tested.rows())
                {
                    let mut mean = zero;
                    self.mean.fill(zero);
                    for ((point, &rate), &share) in donor.points.iter().zip(&self.rates).zip(shares)
                    {
                        mean = rate.mul_add(share, mean);
                        for &(j, x) in &point.row {
                            self.mean[j] = rate.mul_add(share * x, self.mean[j]);
                        }
                    }
                    for (imbalance, &along) in imbalance.chunks_exact_mut(width).zip(tested) {
                        for (imbalance, &own) in
                            imbalance.iter_mut().zip(&self.mean[..model.untested])
                        {
                            *imbalance += own / mean * along;
                        }
                    }
                    means.push(mean);
                }
            }
            for imbalance in imbalance.chunks_exact_mut(width) {
                self.information.solve(imbalance);
            }
            let (all, mut place) = (sum(simd, &self.totals), 0);
            for (d, donor) in model.donors.iter().enumerate() {
                for tested in donor.tested.rows() {
                    let mut departure = zero;
                    for (imbalance, &along) in imbalance.chunks_exact(width).zip(tested) {
                        for (&imbalance, &score) in imbalance.iter().zip(&self.scores[d * width..])
                        {
                            departure += imbalance * score * along;
                        }
                    }
                    departure *= all / (self.totals[d] + 0.5);
                    // One step overshoots for a donor with a few reads, so its size is damped to its asinh.
                    let factor = departure.abs() + departure.mul_add(departure, 1.0).sqrt();
                    means[place] *= departure.gt(0.0).select(factor, factor.recip());
                    place += 1;
                }
            }
        });
        offsets.indexed_iter_mut().for_each(|((lane, j), offset)| *offset = means[j].get(lane));
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    /// Two donors with cells of two kinds. `second` is each one's share of the second kind, and `ratios` how many
    /// times the reads a cell of that kind has.
    fn offsets(second: [f64; 2], ratios: [f64; 2]) -> Array2<f64> {
        let (spread, half) = (array![[0.0]], 0.5_f64.sqrt());
        let (shares, tested) =
            (second.map(|x| array![[1.0 - x], [x]]), [array![[-half]], array![[half]]]);
        let donor = |d: usize| Donor {
            points: vec![
                Point { row: vec![], mass: 1.0 - second[d] },
                Point { row: vec![(0, 1.0)], mass: second[d] },
            ],
            spread: spread.view(),
            shares: shares[d].view(),
            tested: tested[d].view(),
        };
        let moments = Array2::from_shape_fn((1, 2), |(_, d)| 1e6 * second[d] * ratios[d]);
        let totals =
            Array2::from_shape_fn((1, 2), |(_, d)| 1e6 * (1.0 - second[d]) + moments[[0, d]]);
        let donors = vec![donor(0), donor(1)];
        Covariates { donors, totals: totals.view(), moments: moments.view(), untested: 1 }
            .offsets(pulp::Scalar::new(), &Monitor::default())
            .unwrap()
    }

    #[test]
    fn an_offset_is_the_mean_over_the_kinds_of_cell_even_for_a_marker() {
        for ratio in [3.0, 500.0, 0.01] {
            let found = offsets([0.2, 0.7], [ratio; 2]);
            assert!((found[[0, 0]] / (0.8 + 0.2 * ratio) - 1.0).abs() < 3e-3, "{found}");
            assert!((found[[0, 1]] / (0.3 + 0.7 * ratio) - 1.0).abs() < 3e-3, "{found}");
        }
    }

    /// A quarter and three quarters of the cells, taken at half and half.
    #[test]
    fn where_the_kinds_follow_the_groups_each_donor_is_adjusted_by_its_own_slope() {
        let ratios = [1.02, 0.98];
        let found = offsets([0.25, 0.75], ratios);
        for (d, second) in [0.25, 0.75].into_iter().enumerate() {
            let own = (1.0 - second + second * ratios[d]) / (0.5 + 0.5 * ratios[d]);
            assert!((found[[0, d]] / own - 1.0).abs() < 5e-4, "{found}");
        }
    }
}
