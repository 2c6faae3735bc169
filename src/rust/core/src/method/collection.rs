//! What is chosen for a collection of gene sets: the genes to compare them with, and how far they can be their own
//! null.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use crate::numerics::quantile;
use crate::params::Params;
use crate::score::sets::Member;

/// A few sets are brought to about this many.
const WITH_STAND_INS: f64 = 400.0;
/// A collection is its own background if it covers this many typical sets, and this many genes or half of all.
const BACKGROUND_SETS: f64 = 10.0;
const BACKGROUND_GENES: usize = 1000;

pub enum Universe {
    /// The collection's genes if they are enough to be a background, and otherwise all.
    Open,
    Annotated,
    Given(Vec<usize>),
}

pub struct Collection {
    pub annotated: bool,
    /// The genes of the universe, from the rarest up.
    pub genes: Vec<usize>,
    /// Every set, as places among those.
    pub sets: Vec<Vec<Member>>,
    pub tested: Vec<usize>,
    /// How often those are scored, the first time as they are and then in random genes.
    pub copies: usize,
    /// The most that their variances may say of each other.
    pub prior_df: f64,
}

impl Collection {
    /// `candidates` are the genes with reads enough, from the rarest up. A set has those that move with it, and
    /// those that move against it.
    pub fn choose<'a>(
        candidates: &[usize],
        given: impl Iterator<Item = (&'a Vec<usize>, &'a Vec<usize>)> + Clone,
        universe: &Universe,
        sizes: &Range<usize>,
        params: &Params,
    ) -> Self {
        let among = |genes: &[usize]| -> Vec<Vec<Member>> {
            let places: HashMap<usize, u32> = genes.iter().copied().zip(0..).collect();
            let signed = |own: &[usize], sign| -> Vec<Member> {
                own.iter()
                    .filter_map(|gene| Some(Member { place: *places.get(gene)?, sign }))
                    .collect()
            };
            given
                .clone()
                .map(|(along, against)| [signed(along, 1), signed(against, -1)].concat())
                .collect()
        };
        let (all, mut covered) = (among(candidates), vec![false; candidates.len()]);
        all.iter().flatten().for_each(|member| covered[member.place as usize] = true);
        let count = covered.iter().filter(|&&covered| covered).count();
        let typical = all.iter().map(Vec::len).filter(|size| sizes.contains(size));
        let enough = count >= BACKGROUND_GENES.min(candidates.len() / 2)
            && count as f64
                >= BACKGROUND_SETS * quantile(typical.map(|n| n as f64), 0.5).unwrap_or(0.0);
        let annotated =
            matches!(universe, Universe::Annotated) || matches!(universe, Universe::Open) && enough;
        let mut genes = candidates.to_vec();
        if let Universe::Given(own) = universe {
            let own: HashSet<_> = own.iter().collect();
            genes.retain(|gene| own.contains(gene));
        } else if annotated {
            genes = genes.into_iter().zip(covered).filter(|x| x.1).map(|x| x.0).collect();
        }
        let sets = if genes.len() == candidates.len() { all } else { among(&genes) };
        let testable =
            |&set: &usize| sizes.contains(&sets[set].len()) && sets[set].len() < genes.len();
        let tested: Vec<usize> = (0..sets.len()).filter(testable).collect();
        let count = tested.len().max(1) as f64;
        let few = (2.0 - 2.0 * count / params.few_sets).clamp(0.0, 1.0);
        Self {
            copies: (few * WITH_STAND_INS / count).ceil().max(1.0) as usize,
            prior_df: (count - 0.5 * params.few_sets).clamp(0.0, params.most_prior_df),
            annotated,
            genes,
            sets,
            tested,
        }
    }
}
