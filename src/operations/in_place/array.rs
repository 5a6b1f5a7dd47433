//! One triangle of the caller's array, on the host or on a device.

use std::ops::Range;

use crate::backend::cuda::{Block, Cuda};
use crate::backend::{Backend, DeviceArray};
use crate::dense::{Shape, Start, Target, View};
use crate::error::Result;
use crate::matrix::{DeviceMatrix, KernelMatrix, SymmetricArray, Triangle};
use crate::runtime::Field;
use crate::solver::Columns;

/// For reading.
#[derive(Clone, Copy)]
pub(crate) enum CallerArray<'a> {
    Host(SymmetricArray<'a>),
    Device(&'a DeviceMatrix, &'a DeviceArray),
}

pub(crate) enum Writable<'a> {
    Host(Columns<&'a mut [f64]>, Triangle),
    Device(&'a DeviceMatrix, &'a DeviceArray),
}

impl<'a> CallerArray<'a> {
    pub fn description(&'a self) -> KernelMatrix<'a> {
        match self {
            Self::Host(array) => KernelMatrix::of_triangle(array),
            Self::Device(resident, _) => KernelMatrix::on_device(resident),
        }
    }

    pub(super) fn diagonal(self) -> Result<Vec<f64>> {
        match self {
            Self::Host(array) => Ok((0..array.size).map(|i| array.entry(i, i)).collect()),
            Self::Device(resident, array) => resident.cuda.diagonal(array),
        }
    }

    /// Of all entries beside the diagonal: a sample would let two arrays be confused.
    pub(super) fn column_hashes(self) -> Result<Vec<f64>> {
        let hashes = match self {
            Self::Host(array) => array.column_hashes(),
            Self::Device(resident, array) => resident.cuda.column_hashes(array)?,
        };
        Ok(hashes.into_iter().map(f64::from_bits).collect())
    }
}

impl Writable<'_> {
    pub fn matrix(&self) -> CallerArray<'_> {
        match *self {
            Self::Host(Columns { ref values, rows: size, ld, .. }, triangle) => {
                CallerArray::Host(SymmetricArray {
                    entries: values,
                    size,
                    ld,
                    triangle,
                    diagonal: None,
                })
            }
            Self::Device(resident, array) => CallerArray::Device(resident, array),
        }
    }

    pub(super) fn set_diagonal(&mut self, diagonal: &[f64]) -> Result<()> {
        match self {
            Self::Host(columns, _) => {
                columns.columns_mut().enumerate().for_each(|(j, column)| column[j] = diagonal[j]);
                Ok(())
            }
            Self::Device(DeviceMatrix { cuda, .. }, array) => {
                let values = cuda.upload(cuda.host().column(diagonal)?)?;
                let row = cuda.borrowed(array.address, Field::Real, (1, array.size), array.ld + 1);
                cuda.await_blocks([&assigned(cuda, row, values.view().t())?])
            }
        }
    }
}

/// The rows of column `j` that a triangle holds.
pub(super) fn held_rows(triangle: Triangle, size: usize, j: usize) -> Range<usize> {
    if triangle == Triangle::Lower { j..size } else { 0..j + 1 }
}

/// A part of the lower triangle, or of an upper one its mirror image.
pub(super) fn part(
    cuda: &Cuda,
    array: &DeviceArray,
    rows: Range<usize>,
    cols: Range<usize>,
) -> Block {
    let (rows, cols) = if array.is_upper { (cols, rows) } else { (rows, cols) };
    let address = array.address + ((rows.start + cols.start * array.ld) * size_of::<f64>()) as u64;
    cuda.borrowed(address, Field::Real, (rows.len(), cols.len()), array.ld)
}

/// Queues a copy, and gives back the `target` that has to be awaited.
pub(super) fn assigned(cuda: &Cuda, mut target: Block, source: View<'_, Block>) -> Result<Block> {
    cuda.sum(&mut target, Start::Zero, Target::Full, &[source.term()])?;
    Ok(target)
}
