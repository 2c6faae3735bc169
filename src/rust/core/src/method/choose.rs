//! The one place that decides.

use super::{
    agreement, Centre, Chosen, Counting, Decision, Method, Parent, Ranking, Reason, Refusal,
};
use crate::context::Context;
use crate::learn::dispersion;
use crate::numerics::simd::Simd;
use crate::runtime::{Result, Sizes};
use crate::score::native::screen::Screen;
use crate::score::native::Adjustment;
use crate::score::Scorer;
use crate::study::WeightKind;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Engine {
    Auto,
    Core,
    Host,
}

/// What the user asked to rank by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wish {
    /// Nothing in particular.
    Open,
    /// A statistic of the parent's, or a parent that is its statistic.
    Parent,
    Native,
    Hidden(Adjustment),
    /// The native estimates over their errors.
    Estimates,
    Sets,
}

pub struct Request<'a> {
    /// For Algorithm 1, the parent's dispersions.
    pub paper: Option<&'a [f64]>,
    pub wish: Wish,
    pub engine: Engine,
    pub recenter: Option<bool>,
    /// Whether the parent's normalisation is nothing that its ranking must keep.
    pub prefers_recenter: bool,
    /// The method of the call that this one repeats. Nothing is then chosen.
    pub follow: Option<Method>,
}

pub fn choose<S: Simd>(
    cx: Context<S>,
    request: &Request,
    parent: &mut Parent<S>,
) -> Result<Chosen<Decision>> {
    let mut method =
        match request.follow.map_or_else(|| outline(cx, request, parent), |x| Ok(Ok(x)))? {
            Ok(method) => method,
            Err(refusal) => return Ok(Err(refusal)),
        };
    let by_majority =
        request.paper.is_none() && cx.study.controls.is_empty() && cx.study.shift.is_none();
    if request.follow.is_none()
        && by_majority
        && (cx.study.rows.len() as f64) < cx.params.fewest_genes
    {
        if !cx.monitor.sizes_are(Sizes::FromOtherGenes)? {
            return Ok(Err(Refusal::FewGenes));
        }
        method.trusts_sizes = true;
    }
    if method.ranking == Ranking::Mirror {
        parent.prepare(cx)?;
    }
    let mut decision = Decision::new(cx, method, request.paper)?;
    if request.follow.is_some() {
        return Ok(Ok(decision));
    }
    let shift = &decision.learnt.shift;
    let doubted = shift.ambiguous || shift.disputed > cx.params.disputed_share;
    if doubted && by_majority && cx.monitor.sizes_are(Sizes::Own)? {
        if !shift.rests_at_zero {
            return Ok(Err(Refusal::Disputed));
        }
        decision = Decision::new(cx, Method { trusts_sizes: true, ..method }, None)?;
    } else if shift.ambiguous {
        return Ok(Err(Refusal::TwoGroups));
    }
    decision.method.beyond_scatter =
        cx.study.controls.is_empty() && decision.learnt.shift.scatter > 0.0;
    if matches!(method.ranking, Ranking::Native(_)) {
        return Ok(Ok(decision));
    }

    let (tested, method) = (decision.tested(), &mut decision.method);
    let mut verdict = Err(Refusal::NotMirrored);
    if method.ranking == Ranking::Mirror {
        verdict = agreement::check(cx, parent, Ranking::Mirror, &tested)?;
        // Algorithm 1 has no nearest test.
        if request.paper.is_some() && verdict != Ok(Reason::Reproduced) {
            verdict = Err(Refusal::NotMirrored);
        }
    }
    if verdict == Err(Refusal::NotMirrored) && request.engine != Engine::Core {
        method.ranking = Ranking::Host;
        verdict = agreement::check(cx, parent, Ranking::Host, &tested)?;
    }
    match verdict {
        Ok(reason) => method.reason = reason,
        Err(refusal) => return Ok(Err(refusal)),
    }
    let buries = decision.learnt.shift.buried > cx.params.buried_share;
    if buries && method.centre == Centre::Zero && request.recenter.is_none() {
        method.centre = Centre::ShiftForClearGenes;
    }
    let same_test = method.reason == Reason::Reproduced && method.centre == Centre::Zero;
    method.parents_digits = parent.stand_in.is_none() && (same_test || request.paper.is_some());
    let open = request.wish == Wish::Open && request.paper.is_none();
    if let Some(mirror) =
        parent.mirror.as_deref().filter(|_| open && method.ranking == Ranking::Mirror)
    {
        decision.method.screened_below = screened_below(cx, &decision, mirror, parent.reported)?;
    }
    Ok(Ok(decision))
}

