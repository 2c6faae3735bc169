//! DESeq2's handling of count outliers by Cook's distance: replace them in large groups, and drop
//! the gene in small ones. The real statistics went through it, so the null statistics must too.

use crate::fit::batch::Batch;
use crate::fit::glm::Glm;
use crate::numerics::simd::{sum, vectorized, Lanes, Mask, Simd};
use crate::study::design::Design;

/// The smallest cell in which an outlier can be told from the rest.
const MIN_CELL: usize = 3;
const MIN_ROBUST_DISPERSION: f64 = 0.04;

#[derive(Clone, Debug)]
pub struct Cutoffs {
    /// The distance above which a gene goes untested, and that above which a count is replaced.
    pub cutoff: f64,
    pub replace_above: f64,
    /// Per sample, whether its outlying counts are replaced.
    pub replaceable: Vec<bool>,
    /// With a lone two-level factor, a gene stays if three counts exceed its worst outlier.
    pub spare_low_outliers: bool,
}

pub struct Cooks<'a, S: Simd> {
    cutoffs: &'a Cutoffs,
    design: &'a Design,
    distances: Vec<Lanes<S>>,
    normalised: Vec<Lanes<S>>,
    sorted: Vec<Lanes<S>>,
    /// The data with outliers replaced, when `Verdict::replaced` holds in some lane.
    pub cleaned: Batch<S>,
}

pub struct Verdict<S: Simd> {
    pub replaced: Mask<S>,
    pub dropped: Mask<S>,
}

impl<'a, S: Simd> Cooks<'a, S> {
    /// `None` when no cell is large enough for the cutoffs to act.
    pub fn new(simd: S, cutoffs: &'a Cutoffs, design: &'a Design) -> Option<Self> {
        let per_sample = Lanes::zeros(simd, design.samples);
        design.cells.iter().any(|cell| cell.samples.len() >= MIN_CELL).then(|| Self {
            cutoffs,
            design,
            distances: per_sample.clone(),
            normalised: per_sample.clone(),
            sorted: per_sample,
            cleaned: Batch::new(simd, design.samples),
        })
    }

    /// `glm` must be fitted to `data` and weighed.
    pub fn judge(&mut self, data: &Batch<S>, glm: &mut Glm<S>, dispersion: Lanes<S>) -> Verdict<S> {
        vectorized!(data.simd, {
            let none = Mask::splat(data.simd, false);
            let mut verdict = Verdict { replaced: none, dropped: none };
            if !self.is_suspect(data, glm, dispersion) {
                return verdict;
            }
            let robust = self.robust_dispersion(data);
            for (distance, &mean) in self.distances.iter_mut().zip(&glm.means) {
                *distance = *distance / robust.mul_add(mean, 1.0);
            }
            for cell in self.design.cells.iter().filter(|cell| cell.samples.len() >= MIN_CELL) {
                for &i in &cell.samples {
                    if self.cutoffs.replaceable[i] {
                        verdict.replaced =
                            verdict.replaced | self.distances[i].gt(self.cutoffs.replace_above);
                    } else {
                        verdict.dropped =
                            verdict.dropped | self.distances[i].gt(self.cutoffs.cutoff);
                    }
                }
            }
            if self.cutoffs.spare_low_outliers && verdict.dropped.any() {
                verdict.dropped = verdict.dropped & self.counts_above_worst(data).lt(3.0);
            }
            if verdict.replaced.any() {
                self.replace(data);
            }
            verdict
        })
    }

    /// Sets the distances as for Poisson data. Returns whether any could pass the cutoff, which
    /// spares most batches the sorting.
    #[inline(always)]
    fn is_suspect(&mut self, data: &Batch<S>, glm: &mut Glm<S>, dispersion: Lanes<S>) -> bool {
        let mut suspect = Mask::splat(data.simd, false);
        let (width, least) =
            (self.design.width() as f64, self.cutoffs.cutoff.min(self.cutoffs.replace_above));
        for (c, cell) in self.design.cells.iter().enumerate() {
            let leverage = glm.information.leverage(c);
            for &i in &cell.samples {
                let (hat, mean) = (leverage * glm.weight(data, dispersion, i), glm.means[i]);
                let (residual, slack) = (data.counts[i] - mean, hat - 1.0);
                let distance = residual * residual * hat / (mean * slack * slack * width);
                self.distances[i] = distance;
                suspect = suspect | distance.gt(mean.mul_add(MIN_ROBUST_DISPERSION, 1.0) * least);
            }
        }
        suspect.any()
    }

