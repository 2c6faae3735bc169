//! The one loop: null data sets in rounds, until the list at `q` has settled.

use super::levels::Levels;
use super::stopping::is_settled;
use super::tally::Tally;
use super::threshold::{Curve, Margin};
use crate::null::{Kind, Source, RANKING_SETS};
use crate::runtime::{Monitor, Result};

/// How many null data sets to make, and for which list.
pub struct Effort {
    pub level: f64,
    pub replicates: Option<usize>,
    /// Added to the estimated number of false discoveries.
    pub added: f64,
}

#[derive(Clone, Copy)]
pub struct Rule {
    /// The number of data sets from each null, or with a `level` the most.
    pub replicates: usize,
    /// The FDP of the list that must settle, and the share by which its length may still change.
    pub level: Option<f64>,
    pub within: f64,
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
    levels: &Levels,
    tested: usize,
    rule: Rule,
    monitor: &Monitor,
) -> Result<Calibration> {
    let (pass, kinds) = (source.most_at_once(), [Kind::Simulated, Kind::Relabelled]);
    let mut goal = match rule.level {
        Some(_) => source.first_round().max(RANKING_SETS).min(rule.replicates),
        None => rule.replicates,
    };
    let (mut tallies, everyone) = ([None, None], vec![true; levels.observed.len()]);
    monitor.restart();
    loop {
        monitor
            .plan(tested * kinds.iter().map(|&kind| source.supply(kind).min(goal)).sum::<usize>());
        for (kind, slot) in kinds.into_iter().zip(&mut tallies) {
            let (supply, goal) = (source.supply(kind), source.supply(kind).min(goal));
            if slot.is_none() && goal > 0 {
                let (sets, mut draws) = (goal.min(RANKING_SETS), Vec::new());
                for from in (0..sets).step_by(pass) {
                    draws.extend(source.draw(kind, from..sets.min(from + pass), &everyone)?);
                }
                *slot = Some(match kind {
                    Kind::Simulated => Tally::new(levels, draws, sets, rule.changed_ranks),
                    Kind::Relabelled => {
                        Tally::of_labellings(levels, draws, sets, rule.changed_ranks, supply)
                    }
                });
            }
            while let Some(tally) = slot.as_mut().filter(|tally| tally.sets < goal) {
                let replicates = tally.sets..goal.min(tally.sets + pass);
                let draws = source.draw(kind, replicates.clone(), &tally.wanted())?;
                tally.add(levels, &draws, replicates.len());
            }
        }
        let curve = Curve::new(levels, tallies.each_ref().map(Option::as_ref), tested, rule.margin);
        let settled = |q| is_settled(&curve, &levels.called, q, rule.within);
        if goal == rule.replicates || rule.level.is_none_or(settled) {
            return Ok(Calibration { curve, tallies });
        }
        goal = rule.replicates.min(2 * goal);
    }
}
