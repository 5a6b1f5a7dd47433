//! The field, the symmetry and the definiteness of a matrix.

use std::ops::Range;

use crate::runtime::Field;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Symmetry {
    /// A = Aᵀ, with no conjugation.
    Symmetric,
    General,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Structure {
    pub field: Field,
    pub symmetry: Symmetry,
    /// Whether it is positive definite, so that Cholesky's method applies.
    pub is_definite: bool,
}

impl Structure {
    pub const DEFINITE: Self = Self { is_definite: true, ..Self::symmetric(Field::Real) };

    pub const fn symmetric(field: Field) -> Self {
        Self { field, symmetry: Symmetry::Symmetric, is_definite: false }
    }

    pub const fn general(field: Field) -> Self {
        Self { field, symmetry: Symmetry::General, is_definite: false }
    }

    pub fn is_symmetric(self) -> bool {
        self.symmetry == Symmetry::Symmetric
    }

    /// Side 0 is A, and side 1 is Aᵀ. A symmetric matrix has only the first.
    pub fn sides(self) -> Range<usize> {
        0..2 - usize::from(self.is_symmetric())
    }

    /// The side whose rows are the columns of `side`.
    pub fn opposite(self, side: usize) -> usize {
        if self.is_symmetric() { 0 } else { side ^ 1 }
    }
}