    /// A moment estimate from the largest trimmed variance of any cell.
    #[inline(always)]
    fn robust_dispersion(&mut self, data: &Batch<S>) -> Lanes<S> {
        for (i, value) in self.normalised.iter_mut().enumerate() {
            *value = data.counts[i] / data.scale[i];
        }
        let mut variance = Lanes::splat(data.simd, 0.0);
        for cell in self.design.cells.iter().filter(|cell| cell.samples.len() >= MIN_CELL) {
            let (trim, inflation) = match cell.samples.len() {
                MIN_CELL => (1.0 / 3.0, 2.04),
                4..=23 => (0.25, 1.86),
                _ => (0.125, 1.51),
            };
            let values = &mut self.sorted[..cell.samples.len()];
            for (value, &i) in values.iter_mut().zip(&cell.samples) {
                *value = self.normalised[i];
            }
            let centre = trimmed_mean(data.simd, values, trim);
            for value in values.iter_mut() {
                *value = (*value - centre) * (*value - centre);
            }
            variance = variance.max(trimmed_mean(data.simd, values, trim) * inflation);
        }
        let mean = (sum(data.simd, &self.normalised) / self.design.samples as f64).max(1e-100);
        ((variance - mean) / (mean * mean)).max(MIN_ROBUST_DISPERSION)
    }

    #[inline(always)]
    fn counts_above_worst(&self, data: &Batch<S>) -> Lanes<S> {
        let zero = Lanes::splat(data.simd, 0.0);
        let (mut worst, mut its_count, mut above) = (zero, zero, zero);
        for (&distance, &count) in self.distances.iter().zip(&data.counts) {
            let worse = distance.gt(worst);
            (worst, its_count) = (worse.select(distance, worst), worse.select(count, its_count));
        }
        for count in &data.counts {
            above += count.gt(its_count).select(1.0, 0.0);
        }
        above
    }

    #[inline(always)]
    fn replace(&mut self, data: &Batch<S>) {
        let typical = trimmed_mean(data.simd, &mut self.normalised, 0.2);
        self.cleaned.copy_from(data);
        for (i, count) in self.cleaned.counts.iter_mut().enumerate() {
            if self.cutoffs.replaceable[i] {
                let outlying = self.distances[i].gt(self.cutoffs.replace_above);
                *count = outlying.select((typical * data.scale[i]).trunc(), *count);
            }
        }
    }
}

/// R's `mean(x, trim)` in every lane. Sorts `values` with Batcher's network.
fn trimmed_mean<S: Simd>(simd: S, values: &mut [Lanes<S>], trim: f64) -> Lanes<S> {
    vectorized!(simd, {
        let len = values.len();
        let mut run = 1;
        while run < len {
            let mut gap = run;
            while gap > 0 {
                for start in (gap % run..len - gap).step_by(2 * gap) {
                    for i in start..(start + gap).min(len - gap) {
                        if i ^ (i + gap) < 2 * run {
                            let (a, b) = (values[i], values[i + gap]);
                            (values[i], values[i + gap]) = (a.min(b), a.max(b));
                        }
                    }
                }
                gap /= 2;
            }
            run *= 2;
        }
        let cut = (len as f64 * trim) as usize;
        sum(simd, &values[cut..len - cut]) / (len - 2 * cut) as f64
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_network_sorts_every_length() {
        let simd = pulp::Scalar::new();
        for len in 1..130_usize {
            let mut plain: Vec<f64> = (0..len).map(|i| (i as f64 * 12.9898).sin()).collect();
            let mut lanes: Vec<_> = plain.iter().map(|&x| Lanes::splat(simd, x)).collect();
            trimmed_mean(simd, &mut lanes, 0.25);
            plain.sort_by(f64::total_cmp);
            assert_eq!(lanes.iter().map(|x| x.get(0)).collect::<Vec<_>>(), plain);
        }
    }
}
