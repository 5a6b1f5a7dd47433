//! Matrices in device memory.

use std::ops::Range;

pub(super) type Address = u64;

/// What the driver guarantees of an allocation, and every piece of one keeps.
pub(super) const ALIGNMENT: Address = 256;

/// Part of a column-major array or of its transpose; sizes are those after transposing.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Rectangle {
    pub address: Address,
    pub rows: usize,
    pub cols: usize,
    pub ld: usize,
    pub transposed: bool,
}

impl Rectangle {
    pub fn dense(address: Address, rows: usize, cols: usize) -> Self {
        Self { address, rows, cols, ld: rows, transposed: false }
    }

    pub fn entries(self) -> usize {
        self.rows * self.cols
    }

    /// How many entries further on the next row lies, and the next column.
    pub fn steps(self) -> (usize, usize) {
        if self.transposed { (self.ld, 1) } else { (1, self.ld) }
    }

    /// The leading dimension as the kernels take it: negative for a transpose.
    pub fn signed_ld(self) -> usize {
        if self.transposed { self.ld.wrapping_neg() } else { self.ld }
    }

    pub fn t_if(self, transpose: bool) -> Self {
        let Self { rows, cols, transposed, .. } = self;
        if transpose {
            Self { rows: cols, cols: rows, transposed: !transposed, ..self }
        } else {
            self
        }
    }

    pub fn part(self, rows: Range<usize>, cols: Range<usize>) -> Self {
        assert!(rows.end <= self.rows && cols.end <= self.cols);
        self.at((rows.start, cols.start), (rows.len(), cols.len()))
    }

    /// A part with this corner and shape.
    pub fn at(self, (row, col): (usize, usize), (rows, cols): (usize, usize)) -> Self {
        let (down, across) = self.steps();
        let offset = (row * down + col * across) * size_of::<f64>();
        Self { address: self.address + offset as Address, rows, cols, ..self }
    }

    /// The diagonal, as a column.
    pub fn diagonal(self) -> Self {
        Self { cols: 1, ld: self.ld + 1, transposed: true, ..self }
    }
}
