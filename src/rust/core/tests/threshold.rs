//! The threshold against brute force, and the count of false calls against its expectation.

use nullstrap_core::infer::levels::Levels;
use nullstrap_core::infer::tally::Tally;
use nullstrap_core::infer::threshold::{Curve, Margin};
use nullstrap_core::null::Draw;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// From `sets` values for each gene in turn.
fn draws(values: &[f64], sets: usize) -> Vec<Draw> {
    let draw = |(i, &statistic): (usize, &f64)| Draw::new(i / sets, statistic);
    values.iter().enumerate().map(draw).collect()
}

fn reaching(values: &[f64], t: f64) -> f64 {
    values.iter().filter(|&&value| value >= t).count() as f64
}

#[test]
fn the_list_ends_at_the_smallest_threshold_that_passes_under_both_nulls() {
    let (mut rng, mut non_monotone) = (Xoshiro256PlusPlus::seed_from_u64(1), 0);
    for _ in 0..500 {
        let q = rng.random_range(0.01..0.9);
        let mut draw = |len, top: f64| -> Vec<f64> {
            (0..len).map(|_| (rng.random::<f64>().powi(3) * top).floor()).collect()
        };
        let (observed, nulls) = (draw(60, 40.0), [(draw(240, 14.0), 4), (draw(120, 16.0), 2)]);
        let fdp = |t: f64| {
            let expected =
                nulls.iter().map(|(values, sets)| (reaching(values, t) + 1.0) / *sets as f64);
            expected.fold(0.0, f64::max) / reaching(&observed, t)
        };
        let threshold = observed
            .iter()
            .copied()
            .filter(|&t| t > 0.0 && fdp(t) <= q)
            .fold(f64::INFINITY, f64::min);
        let levels = Levels::new(&observed);
        let [a, b] = nulls
            .each_ref()
            .map(|(values, sets)| Tally::new(&levels, draws(values, *sets), *sets, 0.0));
        let curve = Curve::new(
            &levels,
            [Some(&a), Some(&b)],
            60,
            Margin { to_count: 1.0, ..Margin::default() },
        );
        for (qvalue, t) in levels.by_gene(&curve.qvalue, f64::INFINITY).into_iter().zip(&observed) {
            assert_eq!(qvalue <= q, *t >= threshold);
        }
        non_monotone += usize::from(observed.iter().any(|&t| t > threshold && fdp(t) > q));
    }
    assert!(non_monotone > 0, "no curve rose again above its threshold");
}

/// Unchanged genes have exponential statistics, with scales of their own. Changed ones have larger real ones.
#[test]
fn setting_changed_genes_aside_counts_the_unchanged_ones_without_bias() {
    let (mut rng, genes, changed) = (Xoshiro256PlusPlus::seed_from_u64(2), 60_000, 20_000);
    let mut statistic = |gene: usize| -(1.0 - rng.random::<f64>()).ln() * (1 + gene % 2) as f64;
    let observed: Vec<f64> =
        (0..genes).map(|gene| statistic(gene) + if gene < changed { 100.0 } else { 0.0 }).collect();
    let (levels, first) =
        (Levels::new(&observed), (0..9 * genes).map(|i| statistic(i / 9)).collect::<Vec<_>>());
    let mut tally = Tally::new(&levels, draws(&first, 9), 9, 0.4);
    let check = |tally: &Tally, changed_per_call: f64, unchanged: usize| {
        let curve = Curve::new(
            &levels,
            [None, Some(tally)],
            genes,
            Margin { changed_per_call, ..Margin::default() },
        );
        for t in [0.5_f64, 2.0, 6.0] {
            let (chance, level) = (((-t).exp() + (-t / 2.0).exp()) / 2.0, levels.reached_by(t));
            assert!(
                (curve.relabelled[level] / (chance * unchanged as f64) - 1.0).abs() < 0.03,
                "at {t}"
            );
            assert!((curve.pvalue[level] / chance - 1.0).abs() < 0.03, "at {t}");
        }
    };
    check(&tally, 100.0, genes - changed);
    let mut later = draws(&(0..30 * genes).map(|i| statistic(i / 30)).collect::<Vec<_>>(), 30);
    later.retain(|draw| tally.kept[draw.row as usize]);
    tally.add(&levels, &later, 30);
    check(&tally, 100.0, genes - changed);
    // With no gene allowed to count as changed, the estimate is for all.
    check(&tally, 0.0, genes);
}

#[test]
fn beyond_a_null_the_margin_falls_as_the_root_of_a_pareto_tail() {
    let null: Vec<f64> =
        (0..20).map(|k| if k <= 10 { (f64::from(k) / 10.0).exp() } else { 0.5 }).collect();
    let levels = Levels::new(&[3.75_f64.exp(), 0.1, 0.1, 0.1, 0.1]);
    let tally = Tally::new(&levels, draws(&null, 4), 4, 0.0);
    let first = |extrapolates| {
        Curve::new(
            &levels,
            [Some(&tally), None],
            5,
            Margin { to_count: 1.0, extrapolates, ..Margin::default() },
        )
        .qvalue[0]
    };
    assert_eq!(first(false), 0.25);
    assert!((first(true) / (1.5_f64.powi(-5) / 4.0) - 1.0).abs() < 1e-12);
}

#[test]
fn nan_is_never_called_or_counted() {
    let levels = Levels::new(&[f64::NAN, f64::INFINITY, 0.0, 2.0]);
    let tally = Tally::new(&levels, draws(&[f64::NAN; 4], 1), 1, 0.0);
    let qvalues = levels.by_gene(
        &Curve::new(&levels, [Some(&tally), None], 4, Margin::default()).qvalue,
        f64::INFINITY,
    );
    assert!(qvalues[0].is_nan());
    assert_eq!(qvalues[1..], [0.0, f64::INFINITY, 0.0]);
}

#[test]
fn a_short_list_cannot_rely_on_many_genes_having_changed() {
    // Half of the genes lean one way together: each is above its own nulls, and none is large.
    let observed: Vec<f64> = (0..1000).map(|gene| if gene < 500 { 2.0 } else { 0.0 }).collect();
    let observed = [&[50.0], &observed[1..]].concat();
    let null: Vec<f64> = (0..9000).map(|i| if i == 8999 { 60.0 } else { 1.0 }).collect();
    let levels = Levels::new(&observed);
    let tally = Tally::new(&levels, draws(&null, 9), 9, 0.4);
    let margin = Margin { changed_per_call: 8.0, ..Margin::default() };
    let curve = Curve::new(&levels, [Some(&tally), None], 1000, margin);
    // One draw in nine data sets, of weight 9 / 6, among 500 kept genes that stand for 992.
    assert!((curve.simulated[0] - 1.5 / 9.0 * 992.0 / (500.0 / 0.6)).abs() < 1e-9);
}

#[test]
fn a_gene_that_changed_the_other_way_is_set_aside_and_a_screened_draw_is_not_counted() {
    let levels = Levels::new(&[5.0, -50.0, 0.1]);
    let mut null = draws(&[1.0, 1.0, 1.0, 20.0, 20.0, 20.0, 7.0, -7.0, 7.0], 3);
    null[8].copies = 0;
    let tally = Tally::new(&levels, null, 3, 0.25);
    assert_eq!(tally.kept, [false, false, true]);
    assert_eq!(tally.reaching()[0], 1.0);
    assert_eq!(levels.by_gene(&[0.1, 0.2], 1.0), [0.1, 1.0, 0.2]);
}
