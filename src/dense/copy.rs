//! Copies that scale, transpose and change the precision.

use faer::reborrow::ReborrowMut;
use faer::{Accum, MatMut, MatRef};
use pulp::bytemuck::try_cast;

use super::vectors::LANES;
use super::{MixedRef, Scalar, vectorised};
use crate::runtime::{end_to_end, end_to_end_mut};

/// `target (+)= scale * source`.
pub(super) fn add<T: Scalar>(
    target: MatMut<'_, T>,
    accumulate: Accum,
    source: MixedRef<'_>,
    scale: f64,
) {
    match source {
        MixedRef::Single(source) => add_from(target, accumulate, source, scale),
        MixedRef::Double(source) => add_from(target, accumulate, source, scale),
    }
}

fn add_from<T: Scalar, S: Scalar>(
    target: MatMut<'_, T>,
    accumulate: Accum,
    source: MatRef<'_, S>,
    scale: f64,
) {
    let scale = T::rounded(scale);
    let converted = |entry: S| try_cast(entry).unwrap_or(T::rounded(entry.widened()));
    match accumulate {
        Accum::Replace => each(target, source, |target, entry| *target = scale * converted(entry)),
        Accum::Add => each(target, source, |target, entry| *target += scale * converted(entry)),
    }
}

#[inline(always)]
fn each<T: Scalar, S: Scalar>(
    mut target: MatMut<'_, T>,
    source: MatRef<'_, S>,
    combine: impl Fn(&mut T, S),
) {
    // Short columns leave vectors half empty, so those that lie end to end count as one.
    if let Some(source) = end_to_end(source)
        && let Some(target) = end_to_end_mut(target.rb_mut())
    {
        return vectorised(
            #[inline(always)]
            || {
                for (target, &source) in target.iter_mut().zip(source) {
                    combine(target, source);
                }
            },
        );
    }
    let mut target = target.try_as_col_major_mut().expect("targets are column-major");
    let (rows, cols) = source.shape();
    vectorised(
        #[inline(always)]
        || {
            if let Some(source) = source.try_as_col_major() {
                for j in 0..cols {
                    let column = target.rb_mut().col_mut(j).as_slice_mut();
                    for (target, &source) in column.iter_mut().zip(source.col(j).as_slice()) {
                        combine(target, source);
                    }
                }
                return;
            }
            // A few lines of the source at a time, which stay in the first cache.
            let mirror = source.transpose().try_as_col_major().expect("one stride is 1");
            let tall = rows / LANES * LANES;
            for i in (0..tall).step_by(LANES) {
                let mut lines: [&[S]; LANES] = [&[]; LANES];
                for (k, line) in lines.iter_mut().enumerate() {
                    *line = &mirror.col(i + k).as_slice()[..cols];
                }
                #[expect(clippy::needless_range_loop, reason = "`j` indexes every line")]
                for j in 0..cols {
                    let column = &mut target.rb_mut().col_mut(j).as_slice_mut()[i..i + LANES];
                    for k in 0..LANES {
                        combine(&mut column[k], lines[k][j]);
                    }
                }
            }
            for i in tall..rows {
                for (j, &entry) in mirror.col(i).as_slice().iter().enumerate() {
                    combine(&mut target[(i, j)], entry);
                }
            }
        },
    );
}
