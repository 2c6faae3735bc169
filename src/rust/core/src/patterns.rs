//! Which genes are shared, specific, opposite or unchanged across contrasts, each list at its own FDR.
//!
//! A claim holds only if all of its parts do, so its evidence is that of its weakest part. A part is an estimate, or a
//! sum of two, over its error, and the chance of such a ratio is the one that null data gave. A gene can be a false
//! call only if its other parts pass too, so false calls are counted among such genes alone (after Wang, Gui, Su,
//! Sabatti and Owen 2022). Where the parts' errors go together, that filter is widened to allow for it.
//!
//! Most genes that change are plainly neither specific nor opposite. A gene on the border of such a claim has
//! estimates that agree with it half the time, so only those are counted, and twice (Zhao, Small and Su 2019).

use rayon::prelude::*;

use crate::numerics::tails;
use crate::study::View;

/// A specific gene changes more than this many times as much in one contrast as in any other.
const SPECIFIC_RATIO: f64 = 2.0;
/// Genes with a p-value above this show how many are not unchanged (Storey 2002).
const PLAINLY_CHANGED: f64 = 0.5;

/// A gene is put in the first list that calls it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pattern {
    Opposite,
    Specific,
    Shared,
    Unchanged,
}

/// `-ln p` of one contrast's two-sided test: as the t distribution has it, from the least up, and as null data do.
pub struct Tail<'a> {
    pub nominal: &'a [f64],
    pub found: &'a [f64],
}

impl Tail<'_> {
    /// It is never above the nominal one.
    fn at(&self, nominal: f64) -> f64 {
        let next = self.nominal.partition_point(|&x| x <= nominal);
        let from =
            if next == 0 { (0.0, 0.0) } else { (self.nominal[next - 1], self.found[next - 1]) };
        let found = match self.nominal.get(next) {
            Some(to) => from.1 + (self.found[next] - from.1) * (nominal - from.0) / (to - from.0),
            None if next == 0 => nominal,
            None => nominal * from.1 / from.0,
        };
        found.min(nominal)
    }
}

/// Matrices by gene have a column for each contrast, and NaN where the gene is untested.
pub struct Estimates<'a> {
    pub effects: View<'a, f64>,
    pub errors: View<'a, f64>,
    pub df: View<'a, f64>,
    pub tails: Vec<Tail<'a>>,
    /// The least and the most that the errors of two contrasts can be correlated.
    pub correlations: [View<'a, f64>; 2],
    /// The size under which an effect is no change.
    pub within: f64,
}

/// One gene's evidence of a pattern, as `-ln p`.
#[derive(Clone, Default)]
struct Claim {
    evidence: f64,
    /// The same without the weakest part, for each way in which the gene could be a false call.
    filters: Vec<f64>,
    contrast: Option<usize>,
}

#[derive(Clone)]
pub struct Call {
    pub pattern: Option<Pattern>,
    /// That of a specific gene.
    pub contrast: Option<usize>,
    /// Of its pattern, or else of the nearest. NaN for a gene that some contrast has not tested.
    pub evidence: f64,
    pub qvalue: f64,
}

