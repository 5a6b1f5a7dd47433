//! The scalars that products are written over, and host blocks of either precision.

use faer::traits::RealField;
use faer::{MatMut, MatRef};
use pulp::bytemuck::Pod;

use super::{Precision, Shape, View};
use crate::runtime::{Field, Matrix};

pub(crate) trait Scalar: RealField + Pod + std::ops::AddAssign + Send + Sync {
    const PRECISION: Precision;

    fn rounded(value: f64) -> Self;

    fn widened(self) -> f64;

    fn entries(matrix: MatRef<'_, Self>) -> MixedRef<'_>;

    /// The entries, if they are of this type.
    fn native(entries: MixedRef<'_>) -> Option<MatRef<'_, Self>>;

    fn as_double(matrix: MatMut<'_, Self>) -> Option<MatMut<'_, f64>>;
}

impl Scalar for f64 {
    const PRECISION: Precision = Precision::Double;

    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn widened(self) -> f64 {
        self
    }

    fn entries(matrix: MatRef<'_, Self>) -> MixedRef<'_> {
        MixedRef::Double(matrix)
    }

    fn native(entries: MixedRef<'_>) -> Option<MatRef<'_, Self>> {
        if let MixedRef::Double(matrix) = entries { Some(matrix) } else { None }
    }

    fn as_double(matrix: MatMut<'_, Self>) -> Option<MatMut<'_, f64>> {
        Some(matrix)
    }
}

impl Scalar for f32 {
    const PRECISION: Precision = Precision::Single;

    /// Tiny entries count for nothing at a unit diagonal, and their products would be slow
    /// subnormals.
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        if value.abs() < 1e-18 { 0.0 } else { value as f32 }
    }

    #[inline(always)]
    fn widened(self) -> f64 {
        self.into()
    }

    fn entries(matrix: MatRef<'_, Self>) -> MixedRef<'_> {
        MixedRef::Single(matrix)
    }

    fn native(entries: MixedRef<'_>) -> Option<MatRef<'_, Self>> {
        if let MixedRef::Single(matrix) = entries { Some(matrix) } else { None }
    }

    fn as_double(_: MatMut<'_, Self>) -> Option<MatMut<'_, f64>> {
        None
    }
}

#[derive(Clone, Copy)]
pub(crate) enum MixedRef<'a> {
    Single(MatRef<'a, f32>),
    Double(MatRef<'a, f64>),
}

/// A block in host memory.
pub(crate) trait Stored: Shape + Sync {
    fn entries(&self) -> MixedRef<'_>;
}

impl<T: Scalar> Shape for Matrix<T> {
    fn shape(&self) -> (usize, usize) {
        (self.rows() / self.field().planes(), self.cols())
    }

    fn field(&self) -> Field {
        Matrix::field(self)
    }

    fn precision(&self) -> Precision {
        T::PRECISION
    }
}

impl<T: Scalar> Stored for Matrix<T> {
    fn entries(&self) -> MixedRef<'_> {
        T::entries(self.mat())
    }
}

/// A matrix of either precision.
pub(crate) enum Mixed {
    Single(Matrix<f32>),
    Double(Matrix),
}

const ONLY_DOUBLE: &str = "only sums take blocks in single precision";

impl Mixed {
    pub fn double(&self) -> &Matrix {
        if let Self::Double(matrix) = self { matrix } else { unreachable!("{ONLY_DOUBLE}") }
    }

    pub fn double_mut(&mut self) -> &mut Matrix {
        if let Self::Double(matrix) = self { matrix } else { unreachable!("{ONLY_DOUBLE}") }
    }
}

impl<'a> View<'a, Mixed> {
    pub fn doubles(self) -> MatRef<'a, f64> {
        self.of(self.block.double().mat())
    }
}

impl Shape for Mixed {
    fn shape(&self) -> (usize, usize) {
        match self {
            Self::Single(matrix) => matrix.shape(),
            Self::Double(matrix) => matrix.shape(),
        }
    }

    fn field(&self) -> Field {
        match self {
            Self::Single(matrix) => matrix.field(),
            Self::Double(matrix) => matrix.field(),
        }
    }

    fn precision(&self) -> Precision {
        Precision::single_if(matches!(self, Self::Single(_)))
    }
}

impl Stored for Mixed {
    fn entries(&self) -> MixedRef<'_> {
        match self {
            Self::Single(matrix) => matrix.entries(),
            Self::Double(matrix) => matrix.entries(),
        }
    }
}

impl<'a, M: Stored> View<'a, M> {
    pub fn entries(self) -> MixedRef<'a> {
        match self.block.entries() {
            MixedRef::Single(whole) => MixedRef::Single(self.of(whole)),
            MixedRef::Double(whole) => MixedRef::Double(self.of(whole)),
        }
    }
}
