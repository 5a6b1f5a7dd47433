//! Loops over plain runs of values.

use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// The doubles in the widest vector register.
pub(crate) const LANES: usize = 8;

/// Runs `work` compiled for the widest vectors that the processor has.
#[inline(always)]
pub(crate) fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// Whether the code at hand is compiled with fused multiply-adds. They round differently, so
/// nothing that ranks must agree on may use them.
#[derive(Clone, Copy)]
pub(crate) struct Fusion(bool);

impl Fusion {
    /// `a * b + c`. Without the instruction, `f64::mul_add` would be a slow call.
    #[inline(always)]
    pub fn mul_add(self, a: f64, b: f64, c: f64) -> f64 {
        if self.0 { a.mul_add(b, c) } else { a * b + c }
    }

    #[cfg(test)]
    pub const BOTH: [Self; 2] = [Self(false), Self(true)];
}

/// As [`vectorised`], for `work` that multiplies and adds.
#[inline(always)]
pub(crate) fn fused<R>(work: impl FnOnce(Fusion) -> R) -> R {
    struct FusedClosure<F>(F);
    impl<R, F: FnOnce(Fusion) -> R> pulp::WithSimd for FusedClosure<F> {
        type Output = R;

        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, _: S) -> R {
            self.0(Fusion(!S::IS_SCALAR))
        }
    }
    pulp::Arch::new().dispatch(FusedClosure(work))
}

/// One instruction, which `f64::max` is not. NaN gives the second.
#[inline(always)]
pub(crate) fn greater(first: f64, second: f64) -> f64 {
    if first > second { first } else { second }
}

#[inline(always)]
pub(crate) fn lesser(first: f64, second: f64) -> f64 {
    if first < second { first } else { second }
}

pub(crate) fn squared_norm(values: &[f64]) -> f64 {
    faer::ColRef::from_slice(values).squared_norm_l2()
}

pub(crate) fn column_squares(block: faer::MatRef<'_, f64>) -> Vec<f64> {
    let Some(rows) = block.transpose().try_as_col_major().filter(|_| block.row_stride() != 1)
    else {
        return block.col_iter().map(|column| column.squared_norm_l2()).collect();
    };
    let mut squares = vec![0.0; block.ncols()];
    for row in rows.col_iter() {
        squares.iter_mut().zip(row.as_slice()).for_each(|(square, entry)| *square += entry * entry);
    }
    squares
}

pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

/// Safe from overflow.
pub(crate) fn norm(values: &[f64]) -> f64 {
    faer::ColRef::from_slice(values).norm_l2()
}

pub(crate) fn add_scaled(target: &mut [f64], scale: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += scale * source);
}

pub(crate) fn root_mean_square(values: &[f64]) -> f64 {
    norm(values) / (values.len().max(1) as f64).sqrt()
}

/// Vectors of [`unit_variance`] entries.
pub(crate) fn random_vectors(host: &Host, rows: usize, cols: usize, seed: u64) -> Result<Matrix> {
    let (mut vectors, mut random) = (host.matrix(rows, cols)?, fastrand::Rng::with_seed(seed));
    vectors.fill_with(|| unit_variance(&mut random));
    Ok(vectors)
}

/// An entry of a random vector. Never near zero, so that no column goes unseen, and never
/// equal, so that no two cancel.
pub(crate) fn unit_variance(random: &mut fastrand::Rng) -> f64 {
    (0.5 + random.f64_inclusive()).sqrt() * if random.bool() { 1.0 } else { -1.0 }
}

/// So many of `count` numbers, one at random from each of as many runs.
pub(crate) fn spread(count: usize, wanted: usize, random: &mut fastrand::Rng) -> Vec<usize> {
    let wanted = wanted.min(count);
    (0..wanted).map(|run| random.usize(run * count / wanted..(run + 1) * count / wanted)).collect()
}

pub(crate) fn inverse_permutation(order: &[usize]) -> Vec<usize> {
    let mut inverse = vec![0; order.len()];
    order.iter().enumerate().for_each(|(position, &i)| inverse[i] = position);
    inverse
}
