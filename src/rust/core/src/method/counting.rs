//! How a method counts its null statistics.

use super::{Method, Ranking};
use crate::infer::rounds::{Effort, Rule};
use crate::infer::threshold::Margin;
use crate::params::Params;

/// A parent's own refits are slow, so it gets one data set for each `1 / q`, within these ends.
const HOST_SETS: (f64, f64) = (10.0, 100.0);
/// Genes within a threshold have low ranks, and would pass for more unchanged genes than there are.
const CHANGED_RANKS_BEYOND_THRESHOLD: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Counting {
    /// Algorithm 1: every gene, in one simulated data set, with no margin.
    Paper,
    Genes,
    BeyondThreshold,
    /// Each gene's estimate over its error, whose tail the claims of [`crate::patterns`] rest on.
    Estimates,
    /// Sets that overlap would be set aside together, and leave no null to count, so none is.
    Sets,
}

impl Method {
    pub fn rule(&self, effort: &Effort, tested: usize, params: &Params) -> Rule {
        if self.counting == Counting::Paper {
            return Rule {
                replicates: effort.replicates.unwrap_or(1),
                level: None,
                within: 0.0,
                changed_ranks: 0.0,
                margin: Margin { to_estimate: effort.added, ..Margin::default() },
            };
        }
        let most = match self.ranking {
            Ranking::Host => effort.level.recip().ceil().clamp(HOST_SETS.0, HOST_SETS.1),
            // A lone discovery can have an estimated FDP of one over the number of data sets.
            Ranking::Mirror | Ranking::Native(_) => {
                (3.6 / effort.level).round().clamp(72.0, 4096.0)
            }
        };
        Rule {
            replicates: effort.replicates.unwrap_or(most as usize),
            level: effort.replicates.is_none().then_some(effort.level),
            within: params.settled_within,
            changed_ranks: match self.counting {
                Counting::Sets => 0.0,
                // A few genes can all be set aside by chance, and leave no null to count.
                _ if (tested as f64) < params.fewest_genes => 0.0,
                Counting::BeyondThreshold => {
                    params.changed_ranks.min(CHANGED_RANKS_BEYOND_THRESHOLD)
                }
                _ => params.changed_ranks,
            },
            margin: Margin {
                to_count: 1.0,
                to_estimate: effort.added,
                extrapolates: true,
                changed_per_call: params.changed_per_call,
                labelling_variance: params.labelling_variance,
            },
        }
    }
}
