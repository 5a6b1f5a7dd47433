//! Cholesky factorization and triangular solves.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltError, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};

use super::copy::add;
use super::{MixedRef, Shape, Start, TILE, Target, col_strips, pieces, row_strips, sum};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

fn cholesky_tile(block: MatMut<'_, f64>) -> Option<usize> {
    let scratch = cholesky_in_place_scratch::<f64>(block.nrows(), Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(scratch);
    let stack = MemStack::new(&mut scratch);
    let outcome = cholesky_in_place(block, Default::default(), Par::Seq, stack, Default::default());
    outcome.err().map(|LltError::NonPositivePivot { index }| index)
}

/// Replaces the lower triangle by L and the rest by zeros. Returns the pivot that failed, if any.
pub(crate) fn cholesky(host: &Host, matrix: &mut Matrix) -> Result<Option<usize>> {
    let failed = factor_lower(host, matrix)?;
    for j in 1..matrix.rows() {
        matrix.col_mut(j)[..j].fill(0.0);
    }
    Ok(failed)
}

/// The same, but what lies above the diagonal is left arbitrary.
pub(crate) fn factor_lower(host: &Host, matrix: &mut Matrix) -> Result<Option<usize>> {
    let size = matrix.rows();
    let width = if size <= TILE { TILE } else { (size / 12).clamp(64, TILE).next_multiple_of(16) };
    for step in pieces(size, width) {
        let rest = size - step.end;
        let trailing = matrix.mat_mut().submatrix_mut(
            step.start,
            step.start,
            size - step.start,
            size - step.start,
        );
        let (mut corner, _, mut below, trailing) = trailing.split_at_mut(step.len(), step.len());
        host.count_flops(step.len().pow(3) / 3);
        if let Some(pivot) = cholesky_tile(corner.rb_mut()) {
            return Ok(Some(step.start + pivot));
        }
        if rest > 0 {
            // A compact transposed copy is the fastest operand for the update.
            let mut panel = host.matrix(step.len(), rest)?;
            let lower = host.copy(corner.rb())?;
            let strips = col_strips(panel.mat_mut(), TILE).zip(row_strips(below.rb_mut(), TILE));
            host.each(strips, |(mut strip, below)| {
                add(strip.rb_mut(), Accum::Replace, MixedRef::Double(below.rb().transpose()), 1.0);
                solve_triangular(host, lower.mat(), false, strip.rb_mut())?;
                add(below, Accum::Replace, MixedRef::Double(strip.rb().transpose()), 1.0);
                Ok(())
            })?;
            let update = panel.view().t().times(panel.view()).scaled(-1.0);
            sum(host, trailing, Start::Contents, Target::Lower, &[update])?;
        }
    }
    Ok(None)
}

/// `target := L⁻¹ target`, or `L⁻ᵀ target`.
pub(crate) fn solve_triangular(
    host: &Host,
    lower: MatRef<'_, f64>,
    transposed: bool,
    target: MatMut<'_, f64>,
) -> Result<()> {
    host.count_flops(lower.nrows().pow(2) * target.ncols());
    host.each(col_strips(target, TILE), |strip| {
        if transposed {
            solve_upper_triangular_in_place(lower.transpose(), strip, Par::Seq);
        } else {
            solve_lower_triangular_in_place(lower, strip, Par::Seq);
        }
        Ok(())
    })
}
