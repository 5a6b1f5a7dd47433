//! The product of a symmetric matrix that is known by its lower triangle.

use faer::{Accum, MatRef};

use super::{TILE, multiply, pieces, squared_norm};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// The product with a few `vectors`, and the matrix's squared Frobenius norm.
pub(crate) fn symmetric_times(
    host: &Host,
    lower: &Matrix,
    vectors: MatRef<'_, f64>,
) -> Result<(Matrix, f64)> {
    let (size, mut squares) = (lower.rows(), 0.0);
    let mut product = host.zeros(size, vectors.ncols())?;
    for cols in pieces(size, TILE / 4) {
        let (first, width, rest) = (cols.start, cols.len(), size - cols.end);
        let mut corner = host.matrix(width, width)?;
        for (j, column) in cols.clone().zip(corner.chunks_exact_mut(width)) {
            cols.clone().zip(column).for_each(|(i, entry)| *entry = lower.col(i.min(j))[i.max(j)]);
        }
        let below = lower.mat().submatrix(cols.end, first, rest, width);
        let (own, later) = (vectors.subrows(first, width), vectors.subrows(cols.end, rest));
        multiply(product.mat_mut().subrows_mut(first, width), Accum::Add, corner.mat(), own, 1.0);
        multiply(
            product.mat_mut().subrows_mut(first, width),
            Accum::Add,
            below.transpose(),
            later,
            1.0,
        );
        multiply(product.mat_mut().subrows_mut(cols.end, rest), Accum::Add, below, own, 1.0);
        squares += squared_norm(&corner) + 2.0 * below.squared_norm_l2();
    }
    host.count_flops(2 * size * size * vectors.ncols());
    Ok((product, squares))
}
