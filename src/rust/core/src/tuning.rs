//! The constants that were chosen rather than derived, each with its reason.
//!
//! `bench/constants.R` halves and doubles each one, through [`scale`], and measures the FDR.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Constant {
    KernelWidth,
    ShiftMinCount,
    PilotGenes,
    SwitchBelow,
    ClearBelow,
    RefutedBelow,
    Cap,
    SettledWithin,
    ShareMargin,
    ChangedPerCall,
    GroupPriorDf,
    OutlierBeyond,
    BoundaryReach,
    FollowsLabels,
    FollowsLabelsToo,
    MinorFollowLabels,
    MinorChanged,
}

/// In the order of [`Constant`].
pub const CONSTANTS: [(&str, f64); 17] = [
    // Of the shift's kernel, in standard errors. Narrower is noisy; wider lets changed genes pull.
    ("kernel_width", 1.2),
    // Below this mean count, a gene's estimate is mostly its prior count and says little of the shift.
    ("shift_min_count", 5.0),
    // They fix a relabelling's own shift to a tenth of one gene's error, which the tails do not feel.
    ("pilot_genes", 256.0),
    // Above this p-value, a gene's two fits are too close for a second refit to be worth its cost.
    ("switch_below", 0.05),
    // Below this p-value without its most helpful sample, an effect is no outlier's doing. One
    // unchanged gene in a thousand passes, too few to thin the null. Below its cube, none does.
    ("clear_below", 1e-3),
    // Below this p-value of its deviance, a gene's own variance replaces the parent's in judging its
    // effect. Using it for all genes would blur good dispersions, and stall the step-down at small q.
    ("refuted_below", 0.01),
    // In standard deviations above the fitted mean. It trims one ordinary count in twenty, slightly.
    ("cap", 2.0),
    // Monte Carlo error may change the list's length by this share: less than new samples would.
    ("settled_within", 0.08),
    // Added to the share of unchanged genes, whose error is larger than for independent genes.
    ("share_margin", 0.025),
    // At most this many genes count as changed for each one called. Correlated genes can all lean
    // one way by chance, but that alone makes few calls.
    ("changed_per_call", 2.0),
    // What the pattern of all genes counts for against one gene's own variance in a group. Parents
    // find about this much for the variances themselves.
    ("group_prior_df", 6.0),
    // In standard deviations. What a count has beyond this is an outlier's, and no part of the noise of
    // its group. One ordinary count in forty is that high, and then only just.
    ("outlier_beyond", 2.0),
    // A gene within this many standard errors of a fold change threshold is put on it in the nulls.
    ("boundary_reach", 2.0),
    // The chance of leaving in a hidden factor that fell unevenly by luck. That ruins a list, so it
    // must be far below any q.
    ("follows_labels", 2e-3),
    // The same for each further factor, once the condition is known to move one.
    ("follows_labels_too", 0.1),
    // The chance of dropping the minor directions by luck. The leading factors remain, so that costs
    // only a little power.
    ("minor_follow_labels", 0.01),
    // They are also dropped where more than this share of the genes look changed, since real effects
    // then bend their small slopes. A labelling's luck alone seldom makes it half of that.
    ("minor_changed", 1.0 / 3.0),
];

/// The bits of each constant's factor. Zero stands for one.
static FACTORS: [AtomicU64; CONSTANTS.len()] = [const { AtomicU64::new(0) }; CONSTANTS.len()];

impl Constant {
    pub fn value(self) -> f64 {
        let bits = FACTORS[self as usize].load(Relaxed);
        CONSTANTS[self as usize].1 * if bits == 0 { 1.0 } else { f64::from_bits(bits) }
    }
}

/// Multiplies each constant, in this whole process, by the factor for its name.
pub fn scale(factor: impl Fn(&str) -> f64) {
    for ((name, _), slot) in CONSTANTS.iter().zip(&FACTORS) {
        slot.store(factor(name).to_bits(), Relaxed);
    }
}