impl Estimates<'_> {
    fn contrasts(&self) -> std::ops::Range<usize> {
        0..self.effects.ncols()
    }

    fn t(&self, gene: usize, k: usize) -> f64 {
        self.effects[[gene, k]] / self.errors[[gene, k]]
    }

    /// The one-sided evidence of a ratio `t` that rests on the contrasts `of`.
    fn evidence(&self, gene: usize, t: f64, of: &[usize]) -> f64 {
        let df = of.iter().map(|&k| self.df[[gene, k]]).fold(f64::INFINITY, f64::min);
        let nominal = tails::fisher((t * t).min(1e100), 1.0, df);
        let found = of.iter().map(|&k| self.tails[k].at(nominal)).fold(nominal, f64::min);
        if t > 0.0 {
            found + std::f64::consts::LN_2
        } else {
            -(-0.5 * (-nominal).exp()).ln_1p()
        }
    }

    /// The evidence of a filter's ratio, which has to reach `slack` times a part's.
    fn filter(&self, gene: usize, t: f64, slack: f64, k: usize) -> f64 {
        if slack > 1e-6 {
            self.evidence(gene, t / slack, &[k])
        } else {
            f64::INFINITY
        }
    }

    /// A part that has passed by chance lifts another by their correlation, which genes have in varying degrees.
    /// `sign` is that of the parts' product.
    fn slack(&self, sign: f64) -> f64 {
        let pairs = self.correlations.iter().flat_map(|all| all.indexed_iter());
        let most = pairs.filter(|((k, j), _)| k != j).map(|(_, r)| sign * r).fold(0.0, f64::max);
        1.0 - most.sqrt().min(1.0)
    }

    /// Each contrast's evidence of a change of that `sign`, with the contrast, from the weakest up.
    fn ranked(&self, gene: usize, sign: f64) -> Vec<(f64, usize)> {
        let own = |k| (self.evidence(gene, sign * self.t(gene, k), &[k]), k);
        let mut all: Vec<_> = self.contrasts().map(own).collect();
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        all
    }

    fn shared(&self, gene: usize, slack: f64) -> Claim {
        let mut claim = Claim::default();
        for sign in [1.0, -1.0] {
            let ranked = self.ranked(gene, sign);
            claim.evidence = claim.evidence.max(ranked[0].0);
            claim.filters.push(self.filter(
                gene,
                sign * self.t(gene, ranked[1].1),
                slack,
                ranked[1].1,
            ));
        }
        claim
    }

    /// Given a contrast that rises, any of the others can fall by chance.
    fn opposite(&self, gene: usize, slack: f64) -> Claim {
        let mut claim = Claim { evidence: f64::INFINITY, ..Claim::default() };
        for sign in [1.0, -1.0] {
            let (evidence, k) = self.ranked(gene, sign)[self.contrasts().len() - 1];
            claim.evidence = claim.evidence.min(evidence);
            let filter = self.filter(gene, sign * self.t(gene, k), slack, k);
            let against = self.contrasts().filter(|&j| j != k && sign * self.t(gene, j) < 0.0);
            claim.filters.extend(against.map(|_| filter));
        }
        claim
    }

    /// The parts of "`k` is over twice `j`, with either sign": their least evidence, and the slack of `k` as a filter.
    fn larger(&self, gene: usize, k: usize, j: usize) -> (f64, f64) {
        let (own, other) = (self.errors[[gene, k]], SPECIFIC_RATIO * self.errors[[gene, j]]);
        let (effect, mut evidence) = (self.effects[[gene, k]], f64::INFINITY);
        let (mut reach, mut lift) = (0.0, 0.0_f64);
        for sign in [1.0, -1.0] {
            let ends = self.correlations.map(|all| sign * all[[k, j]]);
            let r = ends[0].max(ends[1]);
            let error = (own * own + other * other + 2.0 * r * own * other).max(1e-100).sqrt();
            (reach, lift) = (reach + 0.5 * error / own, lift.max((own + r * other) / error));
            let gap = effect.signum() * (effect + sign * SPECIFIC_RATIO * self.effects[[gene, j]]);
            evidence = evidence.min(self.evidence(gene, gap / error, &[k, j]));
        }
        (evidence, reach - lift)
    }

    fn specific(&self, gene: usize) -> Claim {
        let size = |k: usize| self.effects[[gene, k]].abs();
        let k = self.contrasts().fold(0, |most, k| if size(k) > size(most) { k } else { most });
        let others = || self.contrasts().filter(|&j| j != k);
        let (evidence, slack) = others()
            .map(|j| self.larger(gene, k, j))
            .fold((f64::INFINITY, f64::INFINITY), |a, b| (a.0.min(b.0), a.1.min(b.1)));
        let agrees = others().all(|j| size(k) > SPECIFIC_RATIO * size(j));
        let filter = agrees.then(|| self.filter(gene, self.t(gene, k).abs(), slack, k));
        Claim { evidence, filters: filter.into_iter().collect(), contrast: Some(k) }
    }

    fn unchanged(&self, gene: usize) -> Claim {
        let gap = |k: usize| (self.within - self.effects[[gene, k]].abs()) / self.errors[[gene, k]];
        let evidence = self.contrasts().map(|k| self.evidence(gene, gap(k), &[k]));
        Claim { evidence: evidence.fold(f64::INFINITY, f64::min), ..Claim::default() }
    }

    /// The claims of `genes`, each with the false calls that a list down to it would have.
    fn claims(&self, pattern: Pattern, genes: &[usize]) -> Vec<(Claim, f64)> {
        let (along, against) = (self.slack(1.0), self.slack(-1.0));
        let claim = |&gene: &usize| match pattern {
            Pattern::Opposite => self.opposite(gene, against),
            Pattern::Specific => self.specific(gene),
            Pattern::Shared => self.shared(gene, along),
            Pattern::Unchanged => self.unchanged(gene),
        };
        let claims: Vec<Claim> = genes.par_iter().map(claim).collect();
        let mut filters: Vec<f64> =
            claims.iter().flat_map(|claim| &claim.filters).copied().collect();
        filters.par_sort_unstable_by(|a, b| b.total_cmp(a));
        let changed = claims.iter().filter(|claim| claim.evidence < -PLAINLY_CHANGED.ln()).count();
        let chances = |evidence: f64| {
            let passing = filters.partition_point(|&filter| filter >= evidence).max(1) as f64;
            match pattern {
                Pattern::Unchanged => {
                    ((1 + changed) as f64 / (1.0 - PLAINLY_CHANGED)).min(genes.len() as f64)
                }
                Pattern::Opposite | Pattern::Specific => 2.0 * passing,
                Pattern::Shared => passing,
            }
        };
        let with_false_calls = |claim: Claim| {
            let false_calls = (-claim.evidence).exp() * chances(claim.evidence);
            (claim, false_calls)
        };
        claims.into_iter().map(with_false_calls).collect()
    }

    fn is_tested(&self, gene: usize, k: usize) -> bool {
        self.t(gene, k).is_finite() && self.df[[gene, k]] > 0.0
    }

    /// By gene. With one contrast, a gene can only be unchanged.
    pub fn calls(&self, q: f64) -> Vec<Call> {
        use Pattern::*;
        let all = 0..self.effects.nrows();
        let genes: Vec<usize> =
            all.clone().filter(|&gene| self.contrasts().all(|k| self.is_tested(gene, k))).collect();
        let none = Call { pattern: None, contrast: None, evidence: f64::NAN, qvalue: f64::NAN };
        let mut calls = vec![none; all.len()];
        let several = self.contrasts().len() > 1;
        for pattern in [Opposite, Specific, Shared, Unchanged] {
            if !several && pattern != Unchanged {
                continue;
            }
            // An earlier list takes its genes out of this one, but none of this one's false calls.
            let mut open: Vec<_> = genes.iter().zip(self.claims(pattern, &genes)).collect();
            open.retain(|(&gene, _)| calls[gene].pattern.is_none());
            open.sort_by(|a, b| b.1 .0.evidence.total_cmp(&a.1 .0.evidence));
            let mut least = 1.0_f64;
            for (rank, (&gene, (claim, false_calls))) in open.iter().enumerate().rev() {
                least = least.min((false_calls / (rank + 1) as f64).max((-claim.evidence).exp()));
                if calls[gene].qvalue.is_nan() || least < calls[gene].qvalue {
                    calls[gene] = Call {
                        pattern: (least <= q).then_some(pattern),
                        contrast: claim.contrast.filter(|_| least <= q),
                        evidence: claim.evidence,
                        qvalue: least,
                    };
                }
            }
        }
        calls
    }

    /// By gene and then contrast, the sign of a sure change, or zero. At most a share `q` of the genes with any have a
    /// wrong one (Benjamini and Bogomolov 2014).
    pub fn changes(&self, q: f64) -> Vec<Vec<i32>> {
        let chances = |gene: usize| -> Vec<f64> {
            let tested = self.contrasts().filter(|&k| self.is_tested(gene, k)).count() as f64;
            let chance = |k| match self.is_tested(gene, k) {
                true => 2.0 * tested * (-self.evidence(gene, self.t(gene, k).abs(), &[k])).exp(),
                false => f64::INFINITY,
            };
            self.contrasts().map(chance).collect()
        };
        let chances: Vec<_> = (0..self.effects.nrows()).into_par_iter().map(chances).collect();
        let mut least: Vec<f64> =
            chances.iter().map(|own| own.iter().copied().fold(f64::INFINITY, f64::min)).collect();
        least.retain(|chance| chance.is_finite());
        least.sort_by(f64::total_cmp);
        let level = |called: usize| q * called as f64 / least.len() as f64;
        let level = (1..=least.len()).rev().find(|&n| least[n - 1] <= level(n)).map_or(-1.0, level);
        let signs = |(gene, own): (usize, &Vec<f64>)| {
            let sign = |k: usize| if own[k] <= level { self.t(gene, k).signum() as i32 } else { 0 };
            self.contrasts().map(sign).collect()
        };
        chances.iter().enumerate().map(signs).collect()
    }
}
