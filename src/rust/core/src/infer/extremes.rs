//! The largest statistics of a null, and what they say of the tail beyond them.
//!
//! Counting alone can put no chance below one in the number of data sets, and a small study has few.

/// The tail is fitted to this many values. Few keep it local, and keep its uncertainty wide.
const FITTED: usize = 10;
/// The least mean logarithm of their excess, about that of a normal tail. A discrete statistic piles
/// up at its bound, which would otherwise look like no tail at all.
const LEAST_EXCESS: f64 = 0.05;

/// From the largest down.
#[derive(Clone, Default)]
pub struct Extremes(Vec<f64>);

impl Extremes {
    /// Takes a positive statistic.
    pub fn add(&mut self, statistic: f64) {
        if self.0.get(FITTED).is_none_or(|&least| statistic > least) {
            self.0.insert(self.0.partition_point(|&value| value > statistic), statistic);
            self.0.truncate(FITTED + 1);
        }
    }

    /// The chance that a further null statistic reaches `value`, given that it passes all of these.
    ///
    /// It is the root of the exact chance under a Pareto tail of unknown index, whose logarithm is
    /// exponential. That allows for a tail twice as heavy as the fitted one: real counts mix several,
    /// and with few labellings the exact chance would spend all of q on lists of one gene.
    pub fn chance_of(&self, value: f64) -> f64 {
        let Some(least) = self.0.get(FITTED).filter(|_| value > self.0[0]) else { return 1.0 };
        let excess: f64 = self.0.iter().map(|statistic| (statistic / least).ln()).sum();
        let beyond = (value / self.0[0]).ln() / excess.max(LEAST_EXCESS * FITTED as f64);
        (1.0 + beyond).powf(-0.5 * FITTED as f64)
    }

    /// How many of these values a smooth tail expects to reach `value`, or `None` for one below them.
    ///
    /// It is for p-values, which counting would leave flat. The tail is exponential, as that of a log Bayes
    /// factor is, and no steeper than that of `-ln p`.
    pub fn expected(&self, value: f64) -> Option<f64> {
        let least = self.0.get(FITTED).filter(|&&least| value > least)?;
        let scale = self.0.iter().map(|statistic| statistic - least).sum::<f64>() / FITTED as f64;
        Some(FITTED as f64 * ((least - value) / scale.clamp(1.0, 1e100)).exp().max(1e-290))
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    /// Given that it passes the others, the squared chance of a further value is uniform.
    #[test]
    fn the_squared_chance_is_uniform_for_pareto_tails_and_larger_for_lighter_ones() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let mut share_below = |quantile: fn(f64) -> f64| {
            let passes = |_: &usize| {
                let (mut extremes, mut rarest) = (Extremes::default(), 1.0_f64);
                for _ in 0..100 {
                    let tail = 1.0 - rng.random::<f64>();
                    rarest = rarest.min(tail);
                    extremes.add(quantile(tail));
                }
                extremes.chance_of(quantile(rarest * rng.random::<f64>())).powi(2) < 0.05
            };
            (0..10_000).filter(passes).count() as f64 / 1e4
        };
        assert!((share_below(|tail| tail.powf(-0.3)) - 0.05).abs() < 0.007);
        assert!((share_below(f64::recip) - 0.05).abs() < 0.007);
        assert!(share_below(|tail| -tail.ln()) < 0.03);
    }

    #[test]
    fn an_exponential_tail_is_followed_far_beyond_the_values() {
        let mut extremes = Extremes::default();
        (1..=1000).for_each(|rank| extremes.add(-2.0 * ((f64::from(rank) - 0.5) / 1000.0).ln()));
        assert_eq!(extremes.expected(5.0), None);
        for value in [10.0, 20.0, 60.0] {
            let log_chance = (extremes.expected(value).unwrap() / 1000.0).ln();
            assert!((log_chance / (-value / 2.0) - 1.0).abs() < 0.03, "{log_chance}");
        }
    }

    #[test]
    fn few_tied_or_infinite_values_promise_nothing() {
        let of = |values: &[f64]| {
            let mut extremes = Extremes::default();
            values.iter().for_each(|&value| extremes.add(value));
            extremes
        };
        assert_eq!(of(&[1.0, 2.0]).chance_of(100.0), 1.0);
        assert_eq!(of(&[f64::INFINITY; 20]).chance_of(f64::INFINITY), 1.0);
        assert!(of(&[3.0; 20]).chance_of(3.01) > 0.9);
    }
}
