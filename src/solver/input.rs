//! A matrix as the caller gives it.

use super::options::Options;
use crate::comm::Team;
use crate::kernel::{Array, Builtin, Kernel, Source};
use crate::survey::{EMBEDDING_DIM, Geometry};
use crate::tree::Points;

/// The entries of a matrix.
#[derive(Clone, Copy)]
pub(crate) enum Exact<'a> {
    Kernel(&'a dyn Kernel),
    Builtin(&'a Builtin),
    Array(&'a Array<'a>),
}

impl<'a> Exact<'a> {
    pub(crate) fn source(self, options: &Options, team: &'a Team<'a>) -> Source<'a> {
        match self {
            Self::Kernel(kernel) => Source::new(
                kernel,
                options.serial_callback.then_some(team.caller),
                options.triangle,
            ),
            Self::Builtin(kernel) => Source::new(kernel, None, None),
            Self::Array(array) => Source::new(array, None, None),
        }
    }
}

/// The entries of a matrix, and where its unknowns lie.
#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    Kernel(&'a dyn Kernel, Points<'a>),
    Builtin(&'a Builtin),
    Array(&'a Array<'a>, Option<Points<'a>>),
    /// A matrix like one that has been factored, on the geometry of that.
    Placed(&'a dyn Kernel, &'a Geometry),
}

impl<'a> Input<'a> {
    pub(super) fn size(self) -> usize {
        match self {
            Self::Kernel(_, points) => points.count,
            Self::Builtin(kernel) => kernel.points().count,
            Self::Array(array, _) => array.size,
            Self::Placed(_, known) => known.tree.order.len(),
        }
    }

    pub(super) fn points(self) -> Option<Points<'a>> {
        match self {
            Self::Kernel(_, points) => Some(points),
            Self::Builtin(kernel) => Some(kernel.points()),
            Self::Array(_, points) => points,
            Self::Placed(..) => None,
        }
    }

    pub(super) fn dim(self) -> usize {
        self.points().map_or(EMBEDDING_DIM, |points| points.dim)
    }

    pub(super) fn exact(self) -> Exact<'a> {
        match self {
            Self::Kernel(kernel, _) | Self::Placed(kernel, _) => Exact::Kernel(kernel),
            Self::Builtin(kernel) => Exact::Builtin(kernel),
            Self::Array(array, _) => Exact::Array(array),
        }
    }
}
