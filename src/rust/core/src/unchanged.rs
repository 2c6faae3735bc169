//! The share of genes that are unchanged, after Storey (2002).
//!
//! An unchanged gene's real statistic is equally likely to have any rank among its relabelled ones,
//! and a changed gene's seldom has a low one. So the genes with low ranks count the unchanged.

use crate::tuning::Constant;

/// Ranks in this lowest part count. A smaller part has fewer weak effects in it, but more noise.
const LOW: f64 = 0.3;
/// With fewer relabellings, ranks are too coarse.
const FEWEST_SETS: usize = 5;

/// What one tested gene's null statistics showed.
#[derive(Clone, Copy, Default)]
pub struct Record {
    /// How many relabelled ones were at least the real one.
    pub outranked: u32,
    /// How many simulated ones were large.
    pub large: u32,
    /// Whether it is out of the nulls, having changed beyond doubt.
    pub left_out: bool,
}

/// An estimate that errs upwards, from `sets` relabellings. False calls can come from one kind of gene, such
/// as those of low count, so the share among the genes that make them counts where it is
/// clearly larger.
pub fn share(genes: &[Record], sets: usize) -> f64 {
    if sets < FEWEST_SETS {
        return 1.0;
    }
    let ranks = ((sets + 1) as f64 * LOW).round();
    let chance = ranks / (sets + 1) as f64;
    let weighted = |weight: &dyn Fn(&Record) -> f64| {
        let (mut low, mut squares, mut total) = (0.0, 0.0, 0.0);
        for gene in genes {
            let counted =
                if f64::from(gene.outranked) > sets as f64 - ranks { weight(gene) } else { 0.0 };
            (low, squares, total) =
                (low + counted, squares + counted * counted, total + weight(gene));
        }
        // One more gene keeps a small study from an estimate near zero.
        let error = (squares * (1.0 - chance)).sqrt();
        (total >= 1.0).then(|| ((low + 1.0) / (chance * total), error / (chance * total)))
    };
    let overall = weighted(&|_| 1.0).map_or(1.0, |found| found.0);
    let among_large =
        weighted(&|gene| f64::from(gene.large)).map_or(0.0, |found| found.0 - 2.0 * found.1);
    overall.max(among_large).min(1.0)
}

/// The share that a list may rely on, given the estimate and the share of the genes that it calls.
pub fn relied_on(estimate: f64, called: f64) -> f64 {
    let least = 1.0 - Constant::ChangedPerCall.value() * called;
    (estimate + Constant::ShareMargin.value()).max(least).min(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uniform_ranks_count_as_unchanged_and_top_ranks_do_not() {
        let gene =
            |i: u32| Record { outranked: if i < 60_000 { i % 10 } else { 0 }, ..Record::default() };
        let mut genes: Vec<Record> = (0..100_000).map(gene).collect();
        assert!((share(&genes, 9) - 0.6).abs() < 0.005);
        genes[..1000].iter_mut().for_each(|gene| gene.large = 1);
        assert!(share(&genes, 9) > 0.9);
    }
}