/// `None` unless noisy genes crowd the ranking that the parent `reported`.
fn screened_below<S: Simd>(
    cx: Context<S>,
    decision: &Decision,
    mirror: &dyn Scorer<S>,
    reported: Option<&[f64]>,
) -> Result<Option<f64>> {
    let (Some(reported), mut tested) = (reported, decision.tested()) else { return Ok(None) };
    let screen = Screen::new(cx, mirror, &decision.learnt, &tested, decision.centre())?;
    tested.retain(|&row| reported[row] > 0.0);
    tested.sort_by(|&a, &b| reported[b].total_cmp(&reported[a]));
    Ok(screen.last_spared(cx, &tested, decision.centre())?.map(|row| reported[row]))
}

/// What is chosen before anything is learnt. A parent's test is still to be checked.
fn outline<S: Simd>(
    cx: Context<S>,
    request: &Request,
    parent: &Parent<S>,
) -> Result<Chosen<Method>> {
    let (Context { study, params, .. }, calibrated) = (cx, request.paper.is_none());
    let robust = study.weighting.kind == WeightKind::Robust;
    let flaw = match parent.pooled {
        _ if !calibrated || !matches!(request.wish, Wish::Open | Wish::Parent) => None,
        _ if robust => Some(Reason::RobustWeights),
        Some(pooled) if dispersion::misfits(cx, pooled)? => Some(Reason::PooledDispersions),
        _ => None,
    };
    let open = request.wish == Wish::Open && request.engine != Engine::Host;
    // Shared variation is learnt from unchanged genes, and under a threshold most genes may change.
    let usual =
        if study.hypothesis.threshold > 0.0 { Adjustment::Never } else { Adjustment::Weighed };
    let native = match request.wish {
        Wish::Native | Wish::Estimates => Some((usual, Reason::Asked)),
        // A pathway is itself a direction in which samples vary.
        Wish::Sets => Some((Adjustment::Never, Reason::Asked)),
        Wish::Hidden(adjustment) => Some((adjustment, Reason::Hidden)),
        _ if open && study.layout.has_donors() => Some((usual, Reason::Donors)),
        _ => flaw.filter(|_| open).map(|flaw| (usual, flaw)),
    };
    let counting = match request.wish {
        Wish::Sets => Counting::Sets,
        Wish::Estimates => Counting::Estimates,
        _ if !calibrated => Counting::Paper,
        _ if study.hypothesis.threshold > 0.0 => Counting::BeyondThreshold,
        _ => Counting::Genes,
    };
    let centre = |by_default: bool| match request.recenter.unwrap_or(by_default) {
        true => Centre::Shift,
        false => Centre::Zero,
    };
    let Some((adjustment, reason)) = native else {
        if let Some(flaw) = flaw {
            return Ok(Err(Refusal::Flawed(flaw)));
        }
        let mirrored = parent.mirror.is_some() && request.engine != Engine::Host;
        return Ok(Ok(Method {
            ranking: if mirrored { Ranking::Mirror } else { Ranking::Host },
            reason: Reason::Reproduced,
            counting,
            parents_digits: false,
            native_sizes: false,
            weighted: true,
            least_support: if calibrated { params.enough_samples } else { 0.0 },
            centre: centre(request.prefers_recenter && calibrated),
            trusts_sizes: false,
            beyond_scatter: false,
            screened_below: None,
        }));
    };
    let centre = centre(true);
    let relies_on_sizes =
        centre == Centre::Zero || study.shift.is_some() || !study.controls.is_empty();
    Ok(Ok(Method {
        ranking: Ranking::Native(adjustment),
        reason,
        counting,
        parents_digits: false,
        // Knowing a parent's default sizes means estimating them again, so that is asked last.
        native_sizes: !relies_on_sizes
            && study.scale.nrows() == 1
            && cx.monitor.sizes_are(Sizes::Default)?,
        weighted: !robust,
        least_support: params.enough_samples_native,
        centre,
        trusts_sizes: false,
        beyond_scatter: false,
        screened_below: None,
    }))
}
