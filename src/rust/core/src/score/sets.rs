//! The statistic of a gene set: whether its genes moved one way more than the others did.
//!
//! A set is scored as one more gene: the mean of its members, each less that of the genes of like abundance. Its own
//! residuals then show how far those move together. Any set also varies by which of the changed genes it happens to
//! hold.

use std::ops::Range;

use ndarray::{s, Array1, Array2, ArrayView1};
use rayon::prelude::*;

use crate::numerics::moderation::Moderation;
use crate::numerics::tails;

/// A class of abundance has at least this many genes, and there are at most that many classes. With fewer genes in
/// one, a set of abundant genes would be compared with little but itself.
const CLASS_GENES: usize = 100;
const MOST_CLASSES: usize = 25;

/// How the variance of an effect follows from its residuals.
pub struct Errors {
    /// On each one's square.
    pub weights: Vec<f64>,
    pub df: f64,
}

impl Errors {
    fn variance(&self, profile: ArrayView1<f32>) -> f64 {
        profile.iter().skip(1).zip(&self.weights).map(|(&x, w)| f64::from(x * x) * w).sum()
    }
}

#[derive(Clone, Copy)]
pub struct Member {
    /// Its row of the profiles.
    pub place: u32,
    /// -1 for a gene that is expected to move against its set, and otherwise 1.
    pub sign: i8,
}

/// The classes of that many genes, which run from the rarest up.
pub fn classes(genes: usize) -> Vec<Range<usize>> {
    let count = (genes / CLASS_GENES).clamp(1, MOST_CLASSES);
    (0..count).map(|c| c * genes / count..(c + 1) * genes / count).collect()
}

/// One data set, with each gene less the mean of its class.
pub struct Background<'a> {
    profiles: Array2<f32>,
    errors: &'a Errors,
    classes: Vec<Range<usize>>,
    /// By class, the variance of the genes' effects beyond their errors.
    excess: Vec<f64>,
}

impl<'a> Background<'a> {
    /// `profiles` has a row for each gene: its effect, which counts up to `most`, and its residuals.
    pub fn new(mut profiles: Array2<f32>, errors: &'a Errors, most: f64) -> Self {
        let (classes, most) = (classes(profiles.nrows()), most as f32);
        profiles.column_mut(0).mapv_inplace(|effect| effect.clamp(-most, most));
        let centre = |class: &Range<usize>| {
            let mut genes = profiles.slice_mut(s![class.clone(), ..]);
            let Some(mean) = genes.mean_axis(ndarray::Axis(0)) else { return 0.0 };
            genes -= &mean;
            let excess = |gene: ArrayView1<f32>| f64::from(gene[0]).powi(2) - errors.variance(gene);
            genes.rows().into_iter().map(excess).sum::<f64>() / class.len() as f64
        };
        let own: Vec<f64> = classes.iter().map(centre).collect();
        // A class is too few genes to be quieter than all of them by more than chance.
        let mean = (own.iter().sum::<f64>() / own.len() as f64).max(0.0);
        let excess = own.iter().map(|&own| (0.5 * (own + mean)).max(own).max(0.0)).collect();
        Self { profiles, errors, classes, excess }
    }

    /// The effect of a set, its own variance and its excess. Independent genes would have a variance of one.
    fn read(&self, set: &[Member], place: impl Fn(u32) -> usize) -> [f64; 3] {
        let mut sums = Array1::<f32>::zeros(self.profiles.ncols());
        let mut held = [(0.0, 0.0); MOST_CLASSES];
        for member in set {
            let row = place(member.place);
            sums.scaled_add(member.sign.into(), &self.profiles.row(row));
            let class = &mut held[self.classes.partition_point(|class| class.end <= row)];
            *class = (class.0 + 1.0, class.1 + f64::from(member.sign));
        }
        let (mut size, mut excess) = (1e-3, 0.0);
        for (((count, net), class), own) in held.iter().zip(&self.classes).zip(&self.excess) {
            let free = count - net * net / class.len() as f64;
            (size, excess) = (size + free, excess + free * own);
        }
        let variance = self.errors.variance(sums.view()) / size;
        [f64::from(sums[0]) / size.sqrt(), variance.max(1e-6), excess / size]
    }

    /// `-ln p` of each set's two-sided test, with the sign of its change. `place` gives the row of a member. The
    /// sets' variances are moderated towards each other's, by at most `prior_df`.
    pub fn score(
        &self,
        sets: &[Vec<Member>],
        prior_df: f64,
        place: impl Fn(u32) -> usize + Sync,
    ) -> Vec<f64> {
        let found: Vec<[f64; 3]> = sets.par_iter().map(|set| self.read(set, &place)).collect();
        let (df, size) = (self.errors.df, |set: &Vec<Member>| (set.len() as f64).ln());
        let points = || sets.iter().zip(&found).map(|(set, own)| (size(set), own[1])).collect();
        let moderation = (prior_df > 0.5).then(|| Moderation::new(points(), df, prior_df));
        let test = |(set, &[effect, variance, excess]): (&Vec<Member>, &[f64; 3])| {
            let (own, df) = match &moderation {
                Some(prior) => (prior.moderate_one(size(set), variance), prior.total_df()),
                None => (variance, df),
            };
            // The excess is known from many genes, which gives the sum more degrees of freedom (Satterthwaite 1946).
            let df = df * (1.0 + excess / own).powi(2);
            tails::fisher(effect * effect / (own + excess), 1.0, df).copysign(effect)
        };
        sets.par_iter().zip(&found).map(test).collect()
    }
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
        let member = |place| Member { place, sign: 1 };
        let sets: Vec<Vec<Member>> =
            (0..2000).map(|set| (20 * set..20 * set + 20).map(member).collect()).collect();
        let errors = Errors { weights: vec![1.0 / 6.0; 6], df: 6.0 };
        let found = Background::new(profiles, &errors, 4.0).score(&sets, 100.0, |x| x as usize);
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
