//! How a matrix differs from its transpose, at a unit diagonal.

use crate::backend::{Backend, Measure};
use crate::dense::{Shape, View};
use crate::error::{Error, Result};
use crate::matrix::{ScaledMatrix, not_symmetric};

#[derive(Clone, Copy, Default)]
pub(super) struct Asymmetry {
    /// The sum of the squares of (A − Aᵀ) / 2.
    pub squares: f64,
    pub largest: f64,
    /// The row and column of the largest difference, by position, and both values.
    worst: [f64; 4],
}

impl Asymmetry {
    #[inline]
    pub fn observe(&mut self, row: usize, col: usize, value: f64, mirrored: f64) {
        let difference = (value - mirrored).abs();
        self.squares += 0.25 * difference * difference;
        if difference > self.largest {
            (self.largest, self.worst) = (difference, [row as f64, col as f64, value, mirrored]);
        }
    }

    pub fn record(self) -> Vec<f64> {
        [self.squares, self.largest].into_iter().chain(self.worst).collect()
    }

    /// Joins [`Self::record`]s.
    pub fn total(records: impl IntoIterator<Item = Vec<f64>>) -> Self {
        let mut total = Self::default();
        for record in records {
            total.squares += record[0];
            if record[1] > total.largest {
                total.largest = record[1];
                total.worst.copy_from_slice(&record[2..]);
            }
        }
        total
    }

    pub fn error(self, entries: &ScaledMatrix<'_>) -> Error {
        let [row, col, value, mirrored] = self.worst;
        let (row, col) = (row as usize, col as usize);
        let unscaled = |value: f64| value / entries.scale(0, row) / entries.scale(1, col);
        not_symmetric(entries.order[row], entries.order[col], unscaled(value), unscaled(mirrored))
    }
}

/// The squared norm of the difference between a `block` and the transpose of its `mirror` image.
pub(super) fn squared_difference<B: Backend>(
    backend: &B,
    block: View<'_, B::Block>,
    mirror: View<'_, B::Block>,
) -> Result<B::Download> {
    let difference =
        backend.build(block.rows, block.cols, &[block.term(), mirror.t().term().scaled(-1.0)])?;
    backend.measure(difference.view(), Measure::Squares)
}
