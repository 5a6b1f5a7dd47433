//! A matrix as the caller gives it.

use super::device_matrix::DeviceMatrix;
use super::general_array::GeneralArray;
use super::structure::Structure;
use super::symmetric_array::SymmetricArray;
use crate::kernel::{Builtin, Kernel};
use crate::runtime::Field;
use crate::tree::Points;

/// Where the entries come from.
#[derive(Clone, Copy)]
pub(crate) enum EntrySource<'a> {
    /// A complex one fills its blocks unfolded: two columns for each.
    Callback(&'a dyn Kernel),
    Builtin(&'a Builtin),
    SymmetricArray(&'a SymmetricArray<'a>),
    GeneralArray(&'a GeneralArray<'a>),
    Device(&'a DeviceMatrix),
    /// The symmetric [0 B; Bᵀ 0], where the kernel gives B with so many rows.
    Bordered(&'a dyn Kernel, usize),
}

#[derive(Clone, Copy)]
pub(crate) struct KernelMatrix<'a> {
    pub source: EntrySource<'a>,
    pub structure: Structure,
    pub size: usize,
    /// Where the unknowns lie, if that is known.
    pub points: Option<Points<'a>>,
}

impl<'a> KernelMatrix<'a> {
    pub fn new(source: EntrySource<'a>, structure: Structure, size: usize) -> Self {
        Self { source, structure, size, points: None }
    }

    pub fn of_callback(kernel: &'a dyn Kernel, structure: Structure, size: usize) -> Self {
        Self::new(EntrySource::Callback(kernel), structure, size)
    }

    /// Real and symmetric, but not known to be definite.
    pub fn of_symmetric(kernel: &'a dyn Kernel, size: usize) -> Self {
        Self::of_callback(kernel, Structure::symmetric(Field::Real), size)
    }

    pub fn of_builtin(kernel: &'a Builtin) -> Self {
        let points = kernel.points();
        Self::new(EntrySource::Builtin(kernel), Structure::DEFINITE, points.count).at(points)
    }

    pub fn of_triangle(array: &'a SymmetricArray<'a>) -> Self {
        Self::new(EntrySource::SymmetricArray(array), Structure::DEFINITE, array.size)
    }

    pub fn of_array(array: &'a GeneralArray<'a>) -> Self {
        Self::new(EntrySource::GeneralArray(array), Structure::general(array.field), array.size)
    }

    pub fn on_device(matrix: &'a DeviceMatrix) -> Self {
        Self::new(EntrySource::Device(matrix), Structure::DEFINITE, matrix.size)
    }

    pub fn at(self, points: impl Into<Option<Points<'a>>>) -> Self {
        Self { points: points.into(), ..self }
    }

    /// Whether all entries are in memory, so that reading them costs little.
    pub fn is_array(&self) -> bool {
        match self.source {
            EntrySource::SymmetricArray(_) | EntrySource::GeneralArray(_) => true,
            EntrySource::Device(matrix) => matrix.array().is_some(),
            _ => false,
        }
    }

    /// See [`Kernel::is_smooth`].
    pub fn is_smooth(&self) -> bool {
        match self.source {
            EntrySource::Callback(kernel) | EntrySource::Bordered(kernel, _) => kernel.is_smooth(),
            EntrySource::Builtin(kernel) => kernel.is_smooth(),
            _ => false,
        }
    }
}
