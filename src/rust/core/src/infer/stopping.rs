//! Whether more null data sets would still change a list.

use crate::infer::threshold::Curve;

/// The Monte Carlo error is taken this many standard errors either way, which covers 87% of runs.
const STANDARD_ERRORS: f64 = 1.5;

#[derive(Clone, Copy)]
pub struct Goal {
    /// The FDP of the list.
    pub q: f64,
    /// The share by which its length may still change.
    pub within: f64,
    /// The null statistics that must have passed its threshold.
    pub count: f64,
}

/// Compares the lists that the high and the low end of the Monte Carlo error would give. The low
/// end also drops the margin of one, so a list is not settled while that alone keeps it empty.
///
/// `sets` are the numbers of simulated and of relabelled data sets; `None` if the latter cannot grow.
pub fn is_settled(curve: &Curve, called: &[f64], sets: (usize, Option<usize>), goal: Goal) -> bool {
    let Goal { q, within, count } = goal;
    let length = |sign: f64| {
        let moved = |estimate: f64, sets: usize| {
            // While more data sets can be had, a count is better than the tail's extrapolation.
            let estimate = estimate.max(1.0 / sets as f64);
            let error = STANDARD_ERRORS * (estimate / sets as f64).sqrt();
            estimate + sign * error + sign.min(0.0) / sets as f64
        };
        let passes = |&m: &usize| {
            let relabelled =
                sets.1.map_or(curve.relabelled[m], |sets| moved(curve.relabelled[m], sets));
            relabelled.max(moved(curve.simulated[m], sets.0)) <= q * called[m]
        };
        (0..called.len()).rfind(passes).map_or(0.0, |m| called[m])
    };
    let (shortest, longest) = (length(1.0), length(-1.0));
    let counted = longest == 0.0 || q * longest * sets.0 as f64 >= count;
    counted && shortest >= (1.0 - within) * longest
}
