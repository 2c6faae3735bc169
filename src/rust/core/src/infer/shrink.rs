//! Shrunken effects: posterior means under a mixture of normal priors around zero, whose weights are learnt
//! from all genes (Stephens 2017, Biostatistics 18, 275).

use crate::numerics::evenly_spaced;

/// The priors' standard deviations double from this natural log effect, after a first of zero.
const SMALLEST: f64 = 0.025;
const PRIORS: usize = 9;
const ROUNDS: usize = 60;
const MOST_GENES: usize = 3000;

fn prior_variance(k: usize) -> f64 {
    if k == 0 {
        0.0
    } else {
        (SMALLEST * f64::from(1 << (k - 1))).powi(2)
    }
}

/// Each gene is its estimate and its standard error, as a change across the range of the tested variable.
pub fn shrink(genes: &[(f64, f64)]) -> Vec<f64> {
    let likelihoods = |&(estimate, error): &(f64, f64)| -> [f64; PRIORS] {
        std::array::from_fn(|k| {
            let variance = prior_variance(k) + error * error;
            (-0.5 * estimate * estimate / variance).exp().max(1e-300) / variance.sqrt()
        })
    };
    let posterior = |likelihoods: &[f64; PRIORS], weights: &[f64; PRIORS]| -> [f64; PRIORS] {
        let inverse = (0..PRIORS).map(|k| likelihoods[k] * weights[k]).sum::<f64>().recip();
        std::array::from_fn(|k| likelihoods[k] * weights[k] * inverse)
    };
    let usable: Vec<usize> =
        (0..genes.len()).filter(|&g| genes[g].1 > 0.0 && genes[g].1 < 1e10).collect();
    let some: Vec<_> =
        evenly_spaced(&usable, MOST_GENES).iter().map(|&g| likelihoods(&genes[g])).collect();
    let mut weights = [1.0; PRIORS];
    for _ in 0..ROUNDS {
        // A tenth of a gene keeps the widest prior open to a lone large effect.
        let mut next = [0.1; PRIORS];
        for gene in &some {
            next.iter_mut().zip(posterior(gene, &weights)).for_each(|(sum, share)| *sum += share);
        }
        weights = next;
    }
    let mean = |gene: &(f64, f64)| {
        let kept = |(k, share): (usize, f64)| {
            share * prior_variance(k) / (prior_variance(k) + gene.1 * gene.1)
        };
        gene.0
            * posterior(&likelihoods(gene), &weights).into_iter().enumerate().map(kept).sum::<f64>()
    };
    genes.iter().map(mean).collect()
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn a_normal_prior_gives_its_own_factor() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        // Effects and errors have the same variance, so the posterior mean is half the estimate.
        let mut genes: Vec<_> = (0..3000)
            .map(|_| (0.4 * 2_f64.sqrt() * rng.sample::<f64, _>(StandardNormal), 0.4))
            .collect();
        genes[0].0 = 1.0;
        assert!((shrink(&genes)[0] - 0.5).abs() < 0.06);
    }
}
