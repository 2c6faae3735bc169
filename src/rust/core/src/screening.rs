//! Whether to screen noisy genes out of a parent's ranking.
//!
//! Like DESeq2's independent filtering, this picks what gives more calls. It does so only where many genes
//! have clearly changed, and on a trial of fixed size, so neither `q` nor `n_null` has a say.

use crate::infer::rounds::{calibrate, Rule};
use crate::infer::tally::RANKING_SETS;
use crate::infer::threshold::{Curve, Levels, Margin};
use crate::null::stream::Stream;
use crate::null::Plan;
use crate::numerics::simd::Simd;
use crate::runtime::{Monitor, Result};
use crate::score::native::screen::{Screen, Screened, Verdict};
use crate::score::Scorer;

/// Fewer doubtful genes than this among a parent's best may be chance.
const FEWEST_DOUBTFUL: f64 = 5.0;
/// The trial compares the mean length of the lists up to this FDR.
const USUAL_LEVELS: f64 = 0.1;

/// If the screen pays, demotes the doubtful genes in `observed` and gives the screen for the nulls.
pub(crate) fn choose_screen<S: Simd>(
    simd: S,
    (plan, parent): (&Plan, &dyn Scorer<S>),
    (tested, observed): (&[usize], &mut Vec<f64>),
    rule: Rule,
    monitor: &Monitor,
) -> Result<Option<Screen>> {
    let Plan { study, learnt, params, centre, .. } = *plan;
    let mut screen =
        Screen::new(simd, (study, learnt), (tested, !centre.is_empty()), params, monitor)?;
    let verdicts = screen.verdicts(simd, study, (tested, centre), monitor)?;
    let genes = tested.iter().map(|&row| observed[row]).zip(verdicts.iter().copied());
    if !is_crowded(genes.collect(), params.crowded_share) {
        return Ok(None);
    }
    let margin = Margin { to_estimate: 0.0, ..rule.margin };
    let rule = Rule { replicates: RANKING_SETS, level: None, margin, ..rule };
    let trial = |scorer: &dyn Scorer<S>, observed: &[f64]| -> Result<(Levels, Curve)> {
        let (levels, clear) = (Levels::new(observed), vec![false; study.genes()]);
        let mut source = Stream::new(simd, (plan, scorer), (tested, &clear), monitor)?;
        let curve = calibrate(&mut source, (&levels, tested.len()), rule, monitor)?.curve;
        Ok((levels, curve))
    };
    let before = trial(parent, observed)?;
    screen.spared_from = unreached(&before, params.spared_false_calls);
    let mut lowered = observed.clone();
    for (&row, _) in tested.iter().zip(verdicts).filter(|gene| gene.1.doubtful) {
        lowered[row] = screen.demote(observed[row]);
    }
    let after = trial(&Screened { parent, screen: &screen }, &lowered)?;
    if mean_calls(&after) <= (1.0 + params.screen_gain) * mean_calls(&before) {
        return Ok(None);
    }
    *observed = lowered;
    Ok(Some(screen))
}

/// The lowest level that at most `most` false calls are expected to reach.
fn unreached((levels, curve): &(Levels, Curve), most: f64) -> f64 {
    let rare = (0..levels.values.len()).filter(|&m| curve.fdp[m] * levels.called[m] <= most);
    rare.map(|m| levels.values[m]).fold(f64::INFINITY, f64::min)
}

fn mean_calls((levels, curve): &(Levels, Curve)) -> f64 {
    levels.by_gene(&curve.qvalue, 1.0).iter().map(|q| (1.0 - q / USUAL_LEVELS).max(0.0)).sum()
}

/// From each gene's statistic and verdict: whether doubtful genes are that `share` of the parent's best, which
/// are as many as the clear genes.
fn is_crowded(mut genes: Vec<(f64, Verdict<bool>)>, share: f64) -> bool {
    genes.retain(|gene| gene.0 > 0.0);
    genes.sort_by(|a, b| b.0.total_cmp(&a.0));
    let clear = genes.iter().filter(|gene| gene.1.clear).count();
    let doubtful = genes[..clear].iter().filter(|gene| gene.1.doubtful).count();
    doubtful as f64 >= FEWEST_DOUBTFUL.max(share * clear as f64)
}
