//! The threshold against brute force, on small values full of ties.

use nullstrap_core::threshold::{Kind, Levels, Margin, Tally};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const GENES: usize = 60;
const SETS: usize = 4;

struct Case {
    observed: Vec<f64>,
    /// Gene by gene, `SETS` values each.
    simulated: Vec<f64>,
    residual: Vec<f64>,
    switched: Vec<f64>,
}

fn case(rng: &mut impl Rng) -> Case {
    let mut draw = |len, top: f64| -> Vec<f64> {
        (0..len).map(|_| (rng.random::<f64>().powi(3) * top).floor()).collect()
    };
    let (observed, simulated) = (draw(GENES, 40.0), draw(GENES * SETS, 14.0));
    let (residual, lowered) = (draw(GENES * SETS, 22.0), draw(GENES * SETS, 22.0));
    let switched = residual.iter().zip(lowered).map(|(a, b)| a.min(b)).collect();
    Case { observed, simulated, residual, switched }
}

fn calls(case: &Case, nulls: &[(Kind, &[f64])], margin: Margin, q: f64) -> Vec<bool> {
    let levels = Levels::new(&case.observed);
    let mut tally = Tally::new(&levels);
    tally.simulated_sets = SETS;
    tally.residual_sets = if nulls.len() > 1 { SETS } else { 0 };
    for (kind, values) in nulls {
        let marks =
            values.iter().enumerate().filter_map(|(i, &x)| levels.mark(*kind, i / SETS, true, x));
        marks.for_each(|mark| tally.add(&levels, mark));
    }
    tally.step_down(&levels, margin).gene_qvalues(&levels).iter().map(|&value| value <= q).collect()
}

fn reaching(values: &[f64], t: f64) -> f64 {
    values.iter().filter(|&&value| value >= t).count() as f64
}

fn scan(observed: &[f64], q: f64, expected: impl Fn(f64) -> f64) -> f64 {
    let passes = |&t: &f64| t > 0.0 && expected(t) / reaching(observed, t) <= q;
    observed.iter().copied().filter(passes).fold(f64::INFINITY, f64::min)
}

#[test]
fn one_null_gives_the_smallest_passing_threshold() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut non_monotone = 0;
    for _ in 0..500 {
        let (case, q) = (case(&mut rng), rng.random_range(0.01..0.9));
        let expected = |t| reaching(&case.simulated, t) / SETS as f64;
        let threshold = scan(&case.observed, q, expected);
        let truth: Vec<bool> = case.observed.iter().map(|&t| t >= threshold).collect();
        assert_eq!(
            calls(&case, &[(Kind::Simulated, &case.simulated)], Margin::default(), q),
            truth
        );
        let fails = |&t: &f64| t > threshold && expected(t) / reaching(&case.observed, t) > q;
        non_monotone += usize::from(case.observed.iter().any(fails));
    }
    assert!(non_monotone > 0, "no curve rose again above its threshold");
}

/// Lengthens the list to where the estimated FDP is least, until that passes `q`. Returns the
/// threshold and the number of steps.
fn step_down(case: &Case, q: f64) -> (f64, usize) {
    let (mut threshold, mut steps, mut level) = (f64::INFINITY, 0, 0.0_f64);
    // The share in which each gene's effect has left the null.
    let mut believed = [0.0; GENES];
    loop {
        let expected = |t: f64| {
            let own = |gene: usize| {
                let count = |null: &[f64]| reaching(&null[gene * SETS..][..SETS], t);
                count(&case.residual) * (1.0 - believed[gene])
                    + count(&case.switched) * believed[gene]
            };
            (1.0 + reaching(&case.simulated, t).max((0..GENES).map(own).sum())) / SETS as f64
        };
        let further = case.observed.iter().filter(|&&t| t > 0.0 && t < threshold);
        let fdps = further.map(|&t| expected(t) / reaching(&case.observed, t));
        level = level.max(fdps.fold(f64::INFINITY, f64::min));
        if level > q {
            return (threshold, steps);
        }
        let next = scan(&case.observed, level, expected);
        let (before, called) =
            (reaching(&case.observed, threshold), reaching(&case.observed, next));
        let true_calls = (1.0 - level) * called - believed.iter().sum::<f64>();
        for (share, &t) in believed.iter_mut().zip(&case.observed) {
            if t >= next && t < threshold {
                *share = (true_calls / (called - before)).max(0.0);
            }
        }
        (threshold, steps) = (next, steps + 1);
    }
}

#[test]
fn q_values_agree_with_the_step_down_at_every_q() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut stepped = 0;
    for _ in 0..500 {
        let (case, q) = (case(&mut rng), rng.random_range(0.01..0.9));
        let (threshold, steps) = step_down(&case, q);
        stepped += usize::from(steps > 1);
        let nulls = [
            (Kind::Simulated, &case.simulated[..]),
            (Kind::Residual, &case.residual[..]),
            (Kind::Switched, &case.switched[..]),
        ];
        let truth: Vec<bool> = case.observed.iter().map(|&t| t >= threshold).collect();
        assert_eq!(calls(&case, &nulls, Margin { to_count: 1.0, ..Margin::default() }, q), truth);
    }
    assert!(stepped > 50, "the step-down was seldom needed");
}

#[test]
fn nan_is_never_called_or_counted() {
    let levels = Levels::new(&[f64::NAN, f64::INFINITY, 0.0, 2.0]);
    let mut tally = Tally::new(&levels);
    tally.simulated_sets = 1;
    levels
        .mark(Kind::Simulated, 0, false, f64::NAN)
        .into_iter()
        .for_each(|mark| tally.add(&levels, mark));
    let qvalues = tally.step_down(&levels, Margin::default()).gene_qvalues(&levels);
    assert!(qvalues[0].is_nan());
    assert_eq!(qvalues[1..], [0.0, f64::INFINITY, 0.0]);
}
