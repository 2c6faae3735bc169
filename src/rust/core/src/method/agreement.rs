//! Whether our copy of a parent's test gives the statistics that the parent reported.

use super::{Chosen, Parent, Ranking, Reason, Refusal};
use crate::context::Context;
use crate::null::whole::real_data_set;
use crate::numerics::simd::Simd;
use crate::numerics::{evenly_spaced, quantile};
use crate::params::Params;
use crate::runtime::Result;
use crate::score::real;

/// The test is checked on this many of the parent's strongest genes, and as many others.
const CHECKED_GENES: usize = 200;
/// A gene strays if it is this many typical gaps away, and no more than this share of the genes may.
const STRAY_GAPS: f64 = 5.0;
const STRAY_SHARE: f64 = 0.05;
/// Statistics that correlate less than this are not of the same counts and labels.
const LEAST_CORRELATION: f64 = 0.5;

/// One gene's two-sided statistics.
#[derive(Clone, Copy)]
pub struct Pair {
    pub theirs: f64,
    pub ours: f64,
}

impl Pair {
    fn gap(self) -> f64 {
        match (self.ours - self.theirs).abs() / self.theirs.max(1.0) {
            _ if self.ours == self.theirs => 0.0,
            gap if gap.is_nan() => f64::INFINITY,
            gap => gap,
        }
    }

    pub fn strays(self, params: &Params) -> bool {
        self.gap() > STRAY_GAPS * params.typical_gap
    }
}

/// Runs the parent's test, by `ranking`, on some of the `tested` genes.
pub(super) fn check<S: Simd>(
    cx: Context<S>,
    parent: &Parent<S>,
    ranking: Ranking,
    tested: &[usize],
) -> Result<Chosen<Reason>> {
    let Some(reported) = parent.reported else { return Ok(Ok(Reason::Reproduced)) };
    let mut rows: Vec<usize> = tested.iter().copied().filter(|&row| reported[row] > 0.0).collect();
    rows.sort_by(|&a, &b| reported[b].total_cmp(&reported[a]));
    let others = evenly_spaced(&rows.split_off(CHECKED_GENES.min(rows.len())), CHECKED_GENES);
    rows.extend(others);
    let mirror = parent.stand_in.as_deref().or(parent.mirror.as_deref());
    let ours: Vec<f64> = match mirror.filter(|_| ranking == Ranking::Mirror) {
        Some(mirror) => {
            real::score(cx, mirror, &rows, &[])?.iter().map(|score| score.statistic).collect()
        }
        None if parent.stand_in.is_some() => return Ok(Err(Refusal::NotMirrored)),
        None => {
            let all = cx.monitor.score(vec![real_data_set(cx.study, &[])])?.concat();
            rows.iter().map(|&row| all[row]).collect()
        }
    };
    let pair = |(&row, ours): (&usize, f64)| Pair { theirs: reported[row], ours: ours.abs() };
    Ok(compare(&rows.iter().zip(ours).map(pair).collect::<Vec<_>>(), cx.params))
}

/// `pairs` run from the parent's largest down. A list is made of the strongest few, so agreement is asked of
/// each leading part.
fn compare(pairs: &[Pair], params: &Params) -> Chosen<Reason> {
    let agrees = |count: usize| {
        let leading = &pairs[..count.min(pairs.len())];
        let strays = leading.iter().filter(|pair| pair.strays(params)).count() as f64;
        quantile(leading.iter().map(|pair| pair.gap()), 0.5).unwrap_or(0.0) <= params.typical_gap
            && strays <= (STRAY_SHARE * leading.len() as f64).ceil()
    };
    if [20, 100, pairs.len()].into_iter().all(agrees) {
        return Ok(Reason::Reproduced);
    }
    let logs: Vec<_> = pairs
        .iter()
        .map(|pair| Pair { theirs: pair.theirs.ln_1p(), ours: pair.ours.ln_1p() })
        .filter(|pair| (pair.theirs + pair.ours).is_finite())
        .collect();
    let mean =
        |value: &dyn Fn(&Pair) -> f64| logs.iter().map(value).sum::<f64>() / logs.len() as f64;
    let (a, b) = (mean(&|pair| pair.theirs), mean(&|pair| pair.ours));
    let spreads = mean(&|pair| (pair.theirs - a).powi(2)) * mean(&|pair| (pair.ours - b).powi(2));
    if mean(&|pair| (pair.theirs - a) * (pair.ours - b)) / spreads.sqrt() > LEAST_CORRELATION {
        Ok(Reason::Nearest)
    } else {
        Err(Refusal::Unrelated)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agreement_is_judged_among_the_strongest_genes() {
        let verdict = |ours: fn(usize, f64) -> f64| {
            let pair = |k: usize| {
                let theirs = 500.0 / (k + 1) as f64;
                Pair { theirs, ours: ours(k, theirs) }
            };
            compare(&(0..500).map(pair).collect::<Vec<_>>(), &Params::default())
        };
        let nearest = Ok(Reason::Nearest);
        assert_eq!(verdict(|_, theirs| theirs * 1.01), Ok(Reason::Reproduced));
        assert_eq!(verdict(|k, theirs| if k < 5 { theirs * 0.8 } else { theirs }), nearest);
        assert_eq!(verdict(|_, theirs| theirs * 0.95), nearest);
        assert_eq!(verdict(|k, _| (k * 37 % 11) as f64), Err(Refusal::Unrelated));
    }
}
