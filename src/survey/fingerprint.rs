//! A few numbers by which the factored matrix is known when a caller gives it again.

use crate::dense::unit_variance;
use crate::error::Result;
use crate::matrix::ScaledMatrix;
use crate::runtime::{Host, Matrix};

const COLUMNS: usize = 4;

#[derive(Clone)]
pub(crate) struct Fingerprint {
    pub positions: Vec<usize>,
    /// Their scaled columns times a random vector.
    pub products: Vec<f64>,
}

/// Saved factors hold these, so the random vector must never change.
fn product(column: &[f64]) -> f64 {
    let mut random = fastrand::Rng::with_seed(2);
    column.iter().map(|entry| entry * unit_variance(&mut random)).sum()
}

impl Fingerprint {
    /// From the whole `columns` of the unknowns at `positions`.
    pub(super) fn new(positions: &[usize], columns: &Matrix) -> Self {
        let chosen = (0..positions.len()).step_by(positions.len().div_ceil(COLUMNS).max(1));
        let (positions, products) = chosen.map(|j| (positions[j], product(columns.col(j)))).unzip();
        Self { positions, products }
    }

    /// The unknown whose column has changed most, and about the norm of that change.
    pub fn largest_change(&self, host: &Host, entries: &ScaledMatrix<'_>) -> Result<(usize, f64)> {
        let rows = Vec::from_iter(0..entries.order.len());
        let columns = entries.block(host, &rows, &self.positions)?;
        let change = |(j, &position): (usize, &usize)| {
            (entries.order[position], (product(columns.col(j)) - self.products[j]).abs())
        };
        let changes = self.positions.iter().enumerate().map(change);
        Ok(changes.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default())
    }
}
