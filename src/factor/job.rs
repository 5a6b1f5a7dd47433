//! What an attempt at a factorization is given, and what it reports back.

use super::{Leaves, Thresholds};
use crate::backend::Backend;
use crate::comm::Team;
use crate::kernel::Scaled;
use crate::stats::Monitor;
use crate::tree::{NearLists, Tree};

/// How the fill-in of the elimination is dealt with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The library's choice, at present the recompressed method.
    #[default]
    Auto,
    /// Bases that cover the near field to √tol beforehand: one wave a level, and no Schur updates.
    Precompressed,
    /// Schur updates, with bases that cover their fill-in: lower ranks, and linear cost.
    Recompressed,
}

/// Everything that one attempt at a factorization reads.
pub(crate) struct Job<'a, B: Backend> {
    pub backend: &'a B,
    pub team: &'a Team<'a>,
    pub monitor: &'a Monitor<'a>,
    pub tree: &'a Tree,
    pub near: &'a NearLists,
    pub entries: &'a Scaled<'a>,
    pub leaves: &'a Leaves,
    /// Positions that every sample of a far field takes.
    pub loners: &'a [usize],
    pub method: Method,
    pub thresholds: Thresholds,
    pub leaf_depth: usize,
    /// Whether levels that do not pay are left out.
    pub adaptive: bool,
}

/// What an attempt learnt on the way.
#[derive(Clone, Copy, Default)]
pub(crate) struct Findings {
    /// The largest error that the rank cap forced on a box; zero if it cost nothing.
    pub capped_error: f64,
    /// Whether some far field needed far more samples than a smooth kernel does.
    pub rough: bool,
    /// What the level just below would have kept, if it was tried and left out; otherwise zero.
    pub(super) rejected_share: f64,
}
