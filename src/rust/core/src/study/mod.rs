//! The data and the question, borrowed from the caller and read a few genes at a time.

pub mod design;
pub mod layout;

use nalgebra::{DMatrix, DVector};
use ndarray::{Array1, Array2, ArrayBase, ArrayView2, Ix2, ViewRepr};

use design::{group_by_value, Design, Entries};
use layout::Layout;

/// `ArrayView2` with its element type spelt out, which makes it covariant in its lifetime.
pub type View<'a, T> = ArrayBase<ViewRepr<&'a T>, Ix2, T>;

/// The part of `values` that lies in the span of a matrix of full rank.
pub(crate) fn project(columns: View<f64>, values: &[f64]) -> Vec<f64> {
    let basis =
        design::basis(DMatrix::from_fn(columns.nrows(), columns.ncols(), |i, j| columns[[i, j]]));
    (&basis * basis.tr_mul(&DVector::from_column_slice(values))).data.into()
}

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
    pub fn get(&self, row: usize, sample: usize) -> f64 {
        match self {
            Self::Integer(counts) => f64::from(counts[[row, sample]]),
            Self::Real(counts) => counts[[row, sample]],
        }
    }
}

/// The null hypothesis `contrasts' beta = 0` within a full design.
#[derive(Clone)]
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
    /// With one contrast, 1 or -1 if only an effect of that sign counts. Otherwise zero.
    pub side: f64,
}

/// Where weights came from. Those that were estimated with the labels favour those labels.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum WeightKind {
    #[default]
    Fixed,
    /// Each sample's, from its residuals.
    Estimated,
    /// Each count's, from its distance to the fit.
    Robust,
}

#[derive(Clone, Default)]
pub struct Weighting {
    pub kind: WeightKind,
    /// Whether a weight says how many counts were averaged, as in edgeR.
    pub averages: bool,
    /// Per sample, the part of its weight that its whole group has, or nothing. That part stays with
    /// the label when samples move.
    pub by_group: Vec<f64>,
}

#[derive(Clone)]
pub struct Study<'a> {
    pub counts: Counts<'a>,
    /// The counts behind the parent's final fit, where it replaced outliers.
    pub cleaned: Option<Counts<'a>>,
    /// Size or normalisation factors: one row for all genes, or one for each.
    pub scale: View<'a, f64>,
    pub weights: Option<View<'a, f64>>,
    pub weighting: Weighting,
    /// The genes that take part, as rows of `counts`.
    pub rows: Vec<usize>,
    pub hypothesis: Hypothesis<'a>,
    pub layout: Layout,
    /// Per sample, the tested group that it is in. Empty for a continuous variable.
    pub groups: Vec<usize>,
    /// The samples of the groups that are compared, without those that only help to estimate variances.
    pub compared: Vec<usize>,
    /// The rows of genes that are known to be unchanged, if any.
    pub controls: Vec<usize>,
    /// The columns of the full design that make up the tested variables and those that they interact with.
    pub related: Vec<usize>,
    /// The effect of unchanged genes in the tested basis, if the user gave it.
    pub shift: Option<Vec<f64>>,
    pub(crate) full: Design,
    pub(crate) reduced: Design,
}

impl<'a> Study<'a> {
    /// A study on all genes and free samples, without weights or replaced outliers.
    pub fn new(counts: Counts<'a>, scale: View<'a, f64>, hypothesis: Hypothesis<'a>) -> Self {
        Self {
            counts,
            cleaned: None,
            scale,
            weights: None,
            weighting: Weighting::default(),
            rows: (0..counts.dim().0).collect(),
            layout: Layout::free(counts.dim().1),
            groups: Vec::new(),
            compared: (0..counts.dim().1).collect(),
            controls: Vec::new(),
            related: Vec::new(),
            shift: None,
            full: Design::new(hypothesis.full),
            reduced: Design::new(hypothesis.reduced),
            hypothesis,
        }
    }

    pub fn samples(&self) -> usize {
        self.full.samples
    }

    /// The rows of the count matrix, whether or not they take part.
    pub fn genes(&self) -> usize {
        self.counts.dim().0
    }

    pub(crate) fn residual_df(&self) -> f64 {
        (self.samples() - self.full.width()) as f64
    }

    pub(crate) fn cleaned_counts(&self) -> Counts<'a> {
        self.cleaned.unwrap_or(self.counts)
    }

    /// Each sample's depth, up to a common factor.
    pub(crate) fn depths(&self) -> Array1<f64> {
        self.scale.columns().into_iter().map(|column| column.sum()).collect()
    }

    #[inline]
    pub(crate) fn group_weight(&self, sample: usize) -> f64 {
        *self.weighting.by_group.get(sample).unwrap_or(&1.0)
    }

    /// A sample's values in the related columns. Samples with the same ones are a cell of the tested variables.
    pub(crate) fn related_row(&self, sample: usize) -> Vec<f64> {
        self.related.iter().map(|&j| self.hypothesis.full[[sample, j]]).collect()
    }

    /// The samples of each tested group.
    pub(crate) fn members(&self) -> Vec<Vec<usize>> {
        group_by_value(self.groups.iter().map(|&group| vec![group as f64]))
    }

    /// The size of the smallest compared group. Under a measured variable it is one over the largest leverage, as
    /// in `filterByExpr()`, which is small where a few high doses carry the test.
    pub(crate) fn smallest_group(&self) -> f64 {
        let compared =
            |group: &Vec<usize>| group.iter().filter(|i| self.compared.contains(i)).count();
        if let Some(size) = self.members().iter().map(compared).filter(|&size| size > 0).min() {
            return size as f64;
        }
        let leverages = self.hypothesis.tested.rows().into_iter().map(|row| row.dot(&row));
        (leverages.fold(0.0, f64::max) + (self.samples() as f64).recip()).recip()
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

    /// With one contrast, the coordinate in the tested basis of a change of one in the natural log.
    pub fn unit(&self) -> f64 {
        let Hypothesis { full, contrasts, tested, .. } = &self.hypothesis;
        // The orthonormal contrast is a multiple of the caller's.
        let (orthonormal, contrast) = (full.t().dot(&tested.column(0)), contrasts.column(0));
        orthonormal.dot(&contrast) / contrast.dot(&contrast)
    }

    /// The largest distance between two samples in the tested basis. A size of effect that is to mean the same
    /// in any unit of a dose is a change across it.
    pub fn span(&self) -> f64 {
        let tested = self.hypothesis.tested;
        let rows: Vec<_> = self.full.cells.iter().map(|cell| tested.row(cell.samples[0])).collect();
        let mut most = 0.0_f64;
        for (i, a) in rows.iter().enumerate() {
            for b in &rows[..i] {
                most = most.max(a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum());
            }
        }
        most.sqrt()
    }

    /// The threshold as an effect in the tested basis.
    pub(crate) fn boundary(&self) -> f64 {
        self.hypothesis.threshold * self.unit()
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
