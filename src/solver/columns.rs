//! The caller's vectors.

use std::ops::{Deref, DerefMut};

use crate::error::{ErrorKind, Result};
use crate::runtime::{Field, Host, Matrix};

/// Column `j` is `values[j * ld..][..rows]`. The parts of a complex value lie side by side, and
/// count as a row each.
pub(crate) struct Columns<S> {
    pub values: S,
    pub rows: usize,
    pub cols: usize,
    pub ld: usize,
}

impl<S: Deref<Target = [f64]>> Columns<S> {
    pub fn col(&self, j: usize) -> &[f64] {
        if self.rows == 0 { &[] } else { &self.values[j * self.ld..][..self.rows] }
    }

    pub fn entries(&self) -> impl Iterator<Item = &f64> {
        (0..self.cols).flat_map(|j| self.col(j))
    }

    pub fn require_finite(&self, name: &str) -> Result<()> {
        self.require_finite_over(Field::Real, name)
    }

    pub fn require_finite_over(&self, field: Field, name: &str) -> Result<()> {
        for j in 0..self.cols {
            let column = self.col(j);
            // Without an early exit, the common case vectorises.
            if !column.iter().fold(true, |finite, value| finite & value.is_finite())
                && let Some(i) = column.iter().position(|value| !value.is_finite())
            {
                let (row, value) = (i / field.planes(), column[i]);
                return Err(ErrorKind::NotFinite
                    .because(format!("row {row} of column {j} of {name} is {value}")));
            }
        }
        Ok(())
    }

    pub fn to_matrix(&self, host: &Host) -> Result<Matrix> {
        let mut matrix = host.matrix(self.rows, self.cols)?;
        (0..self.cols).for_each(|j| matrix.col_mut(j).copy_from_slice(self.col(j)));
        Ok(matrix)
    }
}

impl<S: DerefMut<Target = [f64]>> Columns<S> {
    pub fn columns_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let rows = self.rows;
        self.values
            .chunks_mut(self.ld.max(1))
            .take(self.cols)
            .map(move |column| &mut column[..rows])
    }
}

impl Columns<Matrix> {
    pub fn of(matrix: Matrix) -> Self {
        Self { rows: matrix.rows(), cols: matrix.cols(), ld: matrix.rows(), values: matrix }
    }
}

impl<'a> Columns<&'a [f64]> {
    pub fn single(values: &'a [f64]) -> Self {
        Self { values, rows: values.len(), cols: 1, ld: values.len() }
    }
}
