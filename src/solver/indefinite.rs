//! Proof that a matrix is indefinite, after a pivot failed in its compressed form.

use crate::dense::cholesky;
use crate::error::{Error, Result};
use crate::matrix::ScaledMatrix;
use crate::runtime::Host;
use crate::tuning::TESTED_BLOCK;

/// Fails if an exact principal block does: that around `unknown`, or one spread over all unknowns.
pub(crate) fn require_definite_blocks(
    host: &Host,
    entries: &ScaledMatrix<'_>,
    unknown: usize,
) -> Result<()> {
    let count = entries.order.len();
    let size = TESTED_BLOCK.min(count);
    let position = entries.order.iter().position(|&i| i == unknown).unwrap_or(0);
    let first = position.saturating_sub(size / 2).min(count - size);
    let (nearby, spread) =
        (Vec::from_iter(first..first + size), Vec::from_iter((0..size).map(|i| i * count / size)));
    for positions in [nearby, spread].into_iter().take(if size < count { 2 } else { 1 }) {
        if let Some(pivot) = cholesky(host, &mut entries.block(host, &positions, &positions)?)? {
            return Err(Error::indefinite_at(entries.order[positions[pivot]]));
        }
    }
    Ok(())
}
