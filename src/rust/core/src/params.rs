//! The constants that were chosen rather than derived, each with its reason.
//!
//! Constants that copy a parent's own, and numerical tolerances, stand beside their code.

macro_rules! params {
    ($($(#[doc = $reason:literal])+ $name:ident = $value:expr;)+) => {
        #[derive(Clone, Copy, Debug)]
        pub struct Params {
            $($(#[doc = $reason])+ pub $name: f64,)+
        }

        impl Default for Params {
            fn default() -> Self {
                Self { $($name: $value,)+ }
            }
        }

        impl Params {
            pub fn fields(&mut self) -> Vec<(&'static str, &mut f64)> {
                vec![$((stringify!($name), &mut self.$name),)+]
            }
        }
    };
}

params! {
    /// At this many reads a sample counts in full towards a gene's being tested, as in `filterByExpr()`.
    enough_reads = 10.0;
    /// The share of the smallest group that must have them, under a parent's ranking.
    enough_samples = 0.9;
    /// The same for the native statistic, which itself gives little weight to a gene of few reads.
    enough_samples_native = 0.5;
    /// A sample that should have this many reads of a gene tells of its interaction. With ten, genes that two stimuli
    /// switch on together go untested. With none, those of a shallow cell fill the null.
    informative_reads = 1.0;
    /// Past this size, a larger group asks for no more samples with reads: a stimulus can switch a gene on in
    /// only some of many donors.
    largest_group = 5.0;
    /// Below this mean count, a gene shows the sampling of reads more than it shows the samples.
    expressed = 5.0;
    /// This many genes fix what is learnt once to a few per cent.
    learning_genes = 3000.0;
    /// Of the shift's kernel, in standard errors. Narrower is noisy; wider lets changed genes pull.
    kernel_width = 1.2;
    /// They fix a relabelling's own shift to a tenth of one gene's error, which the tails do not feel.
    pilot_genes = 256.0;
    /// Below this chance, the groups clearly differ in variability, and so their ratio differs by gene.
    groups_differ = 0.01;
    /// What the pattern of all genes then counts for against one gene's own variance in a group. With
    /// more, a small noisy group passes q under edgeR. With less, it loses much of the native statistic's power.
    group_prior_df = 4.0;
    /// Past this ratio of the groups' depths, other labellings have other errors than the real one.
    depth_gap = 3.0;
    /// A count that changes group then goes this share of the way to its new depth, on the log scale. With
    /// none the null is twice too wide. With all, too many of the deep group's outliers become model draws.
    depth_move = 0.65;
    /// A count that goes where the covariates give its gene more than this many times the reads, or that many
    /// times fewer, is brought to within this factor. Nearer places are as good as its own, and cost no draw.
    cell_gap = 2.0;
    /// Where changes go one way and the other genes scatter, a call lies this many standard deviations beyond them.
    scatter_reach = 2.0;
    /// That scatter counts up to this natural log change, so that a precise twofold change is always beyond it.
    most_scatter = 0.3;
    /// Fewer genes are a panel or a selection. Most of them may change, and they cannot stand in for each other.
    fewest_genes = 100.0;
    /// Past this share of a list, a user's normalisation and the majority of genes give different lists.
    disputed_share = 0.33;
    /// A gene's share of variance between donors is shrunk as if by this many typical donors. With one share for
    /// all genes, a parent's test passes q where donors have unequal numbers of samples.
    prior_donors = 4.0;
    /// A gene within this many standard errors of a fold change threshold is put on it in the nulls.
    boundary_reach = 2.0;
    /// A gene looks changed if its real statistic is in this top share of its ranks among its null ones.
    /// A larger share sets more weak effects aside, and is more thrown by correlated genes.
    changed_ranks = 0.4;
    /// At most this many genes count as changed for each one called. Correlated genes can all lean
    /// one way by chance, but that alone makes few calls.
    changed_per_call = 8.0;
    /// The variance of one labelling's false calls over their squared mean, which few labellings cannot show. It is
    /// 2 if they rise with the square of a hidden factor's chance imbalance, and they rise faster in the tail.
    labelling_variance = 4.0;
    /// The first round has about this many counts in each null, which take a fraction of a second.
    first_round = 3.2e6;
    /// Monte Carlo error may change the list's length by this share: less than new samples would.
    settled_within = 0.08;
    /// In later data sets, one in this many genes that show no sign of an effect stands for them all.
    subsample = 12.0;
    /// The F ratio of the counts' roots below which a gene shows no such sign.
    subsample_below = 2.5;
    /// The native response adds about one over the dispersion to a count, and at least this. With less, the
    /// gap between no reads and a few would rank the noisiest genes.
    least_pseudo_count = 5.0;
    /// A gene's own variance always has this much say. With none, a changed gene's effect would not count as
    /// noise under other labels, and its null statistics could pass its real one.
    most_prior_df = 100.0;
    /// A data set's prior may count for this many times a gene's own degrees of freedom, or for as much as the
    /// real genes show. With more, erratic genes close the strict levels. With less, adjusted readings pass q.
    prior_per_df = 1.5;
    /// No variance is taken to be under this share of what the sampling of reads gives. Without that, the genes
    /// that a few shallow samples all lack look precise, and bury the changed ones.
    poisson_floor = 0.5;
    /// The middle one of three priors on the natural log effect.
    effect_prior = 0.5;
    /// The other two are this factor smaller and larger.
    effect_prior_step = 2.45;
    /// Each reading's weight is learnt as if it already had this much support: that of one clear gene.
    reading_prior = 20.0;
    /// The most directions of shared variation that are adjusted for.
    directions = 30.0;
    /// Each direction's slope needs this many genes.
    genes_per_direction = 15.0;
    /// Rare and abundant genes vary in other directions, so each class of this many genes has its own.
    class_genes = 750.0;
    /// The least width, in standard errors, of the kernel that keeps changed genes from bending the slopes.
    slope_kernel = 0.7;
    /// Past this Bayes factor, a gene is clear. Under other labels its effect would pass for shared variation.
    clear_evidence = 10.0;
    /// Past this share of zeros among counts that cannot be zero by chance, zeros are discounted.
    excess_zeros = 0.01;
    /// Where this share of the genes vary beyond a parent's pooled dispersions, its ranking gives way. On real
    /// counts, up to 0.5% vary beyond tagwise dispersions, and 2% or more beyond a trend.
    misfit_genes = 0.015;
    /// Where this share of a parent's best genes are noisy and unclear, such genes are screened out, but for those
    /// in the same top share. Most counts have less, and low-input libraries a sixth to a half.
    crowded_share = 0.05;
    /// Where a test against zero would bury this share of the clear genes, they are tested against the shift.
    buried_share = 0.1;
    /// A parent's statistics are taken as they are if the strongest typically come this near ours.
    typical_gap = 0.02;
    /// In a set, a gene's effect counts up to this many standard errors, so that no few genes carry it.
    most_set_effect = 4.0;
    /// Under this many, sets cannot be their own null: nine labellings of them give no tail to speak of. From half
    /// as many on, they begin to be.
    few_sets = 40.0;
}
