//! The one place that decides what ranks the genes, and why.

use crate::learn::Learnt;
use crate::numerics::{quantile, tails};
use crate::params::Params;
use crate::runtime::Result;
use crate::study::{Study, WeightKind};

/// A dispersion misfits a gene whose variance has less than this chance under it.
const MISFIT_BELOW: f64 = 1e-3;
const FEWEST_MISFITS: f64 = 5.0;
/// Statistics that correlate less than this are not of the same counts and labels.
const LEAST_CORRELATION: f64 = 0.5;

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
    /// With the number of factors, if they gave one.
    Hidden(Option<usize>),
}

pub struct Request<'a> {
    pub paper: bool,
    pub wish: Wish,
    pub engine: Engine,
    pub recenter: Option<bool>,
    /// Whether the parent's normalisation is nothing that its ranking must keep.
    pub prefers_recenter: bool,
    /// Whether the core has the parent's test.
    pub mirrored: bool,
    /// By gene, the dispersions of a parent that gave no gene its own.
    pub pooled: Option<&'a [f64]>,
    /// Whether to stop once the native statistic is chosen, so that the host can ask for it at other size factors.
    pub defers_native: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ranking {
    /// The parent's test, in the core.
    Mirror,
    /// The parent's test, by the parent itself.
    Host,
    /// With the number of factors, if the user chose it.
    Native(Option<usize>),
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
    /// The parent's statistics are not those of these counts. There is no ranking.
    Unrelated,
    /// The core was asked for and cannot give the parent's test. There is no ranking.
    NotMirrored,
}

#[derive(Clone, Copy, Debug)]
pub struct Method {
    pub ranking: Option<Ranking>,
    pub reason: Reason,
    pub recenter: bool,
    /// Whether noisy genes may be screened out, should they crowd the ranking.
    pub screens: bool,
    /// A reason to leave the parent's ranking, which the user's choice overruled.
    pub overruled: Option<Reason>,
}

/// `agreement` scores real genes with the parent's test, and gives [`compare`]'s verdict.
pub fn choose(
    (study, learnt): (&Study, &Learnt),
    request: &Request,
    params: &Params,
    mut agreement: impl FnMut(Ranking) -> Result<Reason>,
) -> Result<Method> {
    let flaw = if request.paper {
        None
    } else if study.weighting.kind == WeightKind::Robust {
        Some(Reason::RobustWeights)
    } else {
        request
            .pooled
            .filter(|pooled| misfits(study, learnt, pooled, params))
            .map(|_| Reason::PooledDispersions)
    };
    let native = |factors, reason| Method {
        ranking: Some(Ranking::Native(factors)),
        reason,
        recenter: request.recenter.unwrap_or(true),
        screens: false,
        overruled: None,
    };
    let open = request.wish == Wish::Open && request.engine != Engine::Host;
    match (request.wish, flaw) {
        (Wish::Native, _) => return Ok(native(None, Reason::Asked)),
        (Wish::Hidden(factors), _) => return Ok(native(factors, Reason::Hidden)),
        _ if open && study.layout.has_donors() => return Ok(native(None, Reason::Donors)),
        (_, Some(flaw)) if open => return Ok(native(None, flaw)),
        _ => {}
    }
    let mut found = (Ranking::Mirror, Reason::NotMirrored);
    if request.mirrored && request.engine != Engine::Host {
        found.1 = agreement(Ranking::Mirror)?;
        // Algorithm 1 has no nearest test.
        if request.paper && found.1 != Reason::Reproduced {
            found.1 = Reason::NotMirrored;
        }
    }
    if found.1 == Reason::NotMirrored && request.engine != Engine::Core {
        found = (Ranking::Host, agreement(Ranking::Host)?);
    }
    Ok(Method {
        ranking: matches!(found.1, Reason::Reproduced | Reason::Nearest).then_some(found.0),
        reason: found.1,
        recenter: request.recenter.unwrap_or(request.prefers_recenter && !request.paper),
        screens: open && !request.paper && found.0 == Ranking::Mirror,
        overruled: flaw,
    })
}

fn misfits(study: &Study, learnt: &Learnt, pooled: &[f64], params: &Params) -> bool {
    let (df, mean) = (study.residual_df(), &learnt.reads.mean);
    let rows: Vec<_> =
        learnt.expressed.iter().filter(|&&row| mean[row] >= params.enough_reads).collect();
    let is_misfit = |row: usize| {
        let ratio =
            (1.0 + learnt.own_dispersion[row] * mean[row]) / (1.0 + pooled[row] * mean[row]);
        tails::chi_squared(ratio * df, df) > -MISFIT_BELOW.ln()
    };
    rows.iter().filter(|&&&row| is_misfit(row)).count() as f64
        >= FEWEST_MISFITS.max(params.misfit_genes * rows.len() as f64)
}

/// Judges pairs of the parent's statistic and ours, from the parent's largest down. A list is made of the
/// strongest few, so agreement is asked of each leading part.
pub fn compare(pairs: &[(f64, f64)], params: &Params) -> Reason {
    let gap = |&(theirs, ours): &(f64, f64)| match (ours - theirs).abs() / theirs.max(1.0) {
        _ if ours == theirs => 0.0,
        gap if gap.is_nan() => f64::INFINITY,
        gap => gap,
    };
    let agrees = |count: usize| {
        let leading = &pairs[..count.min(pairs.len())];
        let strays =
            leading.iter().filter(|pair| gap(pair) > 5.0 * params.typical_gap).count() as f64;
        quantile(leading.iter().map(gap), 0.5).unwrap_or(0.0) <= params.typical_gap
            && strays <= (params.stray_share * leading.len() as f64).ceil()
    };
    if [20, 100, pairs.len()].into_iter().all(agrees) {
        return Reason::Reproduced;
    }
    let logs: Vec<_> = pairs
        .iter()
        .map(|pair| (pair.0.ln_1p(), pair.1.ln_1p()))
        .filter(|pair| (pair.0 + pair.1).is_finite())
        .collect();
    let mean = |value: &dyn Fn(&(f64, f64)) -> f64| {
        logs.iter().map(value).sum::<f64>() / logs.len() as f64
    };
    let (a, b) = (mean(&|pair| pair.0), mean(&|pair| pair.1));
    let spreads = mean(&|pair| (pair.0 - a).powi(2)) * mean(&|pair| (pair.1 - b).powi(2));
    if mean(&|pair| (pair.0 - a) * (pair.1 - b)) / spreads.sqrt() > LEAST_CORRELATION {
        Reason::Nearest
    } else {
        Reason::Unrelated
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agreement_is_judged_among_the_strongest_genes() {
        let verdict = |ours: fn(usize, f64) -> f64| {
            let pairs: Vec<_> = (0..500)
                .map(|k| (500.0 / (k + 1) as f64, ours(k, 500.0 / (k + 1) as f64)))
                .collect();
            compare(&pairs, &Params::default())
        };
        assert_eq!(verdict(|_, theirs| theirs * 1.01), Reason::Reproduced);
        assert_eq!(verdict(|k, theirs| if k < 5 { theirs * 0.8 } else { theirs }), Reason::Nearest);
        assert_eq!(verdict(|_, theirs| theirs * 0.95), Reason::Nearest);
        assert_eq!(verdict(|k, _| (k * 37 % 11) as f64), Reason::Unrelated);
    }
}
