//! Every choice of a call, with its reason. [`choose()`] makes them, and all else only follows them.

pub mod agreement;
mod choose;
pub mod collection;
mod counting;

use ndarray::{Array2, Axis};

use crate::context::Context;
use crate::learn::{learn, sizes, Learnt};
use crate::null::{Nulls, Plan};
use crate::numerics::simd::Simd;
use crate::runtime::Result;
use crate::score::native::Adjustment;
use crate::score::Scorer;
use crate::study::Study;
pub use choose::{choose, Engine, Request, Wish};
pub use counting::Counting;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ranking {
    /// The parent's test, in the core.
    Mirror,
    /// The parent's test, by the parent itself.
    Host,
    Native(Adjustment),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    /// The parent's test gives the parent's statistics.
    Reproduced,
    /// It gives others, so its own rank the real genes too.
    Nearest,
    Asked,
    Hidden,
    /// A parent's statistic is most inflated for the genes that depend most on the donor.
    Donors,
    /// No null can estimate robust weights again.
    RobustWeights,
    /// A pooled dispersion ranks the most variable genes first.
    PooledDispersions,
}

/// Why no list can be made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    /// The parent's statistics are not those of these counts.
    Unrelated,
    /// The core was asked for and cannot give the parent's test.
    NotMirrored,
    /// So few genes were picked for a reason, so most of them may change, and nothing else says what is unchanged.
    FewGenes,
    /// The effects have two modes of like height, and either could be the unchanged genes.
    TwoGroups,
    /// The user's own normalisation and the majority of genes give different lists, and no genes bear it out.
    Disputed,
    /// The user asked for the parent's ranking, which for this reason does not hold the FDR.
    Flawed(Reason),
}

pub type Chosen<T> = std::result::Result<T, Refusal>;

/// The effect that genes are tested against.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Centre {
    Zero,
    /// The shift: as asked, or since no parent's order is there to keep.
    Shift,
    /// The shift, since unchanged genes would otherwise outrank the clear ones.
    ShiftForClearGenes,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Method {
    pub ranking: Ranking,
    pub reason: Reason,
    pub counting: Counting,
    /// Whether the real genes' statistics have the parent's own digits, where ours agree with those.
    pub parents_digits: bool,
    /// Whether native size factors replace the parent's default ones, which are noisy on noisy counts.
    pub native_sizes: bool,
    /// Whether the study's weights are used.
    pub weighted: bool,
    /// The reads that a gene needs to be tested: see `Reads::supported`.
    pub least_support: f64,
    pub centre: Centre,
    /// Whether the user's own normalisation says what is unchanged, against the majority of genes.
    pub trusts_sizes: bool,
    /// Whether only changes beyond the scatter of the unchanged genes are called.
    pub beyond_scatter: bool,
    /// Where noisy genes without a clear change crowd the parent's ranking, the statistic below which they are
    /// left untested.
    pub screened_below: Option<f64>,
}

/// What the parent brings. The host can always run it.
pub struct Parent<'a, S: Simd> {
    /// Its test in the core.
    pub mirror: Option<Box<dyn Scorer<S>>>,
    /// By gene, a two-sided statistic as the parent gave it.
    pub reported: Option<&'a [f64]>,
    /// The mirror of that statistic, where it is not the one that is to rank.
    pub stand_in: Option<Box<dyn Scorer<S>>>,
    /// By gene, its dispersions, if it gave no gene its own.
    pub pooled: Option<&'a [f64]>,
}

impl<S: Simd> Parent<'_, S> {
    fn prepare(&mut self, cx: Context<S>) -> Result<()> {
        self.mirror.iter_mut().chain(&mut self.stand_in).try_for_each(|mirror| mirror.prepare(cx))
    }
}

/// A method, with what was learnt of the study as that method sees it.
pub struct Decision {
    pub method: Method,
    pub learnt: Learnt,
    /// The native size factors as one row, where the method takes them.
    pub sizes: Option<Array2<f64>>,
}

impl Decision {
    /// `paper` has the parent's dispersions under Algorithm 1.
    fn new<S: Simd>(cx: Context<S>, method: Method, paper: Option<&[f64]>) -> Result<Self> {
        let estimate = || sizes::estimate(cx.simd, cx.study.counts, &[]).insert_axis(Axis(0));
        let sizes = method.native_sizes.then(estimate);
        let study = &view(cx.study, method, sizes.as_ref());
        let learnt = match paper {
            Some(dispersion) => Learnt::given(study, dispersion, cx.params),
            None => learn(Context { study, ..cx }, matches!(method.ranking, Ranking::Native(_)))?,
        };
        Ok(Self { method, learnt, sizes })
    }

    /// `given`, with the method's size factors and weights.
    pub fn study<'a>(&'a self, given: &Study<'a>) -> Study<'a> {
        view(given, self.method, self.sizes.as_ref())
    }

    /// The genes with reads enough, from the rarest up.
    pub fn tested(&self) -> Vec<usize> {
        self.learnt.reads.supported(self.method.least_support)
    }

    /// The effect that genes are tested against, or nothing for zero.
    pub fn centre(&self) -> &[f64] {
        match self.method.centre {
            Centre::Zero => &[],
            Centre::Shift | Centre::ShiftForClearGenes => &self.learnt.shift.effect,
        }
    }

    /// How its null data are made. The study of `cx` is the decision's own.
    pub fn plan<'a, S>(&'a self, cx: Context<'a, S>, nulls: Nulls<'a>) -> Plan<'a> {
        let Context { study, params, .. } = cx;
        Plan { study, learnt: &self.learnt, params, centre: self.centre(), nulls }
    }

    /// The shift under the size factors of `given`.
    pub fn shift(&self, given: &Study) -> Vec<f64> {
        let shift = ndarray::aview1(&self.learnt.shift.effect);
        let Some(sizes) = &self.sizes else { return shift.to_vec() };
        let gap = (&sizes.row(0) / &given.scale.row(0)).mapv(f64::ln);
        (given.hypothesis.tested.t().dot(&gap) + shift).to_vec()
    }
}

fn view<'a>(given: &Study<'a>, method: Method, sizes: Option<&'a Array2<f64>>) -> Study<'a> {
    Study {
        scale: sizes.map_or(given.scale, |sizes| sizes.view()),
        weights: given.weights.filter(|_| method.weighted),
        shift: given
            .shift
            .clone()
            .or_else(|| method.trusts_sizes.then(|| vec![0.0; given.hypothesis.tested.ncols()])),
        ..given.clone()
    }
}
