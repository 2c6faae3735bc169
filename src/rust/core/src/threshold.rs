//! From observed and null statistics to the FDP curve and q-values.
//!
//! Only the observed values can be thresholds, so a null statistic is kept as the first of them
//! that it reaches. Memory then does not grow with the number of simulated data sets.

use std::ops::Range;

use crate::extremes::Extremes;
use crate::unchanged::{self, Record};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Simulated,
    /// The residual null, with each gene's effect left in.
    Residual,
    /// The residual null once the gene is called, with its effect taken out.
    Switched,
}

const UNRANKED: u32 = u32::MAX;

/// The distinct positive observed statistics, from the largest down.
pub struct Levels {
    pub values: Vec<f64>,
    /// How many genes reach each level.
    pub called: Vec<f64>,
    observed: Vec<f64>,
    level_of_gene: Vec<u32>,
}

/// A null statistic, reduced to what the threshold needs.
#[derive(Clone, Copy)]
pub struct Mark {
    kind: Kind,
    level: u32,
    gene: u32,
    statistic: f64,
    /// Whether calling its gene changes whether the statistic counts.
    switchable: bool,
}

impl Levels {
    /// NaN marks an untested gene.
    pub fn new(observed: &[f64]) -> Self {
        let mut order: Vec<usize> = (0..observed.len()).filter(|&g| observed[g] > 0.0).collect();
        order.sort_unstable_by(|&a, &b| observed[b].total_cmp(&observed[a]));
        let (mut levels, mut called) = (Vec::new(), Vec::new());
        let mut level_of_gene = vec![UNRANKED; observed.len()];
        for (rank, &gene) in order.iter().enumerate() {
            if levels.last() != Some(&observed[gene]) {
                levels.push(observed[gene]);
                called.push(0.0);
            }
            called[levels.len() - 1] = (rank + 1) as f64;
            level_of_gene[gene] = levels.len() as u32 - 1;
        }
        Self { values: levels, called, observed: observed.to_vec(), level_of_gene }
    }

    /// `None` for a statistic that reaches no level.
    pub fn mark(&self, kind: Kind, gene: usize, switchable: bool, statistic: f64) -> Option<Mark> {
        let level = self.values.partition_point(|&value| value > statistic);
        let counts = level < self.values.len();
        let level = if statistic.is_nan() { UNRANKED } else { level as u32 };
        counts.then_some(Mark { kind, level, gene: gene as u32, statistic, switchable })
    }
}

/// The null statistics so far.
pub struct Tally {
    pub simulated_sets: usize,
    pub residual_sets: usize,
    pub fits: usize,
    pub unconverged: usize,
    genes: Vec<Record>,
    simulated: Vec<f64>,
    residual: Vec<f64>,
    /// Of the residual null, these are from before any switch, which errs on the safe side.
    largest_simulated: Extremes,
    largest_residual: Extremes,
    /// Per level, the residual statistics that leave, and those that enter, once it is called.
    leaving: Vec<Vec<u32>>,
    entering: Vec<Vec<u32>>,
}

/// How the number of false discoveries is estimated. The first two are constants that are added.
#[derive(Clone, Copy, Default)]
pub struct Margin {
    /// To the count over all data sets, so that no threshold is credited with an FDP of zero.
    pub to_count: f64,
    /// To the estimate itself.
    pub to_estimate: f64,
    /// Whether the estimate is for the unchanged genes alone, or counts all genes as unchanged.
    pub adapts: bool,
    /// Whether `to_count` falls along a null's tail, at levels beyond all of its statistics.
    pub extrapolates: bool,
}

/// One entry per level, as it stood when the step-down reached that level.
#[derive(Default)]
pub struct Curve {
    /// The estimated number of false discoveries under each null. Zero for an absent null.
    pub simulated: Vec<f64>,
    pub residual: Vec<f64>,
    pub fdp: Vec<f64>,
    /// The smallest q that calls the level. It can exceed one.
    pub qvalue: Vec<f64>,
    /// The estimated share of unchanged genes.
    pub unchanged: f64,
}

impl Tally {
    pub fn new(levels: &Levels) -> Self {
        let (counts, lists) =
            (vec![0.0; levels.values.len()], vec![Vec::new(); levels.values.len()]);
        Self {
            simulated_sets: 0,
            residual_sets: 0,
            fits: 0,
            unconverged: 0,
            genes: vec![Record::default(); levels.observed.len()],
            simulated: counts.clone(),
            residual: counts,
            largest_simulated: Extremes::default(),
            largest_residual: Extremes::default(),
            leaving: lists.clone(),
            entering: lists,
        }
    }

    pub fn add(&mut self, levels: &Levels, mark: Mark) {
        let Mark { kind, level, gene, statistic, switchable } = mark;
        let (own, record) = (levels.level_of_gene[gene as usize], &mut self.genes[gene as usize]);
        // An untested null statistic is no false call. In the ranks it counts on the cautious side.
        record.outranked +=
            u32::from(kind == Kind::Residual && (level <= own || level == UNRANKED));
        if level == UNRANKED {
            return;
        }
        let lists = match kind {
            Kind::Simulated => {
                record.large += u32::from((level as usize) < levels.values.len() / 3);
                self.largest_simulated.add(statistic);
                return self.simulated[level as usize] += 1.0;
            }
            Kind::Residual => {
                self.residual[level as usize] += 1.0;
                self.largest_residual.add(statistic);
                &mut self.leaving
            }
            Kind::Switched => &mut self.entering,
        };
        if switchable && own != UNRANKED {
            lists[own as usize].push(level);
        }
    }

