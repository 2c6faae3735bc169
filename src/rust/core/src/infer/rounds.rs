//! The one loop: null data sets in rounds, until the list at `q` has settled.

use super::stopping::{is_settled, Goal};
use super::tally::{Tally, RANKING_SETS};
use super::threshold::{Curve, Levels, Margin};
use crate::null::{Kind, Source};
use crate::runtime::{Monitor, Result};

#[derive(Clone, Copy)]
pub struct Rule {
    /// The number of data sets from each null, or with a `level` the most.
    pub replicates: usize,
    /// When the list has settled.
    pub level: Option<Goal>,
    /// The top share of ranks that sets a gene aside as changed.
    pub changed_ranks: f64,
    pub margin: Margin,
}

pub struct Calibration {
    pub curve: Curve,
    /// Of the simulated and of the relabelled null.
    pub tallies: [Option<Tally>; 2],
}

pub fn calibrate(
    source: &mut dyn Source,
    (levels, tested): (&Levels, usize),
    rule: Rule,
    monitor: &Monitor,
) -> Result<Calibration> {
    let ((first, pass), kinds) = (source.round(), [Kind::Simulated, Kind::Relabelled]);
    let mut goal = if rule.level.is_some() {
        first.max(RANKING_SETS).min(rule.replicates)
    } else {
        rule.replicates
    };
    let (mut tallies, everyone) = ([None, None], vec![true; levels.observed.len()]);
    monitor.restart();
    loop {
        monitor
            .plan(tested * kinds.iter().map(|&kind| source.supply(kind).min(goal)).sum::<usize>());
        for (kind, slot) in kinds.into_iter().zip(&mut tallies) {
            let goal = source.supply(kind).min(goal);
            if slot.is_none() && goal > 0 {
                let (sets, mut draws) = (goal.min(RANKING_SETS), Vec::new());
                for from in (0..sets).step_by(pass) {
                    draws.extend(source.draw(kind, from..sets.min(from + pass), &everyone)?);
                }
                *slot = Some(Tally::new(levels, draws, sets, rule.changed_ranks));
            }
            while let Some(tally) = slot.as_mut().filter(|tally| tally.sets < goal) {
                let replicates = tally.sets..goal.min(tally.sets + pass);
                tally.add(
                    levels,
                    &source.draw(kind, replicates.clone(), &tally.kept)?,
                    replicates.len(),
                );
            }
        }
        let curve =
            Curve::new(levels, [tallies[0].as_ref(), tallies[1].as_ref()], tested, rule.margin);
        let sets = (goal, (source.supply(Kind::Relabelled) > goal).then_some(goal));
        if goal == rule.replicates
            || rule.level.is_none_or(|level| is_settled(&curve, &levels.called, sets, level))
        {
            return Ok(Calibration { curve, tallies });
        }
        goal = rule.replicates.min(2 * goal);
    }
}
