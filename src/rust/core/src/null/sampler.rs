//! Negative binomial draws.

use rand::Rng;
use rand_distr::{Binomial, Distribution, Gamma, Poisson};

/// Below this mean, walking up the distribution function beats a gamma and a Poisson draw.
const INVERSION_BELOW: f64 = 30.0;
const MIN_DISPERSION: f64 = 1e-12;
const MAX_RATE: f64 = 1e15;

#[derive(Clone, Copy)]
pub enum NegativeBinomial {
    Inversion { at_zero: f64, size: f64, odds: f64 },
    Mixture(Gamma<f64>),
}

impl NegativeBinomial {
    /// The variance is `mean + dispersion * mean^2`. Both must be finite and not negative.
    pub fn new(mean: f64, dispersion: f64) -> Self {
        let dispersion = dispersion.max(MIN_DISPERSION);
        let (size, spread) = (dispersion.recip(), dispersion * mean.min(MAX_RATE));
        match Gamma::new(size, spread) {
            Ok(gamma) if mean >= INVERSION_BELOW => Self::Mixture(gamma),
            _ => {
                let at_zero = (-size * spread.ln_1p()).exp();
                Self::Inversion { at_zero, size, odds: spread / (1.0 + spread) }
            }
        }
    }
}

impl Distribution<f64> for NegativeBinomial {
    fn sample<R: Rng + ?Sized>(&self, rng: &mut R) -> f64 {
        match *self {
            Self::Mixture(gamma) => poisson(gamma.sample(rng), rng),
            Self::Inversion { at_zero, size, odds } => {
                let (mut left, mut mass, mut count) = (rng.random::<f64>(), at_zero, 0.0);
                // The second test ends a walk that rounding would carry past the whole mass.
                while left >= mass && mass > 1e-20 {
                    left -= mass;
                    mass *= odds * (count + size) / (count + 1.0);
                    count += 1.0;
                }
                count
            }
        }
    }
}

fn poisson<R: Rng + ?Sized>(rate: f64, rng: &mut R) -> f64 {
    // Only a rate of zero is refused.
    Poisson::new(rate.min(MAX_RATE)).map_or(0.0, |poisson| poisson.sample(rng))
}

/// Turns a count of mean `from` into one of mean `to`, keeping its place in the distribution. It is
/// thinned, or gains reads at its own posterior rate: exact for a negative binomial count.
pub fn transport(count: f64, from: f64, to: f64, dispersion: f64, rng: &mut impl Rng) -> f64 {
    let (count, ratio) = (count.round(), to / from);
    if let Ok(thinning) = Binomial::new(count as u64, ratio) {
        return thinning.sample(rng) as f64;
    }
    let size = dispersion.max(MIN_DISPERSION).recip();
    let posterior = Gamma::new(count + size, from / (from + size));
    count + posterior.map_or(0.0, |rate| poisson((ratio - 1.0) * rate.sample(rng), rng))
}
