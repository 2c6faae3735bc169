//! The simulated null: negative binomial counts around each gene's null means. Every sample keeps its own
//! depth and label, so it shows any bias of a statistic where depth follows the labels.
//!
//! A gene's rates are scaled to its real total. Free totals would add the chance in a rare gene's mean to
//! itself, and give it statistics that its few real reads cannot reach.

use std::sync::LazyLock;

use rand::{Rng, RngCore};

use super::model::Model;
use super::{paper, Null, Plan};
use crate::fit::batch::Batch;
use crate::numerics::simd::{sum, vectorized, Lanes, Simd};
use crate::numerics::tails::normal_quantile;
use crate::random::{generator, Purpose};

/// Below this rate a Poisson count is drawn exactly, and above it from its first three moments.
const INVERSION_BELOW: f64 = 12.0;
const LONGEST_WALK: usize = 50;
/// Past this dispersion, a cube root is too far from normal.
const CUBE_UP_TO: f64 = 0.5;
const NORMAL_BITS: u32 = 13;

/// Evenly spaced quantiles of the normal distribution.
static NORMAL: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let size = f64::from(1 << NORMAL_BITS);
    let quantile = |k| normal_quantile((f64::from(k) + 0.5) / size) as f32;
    (0..1 << NORMAL_BITS).map(quantile).collect()
});

/// Two normal and two uniform variables in each lane.
#[derive(Clone, Copy)]
struct Chance<S: Simd> {
    normal: [Lanes<S>; 2],
    uniform: [Lanes<S>; 2],
}

/// `count` of them, each gene's from its own stream.
fn chances<S: Simd>(
    simd: S,
    rows: &[usize],
    (seed, replicate): (u64, usize),
    count: usize,
) -> Vec<Chance<S>> {
    let (zero, table) = (Lanes::splat(simd, 0.0), &NORMAL[..1 << NORMAL_BITS]);
    let mut chances = vec![Chance { normal: [zero; 2], uniform: [zero; 2] }; count];
    for (lane, &row) in rows.iter().enumerate() {
        let mut rng = generator(seed, Purpose::Counts, row, replicate);
        for chance in &mut chances {
            let bits = rng.next_u64();
            for (k, half) in [bits as u32, (bits >> 32) as u32].into_iter().enumerate() {
                let rest = f64::from(half >> NORMAL_BITS) + 0.5;
                chance.normal[k]
                    .set(lane, f64::from(table[(half & ((1 << NORMAL_BITS) - 1)) as usize]));
                chance.uniform[k].set(lane, rest * (1.0 / f64::from(1 << (32 - NORMAL_BITS))));
            }
        }
    }
    chances
}

impl<S: Simd> Chance<S> {
    /// A gamma variable of mean one, by Wilson and Hilferty's cube. A small shape is raised by one, and
    /// the draw lowered again by a power of a uniform variable.
    #[inline(always)]
    fn gamma(&self, dispersion: Lanes<S>) -> Lanes<S> {
        let wide = dispersion.gt(CUBE_UP_TO);
        if !wide.any() {
            return self.cube(dispersion);
        }
        let lowered = (self.uniform[0].ln() * dispersion).exp() * (dispersion + 1.0);
        self.cube(wide.select(dispersion / (dispersion + 1.0), dispersion))
            * wide.select(lowered, 1.0)
    }

    #[inline(always)]
    fn cube(&self, dispersion: Lanes<S>) -> Lanes<S> {
        let ninth = dispersion * (1.0 / 9.0);
        let root = (self.normal[0].mul_add(ninth.sqrt(), 1.0) - ninth).max(0.0);
        root * root * root
    }

    #[inline(always)]
    fn poisson(&self, rate: Lanes<S>) -> Lanes<S> {
        let (normal, small) = (self.normal[1], rate.lt(INVERSION_BELOW));
        let spread = (rate - 1.0 / 12.0).max(0.0).sqrt();
        let large = (normal.mul_add(spread, rate) + normal.mul_add(normal, -1.0) * (1.0 / 6.0))
            .round()
            .max(0.0);
        if !small.any() {
            return large;
        }
        let (mut mass, mut count) = ((-rate).exp(), rate * 0.0);
        let mut left = small.select(self.uniform[1], 0.0) - mass;
        for step in 1..LONGEST_WALK {
            let further = left.gt(0.0);
            if !further.any() {
                break;
            }
            count += further.select(1.0, 0.0);
            mass *= rate * (1.0 / step as f64);
            left -= mass;
        }
        small.select(count, large)
    }
}

pub(super) struct Simulated<'a> {
    plan: &'a Plan<'a>,
    replicate: usize,
    /// For each sample, the sample whose size factor it is drawn with.
    pub size_sources: Vec<usize>,
}

impl<'a> Simulated<'a> {
    pub fn new(plan: &'a Plan, replicate: usize) -> Self {
        let order: Vec<usize> = plan.study.layout.units.concat();
        let mut size_sources: Vec<usize> = (0..order.len()).collect();
        if plan.nulls.resample {
            let mut rng = generator(plan.nulls.seed, Purpose::SizeFactors, 0, replicate);
            order.iter().for_each(|&i| size_sources[i] = order[rng.random_range(0..order.len())]);
        }
        Self { plan, replicate, size_sources }
    }

