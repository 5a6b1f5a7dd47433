//! The sides of a matrix: side 0 is A, and side 1 is Aᵀ. A symmetric matrix has only the first.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sides {
    One,
    Two,
}

impl Sides {
    pub fn count(self) -> usize {
        self as usize + 1
    }

    pub fn each(self) -> Range<usize> {
        0..self.count()
    }

    /// The side whose rows are the columns of `side`.
    pub fn opposite(self, side: usize) -> usize {
        self as usize & (side ^ 1)
    }
}
