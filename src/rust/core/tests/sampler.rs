//! The sampler against statrs's negative binomial distribution.

use nullstrap_core::null::sampler::{transport, NegativeBinomial};
use rand::SeedableRng;
use rand_distr::Distribution;
use rand_xoshiro::Xoshiro256PlusPlus;
use statrs::distribution::{self, DiscreteCDF};

const DRAWS: usize = 20_000;

/// The largest gap between the two distribution functions, over 200 quantiles of the draws.
fn distance(mut draws: Vec<f64>, mean: f64, dispersion: f64) -> f64 {
    draws.sort_by(f64::total_cmp);
    let exact =
        distribution::NegativeBinomial::new(1.0 / dispersion, 1.0 / (1.0 + mean * dispersion))
            .unwrap();
    let gap = |&value: &f64| {
        let share = draws.partition_point(|&draw| draw <= value) as f64 / DRAWS as f64;
        (share - exact.cdf(value as u64)).abs()
    };
    draws.iter().step_by(DRAWS / 200).map(gap).fold(0.0, f64::max)
}

/// Kolmogorov's critical value at a level of 1e-4.
fn limit() -> f64 {
    2.23 / (DRAWS as f64).sqrt()
}

#[test]
fn draws_follow_the_distribution_over_real_means_and_dispersions() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for mean in [0.01, 0.5, 5.0, 29.9, 30.0, 200.0, 1e4, 1e6] {
        for dispersion in [1e-4, 0.01, 0.2, 1.0, 10.0, 100.0] {
            let draws = NegativeBinomial::new(mean, dispersion).sample_iter(&mut rng).take(DRAWS);
            let distance = distance(draws.collect(), mean, dispersion);
            assert!(distance < limit(), "mean {mean}, dispersion {dispersion}: {distance}");
        }
    }
}

#[test]
fn the_extremes_have_the_right_moments() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    assert_eq!(NegativeBinomial::new(0.0, 0.1).sample(&mut rng), 0.0);
    for (mean, dispersion) in [(3.0, 0.0), (1e3, 1e-8), (2e9, 0.0), (2e9, 0.05)] {
        let spread = f64::sqrt(mean + dispersion * mean * mean);
        let draws = NegativeBinomial::new(mean, dispersion).sample_iter(&mut rng).take(DRAWS);
        let z: Vec<f64> = draws.map(|draw| (draw - mean) / spread).collect();
        assert!((z.iter().sum::<f64>() / DRAWS as f64).abs() < 0.03);
        assert!((z.iter().map(|z| z * z).sum::<f64>() / DRAWS as f64 - 1.0).abs() < 0.05);
    }
}

#[test]
fn a_transported_count_is_negative_binomial_at_its_new_mean() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    for (from, to) in [(50.0, 10.0), (2.0, 9.0), (300.0, 1000.0), (20.0, 20.0)] {
        let source = NegativeBinomial::new(from, 0.3);
        let draws = (0..DRAWS).map(|_| transport(source.sample(&mut rng), from, to, 0.3, &mut rng));
        assert!(distance(draws.collect(), to, 0.3) < limit(), "from {from} to {to}");
    }
}
