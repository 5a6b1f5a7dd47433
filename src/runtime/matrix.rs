//! A column-major matrix in an arena.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use faer::{MatMut, MatRef};

use super::arena::Arena;
use crate::error::{ErrorKind, Result};

/// Dereferences to its entries, column after column with no padding.
pub(crate) struct Matrix {
    start: *mut f64,
    rows: usize,
    cols: usize,
    arena: Arc<Arena>,
}

// SAFETY: a matrix owns its entries, as a `Vec` does.
unsafe impl Send for Matrix {}
// SAFETY: as above.
unsafe impl Sync for Matrix {}

impl Matrix {
    pub(super) fn new(arena: &Arc<Arena>, rows: usize, cols: usize) -> Result<Self> {
        let entries = rows.checked_mul(cols).filter(|&entries| entries < usize::MAX / 64);
        let entries = entries.ok_or_else(|| {
            ErrorKind::OutOfMemory.because(format!("out of memory: a {rows} by {cols} block"))
        })?;
        let start = arena.allocate(entries * size_of::<f64>())?.cast();
        Ok(Self { start, rows, cols, arena: Arc::clone(arena) })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn cols(&self) -> usize {
        self.cols
    }

    pub fn col(&self, j: usize) -> &[f64] {
        &self[j * self.rows..(j + 1) * self.rows]
    }

    pub fn col_mut(&mut self, j: usize) -> &mut [f64] {
        let rows = self.rows;
        &mut self[j * rows..(j + 1) * rows]
    }

    pub fn mat(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(self, self.rows, self.cols)
    }

    pub fn mat_mut(&mut self) -> MatMut<'_, f64> {
        let (rows, cols) = (self.rows, self.cols);
        MatMut::from_column_major_slice_mut(self, rows, cols)
    }
}

impl Deref for Matrix {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        // SAFETY: the arena gave this many initialised entries, to this matrix alone.
        unsafe { std::slice::from_raw_parts(self.start, self.rows * self.cols) }
    }
}

impl DerefMut for Matrix {
    fn deref_mut(&mut self) -> &mut [f64] {
        // SAFETY: as in `deref`.
        unsafe { std::slice::from_raw_parts_mut(self.start, self.rows * self.cols) }
    }
}

impl Drop for Matrix {
    fn drop(&mut self) {
        self.arena.release(self.start.cast(), self.rows * self.cols * size_of::<f64>());
    }
}

/// The bits of a matrix's entries, which several threads may read and write at once.
pub(crate) struct SharedBits(Matrix);

impl SharedBits {
    pub fn new(matrix: Matrix) -> Self {
        Self(matrix)
    }
}

impl Deref for SharedBits {
    type Target = [AtomicU64];

    fn deref(&self) -> &[AtomicU64] {
        // SAFETY: the entries are aligned and initialised, and nothing else can reach them.
        unsafe { std::slice::from_raw_parts(self.0.start.cast(), self.0.rows * self.0.cols) }
    }
}