    /// Notes that a gene has changed beyond doubt, and has no null statistics.
    pub fn leave_out(&mut self, gene: usize) {
        self.genes[gene].left_out = true;
    }

    /// The share of unchanged genes, and the factor that it puts on the estimate at each level.
    fn shares(&self, levels: &Levels, margin: Margin) -> (f64, Vec<f64>) {
        let record = |(record, &observed): (&Record, &f64)| {
            let outranked = if observed > 0.0 { record.outranked } else { u32::MAX };
            (!observed.is_nan()).then_some(Record { outranked, ..*record })
        };
        let mut genes: Vec<Record> =
            self.genes.iter().zip(&levels.observed).filter_map(record).collect();
        let tested = genes.len().max(1) as f64;
        genes.retain(|gene| !gene.left_out);
        let share = if margin.adapts { unchanged::share(&genes, self.residual_sets) } else { 1.0 };
        let counted = genes.len().max(1) as f64 / tested;
        let factor = |&called| unchanged::relied_on(share * counted, called / tested) / counted;
        (share * counted, levels.called.iter().map(factor).collect())
    }

    /// Runs the step-down for every q at once, by raising q from zero. At each stage the smallest
    /// q that calls a further level is that level's q-value, and its genes are then switched.
    ///
    /// They are switched only in the share that is believed true, by what the stage adds to the false
    /// calls. False calls are the genes of the heaviest tails, and the null would be thin without them.
    ///
    /// Past the first hundred levels, a stage takes in at least 1% more of them. That is slightly
    /// conservative, and keeps the work near linear.
    pub fn step_down(&self, levels: &Levels, margin: Margin) -> Curve {
        let len = levels.values.len();
        let (mut residual, (unchanged, shares)) =
            (self.residual.clone(), self.shares(levels, margin));
        let zeros = vec![0.0; len];
        let mut curve = Curve {
            simulated: Vec::new(),
            residual: zeros.clone(),
            fdp: zeros.clone(),
            qvalue: zeros,
            unchanged,
        };
        let scale = |largest: &Extremes, sets| {
            let chance = |&value| if margin.extrapolates { largest.chance_of(value) } else { 1.0 };
            let added = levels.values.iter().map(|value| margin.to_count * chance(value)).collect();
            Scale { shares: &shares, added, sets, to_estimate: margin.to_estimate }
        };
        let simulated = scale(&self.largest_simulated, self.simulated_sets);
        let relabelled = scale(&self.largest_residual, self.residual_sets);
        curve.simulated = simulated.estimates(&self.simulated, 0).collect();
        // No level from here on can have a smaller FDP, whatever the residual null says.
        let mut floor = vec![f64::INFINITY; len + 1];
        for m in (0..len).rev() {
            floor[m] = floor[m + 1].min(curve.simulated[m] / levels.called[m]);
        }
        let last_switch = (0..len).rfind(|&m| self.leaving[m].len() + self.entering[m].len() > 0);
        let (mut done, mut q, mut kept) = (0, 0.0_f64, 0.0);
        while done < len {
            let switching = last_switch.is_some_and(|last| last >= done);
            let target = if switching { (done + done / 100).min(len - 1) } else { len - 1 };
            let (mut end, mut best) = (done, f64::INFINITY);
            for estimate in relabelled.estimates(&residual, done) {
                curve.residual[end] = estimate;
                curve.fdp[end] = curve.simulated[end].max(estimate) / levels.called[end];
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
            let reached = done + curve.qvalue[done..end].partition_point(|&qvalue| qvalue <= q);
            let called = levels.called[reached - 1];
            let new = called - levels.called[..done].last().unwrap_or(&0.0);
            let doubted = (q * called - kept).clamp(0.0, new);
            self.switch(done..reached, 1.0 - doubted / new, &mut residual);
            (done, kept) = (reached, kept + doubted);
        }
        curve
    }

    /// Takes that share of the effects of the genes at the given levels out of the residual counts.
    fn switch(&self, levels: Range<usize>, share: f64, counts: &mut [f64]) {
        for m in levels {
            self.leaving[m].iter().for_each(|&level| counts[level as usize] -= share);
            self.entering[m].iter().for_each(|&level| counts[level as usize] += share);
        }
    }
}

/// What turns one null's counts into estimates. The vectors have a value per level.
struct Scale<'a> {
    shares: &'a [f64],
    added: Vec<f64>,
    sets: usize,
    to_estimate: f64,
}

impl Scale<'_> {
    /// The estimated number of false discoveries at each level from `from` on. Zero without data sets.
    fn estimates<'a>(&'a self, counts: &'a [f64], from: usize) -> impl Iterator<Item = f64> + 'a {
        (from..counts.len()).scan(counts[..from].iter().sum::<f64>(), move |total, m| {
            *total += counts[m];
            let mean = (*total * self.shares[m] + self.added[m]) / self.sets as f64;
            Some(if self.sets == 0 { 0.0 } else { mean + self.to_estimate })
        })
    }
}

impl Curve {
    /// Per gene: NaN if untested, and infinite for a statistic of zero, which no q calls.
    pub fn gene_qvalues(&self, levels: &Levels) -> Vec<f64> {
        let qvalue = |(&level, observed): (&u32, &f64)| match self.qvalue.get(level as usize) {
            Some(&qvalue) => qvalue,
            None if observed.is_nan() => f64::NAN,
            None => f64::INFINITY,
        };
        levels.level_of_gene.iter().zip(&levels.observed).map(qvalue).collect()
    }
}
