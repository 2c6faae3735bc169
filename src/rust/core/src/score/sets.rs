//! The statistic of a gene set: whether its genes moved one way more than the others did.
//!
//! A set is scored as one more gene, the mean of its members less that of all genes. Its own residuals then show
//! how far those move together. Any set also varies by which of the changed genes it happens to hold.

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use crate::numerics::moderation::Moderation;
use crate::numerics::tails;
use crate::params::Params;

/// `profiles` has a row for each gene: its effect, and its residuals on `df` degrees of freedom. `place` gives the
/// row of a set's member. The sets' variances can be `moderated` towards each other's. The result is `-ln p` of a
/// two-sided test, with the sign of the change.
pub fn score(
    profiles: &Array2<f32>,
    df: f64,
    sets: &[Vec<u32>],
    moderated: bool,
    place: impl Fn(u32) -> usize + Sync,
    params: &Params,
) -> Vec<f64> {
    let (genes, most) = (profiles.nrows() as f64, params.most_set_effect);
    let add = |sums: &mut Array1<f64>, row: usize| {
        let gene = profiles.row(row);
        let effect = sums[0] + f64::from(gene[0]).clamp(-most, most);
        sums.zip_mut_with(&gene, |sum, &value| *sum += f64::from(value));
        sums[0] = effect;
    };
    let residual_variance =
        |values: &Array1<f64>| values.iter().skip(1).map(|x| x * x).sum::<f64>() / df;
    let (mut all, mut excess) = (Array1::zeros(profiles.ncols()), 0.0);
    for (row, gene) in profiles.rows().into_iter().enumerate() {
        add(&mut all, row);
        let noise: f32 = gene.iter().skip(1).map(|x| x * x).sum();
        excess += f64::from(gene[0]).clamp(-most, most).powi(2) - f64::from(noise) / df;
    }
    all /= genes;
    let excess = (excess / genes - all[0] * all[0] + residual_variance(&all)).max(0.0);

    let read = |set: &Vec<u32>| {
        let (mut sums, size) = (Array1::zeros(all.len()), set.len() as f64);
        set.iter().for_each(|&member| add(&mut sums, place(member)));
        // Independent genes would then give it a variance of one.
        let scale = (size * (1.0 - size / genes)).max(1e-9).sqrt();
        sums.zip_mut_with(&all, |sum, mean| *sum = (*sum - size * mean) / scale);
        (sums[0], (size.ln(), residual_variance(&sums)))
    };
    let (effects, points): (Vec<f64>, Vec<(f64, f64)>) = sets.par_iter().map(read).unzip();
    let most_df = params.most_prior_df.min(sets.len() as f64).max(0.5);
    let moderation = moderated.then(|| Moderation::new(points.clone(), df, most_df));
    let test = |(effect, (size, variance)): (f64, (f64, f64))| {
        let (own, df) = match &moderation {
            Some(prior) => (prior.moderate_one(size, variance), prior.total_df()),
            None => (variance.max(1e-12), df),
        };
        // The excess is known from all genes, which gives the sum more degrees of freedom (Satterthwaite 1946).
        let df = df * (1.0 + excess / own).powi(2);
        tails::fisher(effect * effect / (own + excess), 1.0, df).copysign(effect)
    };
    effects.into_par_iter().zip(points).map(test).collect()
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    /// The share of 2,000 sets of 20 genes that pass p = 0.05. A set's genes have the `correlation`, and
    /// a third of all genes have an effect of that `size`.
    fn passing(correlation: f32, size: f32) -> f64 {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let shared = Array2::from_shape_fn((2000, 7), |_| rng.sample::<f32, _>(StandardNormal));
        let profiles = Array2::from_shape_fn((40_000, 7), |(gene, i)| {
            let own = rng.sample::<f32, _>(StandardNormal) * (1.0 - correlation).sqrt();
            let changed = i == 0 && rng.random::<f32>() < 1.0 / 3.0;
            own + shared[[gene / 20, i]] * correlation.sqrt() + f32::from(changed) * size
        });
        let sets: Vec<Vec<u32>> =
            (0..2000).map(|set| (20 * set..20 * set + 20).collect()).collect();
        let found =
            score(&profiles, 6.0, &sets, true, |member| member as usize, &Params::default());
        found.iter().filter(|x| x.abs() > -(0.05_f64).ln()).count() as f64 / 2000.0
    }

    #[test]
    fn neither_correlated_genes_nor_changes_elsewhere_make_sets_pass() {
        for (correlation, size) in [(0.0, 0.0), (0.3, 0.0), (0.0, 8.0), (0.1, 3.0)] {
            let share = passing(correlation, size);
            assert!((0.025..0.065).contains(&share), "{share} at {correlation}, {size}");
        }
    }
}