    /// How many counts each one is the average of.
    #[inline(always)]
    fn copies<S: Simd>(&self, data: &Batch<S>, i: usize) -> Option<Lanes<S>> {
        let study = self.plan.study;
        if study.weighting.averages && study.weights.is_some() {
            Some((data.weights[i] / study.group_weight(i)).max(1e-6))
        } else {
            None
        }
    }

    /// `data` already has its offsets and weights. Its counts first hold the rates.
    #[inline(always)]
    fn draw<S: Simd>(&self, model: &Model<S>, data: &mut Batch<S>) {
        let (study, simd, samples) = (self.plan.study, data.simd, data.counts.len());
        let (units, error) = (&study.layout.units, self.plan.learnt.shift.error);
        let shared = if study.layout.has_clusters() { units.len() } else { 0 };
        let spare = if error > 0.0 { samples } else { 0 };
        let chances = chances(
            simd,
            &data.rows,
            (self.plan.nulls.seed, self.replicate),
            samples + shared + spare,
        );
        let (mut own, mut expected) = (chances.iter(), Lanes::splat(simd, 0.0));
        for (k, unit) in units.iter().enumerate() {
            // The donor's gamma factor takes its share of the variance out of the dispersion.
            let (first, mut common) = (unit[0], Lanes::splat(simd, 0.0));
            let mut donor = common + 1.0;
            if unit.len() > 1 {
                let variance = model.means[first].recip() + model.typical_dispersions[first];
                common = (variance * model.donor_share).min(model.typical_dispersions[first]);
                donor = chances[samples + k].gamma(common);
            }
            for (&i, chance) in unit.iter().zip(&mut own) {
                let (mut mean, mut dispersion) = (model.means[i], model.typical_dispersions[i]);
                if self.plan.nulls.resample {
                    mean *= data.scale[i] / model.data.scale[i];
                }
                if unit.len() > 1 {
                    dispersion = (dispersion - common).max(0.0) / (common + 1.0);
                }
                if let Some(copies) = self.copies(data, i) {
                    dispersion = (dispersion / copies).min(100.0);
                }
                data.counts[i] = mean * donor * chance.gamma(dispersion);
                expected += mean;
            }
        }
        if error > 0.0 {
            self.depart(&chances[samples + shared..], error, data);
        }
        let total = sum(simd, &model.data.counts) * expected / sum(simd, &model.means);
        let factor = total / sum(simd, &data.counts).max(1e-100);
        for (&i, chance) in units.iter().flatten().zip(&chances) {
            data.counts[i] = match self.copies(data, i) {
                Some(copies) => chance.poisson(data.counts[i] * factor * copies) / copies,
                None => chance.poisson(data.counts[i] * factor),
            };
        }
    }

    /// Gives each gene an effect by which it misses the shift. Projecting a draw per sample makes that the
    /// same in any basis of the tested space.
    #[inline(always)]
    fn depart<S: Simd>(&self, chances: &[Chance<S>], error: f64, data: &mut Batch<S>) {
        let study = self.plan.study;
        for direction in study.hypothesis.tested.columns() {
            let mut effect = Lanes::splat(data.simd, 0.0);
            for (&i, chance) in study.layout.units.iter().flatten().zip(chances) {
                effect = chance.normal[0].mul_add(error * direction[i], effect);
            }
            for (rate, &x) in data.counts.iter_mut().zip(direction) {
                *rate *= (effect * x).exp();
            }
        }
    }
}

impl<S: Simd> Null<S> for Simulated<'_> {
    fn fill(&self, model: &Model<S>, centre: &[f64], data: &mut Batch<S>) {
        vectorized!(data.simd, {
            data.rows.copy_from_slice(&model.data.rows);
            data.weights.copy_from_slice(&model.data.weights);
            for (scale, &source) in data.scale.iter_mut().zip(&self.size_sources) {
                *scale = model.data.scale[source];
            }
            match self.plan.nulls.paper {
                Some(coefficients) => {
                    paper::draw(self.plan, coefficients, self.replicate, model, data)
                }
                None => self.draw(model, data),
            }
            for (scale, &factor) in data.scale.iter_mut().zip(centre) {
                *scale *= factor;
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{DiscreteCDF, NegativeBinomial};

    use super::*;
    use crate::numerics::simd::Isa;
    use crate::with_isa;

    #[test]
    fn draws_follow_the_negative_binomial_on_every_instruction_set() {
        for (mean, dispersion) in
            [(0.3, 0.1), (4.0, 2.0), (11.0, 0.02), (14.0, 0.5), (900.0, 0.2), (50.0, 6.0)]
        {
            let exact =
                NegativeBinomial::new(1.0 / dispersion, 1.0 / (1.0 + mean * dispersion)).unwrap();
            for isa in Isa::all() {
                let mut draws: Vec<f64> = with_isa!(isa, |simd| {
                    let draw = |chance: &Chance<_>| {
                        chance.poisson(chance.gamma(Lanes::splat(simd, dispersion)) * mean)
                    };
                    chances(simd, &[5], (1, 0), 40_000)
                        .iter()
                        .map(|chance| draw(chance).get(0))
                        .collect()
                });
                draws.sort_by(f64::total_cmp);
                for value in draws.iter().step_by(400) {
                    let share = draws.partition_point(|draw| draw <= value) as f64 / 4e4;
                    assert!(
                        (share - exact.cdf(*value as u64)).abs() < 0.013,
                        "mean {mean} at {value}"
                    );
                }
            }
        }
    }
}
