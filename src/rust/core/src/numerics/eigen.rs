//! Principal axes and small symmetric systems, through nalgebra.

use nalgebra::DMatrix;

/// Up to this size, a whole decomposition is quicker than a search for its leading part.
const WHOLE_UP_TO: usize = 48;
const SPARE_AXES: usize = 4;
const POWER_STEPS: usize = 2;

/// The `count` largest eigenvalues of `x x'`, from the largest down, with their vectors as columns.
pub fn principal_axes(x: &DMatrix<f64>, count: usize) -> (Vec<f64>, DMatrix<f64>) {
    let (transposed, width) = (x.transpose(), count + SPARE_AXES);
    if x.nrows() <= WHOLE_UP_TO.max(width) {
        return leading(x * transposed, count);
    }
    // The start mixes the columns, so that the order of the rows cannot matter.
    let mut mixed =
        DMatrix::from_fn(x.ncols(), width, |j, k| ((1 + j * width + k) as f64).powi(2).sin());
    let mut basis = DMatrix::zeros(0, 0);
    for _ in 0..=POWER_STEPS {
        basis = (x * &mixed).qr().q();
        mixed = &transposed * &basis;
    }
    let (values, vectors) = leading(mixed.transpose() * &mixed, count);
    (values, basis * vectors)
}

/// The same for a symmetric matrix itself.
pub fn leading(matrix: DMatrix<f64>, count: usize) -> (Vec<f64>, DMatrix<f64>) {
    let size = matrix.nrows();
    let Some(parts) = matrix.try_symmetric_eigen(1e-14, 100 * size + 1000) else {
        return (vec![0.0; count], DMatrix::zeros(size, count));
    };
    let mut order: Vec<usize> = (0..size).collect();
    order.sort_by(|&a, &b| parts.eigenvalues[b].total_cmp(&parts.eigenvalues[a]));
    order.truncate(count);
    (
        order.iter().map(|&k| parts.eigenvalues[k]).collect(),
        parts.eigenvectors.select_columns(&order),
    )
}

/// `a' b` for tall matrices, where that is known to be symmetric.
pub fn gram(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    let lower = |i, j| if j <= i { a.column(i).dot(&b.column(j)) } else { 0.0 };
    let mut product = DMatrix::from_fn(a.ncols(), a.ncols(), lower);
    product.fill_upper_triangle_with_lower_triangle();
    product
}

/// Solves a positive semi-definite system. A slight ridge leaves directions without information at zero.
pub fn solve(mut matrix: DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    for j in 0..matrix.nrows() {
        matrix[(j, j)] = matrix[(j, j)] * (1.0 + 1e-10) + 1e-10;
    }
    matrix.cholesky().map_or_else(|| right * 0.0, |factor| factor.solve(right))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_finds_the_axes_of_the_whole_decomposition() {
        let noise = |i: usize, j: usize| ((7 + i * 311 + j * 17) as f64).powi(2).sin();
        let x = DMatrix::from_fn(80, 400, |i, j| {
            noise(i, j) * if i < 3 { 20.0 / (i + 1) as f64 } else { 1.0 }
        });
        let ((values, vectors), whole) = (principal_axes(&x, 3), leading(&x * x.transpose(), 3));
        for (k, value) in values.iter().enumerate() {
            assert!((value / whole.0[k] - 1.0).abs() < 1e-4);
            assert!(vectors.column(k).dot(&whole.1.column(k)).abs() > 0.9999);
        }
    }
}
