//! From observed and null statistics to the FDP curve and q-values.
//!
//! Only the observed values can be thresholds, so a null statistic is kept as the first of them
//! that it reaches. Memory then does not grow with the number of simulated data sets.

use crate::null::Kind;

const UNRANKED: u32 = u32::MAX;

/// The distinct positive observed statistics, from the largest down.
pub struct Ladder {
    pub levels: Vec<f64>,
    /// How many genes reach each level.
    pub called: Vec<f64>,
    observed: Vec<f64>,
    rung_of_gene: Vec<u32>,
}

/// A null statistic, reduced to what the threshold needs.
#[derive(Clone, Copy)]
pub struct Mark {
    kind: Kind,
    rung: u32,
    /// The rung of its gene, where calling the gene changes whether the statistic counts.
    owner: u32,
}

impl Ladder {
    /// NaN marks an untested gene.
    pub fn new(observed: &[f64]) -> Self {
        let mut order: Vec<usize> = (0..observed.len()).filter(|&g| observed[g] > 0.0).collect();
        order.sort_unstable_by(|&a, &b| observed[b].total_cmp(&observed[a]));
        let (mut levels, mut called) = (Vec::new(), Vec::new());
        let mut rung_of_gene = vec![UNRANKED; observed.len()];
        for (rank, &gene) in order.iter().enumerate() {
            if levels.last() != Some(&observed[gene]) {
                levels.push(observed[gene]);
                called.push(0.0);
            }
            called[levels.len() - 1] = (rank + 1) as f64;
            rung_of_gene[gene] = levels.len() as u32 - 1;
        }
        Self { levels, called, observed: observed.to_vec(), rung_of_gene }
    }

    /// `None` for a statistic that is NaN or reaches no level.
    pub fn mark(&self, kind: Kind, gene: usize, switchable: bool, statistic: f64) -> Option<Mark> {
        let rung = self.levels.partition_point(|&level| level > statistic);
        let owner = if switchable { self.rung_of_gene[gene] } else { UNRANKED };
        let counts = !statistic.is_nan() && rung < self.levels.len();
        counts.then_some(Mark { kind, rung: rung as u32, owner })
    }
}

/// The null statistics so far.
pub struct Tally {
    pub simulated_sets: usize,
    pub residual_sets: usize,
    simulated: Vec<i64>,
    residual: Vec<i64>,
    /// Per rung, the residual statistics that leave, and those that enter, once it is called.
    leaving: Vec<Vec<u32>>,
    entering: Vec<Vec<u32>>,
}

/// Constants added in the estimate of the number of false discoveries.
#[derive(Clone, Copy, Default)]
pub struct Margin {
    /// To the count over all data sets, so that no threshold is credited with an FDP of zero.
    pub to_count: f64,
    /// To the estimate itself.
    pub to_estimate: f64,
}

/// One entry per level, as it stood when the step-down reached that level.
pub struct Curve {
    /// The estimated number of false discoveries under each null. Zero for an absent null.
    pub simulated: Vec<f64>,
    pub residual: Vec<f64>,
    pub fdp: Vec<f64>,
    /// The smallest q that calls the level. It can exceed one.
    pub qvalue: Vec<f64>,
}

impl Tally {
    pub fn new(ladder: &Ladder) -> Self {
        let (counts, lists) = (vec![0; ladder.levels.len()], vec![Vec::new(); ladder.levels.len()]);
        Self {
            simulated_sets: 0,
            residual_sets: 0,
            simulated: counts.clone(),
            residual: counts,
            leaving: lists.clone(),
            entering: lists,
        }
    }

    pub fn add(&mut self, Mark { kind, rung, owner }: Mark) {
        let lists = match kind {
            Kind::Simulated => return self.simulated[rung as usize] += 1,
            Kind::Residual => {
                self.residual[rung as usize] += 1;
                &mut self.leaving
            }
            Kind::Switched => &mut self.entering,
        };
        if owner != UNRANKED {
            lists[owner as usize].push(rung);
        }
    }

    /// Runs the step-down for every q at once, by raising q from zero. At each stage the smallest
    /// q that calls a further level is that level's q-value, and its genes are then switched.
    ///
    /// Past the first hundred levels, a stage takes in at least 1% more of them. That is slightly
    /// conservative, and keeps the work near linear.
    pub fn step_down(&self, ladder: &Ladder, margin: Margin) -> Curve {
        let len = ladder.levels.len();
        let mut residual = self.residual.clone();
        let zeros = vec![0.0; len];
        let mut curve = Curve {
            simulated: zeros.clone(),
            residual: zeros.clone(),
            fdp: zeros.clone(),
            qvalue: zeros,
        };
        for (estimate, value) in curve.simulated.iter_mut().zip(estimates(
            &self.simulated,
            0,
            self.simulated_sets,
            margin,
        )) {
            *estimate = value;
        }
        // No level from here on can have a smaller FDP, whatever the residual null says.
        let mut floor = vec![f64::INFINITY; len + 1];
        for m in (0..len).rev() {
            floor[m] = floor[m + 1].min(curve.simulated[m] / ladder.called[m]);
        }
        let last_switch = (0..len).rfind(|&m| self.leaving[m].len() + self.entering[m].len() > 0);
        let (mut done, mut q) = (0, 0.0_f64);
        while done < len {
            let switching = last_switch.is_some_and(|last| last >= done);
            let target = if switching { (done + done / 100).min(len - 1) } else { len - 1 };
            let (mut end, mut best) = (done, f64::INFINITY);
            for estimate in estimates(&residual, done, self.residual_sets, margin) {
                curve.residual[end] = estimate;
                curve.fdp[end] = curve.simulated[end].max(estimate) / ladder.called[end];
                if end >= target {
                    best = best.min(curve.fdp[end]);
                }
                end += 1;
                if floor[end] > best.max(q) {
                    break;
                }
            }
            let mut least = f64::INFINITY;
            for m in (done..end).rev() {
                least = least.min(curve.fdp[m]);
                curve.qvalue[m] = least.max(q);
            }
            q = curve.qvalue[target];
            while done < end && curve.qvalue[done] <= q {
                self.leaving[done].iter().for_each(|&rung| residual[rung as usize] -= 1);
                self.entering[done].iter().for_each(|&rung| residual[rung as usize] += 1);
                done += 1;
            }
        }
        curve
    }
}

/// The estimated number of false discoveries at each level from `from` on. Zero without data sets.
fn estimates(
    counts: &[i64],
    from: usize,
    sets: usize,
    margin: Margin,
) -> impl Iterator<Item = f64> + '_ {
    counts[from..].iter().scan(counts[..from].iter().sum::<i64>(), move |total, count| {
        *total += count;
        let mean = (*total as f64 + margin.to_count) / sets as f64;
        Some(if sets == 0 { 0.0 } else { mean + margin.to_estimate })
    })
}

impl Curve {
    /// Per gene: NaN if untested, and infinite for a statistic of zero, which no q calls.
    pub fn gene_qvalues(&self, ladder: &Ladder) -> Vec<f64> {
        let qvalue = |(&rung, observed): (&u32, &f64)| match self.qvalue.get(rung as usize) {
            Some(&qvalue) => qvalue,
            None if observed.is_nan() => f64::NAN,
            None => f64::INFINITY,
        };
        ladder.rung_of_gene.iter().zip(&ladder.observed).map(qvalue).collect()
    }
}
