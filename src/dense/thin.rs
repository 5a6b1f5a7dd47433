//! Products of a block with a few vectors in double precision, which read the block once.
//!
//! They are what solves and checks consist of. faer would first pack the block, or need it widened,
//! which takes as long as the product.

use faer::reborrow::ReborrowMut;
use faer::{MatMut, MatRef};

use super::{Precision, Scalar, vectorised};

const LANES: usize = 8;
/// So many columns of the block, and so many vectors, go through the registers together.
const GROUP: usize = 4;

/// Whether this is the faster way for so many vectors. faer has a kernel for a single one.
pub(super) fn suits(block: Precision, vectors: usize) -> bool {
    match block {
        Precision::Single => vectors <= 2 * GROUP,
        Precision::Double => (2..=GROUP).contains(&vectors),
    }
}

/// `target += scale * block * vectors`, where all but `block` are column-major.
pub(super) fn add_product<S: Scalar>(
    mut target: MatMut<'_, f64>,
    block: MatRef<'_, S>,
    vectors: MatRef<'_, f64>,
    scale: f64,
) {
    let grouped = vectors.ncols() / GROUP * GROUP;
    for j in (0..grouped).step_by(GROUP) {
        let target = target.rb_mut().subcols_mut(j, GROUP);
        add_group::<GROUP, S>(target, block, vectors.subcols(j, GROUP), scale);
    }
    for j in grouped..vectors.ncols() {
        add_group::<1, S>(target.rb_mut().subcols_mut(j, 1), block, vectors.subcols(j, 1), scale);
    }
}

fn add_group<const N: usize, S: Scalar>(
    target: MatMut<'_, f64>,
    block: MatRef<'_, S>,
    vectors: MatRef<'_, f64>,
    scale: f64,
) {
    let mut targets =
        target.try_as_col_major_mut().expect("targets are column-major").col_iter_mut();
    let mut sums: [&mut [f64]; N] =
        std::array::from_fn(|_| targets.next().expect("a column for each vector").as_slice_mut());
    let vectors = vectors.try_as_col_major().expect("vectors are column-major");
    let vectors: [&[f64]; N] = std::array::from_fn(|j| vectors.col(j).as_slice());
    let is_transposed = block.try_as_col_major().is_none();
    let stored = if is_transposed { block.transpose() } else { block };
    let stored = stored.try_as_col_major().expect("one stride is 1");
    vectorised(
        #[inline(always)]
        || {
            // Memory is fastest when it is read in several distant places at once.
            let (count, step) = (stored.ncols(), stored.ncols().div_ceil(GROUP));
            for first in 0..step {
                // A short group repeats the last column, to no effect.
                let line = |k: usize| stored.col((first + k * step).min(count - 1)).as_slice();
                let lines = [line(0), line(1), line(2), line(3)];
                if is_transposed {
                    add_dots(&mut sums, (first, step), lines, vectors, scale);
                    continue;
                }
                let mut weights = [[0.0; GROUP]; N];
                for (weights, vector) in weights.iter_mut().zip(vectors) {
                    for (k, weight) in weights.iter_mut().enumerate() {
                        *weight = vector.get(first + k * step).map_or(0.0, |value| scale * value);
                    }
                }
                add_multiples(&mut sums, lines, weights);
            }
        },
    );
}

#[inline(always)]
fn lanes<S: Scalar>(line: &[S], at: usize) -> [f64; LANES] {
    let mut lanes = [0.0; LANES];
    let line = &line[at..at + LANES];
    for i in 0..LANES {
        lanes[i] = line[i].widened();
    }
    lanes
}

#[inline(always)]
fn add_multiples<const N: usize, S: Scalar>(
    sums: &mut [&mut [f64]; N],
    [a, b, c, d]: [&[S]; GROUP],
    weights: [[f64; GROUP]; N],
) {
    let whole = a.len() / LANES * LANES;
    let combined = |x: [f64; GROUP], w: [f64; GROUP]| {
        (x[0] * w[0] + x[1] * w[1]) + (x[2] * w[2] + x[3] * w[3])
    };
    for at in (0..whole).step_by(LANES) {
        let (a, b, c, d) = (lanes(a, at), lanes(b, at), lanes(c, at), lanes(d, at));
        for j in 0..N {
            let mut totals = lanes(sums[j], at);
            for i in 0..LANES {
                totals[i] += combined([a[i], b[i], c[i], d[i]], weights[j]);
            }
            sums[j][at..at + LANES].copy_from_slice(&totals);
        }
    }
    for i in whole..a.len() {
        let entries = [a[i].widened(), b[i].widened(), c[i].widened(), d[i].widened()];
        for j in 0..N {
            sums[j][i] += combined(entries, weights[j]);
        }
    }
}

/// Adds the products of the `lines` with each vector to every `step`th of its sums, from `first`
/// on.
#[inline(always)]
fn add_dots<const N: usize, S: Scalar>(
    sums: &mut [&mut [f64]; N],
    (first, step): (usize, usize),
    lines: [&[S]; GROUP],
    vectors: [&[f64]; N],
    scale: f64,
) {
    let (length, mut dots) = (lines[0].len(), [[[0.0; LANES]; GROUP]; N]);
    let whole = length / LANES * LANES;
    for at in (0..whole).step_by(LANES) {
        for k in 0..GROUP {
            let entries = lanes(lines[k], at);
            for j in 0..N {
                let values = lanes(vectors[j], at);
                for i in 0..LANES {
                    dots[j][k][i] += entries[i] * values[i];
                }
            }
        }
    }
    for j in 0..N {
        for ((sum, line), [a, b, c, d, e, f, g, h]) in
            sums[j][first..].iter_mut().step_by(step).zip(lines).zip(dots[j])
        {
            let rest = line[whole..].iter().zip(&vectors[j][whole..]);
            let lanes = ((a + e) + (c + g)) + ((b + f) + (d + h));
            *sum += scale * rest.fold(lanes, |dot, (entry, value)| dot + entry.widened() * value);
        }
    }
}
