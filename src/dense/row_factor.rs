//! The truncated row-pivoted LQ factorization X ≈ C Q, of which only C is formed.
//!
//! Pivoted Cholesky of X Xᵀ gives C at the speed of matrix products, but resolves only seven
//! digits. For more, the leading rows are projected out and the remainder is treated alike.

use faer::Accum;

use super::{Shape, Start, Target, multiply, solve_triangular, sum, sum_of, vectorised};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// The share of a Gram matrix's trace below which rounding decides the pivots.
const GRAM_RESOLUTION: f64 = 4e-15;
/// The share of the trace down to which pivot rows can be orthonormalised by their Gram factor.
const DEEPEST_PROJECTION: f64 = 1e-7;
/// The share of the trace that one projection may leave behind in the span of the pivot rows.
const PROJECTION_RESIDUE: f64 = 1e-22;
/// Pivots between two updates of a large Gram matrix.
const PANEL: usize = 96;

/// Where to stop: at this Frobenius norm of the remainder, or at this rank.
#[derive(Clone, Copy)]
pub(crate) struct Truncation {
    pub error: f64,
    pub max_rank: usize,
}

impl Truncation {
    /// The relative error below which entries in double precision hold only rounding.
    pub const FLOOR: f64 = 4.0 * f64::EPSILON;
}

pub(crate) struct RowFactor {
    pub pivots: Vec<usize>,
    /// C in its first `pivots.len()` columns; its pivot rows form a lower triangle.
    pub columns: Matrix,
    /// The squared Frobenius norm of the remainder.
    pub remainder: f64,
}

impl RowFactor {
    fn empty(host: &Host, rows: usize, max_rank: usize, total: f64) -> Result<Self> {
        let columns = host.matrix(rows, max_rank.min(rows))?;
        Ok(Self { pivots: Vec::new(), columns, remainder: total })
    }

    pub fn rank(&self) -> usize {
        self.pivots.len()
    }

    fn is_full(&self) -> bool {
        self.rank() == self.columns.cols()
    }

    /// The pivot rows of C from pivot `first` on.
    pub fn triangle(&self, host: &Host, first: usize) -> Result<Matrix> {
        let pivots = &self.pivots[first..];
        let mut triangle = host.matrix(pivots.len(), pivots.len())?;
        for j in 0..pivots.len() {
            let column = self.columns.col(first + j);
            triangle.col_mut(j).iter_mut().zip(pivots).for_each(|(entry, &i)| *entry = column[i]);
        }
        Ok(triangle)
    }

    /// A column for each row of X: its coefficients in the pivot rows, in their order.
    pub fn interpolation(&self, host: &Host) -> Result<Matrix> {
        let columns = self.columns.view().take_cols(0..self.rank());
        let mut transposed = sum_of(host, columns.cols, columns.rows, &[columns.t().term()])?;
        solve_triangular(host, self.triangle(host, 0)?.mat(), true, transposed.mat_mut())?;
        for (j, &pivot) in self.pivots.iter().enumerate() {
            transposed.col_mut(pivot).fill(0.0);
            transposed.col_mut(pivot)[j] = 1.0;
        }
        Ok(transposed)
    }

    /// Pivoted Cholesky of `gram`'s lower triangle, until the remaining trace is at most `goal`.
    fn extend(&mut self, host: &Host, mut gram: Matrix, goal: f64) -> Result<()> {
        let size = gram.rows();
        let mut diagonal: Vec<f64> = (0..size).map(|i| gram.col(i)[i]).collect();
        let rounding = 2.0 * f64::EPSILON * largest(&diagonal).1;
        let mut applied = self.rank();
        loop {
            let (pivot, square, trace) = largest(&diagonal);
            self.remainder = trace;
            if trace <= goal || square <= rounding || self.is_full() {
                return Ok(());
            }
            let rank = self.rank();
            if rank - applied == PANEL {
                let panel = self.columns.view().take_cols(applied..rank);
                let update = panel.times(panel.t()).scaled(-1.0);
                sum(host, gram.mat_mut(), Start::Contents, Target::Lower, &[update])?;
                applied = rank;
            }
            let column = self.columns.col_mut(rank);
            column[pivot..].copy_from_slice(&gram.col(pivot)[pivot..]);
            let row = gram[pivot..].iter().step_by(size);
            column[..pivot].iter_mut().zip(row).for_each(|(entry, &value)| *entry = value);
            let (earlier, later) = self.columns.mat_mut().split_at_col_mut(rank);
            let earlier =
                faer::reborrow::IntoConst::into_const(earlier).subcols(applied, rank - applied);
            multiply(
                later.subcols_mut(0, 1),
                Accum::Add,
                earlier,
                earlier.subrows(pivot, 1).transpose(),
                -1.0,
            );
            host.count_flops(2 * size * (rank - applied));

            let column = self.columns.col_mut(rank);
            self.pivots.iter().for_each(|&done| column[done] = 0.0);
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
            self.pivots.push(pivot);
        }
    }

