//! One term of a sum, on one thread and in the precision that it calls for.

use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::linalg::matmul::{matmul, triangular};
use faer::reborrow::ReborrowMut;
use faer::{Accum, MatMut, MatRef, Par};

use super::copy::add;
use super::{MixedRef, Precision, Scalar, Stored, Target, Term, View, pieces, thin};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// A sum of k terms rounds √(k/2) times as much as one. In single precision, that is worth adding
/// them up in runs of at most this length, or in a few longer ones.
const SINGLE_RUN: usize = 64;
const MOST_RUNS: usize = 4;

/// `target (+)= scale * left * right` on one thread.
pub(crate) fn multiply<T: Scalar>(
    target: MatMut<'_, T>,
    accumulate: Accum,
    left: MatRef<'_, T>,
    right: MatRef<'_, T>,
    scale: f64,
) {
    matmul(target, accumulate, left, right, T::rounded(scale), Par::Seq);
}

/// As [`multiply`], for the lower triangle of the target.
fn multiply_lower<T: Scalar>(
    target: MatMut<'_, T>,
    accumulate: Accum,
    left: MatRef<'_, T>,
    right: MatRef<'_, T>,
    scale: f64,
) {
    let (lower, full, scale) = (TriangularLower, Rectangular, T::rounded(scale));
    triangular::matmul(target, lower, accumulate, left, full, right, full, scale, Par::Seq);
}

/// A factor in the precision of the product. `copy` holds it if that is not its own.
fn converted<'a, T: Scalar, M: Stored>(
    host: &Host,
    factor: View<'a, M>,
    copy: &'a mut Option<Matrix<T>>,
) -> Result<MatRef<'a, T>> {
    if let Some(native) = T::native(factor.entries()) {
        return Ok(native);
    }
    let stored = factor.t_if(factor.transposed);
    let copy = copy.insert(host.matrix_of(stored.rows, stored.cols)?);
    add(copy.mat_mut(), Accum::Replace, stored.entries(), 1.0);
    Ok(if factor.transposed { copy.mat().transpose() } else { copy.mat() })
}

/// Adds a term, which has the target's shape.
pub(super) fn add_term<T: Scalar, M: Stored>(
    host: &Host,
    mut target: MatMut<'_, T>,
    accumulate: Accum,
    part: Target,
    Term { left, right, scale, .. }: Term<'_, M>,
) -> Result<()> {
    let Some(right) = right else {
        add(target, accumulate, left.entries(), scale);
        return Ok(());
    };
    if let MixedRef::Double(vectors) = right.entries()
        && thin::suits(left.block.precision(), right.cols)
        && part == Target::Full
        && !right.transposed
        && let Some(mut target) = T::as_double(target.rb_mut())
    {
        if accumulate == Accum::Replace {
            target.fill(0.0);
        }
        match left.entries() {
            MixedRef::Single(block) => thin::add_product(target, block, vectors, scale),
            MixedRef::Double(block) => thin::add_product(target, block, vectors, scale),
        }
        return Ok(());
    }
    let (mut left_copy, mut right_copy) = (None, None);
    let (left, right) =
        (converted(host, left, &mut left_copy)?, converted(host, right, &mut right_copy)?);
    let product = if part == Target::Lower { multiply_lower } else { multiply };
    let (depth, is_single) = (left.ncols(), T::PRECISION == Precision::Single);
    if !is_single || depth <= SINGLE_RUN || part == Target::Lower {
        product(target, accumulate, left, right, scale);
        return Ok(());
    }
    for run in pieces(depth, SINGLE_RUN.max(depth.div_ceil(MOST_RUNS))) {
        let accumulate = if run.start == 0 { accumulate } else { Accum::Add };
        let (left, right) =
            (left.subcols(run.start, run.len()), right.subrows(run.start, run.len()));
        product(target.rb_mut(), accumulate, left, right, scale);
    }
    Ok(())
}

/// Adds terms of the target's shape, whose sum is formed in another precision.
pub(super) fn add_apart<'a, P: Scalar, T: Scalar, M: Stored + 'a>(
    host: &Host,
    target: MatMut<'_, T>,
    accumulate: Accum,
    part: Target,
    terms: impl Iterator<Item = Term<'a, M>>,
) -> Result<()> {
    let mut total = host.matrix_of::<P>(target.nrows(), target.ncols())?;
    if part == Target::Lower {
        total.fill(P::rounded(0.0));
    }
    for (number, term) in terms.enumerate() {
        let accumulate = if number == 0 { Accum::Replace } else { Accum::Add };
        add_term(host, total.mat_mut(), accumulate, part, term)?;
    }
    add(target, accumulate, total.entries(), 1.0);
    Ok(())
}
