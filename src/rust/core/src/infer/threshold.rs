//! From observed statistics and the nulls' tallies to the FDP curve and q-values.
//!
//! Only the observed values can be thresholds, so a null statistic is kept as the first of them
//! that it reaches. Memory then does not grow with the number of data sets.

use super::tally::Tally;

/// The distinct positive observed statistics, from the largest down.
pub struct Levels {
    pub values: Vec<f64>,
    /// How many genes reach each level.
    pub called: Vec<f64>,
    /// By gene. NaN marks an untested one.
    pub observed: Vec<f64>,
}

impl Levels {
    pub fn new(observed: &[f64]) -> Self {
        let mut sorted: Vec<f64> = observed.iter().copied().filter(|&value| value > 0.0).collect();
        sorted.sort_unstable_by(|a, b| b.total_cmp(a));
        let (mut values, mut called) = (Vec::new(), Vec::new());
        for ties in sorted.chunk_by(|a, b| a == b) {
            values.push(ties[0]);
            called.push(called.last().unwrap_or(&0.0) + ties.len() as f64);
        }
        Self { values, called, observed: observed.to_vec() }
    }

    /// The first level that a statistic reaches, or their number if it reaches none.
    pub fn reached_by(&self, statistic: f64) -> usize {
        self.values.partition_point(|&value| value > statistic || statistic.is_nan())
    }

    /// Each gene's value of its level: NaN if it is untested, and `at_zero` for a statistic of zero.
    pub fn by_gene(&self, by_level: &[f64], at_zero: f64) -> Vec<f64> {
        let value = |&observed: &f64| match by_level.get(self.reached_by(observed)) {
            Some(&value) => value,
            None if observed.is_nan() => f64::NAN,
            None => at_zero,
        };
        self.observed.iter().map(value).collect()
    }
}

/// How the number of false discoveries is estimated.
#[derive(Clone, Copy, Default)]
pub struct Margin {
    /// Added to the count over all data sets, so that no threshold is credited with an FDP of zero.
    pub to_count: f64,
    /// Added to the estimate itself.
    pub to_estimate: f64,
    /// Whether `to_count` falls along a null's tail, at levels beyond all of its statistics.
    pub extrapolates: bool,
    /// The most genes that count as changed for each one called.
    pub changed_per_call: f64,
}

/// One entry per level.
#[derive(Default)]
pub struct Curve {
    /// The estimated number of false discoveries under each null. Zero for an absent null.
    pub simulated: Vec<f64>,
    pub relabelled: Vec<f64>,
    pub fdp: Vec<f64>,
    /// The smallest q that calls the level. It can exceed one.
    pub qvalue: Vec<f64>,
    /// The chance that an unchanged gene reaches the level.
    pub pvalue: Vec<f64>,
}

impl Curve {
    /// From the simulated and the relabelled null, for that many `tested` genes.
    pub fn new(
        levels: &Levels,
        tallies: [Option<&Tally>; 2],
        tested: usize,
        margin: Margin,
    ) -> Self {
        let (len, tested) = (levels.values.len(), tested as f64);
        let mut pvalue = vec![0.0_f64; len];
        let [simulated, relabelled] = tallies.map(|tally| {
            let Some(tally) = tally else { return vec![0.0; len] };
            let (reaching, unchanged) = (tally.reaching(), tally.unchanged());
            let estimate = |m: usize| {
                let added = margin.to_count
                    * if margin.extrapolates { tally.chance_of(levels.values[m]) } else { 1.0 };
                pvalue[m] = pvalue[m].max((reaching[m] + added) / (reaching[len] + 1.0));
                // Whatever the ranks say, the calls beyond those that chance explains have changed.
                let by_chance = reaching[m] * (tested / unchanged) / tally.sets as f64;
                let changed = (tested - unchanged)
                    .max(levels.called[m] - by_chance)
                    .min(margin.changed_per_call * levels.called[m]);
                let relied_on = tested - changed.max(0.0);
                (reaching[m] * (relied_on / unchanged) + added) / tally.sets as f64
                    + margin.to_estimate
            };
            (0..len).map(estimate).collect()
        });
        let fdp: Vec<f64> =
            (0..len).map(|m| simulated[m].max(relabelled[m]) / levels.called[m]).collect();
        let mut qvalue = fdp.clone();
        (1..len).rev().for_each(|m| qvalue[m - 1] = qvalue[m - 1].min(qvalue[m]));
        Self { simulated, relabelled, fdp, qvalue, pvalue }
    }
}
