//! Cholesky factorization with pivoting, as far as it is needed.

use faer::Accum;
use faer::reborrow::IntoConst;

use super::vectors::LANES;
use super::{Shape, Start, Target, multiply, sum, vectorised};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// Pivots between two updates of a large matrix.
const PANEL: usize = 96;

/// See [`crate::backend::Backend::pivoted_cholesky`].
pub(crate) fn pivoted_cholesky(
    host: &Host,
    mut gram: Matrix,
    goal: f64,
    most: usize,
) -> Result<(Matrix, Vec<f64>)> {
    let size = gram.rows();
    let (mut columns, mut pivots) = (host.matrix(size, most)?, Vec::new());
    let mut diagonal: Vec<f64> = (0..size).map(|i| gram.col(i)[i]).collect();
    let (_, top, total) = largest(&diagonal);
    let mut applied = 0;
    loop {
        let ((pivot, square, trace), rank) = (largest(&diagonal), pivots.len());
        if trace <= goal || square <= 2.0 * f64::EPSILON * top || rank == most {
            let pivots = pivots.into_iter().map(|pivot: usize| pivot as f64);
            return Ok((columns, [total, trace, rank as f64].into_iter().chain(pivots).collect()));
        }
        if rank - applied == PANEL {
            let panel = columns.view().take_cols(applied..rank);
            let update = panel.times(panel.t()).scaled(-1.0);
            sum(host, gram.mat_mut(), Start::Contents, Target::Lower, &[update])?;
            applied = rank;
        }
        let column = columns.col_mut(rank);
        column[pivot..].copy_from_slice(&gram.col(pivot)[pivot..]);
        let row = gram[pivot..].iter().step_by(size);
        column[..pivot].iter_mut().zip(row).for_each(|(entry, &value)| *entry = value);
        let (earlier, later) = columns.mat_mut().split_at_col_mut(rank);
        let earlier = earlier.into_const().subcols(applied, rank - applied);
        let weights = earlier.subrows(pivot, 1).transpose();
        multiply(later.subcols_mut(0, 1), Accum::Add, earlier, weights, -1.0);
        host.count_flops(2 * size * (rank - applied));

        let column = columns.col_mut(rank);
        pivots.iter().for_each(|&done| column[done] = 0.0);
        let scale = square.sqrt().recip();
        vectorised(
            #[inline(always)]
            || {
                for (entry, remaining) in column.iter_mut().zip(&mut diagonal) {
                    *entry *= scale;
                    *remaining = (*remaining - *entry * *entry).max(0.0);
                }
            },
        );
        (column[pivot], diagonal[pivot]) = (square.sqrt(), 0.0);
        pivots.push(pivot);
    }
}

/// The position and value of the largest entry, and the sum of all.
fn largest(values: &[f64]) -> (usize, f64, f64) {
    let (mut tops, mut sums) = ([0.0_f64; LANES], [0.0; LANES]);
    let mut absorb = |chunk: &[f64]| {
        for ((top, sum), &value) in tops.iter_mut().zip(&mut sums).zip(chunk) {
            *top = if value > *top { value } else { *top };
            *sum += value;
        }
    };
    let (chunks, tail) = values.as_chunks::<LANES>();
    chunks.iter().for_each(|chunk| absorb(chunk));
    absorb(tail);
    let top = tops.into_iter().fold(0.0, f64::max);
    (values.iter().position(|&value| value == top).unwrap_or(0), top, sums.iter().sum())
}
