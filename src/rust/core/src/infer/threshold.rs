//! From observed statistics and the nulls' tallies to the FDP curve and q-values.

use super::levels::Levels;
use super::tally::Tally;

/// The Monte Carlo error is taken this many standard errors either way, which covers 87% of runs.
const STANDARD_ERRORS: f64 = 1.5;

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
    /// The variance of one labelling's false calls, over their squared mean.
    pub labelling_variance: f64,
}

impl Margin {
    /// The factor on a null's mean count. A list is as long as one over that mean allows, and one over a mean of
    /// K counts is too large by this factor, to the second order.
    pub fn factor(&self, tally: &Tally) -> f64 {
        1.0 + self.labelling_variance / tally.supply() as f64
    }
}

/// One entry per level.
pub struct Curve {
    /// The estimated number of false discoveries under each null. Zero for an absent null.
    pub simulated: Vec<f64>,
    pub relabelled: Vec<f64>,
    /// The factor that `relabelled` holds, for resting on so few labellings.
    pub allowance: f64,
    pub fdp: Vec<f64>,
    /// The ends of its Monte Carlo error.
    pub fdp_low: Vec<f64>,
    pub fdp_high: Vec<f64>,
    /// The smallest q that calls the level. It can exceed one.
    pub qvalue: Vec<f64>,
    /// The chance that an unchanged gene reaches the level.
    pub pvalue: Vec<f64>,
}

/// What one null says of one level.
#[derive(Clone, Copy, Default)]
struct Estimate {
    false_calls: f64,
    low: f64,
    high: f64,
    pvalue: f64,
}

fn estimates(levels: &Levels, tally: &Tally, tested: f64, margin: Margin) -> Vec<Estimate> {
    let (reaching, unchanged, sets) = (tally.reaching(), tally.unchanged(), tally.sets as f64);
    let (len, dispersion) = (levels.values.len(), tally.dispersion());
    let (of_all, changed) = (tally.reaching_of_all(tested), (tested - unchanged).max(0.0));
    let estimate = |m: usize| {
        let beyond =
            if margin.extrapolates { tally.chances_of(levels.values[m]) } else { [1.0; 2] };
        // Far beyond the statistics of every labelling, their number no longer matters.
        let faded = |chance: f64| margin.factor(tally).powf(chance - 1.0);
        let [added, added_to_all] = beyond.map(|chance| margin.to_count * chance * faded(chance));
        // A short list is no ground for setting many genes aside, so those count in proportion.
        let credit = (margin.changed_per_call * levels.called[m] / changed.max(1.0)).min(1.0);
        let count = credit * (reaching[m] * (tested - changed) / unchanged + added)
            + (1.0 - credit) * (of_all[m] + added_to_all);
        let false_calls = count * margin.factor(tally) / sets + margin.to_estimate;
        // While more data sets can be had, a count is better than the tail's extrapolation. The low end drops
        // the margin too, so a list is not settled while that alone keeps it empty.
        let step = if tally.is_complete() { 0.0 } else { sets.recip() };
        let counted = false_calls.max(step);
        let error = STANDARD_ERRORS * (counted * dispersion[m] / sets).sqrt();
        Estimate {
            false_calls,
            low: counted * counted / (counted + error + step).max(1e-300)
                * f64::from(counted > step),
            high: counted + error,
            pvalue: tally.in_tail(levels.values[m]).unwrap_or(reaching[m] + added)
                / (reaching[len] + 1.0),
        }
    };
    (0..len).map(estimate).collect()
}

impl Curve {
    /// From the simulated and the relabelled null, for that many `tested` genes.
    pub fn new(
        levels: &Levels,
        tallies: [Option<&Tally>; 2],
        tested: usize,
        margin: Margin,
    ) -> Self {
        let len = levels.values.len();
        let [simulated, relabelled] = tallies.map(|tally| match tally {
            Some(tally) => estimates(levels, tally, tested as f64, margin),
            None => vec![Estimate::default(); len],
        });
        let larger = |part: fn(&Estimate) -> f64| {
            simulated.iter().zip(&relabelled).map(move |(a, b)| part(a).max(part(b)))
        };
        let share = |part| larger(part).zip(&levels.called).map(|(n, all)| n / all).collect();
        let fdp: Vec<f64> = share(|null| null.false_calls);
        let mut qvalue = fdp.clone();
        (1..len).rev().for_each(|m| qvalue[m - 1] = qvalue[m - 1].min(qvalue[m]));
        Self {
            simulated: simulated.iter().map(|null| null.false_calls).collect(),
            relabelled: relabelled.iter().map(|null| null.false_calls).collect(),
            allowance: tallies[1].map_or(1.0, |tally| margin.factor(tally)),
            fdp,
            fdp_low: share(|null| null.low),
            fdp_high: share(|null| null.high),
            qvalue,
            pvalue: larger(|null| null.pvalue).collect(),
        }
    }
}
