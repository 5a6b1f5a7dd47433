//! Products of a block with a few vectors in double precision, which read the block once.
//!
//! They are what solves and checks consist of. faer would first pack the block, or need it widened,
//! which takes as long as the product.

use faer::reborrow::ReborrowMut;
use faer::{MatMut, MatRef};

use super::vectors::LANES;
use super::{Fusion, Precision, Scalar, fused};

const DOT_LANES: usize = 4;
/// So many columns of the block, and so many vectors, go through the registers together.
const GROUP: usize = 4;

/// Whether this is the faster way for so many vectors. faer has a kernel for a single one.
pub(super) fn suits(block: Precision, vectors: usize) -> bool {
    vectors <= 2 * GROUP && (block == Precision::Single || vectors > 1)
}

/// `target += scale * block * vectors`, where all but `block` are column-major.
pub(super) fn add_product<S: Scalar>(
    mut target: MatMut<'_, f64>,
    block: MatRef<'_, S>,
    vectors: MatRef<'_, f64>,
    scale: f64,
) {
    let mut first = 0;
    while first < vectors.ncols() {
        let count = 1 << (vectors.ncols() - first).min(GROUP).ilog2();
        let add = match count {
            1 => add_group::<1, S>,
            2 => add_group::<2, S>,
            _ => add_group::<GROUP, S>,
        };
        add(target.rb_mut().subcols_mut(first, count), block, vectors.subcols(first, count), scale);
        first += count;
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
    fused(
        #[inline(always)]
        |fusion| {
            // Memory is fastest when it is read in several distant places at once.
            let (count, step) = (stored.ncols(), stored.ncols().div_ceil(GROUP));
            for first in 0..step {
                // A short group repeats the last column, to no effect.
                let line = |k: usize| stored.col((first + k * step).min(count - 1)).as_slice();
                let lines = [line(0), line(1), line(2), line(3)];
                if is_transposed {
                    // Each way has as many sums as fit in the registers.
                    if N == GROUP {
                        let [a, b, c, d] = lines;
                        let second = first + 2 * step;
                        add_dots(fusion, &mut sums, (first, step), [a, b], vectors, scale);
                        add_dots(fusion, &mut sums, (second, step), [c, d], vectors, scale);
                    } else {
                        add_dots(fusion, &mut sums, (first, step), lines, vectors, scale);
                    }
                    continue;
                }
                let mut weights = [[0.0; GROUP]; N];
                for (weights, vector) in weights.iter_mut().zip(vectors) {
                    for (k, weight) in weights.iter_mut().enumerate() {
                        *weight = vector.get(first + k * step).map_or(0.0, |value| scale * value);
                    }
                }
                add_multiples(fusion, &mut sums, lines, weights);
            }
        },
    );
}

#[inline(always)]
fn lanes<const L: usize, S: Scalar>(line: &[S], at: usize) -> [f64; L] {
    let mut lanes = [0.0; L];
    let line = &line[at..at + L];
    for i in 0..L {
        lanes[i] = line[i].widened();
    }
    lanes
}

#[inline(always)]
fn combined(fusion: Fusion, [a, b, c, d]: [f64; GROUP], weights: [f64; GROUP]) -> f64 {
    let pair = fusion.mul_add(b, weights[1], a * weights[0]);
    fusion.mul_add(d, weights[3], fusion.mul_add(c, weights[2], pair))
}

#[inline(always)]
fn add_multiples<const N: usize, S: Scalar>(
    fusion: Fusion,
    sums: &mut [&mut [f64]; N],
    [a, b, c, d]: [&[S]; GROUP],
    weights: [[f64; GROUP]; N],
) {
    let whole = a.len() / LANES * LANES;
    for at in (0..whole).step_by(LANES) {
        let [a, b, c, d]: [[f64; LANES]; GROUP] =
            [lanes(a, at), lanes(b, at), lanes(c, at), lanes(d, at)];
        for j in 0..N {
            let mut totals: [f64; LANES] = lanes(sums[j], at);
            for i in 0..LANES {
                totals[i] += combined(fusion, [a[i], b[i], c[i], d[i]], weights[j]);
            }
            sums[j][at..at + LANES].copy_from_slice(&totals);
        }
    }
    for i in whole..a.len() {
        let entries = [a[i].widened(), b[i].widened(), c[i].widened(), d[i].widened()];
        for j in 0..N {
            sums[j][i] += combined(fusion, entries, weights[j]);
        }
    }
}

/// Adds the products of the `lines` with each vector to every `step`th of its sums, from `first`
/// on.
#[inline(always)]
fn add_dots<const N: usize, const K: usize, S: Scalar>(
    fusion: Fusion,
    sums: &mut [&mut [f64]; N],
    (first, step): (usize, usize),
    mut lines: [&[S]; K],
    mut vectors: [&[f64]; N],
    scale: f64,
) {
    let (length, mut dots) = (lines[0].len(), [[[0.0; DOT_LANES]; N]; K]);
    let whole = length / DOT_LANES * DOT_LANES;
    lines.iter_mut().for_each(|line| *line = &line[..length]);
    vectors.iter_mut().for_each(|vector| *vector = &vector[..length]);
    for at in 0..length / DOT_LANES {
        for k in 0..K {
            let entries: [f64; DOT_LANES] = lanes(lines[k], DOT_LANES * at);
            for j in 0..N {
                let values: [f64; DOT_LANES] = lanes(vectors[j], DOT_LANES * at);
                for i in 0..DOT_LANES {
                    dots[k][j][i] = fusion.mul_add(entries[i], values[i], dots[k][j][i]);
                }
            }
        }
    }
    // Or the compiler would fill its vectors with one lane of each sum, at a fifth of the speed.
    let dots = std::hint::black_box(dots);
    for k in 0..K {
        let mut totals = [0.0; N];
        for j in 0..N {
            let [a, b, c, d] = dots[k][j];
            totals[j] = (a + c) + (b + d);
        }
        for i in whole..length {
            for j in 0..N {
                totals[j] = fusion.mul_add(lines[k][i].widened(), vectors[j][i], totals[j]);
            }
        }
        for j in 0..N {
            if let Some(sum) = sums[j].get_mut(first + k * step) {
                *sum += scale * totals[j];
            }
        }
    }
}
