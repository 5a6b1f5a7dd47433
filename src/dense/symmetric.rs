//! The product of a symmetric matrix that is known by its lower triangle.

use faer::{Accum, MatMut, MatRef};

use super::{TILE, multiply, pieces, squared_norm};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// The product with a few `vectors`, and the matrix's squared Frobenius norm. Each of the `strips`
/// is a diagonal block and what lies below it.
pub(crate) fn symmetric_times(
    host: &Host,
    strips: &[(Matrix, Matrix)],
    vectors: MatRef<'_, f64>,
) -> Result<(Matrix, f64)> {
    let (size, mut squares) = (vectors.nrows(), 0.0);
    let mut product = host.zeros(size, vectors.ncols())?;
    for (lower, below) in strips {
        let (first, end) = (size - below.rows() - lower.rows(), size - below.rows());
        for cols in pieces(lower.rows(), TILE / 4) {
            let (at, width) = (first + cols.start, cols.len());
            let mut corner = host.matrix(width, width)?;
            for (j, column) in cols.clone().zip(corner.chunks_exact_mut(width)) {
                let pairs = cols.clone().zip(column);
                pairs.for_each(|(i, entry)| *entry = lower.col(i.min(j))[i.max(j)]);
            }
            let own = product.mat_mut().subrows_mut(at, width);
            multiply(own, Accum::Add, corner.mat(), vectors.subrows(at, width), 1.0);
            let inside = lower.mat().submatrix(cols.end, cols.start, end - at - width, width);
            squares += squared_norm(&corner)
                + add_mirrored(product.mat_mut(), inside, (at + width, at), vectors)
                + add_mirrored(
                    product.mat_mut(),
                    below.mat().subcols(cols.start, width),
                    (end, at),
                    vectors,
                );
        }
    }
    host.count_flops(2 * size * size * vectors.ncols());
    Ok((product, squares))
}

/// Adds the products of a block below the diagonal and of its mirror image, and returns their
/// squares.
fn add_mirrored(
    mut product: MatMut<'_, f64>,
    block: MatRef<'_, f64>,
    (row, col): (usize, usize),
    vectors: MatRef<'_, f64>,
) -> f64 {
    for (block, row, col) in [(block, row, col), (block.transpose(), col, row)] {
        let target = product.as_mut().subrows_mut(row, block.nrows());
        multiply(target, Accum::Add, block, vectors.subrows(col, block.ncols()), 1.0);
    }
    2.0 * block.squared_norm_l2()
}
