//! Empirical Bayes moderation of variances towards a trend, by the moments of their logarithms
//! (Smyth 2004, Stat. Appl. Genet. Mol. Biol. 3, article 3).

use statrs::function::gamma::digamma;

use super::simd::{Lanes, Simd};
use super::table::Table;

const GRID: usize = 24;
/// Each point of the trend averages this share of the variances, and at least this many.
const SPAN: f64 = 0.15;
const FEWEST: usize = 50;
pub const MOST_DF: f64 = 1e4;

#[derive(Clone, Debug)]
pub struct Moderation {
    trend: Table,
    prior_df: f64,
    df: f64,
}

fn trigamma(x: f64) -> f64 {
    Lanes::splat(pulp::Scalar::new(), x).polygamma().1.get(0)
}

/// The mean logarithm of a chi-squared variable over its degrees of freedom.
fn log_bias(df: f64) -> f64 {
    digamma(df / 2.0) - (df / 2.0).ln()
}

impl Moderation {
    /// `points` holds each covariate with its variance on `df` degrees of freedom. The prior has no more
    /// than `most_df`.
    pub fn new(mut points: Vec<(f64, f64)>, df: f64, most_df: f64) -> Self {
        // A variance of zero says only that the counts were too few to differ.
        points.retain(|point| point.1 > 1e-12);
        if points.is_empty() {
            return Self { trend: Table::new(vec![1.0], (0.0, 1.0)), prior_df: most_df, df };
        }
        points.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let logs: Vec<f64> = points.iter().map(|point| point.1.ln()).collect();
        let (len, range) = (points.len(), (points[0].0, points[points.len() - 1].0));
        let width = ((SPAN * len as f64) as usize).max(FEWEST).min(len);
        let local_mean = |k: usize| {
            let at = range.0 + (range.1 - range.0) * k as f64 / (GRID - 1) as f64;
            let centre = points.partition_point(|point| point.0 < at);
            // The window narrows at the ends, where the trend is steepest.
            let width = width.min((2 * centre.min(len - centre)).max(FEWEST));
            let from = centre.saturating_sub(width / 2).min(len - width);
            logs[from..from + width].iter().sum::<f64>() / width as f64
        };
        let means: Vec<f64> = (0..GRID).map(local_mean).collect();
        let centre = Table::new(means.clone(), range);
        let squares =
            points.iter().zip(&logs).map(|(point, log)| (log - centre.at(point.0)).powi(2));
        let excess = squares.sum::<f64>() / len as f64 - trigamma(df / 2.0);

        let (mut low, mut high) = (0.5, most_df);
        for _ in 0..20 {
            let middle = f64::sqrt(low * high);
            *(if trigamma(middle / 2.0) > excess { &mut low } else { &mut high }) = middle;
        }
        let bias = log_bias(df) - log_bias(high);
        let trend = Table::new(means.iter().map(|mean| (mean - bias).exp()).collect(), range);
        Self { trend, prior_df: high, df }
    }

    #[inline(always)]
    pub fn moderate<S: Simd>(&self, covariate: Lanes<S>, variance: Lanes<S>) -> Lanes<S> {
        let own = self.df / self.total_df();
        self.trend.lanes(covariate).mul_add(1.0 - own, variance * own)
    }

    pub fn moderate_one(&self, covariate: f64, variance: f64) -> f64 {
        let own = self.df / self.total_df();
        self.trend.at(covariate) * (1.0 - own) + variance * own
    }

    /// The degrees of freedom of a moderated variance.
    pub fn total_df(&self) -> f64 {
        self.df + self.prior_df
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_distr::{Distribution, FisherF};

    use super::*;

    #[test]
    fn the_prior_of_scaled_f_variables_is_recovered() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let ratio = FisherF::new(6.0, 10.0).unwrap();
        let point = |i| (f64::from(i) / 2e4, (f64::from(i) / 2e4).exp() * ratio.sample(&mut rng));
        let fitted = Moderation::new((0..20_000).map(point).collect(), 6.0, MOST_DF);
        assert!((fitted.prior_df - 10.0).abs() < 1.0, "{}", fitted.prior_df);
        assert!((fitted.trend.at(0.5) / 0.5_f64.exp() - 1.0).abs() < 0.05);
    }
}
