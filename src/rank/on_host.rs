//! The same decisions for a matrix in host memory, at once.

use super::{RowFactor, Truncation};
use crate::backend::{Backend, Cpu, now};
use crate::dense::Mixed;
use crate::error::Result;
use crate::runtime::{Host, Matrix};

pub(crate) fn row_factor(
    host: &Host,
    rows: &Matrix,
    truncation: Truncation,
) -> Result<RowFactor<Mixed>> {
    now(super::row_factor(&Cpu::of(host), &Mixed::Double(host.copy(rows.mat())?), truncation))
}

pub(crate) fn gram_factor(
    host: &Host,
    gram: Matrix,
    truncation: Truncation,
) -> Result<RowFactor<Mixed>> {
    now(super::gram_factor(&Cpu::of(host), Mixed::Double(gram), truncation))
}

/// A whole orthogonal basis, and how many of its leading vectors it takes to span the `columns`.
pub(crate) fn spanning_basis(
    host: &Host,
    columns: &Matrix,
    truncation: Truncation,
) -> Result<(Matrix, usize)> {
    let (cpu, factor) = (Cpu::of(host), row_factor(host, columns, truncation)?);
    let (reflectors, _) = cpu.orthogonalise(factor.columns, &factor.pivots)?;
    Ok((reflectors.vectors(host, factor.pivots.len(), columns.rows())?, factor.pivots.len()))
}

impl RowFactor<Mixed> {
    /// The diagonal entry of the triangle in column `j`.
    pub fn pivot(&self, j: usize) -> f64 {
        self.columns.double().col(j)[self.pivots[j]]
    }
}
