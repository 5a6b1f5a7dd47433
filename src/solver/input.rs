//! A matrix as the caller gives it, and the tree of boxes that goes with it.

use super::options::Options;
use crate::comm::Team;
use crate::error::Result;
use crate::kernel::{Array, Kernel, Source};
use crate::runtime::Host;
use crate::survey::{EMBEDDING_DIM, embed};
use crate::tree::{Points, Tree};

/// The entries of a matrix.
#[derive(Clone, Copy)]
pub(crate) enum Exact<'a> {
    Kernel(&'a dyn Kernel),
    Array(&'a Array<'a>),
}

impl<'a> Exact<'a> {
    pub(crate) fn source(self, options: &Options, team: &'a Team<'a>) -> Source<'a> {
        match self {
            Self::Kernel(kernel) => {
                Source::new(kernel, options.serial_callback.then_some(team.caller))
            }
            Self::Array(array) => Source::new(array, None),
        }
    }
}

/// The entries of a matrix, and where its unknowns lie.
#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    Kernel(&'a dyn Kernel, Points<'a>),
    Array(&'a Array<'a>, Option<Points<'a>>),
}

impl<'a> Input<'a> {
    pub(super) fn size(self) -> usize {
        match self {
            Self::Kernel(_, points) => points.count,
            Self::Array(array, _) => array.size,
        }
    }

    pub(super) fn points(self) -> Option<Points<'a>> {
        match self {
            Self::Kernel(_, points) => Some(points),
            Self::Array(_, points) => points,
        }
    }

    pub(super) fn dim(self) -> usize {
        self.points().map_or(EMBEDDING_DIM, |points| points.dim)
    }

    pub(super) fn exact(self) -> Exact<'a> {
        match self {
            Self::Kernel(kernel, _) => Exact::Kernel(kernel),
            Self::Array(array, _) => Exact::Array(array),
        }
    }

    pub(super) fn tree(self, host: &Host, leaf_depth: usize) -> Result<Tree> {
        match (self, self.points()) {
            (_, Some(points)) if leaf_depth > 0 => Tree::new(host, points, leaf_depth),
            (Self::Array(array, _), None) if leaf_depth > 0 => {
                Tree::new(host, Points::new(&embed(host, array)?, EMBEDDING_DIM)?, leaf_depth)
            }
            (_, points) => {
                points.as_ref().map(Points::checked_extent).transpose()?;
                Ok(Tree::trivial(self.size()))
            }
        }
    }
}
