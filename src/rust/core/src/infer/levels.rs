//! The possible thresholds.
//!
//! Only the observed values can be thresholds, so a null statistic is kept as the first of them
//! that it reaches. Memory then does not grow with the number of data sets.

/// The distinct positive observed statistics, from the largest down.
pub struct Levels {
    pub values: Vec<f64>,
    /// How many genes reach each level.
    pub called: Vec<f64>,
    /// By gene. NaN marks an untested one, and a negative value a change on the side that is not tested.
    pub observed: Vec<f64>,
    /// The same, before a screen took any out of the ranking.
    pub unscreened: Vec<f64>,
}

impl Levels {
    pub fn new(observed: &[f64]) -> Self {
        Self::screened(observed.to_vec(), observed)
    }

    /// `observed` is what a screen has left of the `statistics`.
    pub fn screened(observed: Vec<f64>, statistics: &[f64]) -> Self {
        let mut sorted: Vec<f64> = observed.iter().copied().filter(|&value| value > 0.0).collect();
        sorted.sort_unstable_by(|a, b| b.total_cmp(a));
        let (mut values, mut called) = (Vec::new(), Vec::new());
        for ties in sorted.chunk_by(|a, b| a == b) {
            values.push(ties[0]);
            called.push(called.last().unwrap_or(&0.0) + ties.len() as f64);
        }
        Self { values, called, observed, unscreened: statistics.to_vec() }
    }

    /// The first level that a statistic reaches, or their number if it reaches none.
    pub fn reached_by(&self, statistic: f64) -> usize {
        self.values.partition_point(|&value| value > statistic || statistic.is_nan())
    }

    /// Each gene's value of its level: NaN if it is untested, and `at_zero` if it reaches none.
    pub fn by_gene(&self, by_level: &[f64], at_zero: f64) -> Vec<f64> {
        let value = |&observed: &f64| match by_level.get(self.reached_by(observed)) {
            Some(&value) => value,
            None if observed.is_nan() => f64::NAN,
            None => at_zero,
        };
        self.observed.iter().map(value).collect()
    }
}
