//! How ranges and matrices are cut, alike for any number of threads.

use std::ops::Range;

use faer::MatMut;

pub(super) const TILE: usize = 256;

/// Consecutive ranges of nearly equal length, at most `longest`, that cover `0..length`.
pub(crate) fn pieces(length: usize, longest: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    let step =
        length.div_ceil(length.div_ceil(longest).max(1)).next_multiple_of(8).clamp(1, longest);
    runs(0..length, step)
}

/// Consecutive ranges of `step` that cover `whole`; the last may be shorter.
pub(crate) fn runs(whole: Range<usize>, step: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    whole.clone().step_by(step).map(move |start| start..whole.end.min(start + step))
}

/// Runs of `width` columns; the last may be shorter.
pub(crate) fn col_strips<T>(
    whole: MatMut<'_, T>,
    width: usize,
) -> impl Iterator<Item = MatMut<'_, T>> {
    let mut rest = Some(whole);
    std::iter::from_fn(move || {
        let whole = rest.take().filter(|whole| whole.ncols() > 0)?;
        let width = width.min(whole.ncols());
        let (strip, after) = whole.split_at_col_mut(width);
        rest = Some(after);
        Some(strip)
    })
}

/// Runs of `height` rows; the last may be shorter.
pub(crate) fn row_strips(
    whole: MatMut<'_, f64>,
    height: usize,
) -> impl Iterator<Item = MatMut<'_, f64>> {
    col_strips(whole.transpose_mut(), height).map(MatMut::transpose_mut)
}
