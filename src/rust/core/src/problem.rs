//! The data and the hypothesis, borrowed from the caller and read a few genes at a time.

use ndarray::{Array2, ArrayBase, ArrayView2, Ix2, ViewRepr};

use crate::design::{Design, Entries};
use crate::layout::Layout;

/// `ArrayView2` with its element type spelt out, which makes it covariant in its lifetime.
pub type View<'a, T> = ArrayBase<ViewRepr<&'a T>, Ix2, T>;

/// Genes by samples.
#[derive(Clone, Copy)]
pub enum Counts<'a> {
    Integer(View<'a, i32>),
    Real(View<'a, f64>),
}

impl Counts<'_> {
    pub fn dim(&self) -> (usize, usize) {
        match self {
            Self::Integer(counts) => counts.dim(),
            Self::Real(counts) => counts.dim(),
        }
    }

    #[inline]
    fn get(&self, row: usize, sample: usize) -> f64 {
        match self {
            Self::Integer(counts) => f64::from(counts[[row, sample]]),
            Self::Real(counts) => counts[[row, sample]],
        }
    }
}

/// The null hypothesis `contrasts' beta = 0` within a full design.
pub struct Hypothesis<'a> {
    /// Samples by coefficients.
    pub full: View<'a, f64>,
    /// Spans what is left of `full` under the null hypothesis, the constant included.
    pub reduced: View<'a, f64>,
    /// Coefficients by contrasts.
    pub contrasts: View<'a, f64>,
    /// An orthonormal basis of the part of `full` that is orthogonal to `reduced`.
    pub tested: View<'a, f64>,
    /// With one contrast, the size of natural log fold change that still counts as null.
    pub threshold: f64,
}

pub struct Problem<'a> {
    pub counts: Counts<'a>,
    /// The counts behind the parent's final fit, where it replaced outliers.
    pub cleaned: Option<Counts<'a>>,
    /// Size or normalisation factors: one row for all genes, or one for each.
    pub scale: View<'a, f64>,
    pub weights: Option<View<'a, f64>>,
    /// The genes that take part, as rows of `counts`.
    pub rows: Vec<usize>,
    /// Per gene, the dispersion that describes its counts.
    pub dispersion: &'a [f64],
    pub hypothesis: Hypothesis<'a>,
    pub layout: Layout,
    /// The rows of genes that are known to be unchanged, if any.
    pub controls: Vec<usize>,
    /// Per gene, whether its statistic is among the largest. Given only under hidden factors.
    pub leading: Vec<bool>,
    pub(crate) full: Design,
    pub(crate) reduced: Design,
}

/// One gene's values by sample.
#[derive(Default)]
pub struct Gene {
    pub row: usize,
    pub counts: Vec<f64>,
    cleaned: Option<Vec<f64>>,
    pub scale: Vec<f64>,
    pub weights: Option<Vec<f64>>,
}

impl Gene {
    pub fn raw(&self) -> &[f64] {
        &self.counts
    }

    pub fn cleaned(&self) -> &[f64] {
        self.cleaned.as_ref().unwrap_or(&self.counts)
    }
}

impl<'a> Problem<'a> {
    /// A problem on all genes and free samples, without weights or replaced outliers.
    pub fn new(
        counts: Counts<'a>,
        scale: View<'a, f64>,
        dispersion: &'a [f64],
        hypothesis: Hypothesis<'a>,
    ) -> Self {
        Self {
            counts,
            cleaned: None,
            scale,
            weights: None,
            rows: (0..counts.dim().0).collect(),
            dispersion,
            layout: Layout::free(counts.dim().1),
            controls: Vec::new(),
            leading: Vec::new(),
            full: Design::new(hypothesis.full),
            reduced: Design::new(hypothesis.reduced),
            hypothesis,
        }
    }

    pub fn samples(&self) -> usize {
        self.full.samples
    }

    pub(crate) fn has_hidden_factors(&self) -> bool {
        !self.leading.is_empty()
    }

    pub(crate) fn genes(&self, rows: &[usize]) -> Vec<Gene> {
        let read = |counts: &Counts, row| (0..self.samples()).map(|i| counts.get(row, i)).collect();
        let gene = |&row: &usize| Gene {
            row,
            counts: read(&self.counts, row),
            cleaned: self.cleaned.as_ref().map(|counts| read(counts, row)),
            scale: self.scale.row(row.min(self.scale.nrows() - 1)).to_vec(),
            weights: self.weights.map(|weights| weights.row(row).to_vec()),
        };
        rows.iter().map(gene).collect()
    }

    /// The genes with at least `least` reads in all.
    pub(crate) fn rows_with_total(&self, least: f64) -> Vec<usize> {
        let mut totals = vec![0.0; self.rows.len()];
        for sample in 0..self.samples() {
            for (total, &row) in totals.iter_mut().zip(&self.rows) {
                *total += self.counts.get(row, sample);
            }
        }
        self.rows.iter().zip(totals).filter(|pair| pair.1 >= least).map(|pair| *pair.0).collect()
    }

    /// The caller's contrasts, on the internal columns of the full design.
    pub(crate) fn contrasts(&self) -> Vec<Entries> {
        self.columns_of(self.hypothesis.contrasts)
    }

    /// Contrasts that give a fit's coordinates in the `tested` basis.
    pub(crate) fn orthonormal_contrasts(&self) -> Vec<Entries> {
        let mut contrasts: Array2<f64> = self.hypothesis.full.t().dot(&self.hypothesis.tested);
        let largest = contrasts.fold(0.0_f64, |most, value| most.max(value.abs()));
        contrasts.mapv_inplace(|value| if value.abs() < 1e-12 * largest { 0.0 } else { value });
        self.columns_of(contrasts.view())
    }

    fn columns_of(&self, matrix: ArrayView2<f64>) -> Vec<Entries> {
        matrix.columns().into_iter().map(|column| self.full.entries(column)).collect()
    }

    /// The threshold as an effect in the tested basis.
    pub(crate) fn boundary(&self) -> f64 {
        let Hypothesis { full, contrasts, tested, threshold, .. } = &self.hypothesis;
        if *threshold == 0.0 {
            return 0.0;
        }
        // The orthonormal contrast is a multiple of the caller's.
        let (orthonormal, contrast) = (full.t().dot(&tested.column(0)), contrasts.column(0));
        threshold * orthonormal.dot(&contrast) / contrast.dot(&contrast)
    }

    /// Per sample, the factor on the mean that an effect with these coordinates makes.
    pub(crate) fn tilt(&self, effect: &[f64]) -> Vec<f64> {
        if effect.iter().all(|&x| x == 0.0) {
            return vec![1.0; self.samples()];
        }
        let rows = self.hypothesis.tested.rows().into_iter();
        rows.map(|row| row.iter().zip(effect).map(|(x, e)| x * e).sum::<f64>().exp()).collect()
    }
}

/// At most `most` of the values, spread over the whole slice.
pub(crate) fn evenly_spaced(values: &[usize], most: usize) -> Vec<usize> {
    let kept = values.len().min(most);
    (0..kept).map(|i| values[(2 * i + 1) * values.len() / (2 * kept)]).collect()
}
