//! One triangle of a column-major array, as a kernel.

use super::{Kernel, Triangle};

#[derive(Clone, Copy)]
pub(crate) struct Array<'a> {
    pub entries: &'a [f64],
    pub size: usize,
    pub ld: usize,
    pub triangle: Triangle,
    /// Stands in for the array's diagonal.
    pub diagonal: Option<&'a [f64]>,
}

impl Array<'_> {
    /// The offset of entry (`i`, `j`) or of its mirror image, whichever the triangle holds.
    #[inline(always)]
    fn offset(&self, i: usize, j: usize) -> usize {
        let (row, col) = self.triangle.holding(i, j);
        row + col * self.ld
    }

    #[inline(always)]
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        match self.diagonal {
            Some(diagonal) if i == j => diagonal[i],
            _ => self.entries[self.offset(i, j)],
        }
    }

    /// The stored part of column `j` without the diagonal, and the row at which it starts.
    pub fn off_diagonal(&self, j: usize) -> (usize, &[f64]) {
        let rows = if self.triangle == Triangle::Lower { j + 1..self.size } else { 0..j };
        (rows.start, &self.entries[j * self.ld..][rows])
    }
}

impl Kernel for Array<'_> {
    fn fill(
        &self,
        rows: &[usize],
        cols: &[usize],
        block: &mut [f64],
        ld: usize,
    ) -> Result<(), i32> {
        // Few rows at a time, so that the cache lines of mirrored entries serve the next column
        // too.
        const ROWS: usize = 64;
        for (first, rows) in (0..).step_by(ROWS).zip(rows.chunks(ROWS)) {
            for (column, &j) in block.chunks_mut(ld).zip(cols) {
                column[first..]
                    .iter_mut()
                    .zip(rows)
                    .for_each(|(entry, &i)| *entry = self.entry(i, j));
            }
        }
        Ok(())
    }
}
