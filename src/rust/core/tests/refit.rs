//! The refit against a closed form, and each fast path against the plain one.

use ndarray::{array, s, Array2, ArrayView2};
use nullstrap_core::context::Context;
use nullstrap_core::null::sampler::NegativeBinomial;
use nullstrap_core::params::Params;
use nullstrap_core::runtime::Monitor;
use nullstrap_core::score::mirror::{edger::Edger, Statistic};
use nullstrap_core::score::real;
use nullstrap_core::study::{Counts, Hypothesis, Study};
use nullstrap_core::{with_isa, Isa};
use rand::{Rng, SeedableRng};
use rand_distr::Distribution;
use rand_xoshiro::Xoshiro256PlusPlus;

const DISPERSION: f64 = 0.2;

/// The statistics for the last column of `full`.
fn statistics(
    isa: Isa,
    counts: &Array2<f64>,
    full: ArrayView2<f64>,
    statistic: Statistic,
) -> Vec<f64> {
    let (samples, last) = (full.nrows(), full.ncols() - 1);
    let contrasts = Array2::from_shape_fn((last + 1, 1), |(j, _)| f64::from(j == last));
    let (scale, tested) = (Array2::ones((1, samples)), Array2::zeros((samples, 1)));
    let dispersion = vec![DISPERSION; counts.nrows()];
    let hypothesis = Hypothesis {
        full: full.view(),
        reduced: full.slice(s![.., ..last]),
        contrasts: contrasts.view(),
        tested: tested.view(),
        threshold: 0.0,
        side: 0.0,
    };
    let study = Study::new(Counts::Real(counts.view()), scale.view(), hypothesis);
    let mirror = Edger::new(statistic, 0.0, dispersion, None);
    let fits = with_isa!(isa, |simd| {
        let cx = Context {
            simd,
            study: &study,
            params: &Params::default(),
            monitor: &Monitor::default(),
        };
        real::score(cx, &mirror, &study.rows, &[])
    });
    let fits = fits.unwrap();
    assert!(fits.iter().all(|fit| fit.converged));
    fits.iter().map(|fit| fit.statistic).collect()
}

#[test]
fn two_groups_match_the_closed_form() {
    let counts = array![[3.0, 9.0, 40.0, 20.0], [1000.0, 1200.0, 900.0, 100.0]];
    let full = array![[1.0, 0.0], [1.0, 0.0], [1.0, 1.0], [1.0, 1.0]];
    for isa in Isa::all() {
        let wald = statistics(isa, &counts, full.view(), Statistic::Wald);
        for (row, wald) in counts.rows().into_iter().zip(wald) {
            let (a, b) = ((row[0] + row[1]) / 2.0, (row[2] + row[3]) / 2.0);
            let variance = (1.0 / a + DISPERSION) / 2.0 + (1.0 / b + DISPERSION) / 2.0;
            assert!((wald - (b / a).ln().abs() / variance.sqrt()).abs() < 1e-6);
        }
    }
}

/// Adding a multiple of the intercept to every dummy keeps the model but hides its sparsity and its
/// strata, so the second fit takes the dense path with plain steps.
#[test]
fn blocks_and_lanes_match_the_dense_portable_fit() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for pairs in [3, 8, 25] {
        let sparse = Array2::from_shape_fn((2 * pairs, pairs + 1), |(i, j)| {
            f64::from(j == 0 || j == i % pairs || (j == pairs && i >= pairs))
        });
        let dense = Array2::from_shape_fn(sparse.dim(), |(i, j)| sparse[[i, j]] + 0.25);
        let counts = Array2::from_shape_fn((101, 2 * pairs), |(gene, i)| {
            let mean = (gene as f64 / 12.0 - 1.0 + rng.random::<f64>()).exp();
            NegativeBinomial::new(mean, DISPERSION).sample(&mut rng) + f64::from(i == 1)
        });
        let plain = statistics(Isa::all()[0], &counts, dense.view(), Statistic::PValue);
        for isa in Isa::all() {
            let fast = statistics(isa, &counts, sparse.view(), Statistic::PValue);
            for (fast, plain) in fast.iter().zip(&plain) {
                assert!((fast - plain).abs() < 2e-3, "{fast} against {plain} on {isa:?}");
            }
        }
    }
}