    /// What is left of `rows` after removing the pivots from `first` on.
    fn project(&mut self, host: &Host, rows: &Matrix, first: usize, twice: bool) -> Result<Matrix> {
        let (size, width, count) = (rows.rows(), rows.cols(), self.rank() - first);
        let mut orthonormal = host.gather_rows(rows, &self.pivots[first..])?;
        solve_triangular(host, self.triangle(host, first)?.mat(), false, orthonormal.mat_mut())?;
        let along = self.columns.view().take_cols(first..first + count).times(orthonormal.view());
        let mut rest = sum_of(host, size, width, &[rows.view().term(), along.scaled(-1.0)])?;
        for column in rest.chunks_exact_mut(size) {
            self.pivots[first..].iter().for_each(|&i| column[i] = 0.0);
        }
        if twice {
            let residue = sum_of(host, size, count, &[rest.view().times(orthonormal.view().t())])?;
            let along = residue.view().times(orthonormal.view()).scaled(-1.0);
            sum(host, rest.mat_mut(), Start::Contents, Target::Full, &[along])?;
            let columns = self.columns.mat_mut().subcols_mut(first, count);
            sum(host, columns, Start::Contents, Target::Full, &[residue.view().term()])?;
        }
        Ok(rest)
    }
}

/// The position and value of the largest entry, and the sum of all.
fn largest(values: &[f64]) -> (usize, f64, f64) {
    const LANES: usize = 8;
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

fn gram(host: &Host, rows: &Matrix) -> Result<(Matrix, f64)> {
    let mut gram = host.matrix(rows.rows(), rows.rows())?;
    sum(host, gram.mat_mut(), Start::Zero, Target::Lower, &[rows.view().times(rows.view().t())])?;
    let trace = trace(&gram);
    Ok((gram, trace))
}

fn trace(square: &Matrix) -> f64 {
    square.iter().step_by(square.rows() + 1).sum()
}

/// The row factor of any X with X Xᵀ = `gram`, to seven digits at best.
pub(crate) fn gram_factor(host: &Host, gram: Matrix, truncation: Truncation) -> Result<RowFactor> {
    let mut factor = RowFactor::empty(host, gram.rows(), truncation.max_rank, trace(&gram))?;
    factor.extend(host, gram, truncation.error.powi(2))?;
    Ok(factor)
}

pub(crate) fn row_factor(host: &Host, rows: &Matrix, truncation: Truncation) -> Result<RowFactor> {
    let (mut products, mut trace) = gram(host, rows)?;
    let mut factor =
        RowFactor::empty(host, rows.rows(), truncation.max_rank.min(rows.cols()), trace)?;
    let goal = truncation.error.powi(2).max(Truncation::FLOOR.powi(2) * trace);
    let mut rest: Option<Matrix> = None;
    while goal < GRAM_RESOLUTION * trace {
        // Going no deeper than the next pass needs keeps the projection thin.
        let step = (0.25 * goal / GRAM_RESOLUTION).max(DEEPEST_PROJECTION * trace);
        let first = factor.rank();
        factor.extend(host, products, step)?;
        if factor.is_full() || factor.rank() == first {
            return Ok(factor);
        }
        let twice = goal < PROJECTION_RESIDUE * trace;
        let smaller = factor.project(host, rest.as_ref().unwrap_or(rows), first, twice)?;
        (products, trace) = gram(host, rest.insert(smaller))?;
    }
    factor.extend(host, products, goal)?;
    Ok(factor)
}
